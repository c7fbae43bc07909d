"""Makes docs/demo.png, the README's picture, from the demo's report: python -m tests.report.picture"""

import tempfile
from pathlib import Path

from playwright.sync_api import expect

from ivbench.cli.api import demo
from tests.report.browser import chromium, open_page

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "demo.png"
LEFT_OUT = "header .note, details, .pair + .pair, #curves > h2, label, figcaption { display: none; }"


def main():
    with tempfile.TemporaryDirectory() as folder:
        report = demo(out=Path(folder) / "demo").report
        with chromium() as browser:
            page, _ = open_page(browser, report.as_uri(), viewport={"width": 1180, "height": 1200})
            page.add_style_tag(content=LEFT_OUT)
            expect(page.locator("figure").nth(1).locator(".trace").first).to_be_attached()
            row = page.locator("figure").first.bounding_box()
            clip = {"x": 0, "y": 0, "width": 1180, "height": row["y"] + row["height"] + 8}
            page.screenshot(path=PICTURE, clip=clip, full_page=True)


if __name__ == "__main__":
    main()
