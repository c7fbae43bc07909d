"""How long a report of 1,000 curves takes to write, and to open in Chromium. The target is 5 s to open."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

from ivbench.report import write_report
from tests.report.browser import chromium, find_chromium
from tests.report.cells import analysed, outdoors

CURVES = 1000

# The page keeps the time itself: asking from outside would queue behind the figures drawn after the first.
_STOPWATCH = """
window.firstFigure = new Promise((resolve) => {
    const stop = () => resolve(performance.now() / 1000);
    const look = () => document.querySelector(".plot .trace") && requestAnimationFrame(stop);
    const watch = () => new MutationObserver(look).observe(document, { childList: true, subtree: true });
    addEventListener("load", watch);
});
"""


def main() -> None:
    if find_chromium() is None:
        print("skipped: no Chromium on the PATH")
        return
    many = outdoors(CURVES)
    batches = {
        "1 curve": many[:1],
        f"{CURVES:,} curves of one sample": many,
        f"{CURVES:,} samples": [replace(curve, sample=curve.label) for curve in many],
    }
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for name, curves in batches.items():
            analysis, began = analysed(curves), time.perf_counter()
            path = write_report(analysis, Path(folder) / "report.html")
            writing = time.perf_counter() - began
            with browser.new_page() as page:
                page.add_init_script(_STOPWATCH)
                page.goto(path.as_uri())
                opening = page.evaluate("firstFigure")
                text = page.evaluate("performance.getEntriesByType('paint').at(-1).startTime / 1000")
            print(
                f"{name}: {path.stat().st_size / 1e6:.1f} MB written in {writing:.1f} s; "
                f"text shows after {text:.1f} s, and the first figure after {opening:.1f} s"
            )


if __name__ == "__main__":
    main()
