"""Real cells: Rs of the LOANA cell by every method beside its tester's, and each prediction's error."""

import time
from collections.abc import Sequence

import numpy as np

from benchmarks.sandia import SHARED_DATA, load_sandia
from ivbench.analysis import CurveResult, analyze_curves, analyze_series
from ivbench.analysis.series.results import METHOD_NAMES
from ivbench.storage import load_curves

# As the tester's own files state them. It scales Rs by the illuminated area.
TESTER_RS, TESTER_PSEUDO_FF, TESTER_AREA = 0.279, 80.12, 3.97

FORMULAS = ("warashina", "sanchez", "ding")
STANDARD_CURVES = {
    "RTC France cell": "rtc_france_33C.csv",
    "Photowatt PWP201": "photowatt_pwp201_45C.csv",
    "STM6-40/36": "stm6_40_36_51C.csv",
}
SERIES = {
    "LOANA silicon": "loana_si_cell",
    "Empa thin film": "empa_temperature",
    "Organic": "opv_intensity",
    "Air-mass silicon": "qkeithley_airmass/si-ref-sweep.dat",
}


def print_loana(results: Sequence[CurveResult]) -> None:
    [series] = analyze_series(results)
    [isotherm] = series.isotherms
    print(f"Rs of the LOANA cell in ohm cm2, with 95 % intervals. The tester states {TESTER_RS}.")
    for method, estimate in isotherm.resistance_series.items():
        if estimate.value is None or estimate.interval is None:
            print(f"  {METHOD_NAMES[method]:20} none: {estimate.reason}")
        else:
            value, low, high = TESTER_AREA * np.array([estimate.value, *estimate.interval])
            print(f"  {METHOD_NAMES[method]:20} {value:.3f} ({low:.3f} to {high:.3f})")
    if isotherm.pseudo_curve and isotherm.pseudo_curve.ff:
        percent = 100 * isotherm.pseudo_curve.ff
        print(f"Pseudo fill factor: {percent:.2f} %. The tester states {TESTER_PSEUDO_FF}.")


def errors(results: Sequence[CurveResult], formula: str) -> str:
    """The median errors in Vmp and Pmp, and the number of curves for which the formula is valid."""
    predictions = [result.predictions[formula] for result in results]
    known = [(p.error["v_mp"], p.error["p_mp"]) for p in predictions if p.error["p_mp"] is not None]
    v_mp, p_mp = 100 * np.median(np.array(known), axis=0)
    return f"{v_mp:+7.2f}{p_mp:+7.2f}{sum(p.valid for p in predictions):6}"


def print_series_time(results: Sequence[CurveResult]) -> None:
    for copies in (1, 10):
        start = time.process_time()
        analyze_series([*results] * copies)
        each = 1e3 * (time.process_time() - start) / (copies * len(results))
        print(f"The series of {copies * len(results)} Sandia curves takes {each:.3f} ms of CPU a curve.")


def main() -> None:
    if not SHARED_DATA.is_dir():
        print(f"Skipped: the reference curves are not in {SHARED_DATA}.")
        return
    paths = {name: SHARED_DATA / "benchmarks" / file for name, file in STANDARD_CURVES.items()}
    paths |= {name: SHARED_DATA / "series" / folder for name, folder in SERIES.items()}
    sets = {name: analyze_curves(load_curves(path)) for name, path in paths.items()}
    sets["Sandia module"] = analyze_curves([each.curve for each in load_sandia()])
    print_loana(sets["LOANA silicon"])
    print("\nMedian error of each prediction in %, and the number of curves for which it is valid")
    print(f"{'':24}" + "".join(f"{formula:>22}" for formula in FORMULAS))
    print(f"{'':18}curves" + f"{'Vmp':>9}{'Pmp':>7}{'valid':>6}" * len(FORMULAS))
    for name, results in sets.items():
        lit = [result for result in results if result.state == "light"]
        print(f"{name:18}{len(lit):6}" + "".join(f"  {errors(lit, formula)}" for formula in FORMULAS))
    print()
    print_series_time(sets["Sandia module"])


if __name__ == "__main__":
    main()
