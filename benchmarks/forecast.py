"""Forecasts of conditions that were left out: their errors, how often the interval holds, and their cost."""

import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.sandia import SHARED_DATA, load_sandia
from ivbench.analysis import Curve, CurveResult, analyze_curves, analyze_series
from ivbench.analysis.series import forecast_mpp
from ivbench.analysis.series.consistency import find_warming, screen_sample
from ivbench.analysis.series.forecast import forecast_each
from ivbench.analysis.series.grouping import gather_sample
from ivbench.analysis.series.results import FORECAST_NAMES
from ivbench.storage import load_curves

SEED = 1  # The constants were chosen on the real series and on seed 0.
MOST_LEFT_OUT = 40


def real_series() -> dict[str, list[CurveResult]]:
    """Each public series that has three or more conditions."""
    paths = {
        "Air mass": "qkeithley_airmass/si-ref-sweep.dat",
        "Organic": "opv_intensity",
        "Empa, all": "empa_temperature",
    }
    sets = {name: analyze_curves(load_curves(SHARED_DATA / "series" / path)) for name, path in paths.items()}
    sets["Empa above 200 K"] = [each for each in sets["Empa, all"] if (each.curve.temperature or 0) > 200]
    sets["Sandia"] = analyze_curves([each.curve for each in load_sandia()])
    return sets


def generated_series() -> Iterator[list[CurveResult]]:
    """Imperfect cells at four light levels, from the generator beside the reference data."""
    sys.path.insert(0, str(SHARED_DATA.parent / "tools"))
    generator = __import__("imperfect_cells")
    for case in generator.CASES:
        for trial in generator.trials(case, 2, seed=SEED):
            known = {"temperature": 298.15, "cells": trial.cells}
            curves = [
                Curve(voltage=v, current=i, irradiance=1e3 * suns, **known) for suns, v, i in trial.sweeps
            ]
            yield analyze_curves(curves)


def left_out(results: Sequence[CurveResult]) -> Iterator[list[float]]:
    """Forecast one curve of each condition from the others: whether each interval held, and its width."""
    for series in analyze_series(results):
        levels = [level.curves for isotherm in series.isotherms for level in isotherm.levels]
        for level in levels[:: len(levels) // MOST_LEFT_OUT + 1]:
            curve, measured = results[level[0]].curve, results[level[0]].measured
            if results[level[0]].dent is not None or measured.p_mp is None:
                continue
            try:
                point = forecast_mpp(
                    [results[i] for other in levels if other != level for i in other],
                    temperature=curve.temperature or 298.15,
                    irradiance=curve.irradiance or 1.0,
                    i_sc=None if curve.irradiance else measured.i_sc,
                )
            except ValueError:
                continue
            ends = [(*point.interval[name], getattr(measured, name)) for name in FORECAST_NAMES]
            far = any(warning.code == "forecast_extrapolates" for warning in point.warnings)
            yield [
                *(low <= true <= high for low, high, true in ends),
                *((high - low) / 2 / true for low, high, true in ends),
                far,
            ]


def print_row(name: str, sets: Sequence[Sequence[CurveResult]]) -> None:
    forecasts = [series.forecast for results in sets for series in analyze_series(results)]
    errors = [100 * np.median(np.abs(np.hstack([f.error[key] for f in forecasts]))) for key in FORECAST_NAMES]
    rows = np.array([row for results in sets for row in left_out(results)])
    held, widths = 100 * rows[:, :3].mean(axis=0), 100 * np.median(rows[:, 3:6], axis=0)
    parts = ["{:5.2f} {:5.2f} {:5.2f}".format(*errors), "{:4.0f} {:4.0f} {:4.0f}".format(*held)]
    parts += ["{:5.2f} {:5.2f} {:5.2f}".format(*widths), f"{len(rows):6} {int(rows[:, 6].sum()):6}"]
    print(f"{name:18}" + "    ".join(parts))


def print_cost(results: Sequence[CurveResult]) -> None:
    sample = gather_sample("", results, range(len(results)))
    with np.errstate(all="ignore"):
        levels = [
            level for group in screen_sample(sample, find_warming(sample.table)) for level in group.levels
        ]
        start = time.process_time()
        forecast_each(levels, sample.cells)
    seconds = time.process_time() - start
    print(f"\nForecasting {len(results)} Sandia curves takes {1e3 * seconds:.0f} ms of CPU.")


def main() -> None:
    if not SHARED_DATA.is_dir():
        print(f"Skipped: the reference curves are not in {SHARED_DATA}.")
        return
    print("Each condition from the others, in %, for Vmp, Pmp and the load")
    print(f"{'':18}{'median error':21}{'interval held':18}{'median half-width':21}trials warned")
    sets = real_series()
    for name, results in sets.items():
        print_row(name, [results])
    unlit = [replace(each, curve=replace(each.curve, irradiance=None)) for each in sets["Sandia"]]
    print_row("Sandia, by Isc", [unlit])
    print_row("Generated cells", list(generated_series()))
    print_cost(sets["Sandia"])


if __name__ == "__main__":
    main()
