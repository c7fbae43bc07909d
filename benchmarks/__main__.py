"""`python -m benchmarks [NAME ...]` runs those benchmarks, or all of them, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

NAMES = [
    "best",
    "forecast",
    "series_resistance",
    "accuracy",
    "real_curves",
    "reanalysis",
    "batch",
    "startup",
    "bench_time",
    "long_run",
    "report_open",
    "faults",
]

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark is called {', '.join(sorted(unknown))}; choose from {', '.join(NAMES)}")
    failed = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n== {name}", flush=True)
        if subprocess.run(
            [sys.executable, "-m", f"benchmarks.{name}"], cwd=Path(__file__).parents[1]
        ).returncode:
            failed.append(name)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
