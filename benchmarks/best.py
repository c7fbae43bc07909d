"""How near `best` comes to the true Rs and n, and how often its interval holds them.

Its priors and allowances were set on seeds 0 to 2 of the simulated cells, with the real curves in view.
"""

import argparse
import runpy
import time
import warnings
from collections import Counter
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from benchmarks import drift_diffusion_cells, network_cells
from benchmarks.reanalysis import peer_fit
from benchmarks.sandia import SHARED_DATA, load_sandia
from ivbench.analysis import Curve, analyze_curves, analyze_series
from ivbench.analysis.best import doubt_warning
from ivbench.storage import load_curves

NINE = (
    *("two_diode", "two_diode_30pt", "edge", "distributed", "sclc_shunt"),
    *("collection_cdte", "collection_opv_asi", "real_silicon", "real_film"),
)
CLEAN = ("clean", "clean_film")
HARD = ("back_barrier", "tandem", "hysteresis", "capacitive")
BOTH_WAYS = ("hysteresis", "capacitive")
LOANA_AREA = 3.97  # cm², by which its tester scales Rs
# The tester's own for LOANA. The others are from the light levels, by methods other than `best`.
REFERENCES = {"LOANA": 0.279 / LOANA_AREA, "Air mass": 0.54, "Sandia": 0.26}


def lumped_cells(generator, case, count, seed):
    """The true Rs and n, and the curves, of each cell of `../shared/tools/imperfect_cells.py`."""
    ways = [{"reverse": False}, {"reverse": True}] if case in BOTH_WAYS else [{}]
    for trials in zip(*(generator["trials"](case, count, seed, **way) for way in ways), strict=True):
        yield trials[0].rs, suns_voc_n(generator, trials[0]), [c for each in trials for c in curves_of(each)]


def suns_voc_n(generator, trial):
    """The slope of Voc from 0.1 to 1 sun with no ohmic shunt, by the generator's own solver."""
    setup, kelvin = replace(trial.setup, rsh=1e12), generator["T0"]
    suns = np.array([1.0, 0.1])
    inner = generator["_solve"](setup, lambda _, current: -current, suns, kelvin)
    bright, dim = generator["_terminals"](setup, inner, suns, kelvin)[0]
    return (bright - dim) / (generator["K"] * kelvin * np.log(10) * trial.cells)


def curves_of(trial):
    conditions = {"temperature": 298.15, "cells": trial.cells, "sample": "cell"}
    return [
        Curve(voltage=voltage, current=current, irradiance=1000 * suns, scan=str(suns), **conditions)
        for suns, voltage, current in trial.sweeps
    ]


def answers(cells):
    """For the brightest curve and the series of each cell: the truths, `best` and whether it is flagged."""
    one, several = [], []
    for rs, n, curves in cells:
        results = analyze_curves(curves)
        [series] = analyze_series(results)
        truth = {"resistance_series": rs, "n": n}
        one.append((truth, results[0].best, is_flagged(results[0].warnings)))
        several.append((truth, series.isotherms[0].best, is_flagged(series.warnings)))
    return one, several


def is_flagged(notices):
    return any(notice.level != "note" for notice in notices)


def holds(best, name, truth):
    low, high = best.interval.get(name, (np.inf, 0)) if best else (np.inf, 0)
    return low <= truth <= high


def score(found, name):
    """In %: within 10 %, held, the median half-width, and flagged. A bound is not within, and 100 % wide."""
    values = np.array([(best and getattr(best, name)) or np.nan for _, best, _ in found])
    truths = np.array([truth[name] for truth, _, _ in found])
    widths = [
        np.ptp(best.interval[name]) / 2 / getattr(best, name) if best and best.n else 1
        for _, best, _ in found
    ]
    within = np.mean(np.abs(values / truths - 1) < 0.1)
    held = np.mean([holds(best, name, truth[name]) for truth, best, _ in found])
    return f"{100 * within:5.0f} /{100 * held:4.0f} /{100 * np.median(widths):5.1f}"


def held_or_flagged(found):
    name = "resistance_series"
    return (
        f"{100 * np.mean([flagged or holds(best, name, truth[name]) for truth, best, flagged in found]):6.0f}"
    )


def print_row(title, one, several):
    scores = (score(found, name) for name in ("resistance_series", "n") for found in (one, several))
    flagged = (f"{100 * np.mean([each[2] for each in found]):5.0f}" for found in (one, several))
    print(f"{title:20}", *scores, *flagged, held_or_flagged(one), held_or_flagged(several), flush=True)


def print_cases(title, cases):
    found = {case: answers(cells) for case, cells in cases.items()}
    for case, (one, several) in found.items():
        print_row(f"  {case}", one, several)
    print_row(title, *([each for pair in found.values() for each in pair[k]] for k in (0, 1)))


