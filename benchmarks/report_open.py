"""How long a report of 1,000 curves takes to write, and to open in Chromium. The target is 5 s to open."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

from ivbench.report import write_report
from tests.report.browser import chromium, find_chromium, open_page
from tests.report.cells import analysed, outdoors

CURVES = 1000


def main() -> None:
    if find_chromium() is None:
        print("skipped: no Chromium on the PATH")
        return
    one_sample = outdoors(CURVES)
    batches = {
        "one sample": one_sample,
        "a sample each": [replace(curve, sample=curve.label) for curve in one_sample],
    }
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for name, curves in batches.items():
            analysis, began = analysed(curves), time.perf_counter()
            path = write_report(analysis, Path(folder) / "report.html")
            written = time.perf_counter()
            page, faults = open_page(browser, path.as_uri())
            page.locator(".js-plotly-plot .trace").first.wait_for(state="attached")
            opened, session = time.perf_counter(), page.context.new_cdp_session(page)
            session.send("Performance.enable")
            metrics = {
                each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]
            }
            page.close()
            if faults:
                raise SystemExit(f"the page has faults: {faults}")
            print(
                f"{CURVES:,} curves, {name}: {path.stat().st_size / 1e6:.1f} MB written in "
                f"{written - began:.1f} s; open with its first figure drawn in {opened - written:.1f} s "
                f"({metrics['ProcessTime']:.1f} s of the page's CPU time)"
            )


if __name__ == "__main__":
    main()
