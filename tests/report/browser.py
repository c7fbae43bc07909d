"""A headless Chromium from the PATH, and pages that keep a list of whatever went wrong in them."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 90_000


def find_chromium():
    return next(filter(None, map(shutil.which, _NAMES)), None)


@contextlib.contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)


def open_page(browser, url, **options):
    """The page, and a list that gains each console error, script error and request outside `url`."""
    page = browser.new_page(**{"viewport": {"width": 1240, "height": 900}} | options)
    page.set_default_timeout(PATIENCE_MS)
    faults = []
    own = (url, "data:", "blob:")
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.goto(url)
    return page, faults


def wait_for_figures(page):
    expect(page.locator(".js-plotly-plot").first).to_be_attached()
    expect(page.locator(".plot:not(.js-plotly-plot)")).to_have_count(0)
