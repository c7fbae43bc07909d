"""`ivbench analyze --json` on Sandia's 3,585 curves as separate files, against a fit with pvlib and SciPy."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pvlib
from scipy.optimize import least_squares

from benchmarks.sandia import load_sandia
from ivbench.analysis import Curve

PEER_CURVES = 150
SCALE = 10
METHODS = {"trf": "SciPy's default method", "lm": "Levenberg-Marquardt"}


@dataclass(frozen=True)
class Cost:
    """Seconds, and the peak bytes of the command and its workers together."""

    wall: float
    cpu: float
    memory: int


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


def run_analyze(folder: Path, output: Path, *flags: str) -> Cost:
    command = [sys.executable, "-m", "ivbench.cli", "analyze", str(folder), "--json", *flags]
    start, memory, cpu = time.perf_counter(), 0, {}
    with (
        output.open("wb") as stream,
        psutil.Popen(command, stdout=stream, stderr=subprocess.DEVNULL) as process,
    ):
        while True:
            try:
                family = [process, *process.children()]
                memory = max(memory, sum(each.memory_info().rss for each in family))
                cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
                status = process.wait(0.1)
            except (psutil.TimeoutExpired, psutil.NoSuchProcess):
                continue
            break
    if status:
        sys.exit(f"ivbench analyze exited with {status}")
    return Cost(time.perf_counter() - start, sum(cpu.values()), memory)


def show(name: str, count: int, cost: Cost) -> None:
    print(
        f"{name}: {count:,} files in {cost.wall:.1f} s, {1e3 * cost.wall / count:.2f} ms a curve "
        f"({1e3 * cost.cpu / count:.2f} ms of CPU), peak memory {cost.memory / 1e6:.0f} MB"
    )


def time_peer(curves: list[Curve], method: str) -> tuple[float, np.ndarray]:
    """Seconds a curve, and each curve's RMSE."""
    wall, cpu = time.perf_counter(), time.process_time()
    rmse = np.array([peer_fit(curve, method) for curve in curves])
    wall, cpu = (time.perf_counter() - wall) / len(curves), (time.process_time() - cpu) / len(curves)
    print(f"pvlib's fit alone, {METHODS[method]}: {1e3 * wall:.1f} ms a curve ({1e3 * cpu:.1f} ms of CPU)")
    return wall, rmse


def main() -> None:
    curves = [each.curve for each in load_sandia()]
    chosen = range(0, len(curves), len(curves) // PEER_CURVES)
    print(f"{os.cpu_count()} cores")
    peers = {method: time_peer([curves[index] for index in chosen], method) for method in METHODS}
    with tempfile.TemporaryDirectory() as name:
        folder, output = Path(name) / "curves", Path(name) / "results.json"
        write_files(curves, folder / "0")
        once = run_analyze(folder, output)
        show("ivbench analyze --json", len(curves), once)
        results = json.loads(output.read_bytes())["curves"]
        rmse = np.array([results[index]["fit"]["rmse"] for index in chosen])
        for method, (seconds, peer_rmse) in peers.items():
            print(
                f"  {seconds * len(curves) / once.wall:.1f} times as fast as {METHODS[method]}, "
                f"with a worse RMSE on {np.sum(rmse > 1.001 * peer_rmse)} of {len(chosen)} curves"
            )
        show("as one series (--sample)", len(curves), run_analyze(folder, output, "--sample", "module"))
        for copy in range(1, SCALE):
            write_files(curves, folder / str(copy))
        scaled = run_analyze(folder, output)
        show(f"{SCALE} times the curves", SCALE * len(curves), scaled)
        print(f"  {scaled.wall / once.wall:.1f} times as long")


if __name__ == "__main__":
    main()
