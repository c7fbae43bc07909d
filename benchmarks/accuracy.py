"""How right the analysis of one curve is: on random cells, ivcurves, the standard curves and Sandia's."""

import csv
import time
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pvlib import pvsystem
from pvlib.ivtools.sde import fit_sandia_simple

from benchmarks import ivcurves, random_cells
from benchmarks.random_cells import Trial, random_trials
from benchmarks.sandia import SHARED_DATA, SandiaCurve, load_sandia
from ivbench.analysis import Curve, CurveResult, analyze_curves, pool_curves
from ivbench.analysis.units import ZERO_CELSIUS

_CHUNK = 300


def coverage(trials: Sequence[Trial], results: Sequence[CurveResult]) -> dict[str, float]:
    """How often each interval holds the truth. A missing interval counts as a miss."""
    shares = {}
    for method in ("fit", "tangent"):
        for name in ("resistance_series", "n"):
            intervals = (getattr(result, method).interval.get(name, (1, 0)) for result in results)
            held = [
                low <= trial.truth[name] <= high for trial, (low, high) in zip(trials, intervals, strict=True)
            ]
            shares[f"{method} {name}"] = float(np.mean(held))
    return shares


def worse_than_truth(trials: Sequence[Trial], results: Sequence[CurveResult]) -> int:
    return sum(
        result.fit.rmse is None or result.fit.rmse > trial.true_rmse + 1e-12 * trial.truth["photocurrent"]
        for trial, result in zip(trials, results, strict=True)
    )


def standard_curves(data: Path = SHARED_DATA) -> list[tuple[Curve, dict[str, str]]]:
    """The three standard curves, each with its row of the reference optima."""
    with (data / "benchmarks" / "reference_fits.tsv").open(encoding="utf-8", newline="") as table:
        rows = [
            row
            for row in csv.DictReader(table, delimiter="\t")
            if row["rmse_definition"] == "explicit_current"
        ]
    curves = []
    for row in rows:
        lines = (data / "benchmarks" / row["file"]).read_text(encoding="utf-8").strip().splitlines()
        voltage, current = np.loadtxt(lines[-int(row["points"]) :], delimiter=",", unpack=True)
        kelvin = float(row["T_C"]) + ZERO_CELSIUS
        curves.append(
            (Curve(voltage=voltage, current=current, temperature=kelvin, cells=int(row["Ns"])), row)
        )
    return curves


def worse_than_pvlib(entry: SandiaCurve, result: CurveResult) -> bool:
    """Whether `fit_sandia_simple` fits the curve better than we do, over all its readings."""
    order = np.argsort(entry.curve.voltage)
    voltage, current = entry.curve.voltage[order], entry.curve.current[order]
    ours = result.model_current(voltage)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            theirs = pvsystem.i_from_v(voltage, *fit_sandia_simple(voltage, current))
        except RuntimeError:
            return ours is None
    return ours is None or bool(np.linalg.norm(theirs - current) < np.linalg.norm(ours - current))


def _warning_counts(results: Sequence[CurveResult]) -> str:
    counts = Counter(warning.code for result in results for warning in result.warnings)
    return ", ".join(f"{code} {count}" for code, count in counts.most_common()) or "none"


def _report_random_cells() -> None:
    print("1,000 random cells in each row; coverage of the 95 % intervals")
    kinds = (random_cells.current_noise, random_cells.voltage_noise, random_cells.range_noise)
    for reading, points in (
        *((kind, count) for count in (101, 30) for kind in kinds),
        (random_cells.rounding, 101),
    ):
        trials = random_trials(1000, reading, points=points)
        results = analyze_curves([trial.curve for trial in trials])
        shares = ", ".join(f"{name} {share:.1%}" for name, share in coverage(trials, results).items())
        print(f"  {reading.__name__}, {points} points: {shares}")
        print(f"    fits worse than the truth: {worse_than_truth(trials, results)}")
        print(f"    warnings: {_warning_counts(results)}")


def _report_ivcurves() -> None:
    for case in ("1", "2"):
        curves, truth = ivcurves.load_case(case)
        error = max(map(ivcurves.model_error, curves, truth))
        worst = max(map(ivcurves.score, (result.fit for result in analyze_curves(curves)), truth))
        print(f"ivcurves {case}: model within {error:.1e} of Isc; worst score of a fit {worst:.1e}")
    for case in ("3a", "3b"):
        curves, truth = ivcurves.load_case(case)
        print(f"ivcurves {case}: pooled score {ivcurves.score(pool_curves(curves), truth[0]):.4f}")


def _report_standard_curves() -> None:
    for curve, row in standard_curves():
        rmse = analyze_curves([curve])[0].fit.rmse or np.nan
        print(f"{row['file']}: RMSE {rmse:.7e} A, {rmse / float(row['rmse_A']) - 1:+.0e} from the optimum")


def _report_sandia() -> None:
    entries = load_sandia()
    curves = [entry.curve for entry in entries]
    results, start = [], time.process_time()
    for first in range(0, len(curves), _CHUNK):
        results += analyze_curves(curves[first : first + _CHUNK])
        for result in results[first:]:
            result.to_dict()
    cost = (time.process_time() - start) / len(curves)
    power = np.array([result.measured.p_mp for result in results], dtype=np.float64)
    error = np.abs(power / np.array([entry.stated.p_mp for entry in entries]) - 1)
    failures = sum(None in (result.fit.rmse, result.tangent.n, result.measured.ff) for result in results)
    print(f"Sandia: {len(results)} curves, {failures} failures, {cost * 1e3:.2f} ms of CPU a curve")
    print(f"  fits worse than fit_sandia_simple: {sum(map(worse_than_pvlib, entries, results))}")
    print(
        f"  Pmp within 0.3 % of the stated value: {np.mean(error <= 0.003):.2%}, at worst {error.max():.2%}"
    )
    print(f"  warnings: {_warning_counts(results)}")


def main() -> None:
    _report_random_cells()
    if not SHARED_DATA.is_dir():
        print("The reference data folder ../shared/data is absent, so the real curves are skipped.")
        return
    _report_ivcurves()
    _report_standard_curves()
    _report_sandia()


if __name__ == "__main__":
    main()
