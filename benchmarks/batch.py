"""How a batch's time grows with its size, and how often the interval on a difference holds the truth."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pvlib
from scipy import stats

from ivbench.analysis.groups.differences import difference
from ivbench.report import write_report
from ivbench.storage import analyze, write_summary

SIZES = (1_000, 10_000)
GROUPS, PIXELS = 4, 6
TRIALS = 2_000
VOLTAGE = np.linspace(-0.1, 1.2, 66)

# The substrates of each group, and their standard deviations where that of the pixels is 1.
DESIGNS = {
    "2 and 2 substrates": ((2, 2), (1, 1)),
    "3 and 3": ((3, 3), (1, 1)),
    "6 and 6": ((6, 6), (1, 1)),
    "3 and 3, substrates alike": ((3, 3), (0, 0)),
    "3 and 3, substrates 3 times the pixels' scatter": ((3, 3), (3, 3)),
    "3 and 6, the 3 scattering 3 times as much": ((3, 6), (3, 1)),
    "2 and 6, the 2 scattering 3 times as much": ((2, 6), (3, 1)),
    "1 and 4": ((1, 4), (1, 1)),
}


def write_cells(folder: Path, count: int) -> None:
    chance = np.random.default_rng(0)
    for number in range(count):
        light, series = 2.2e-3 * chance.normal(1, 0.03), 30 * chance.lognormal(0, 0.2)
        current = pvlib.pvsystem.i_from_v(VOLTAGE, light, 1e-15, series, 3e4, 0.039)
        current += chance.normal(0, 1e-6, len(VOLTAGE))
        substrate, pixel = divmod(number, PIXELS)
        path = folder / f"group{substrate % GROUPS}" / f"S{substrate}_px{pixel}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        readings = "".join(f"{v:.3f},{i:.6e}\n" for v, i in zip(VOLTAGE, current, strict=True))
        path.write_text(f"Area: 0.1 cm2\nIrradiance: 1 sun\nV (V),I (A)\n{readings}", encoding="ascii")


def seconds_for(folder: Path, count: int) -> list[float]:
    """The CPU time, in one process, of the analysis, the report and the summary."""
    write_cells(folder / "cells", count)
    marks = [time.process_time()]
    analysis = analyze(folder / "cells", workers=1)
    marks.append(time.process_time())
    write_report(analysis, folder / "report.html")
    marks.append(time.process_time())
    write_summary(analysis, folder)
    marks.append(time.process_time())
    assert sum(len(group.working) for group in analysis.groups) == count
    return np.diff(marks).tolist()


def coverage(counts: tuple[int, int], scatters: tuple[float, float]) -> tuple[float, float]:
    """Ours, and that of Welch's interval on the pixels. Two to six pixels of a substrate work."""
    chance, held = np.random.default_rng(0), []
    for _ in range(TRIALS):
        groups = [
            {
                f"{name}{each}": (
                    scatter * chance.normal() + chance.normal(size=chance.integers(2, 7))
                ).tolist()
                for each in range(count)
            }
            for name, count, scatter in zip("ab", counts, scatters, strict=True)
        ]
        low, high = difference(*groups).interval
        pixels = [np.concatenate(list(group.values())) for group in groups]
        moments = (value for each in pixels for value in (each.mean(), each.std(ddof=1), len(each)))
        held.append((low < 0 < high, stats.ttest_ind_from_stats(*moments, equal_var=False).pvalue > 0.05))
    return tuple(np.mean(held, axis=0))


def main() -> None:
    print(f"Coverage of the 95 % interval on a difference, in {TRIALS:,} simulated batches each")
    for name, design in DESIGNS.items():
        ours, by_pixel = coverage(*design)
        print(f"{name}: {100 * ours:.1f} % ({100 * by_pixel:.1f} % if pixels were taken as independent)")
    totals = []
    with tempfile.TemporaryDirectory() as name:
        seconds_for(Path(name) / "warm-up", 24)
        for count in SIZES:
            parts = seconds_for(Path(name) / str(count), count)
            totals.append(sum(parts))
            print("{:,} cells: analysis {:.1f} s, report {:.1f} s, summary {:.1f} s".format(count, *parts))
    print(f"{SIZES[1] // SIZES[0]} times the cells: {totals[1] / totals[0]:.1f} times the CPU time")


if __name__ == "__main__":
    main()