def print_simulated(count, seed):
    print(f"{count} cells a case, seed {seed}. In %: within 10 % of the truth / held / median half-width")
    heads = ("Rs, one curve", "Rs, series", "n, one curve", "n, series")
    print(f"{'':20}", *(f"{head:>18}" for head in heads), "    flagged", "held or flagged")
    generator = runpy.run_path(str(SHARED_DATA.parent / "tools" / "imperfect_cells.py"))
    for title, cases in {"Clean": CLEAN, "Nine": NINE, "Hard": HARD}.items():
        print_cases(title, {case: lumped_cells(generator, case, count, seed) for case in cases})
    print_solved("Networks", network_cells, count, seed)
    if find_spec("sesame"):
        print_solved("Drift-diffusion", drift_diffusion_cells, count // 2, seed)
    else:
        print("Drift-diffusion cells are skipped: they need 'pip install solsesame'.")


def print_solved(title, source, count, seed):
    trials = {case: source.trials(case, count, seed) for case in source.CASES}
    print_cases(title, {case: [(t.rs, t.n, curves_of(t)) for t in each] for case, each in trials.items()})


def text(best, scale=1.0):
    low, high = scale * np.array(best.interval["resistance_series"])
    return (
        f"{scale * best.resistance_series:.3f} ({low:.3f} to {high:.3f})" if best.n else f"below {high:.3f}"
    )


def print_real_series(sets):
    for name, results in sets.items():
        truth, scale = REFERENCES[name], LOANA_AREA if name == "LOANA" else 1.0
        lit = [result.best for result in results if result.best]
        held = sum(holds(best, "resistance_series", truth) for best in lit)
        median = scale * np.median([best.resistance_series for best in lit if best.n])
        print(f"{name}, reference {scale * truth:.3f}: one curve {median:.3f}, held by {held} of {len(lit)}")
        [series] = analyze_series(results)
        found = [each.best for each in series.isotherms if each.best and each.best.grade == "measured"]
        held = sum(holds(best, "resistance_series", truth) for best in found)
        print(f"  {held} of {len(found)} isotherms hold it:", "; ".join(text(best, scale) for best in found))


def print_batch(results):
    lit = [result for result in results if result.best]
    print(
        f"The batch: {sum(result.best.n is not None for result in lit)} of {len(lit)} lit curves get a value."
    )
    for cell in ("3LayerMo_c1", "3LayerMo_f3"):
        repeats = [text(each.best, 1e4 * each.curve.area) for each in lit if cell in each.curve.source]
        print(f"  Repeats of {cell}, in ohm cm2: {' and '.join(repeats)}")


def print_warnings(results):
    counts = Counter(sum(each.level != "note" for each in result.warnings) for result in results)
    grades = Counter(result.best.grade for result in results if result.best)
    doubtful = sum(doubt_warning(result.best) is not None for result in results if result.best)
    print(f"Of {len(results)} real curves, by warnings that are not notes: {dict(sorted(counts.items()))}")
    print(f"  Grades: {dict(grades)}, of which {doubtful} are doubtful")


def print_cost(count, seed):
    """The whole analysis of curves that need many terms, against the peer's fit of one diode to Sandia's."""
    trials = [trial for case in network_cells.CASES for trial in network_cells.trials(case, count, seed)]
    curves, peers = [curves_of(trial)[0] for trial in trials], [each.curve for each in load_sandia()[::60]]
    start = time.process_time()
    analyze_curves(curves)
    middle = time.process_time()
    for curve in peers:
        peer_fit(curve, "trf")
    ours, theirs = (middle - start) / len(curves), (time.process_time() - middle) / len(peers)
    print(f"In a batch, a network's curve takes {1e3 * ours:.1f} ms of CPU. pvlib takes {1e3 * theirs:.1f}.")


def main(count, seed):
    if not SHARED_DATA.is_dir():
        print(f"Skipped: the reference curves are not in {SHARED_DATA}.")
        return
    print_simulated(count, seed)
    warnings.simplefilter("ignore")  # Some files there hold no curve.
    folders = ("batch", "benchmarks", "formats", "series/empa_temperature", "series/opv_intensity")
    real = {name: analyze_curves(load_curves(SHARED_DATA / name)) for name in folders}
    paths = {"LOANA": "loana_si_cell", "Air mass": "qkeithley_airmass/si-ref-sweep.dat"}
    sets = {name: analyze_curves(load_curves(SHARED_DATA / "series" / path)) for name, path in paths.items()}
    print()
    print_warnings([result for results in (real | sets).values() for result in results])
    print_real_series(sets | {"Sandia": analyze_curves([each.curve for each in load_sandia()])})
    print_batch(real["batch"])
    print_cost(count, seed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20, help="cells of each case")
    parser.add_argument("--seed", type=int, default=3)
    main(**vars(parser.parse_args()))
