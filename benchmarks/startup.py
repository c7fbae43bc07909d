"""Whole commands, each as a new process, beside the bare import of pvlib."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pvlib

IVBENCH = [sys.executable, "-m", "ivbench.cli"]


def median_seconds(command, folder, rounds):
    seconds = []
    for _ in range(rounds):
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def main():
    voltage = np.linspace(0, 0.54, 101)
    current = pvlib.pvsystem.i_from_v(voltage, 0.1023, 1.036e-7, 0.06826, 1000, 0.0386)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(
            Path(folder) / "curve.csv",
            np.c_[voltage, current],
            "%.6g",
            ",",
            header="V (V),I (A)",
            comments="",
        )
        for name, command, rounds in [
            ("ivbench --help", [*IVBENCH, "--help"], 9),
            ("ivbench analyze, one curve", [*IVBENCH, "analyze", "curve.csv"], 9),
            ("ivbench demo", [*IVBENCH, "demo"], 3),
            ("import pvlib", [sys.executable, "-c", "import pvlib"], 5),
        ]:
            print(f"{name:<28}{median_seconds(command, folder, rounds):6.2f} s")


if __name__ == "__main__":
    main()
