"""`ivbench analyze --json` on Sandia's 3,585 curves as separate files, against a fit with pvlib and SciPy."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pvlib
from scipy.optimize import least_squares

from benchmarks.sandia import load_sandia
from ivbench.analysis import Curve

PEER_CURVES = 150
ROUNDS = 5
SCALE = 10
METHODS = {"trf": "SciPy's default method", "lm": "Levenberg-Marquardt"}


def write_files(curves: list[Curve], folder: Path) -> None:
    folder.mkdir(parents=True)
    for number, curve in enumerate(curves, 1):
        header = (
            f"# Temperature: {curve.temperature:.3f} K\n# Irradiance: {curve.irradiance} W/m2\n"
            f"# Cells in series: {curve.cells}\nV (V),I (A)\n"
        )
        readings = "".join(f"{v},{i}\n" for v, i in zip(curve.voltage, curve.current, strict=True))
        (folder / f"curve_{number:04}.csv").write_text(header + readings, encoding="ascii")


def peer_fit(curve: Curve, method: str) -> float:
    """The RMSE of the five-parameter fit as a pvlib user would write it."""
    voltage, current = curve.voltage, curve.current
    thermal = 1.2 * 36 * 8.617e-5 * (curve.temperature or 298.15)
    start = [current.max(), np.log(current.max()) - voltage.max() / thermal, 0.2, np.log(200.0), thermal]

    def residuals(p: np.ndarray) -> np.ndarray:
        return pvlib.pvsystem.i_from_v(voltage, p[0], np.exp(p[1]), p[2], np.exp(p[3]), p[4]) - current

    with np.errstate(all="ignore"):
        return float(np.sqrt(np.mean(least_squares(residuals, start, method=method).fun ** 2)))


def start_analyze(folder: Path, output: Path, *flags: str) -> psutil.Popen:
    command = [sys.executable, "-m", "ivbench.cli", "analyze", str(folder), "--json", *flags]
    with output.open("wb") as stream:
        return psutil.Popen(command, stdout=stream, stderr=subprocess.DEVNULL)


def time_analyze(folder: Path, output: Path, *flags: str) -> float:
    start = time.perf_counter()
    if status := start_analyze(folder, output, *flags).wait():
        sys.exit(f"ivbench analyze exited with {status}")
    return time.perf_counter() - start


def time_and_memory(folder: Path, output: Path) -> tuple[float, int]:
    """The peak is of the command and its workers together."""
    start, memory = time.perf_counter(), 0
    process = start_analyze(folder, output)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            memory = max(memory, sum(each.memory_info().rss for each in [process, *process.children()]))
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"ivbench analyze exited with {process.returncode}")
    return time.perf_counter() - start, memory


def time_peer(curves: list[Curve], method: str) -> float:
    start = time.perf_counter()
    for curve in curves:
        peer_fit(curve, method)
    return (time.perf_counter() - start) / len(curves)


def main() -> None:
    curves = [each.curve for each in load_sandia()]
    stride = len(curves) // PEER_CURVES
    with tempfile.TemporaryDirectory() as name:
        folder, output = Path(name) / "curves", Path(name) / "results.json"
        write_files(curves, folder / "0")
        # In turns, because a shared computer's speed drifts.
        ours, peers = [], {method: [] for method in METHODS}
        for _ in range(ROUNDS):
            ours.append(time_analyze(folder, output) / len(curves))
            for method, times in peers.items():
                times.append(time_peer(curves[::stride], method))
        print(f"{os.cpu_count()} cores, median of {ROUNDS} rounds")
        print(f"ivbench analyze --json on {len(curves):,} files: {1e3 * np.median(ours):.2f} ms a curve")
        rmse = np.array([each["fit"]["rmse"] for each in json.loads(output.read_bytes())["curves"][::stride]])
        for method, times in peers.items():
            ratios = np.divide(times, ours)
            worse = np.sum(rmse > 1.001 * np.array([peer_fit(curve, method) for curve in curves[::stride]]))
            print(
                f"pvlib's fit alone, {METHODS[method]}: {1e3 * np.median(times):.1f} ms a curve, "
                f"{np.median(ratios):.1f} times as long ({ratios.min():.1f} to {ratios.max():.1f}); "
                f"our RMSE is worse on {worse} of {len(rmse)}"
            )
        series = time_analyze(folder, output, "--sample", "module") / len(curves)
        print(f"As one series (--sample): {1e3 * series:.2f} ms a curve")
        for copy in range(1, SCALE):
            write_files(curves, folder / str(copy))
        seconds, memory = time_and_memory(folder, output)
        growth = seconds / (np.median(ours) * len(curves))
        print(f"{SCALE} times the curves: {growth:.1f} times as long, in {memory / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
