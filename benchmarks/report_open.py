"""What large reports cost: the time to open one of 1,000 curves, and the memory for 72 h of tracking."""

import contextlib
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import psutil

from ivbench.report import write_report
from ivbench.storage.runs.format import Measurement
from tests.report.browser import chromium, find_chromium
from tests.report.cells import analysed, outdoors
from tests.report.conftest import Bench

CURVES = 1000
READINGS_A_SECOND = 12  # A Keithley 2400 at NPLC 1.

# The page keeps the time itself: asking from outside would queue behind the figures drawn after the first.
_STOPWATCH = """
window.firstFigure = new Promise((resolve) => {
    const stop = () => resolve(performance.now() / 1000);
    const look = () => document.querySelector(".plot .trace") && requestAnimationFrame(stop);
    const watch = () => new MutationObserver(look).observe(document, { childList: true, subtree: true });
    addEventListener("load", watch);
});
"""


def _tracking_memory(folder: Path) -> None:
    bench = Bench(folder, "tracked")
    file = bench.writer.next_file("mpp")
    bench.writer.start_measurement(Measurement(file=file, step=1, visit=1, kind="mpp", label="", started=0.0))
    bench.writer.close()
    rows = 72 * 3600 * READINGS_A_SECOND
    with (folder / file).open("a") as log:
        log.writelines(
            f"{row / READINGS_A_SECOND:.3f},0.43,0.430012,0.093412,298.15,1000,0,0,1\n" for row in range(rows)
        )
    command = [sys.executable, "-m", "ivbench.cli", "report", str(folder)]
    peak = 0
    with (
        psutil.Popen(command, stdout=subprocess.DEVNULL) as process,
        contextlib.suppress(psutil.NoSuchProcess),
    ):
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    print(f"72 h of tracking, {rows:,} readings: `report` takes {peak / 1e6:.0f} MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _tracking_memory(Path(folder) / "run")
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
