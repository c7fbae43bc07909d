"""Makes the manual's pictures of the app and of the demo's report: python -m tests.pictures"""

import tempfile
from pathlib import Path

from playwright.sync_api import expect

from ivbench.cli.api import demo
from tests.app.conftest import served
from tests.report.browser import chromium, open_page

DOCS = Path(__file__).resolve().parents[1] / "docs"
LEFT_OUT = "header .note, details, .pair + .pair, #curves > h2, label, figcaption { display: none; }"


def draw_report(browser, folder):
    report = demo(out=folder / "demo").report
    page, _ = open_page(browser, report.as_uri(), viewport={"width": 1180, "height": 1200})
    page.add_style_tag(content=LEFT_OUT)
    expect(page.locator("figure").nth(1).locator(".trace").first).to_be_attached()
    row = page.locator("figure").first.bounding_box()
    clip = {"x": 0, "y": 0, "width": 1180, "height": row["y"] + row["height"] + 8}
    page.screenshot(path=DOCS / "demo.png", clip=clip, full_page=True)


def draw_app(browser, folder):
    with served(folder) as app:
        page, _ = open_page(browser, app.url, viewport={"width": 1280, "height": 880})
        page.get_by_label("Name", exact=True).first.fill("S12")
        for channel in (1, 2, 3, 4):
            page.get_by_label(f"Pixel {channel}", exact=True).check()
        page.get_by_role("button", name="Start").click()
        expect(page.get_by_role("button", name="Report", exact=True)).to_be_visible()
        expect(page.frame_locator("#live iframe").locator("header")).to_contain_text("finished")
        page.wait_for_timeout(2000)
        page.screenshot(path=DOCS / "app.png")


if __name__ == "__main__":
    with chromium() as launched:
        for draw in (draw_app, draw_report):
            with tempfile.TemporaryDirectory() as scratch:
                draw(launched, Path(scratch))
