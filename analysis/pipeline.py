"""The whole analysis of one curve, run on many at once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from ivbench.analysis import checks
from ivbench.analysis.best import best_of_each, doubt_warning
from ivbench.analysis.curve import Curve
from ivbench.analysis.fit.extraction import FEWEST_TO_FIT, Extraction, Options, extract
from ivbench.analysis.fit.misfit import find_dent
from ivbench.analysis.fit.single_diode import check_fixed
from ivbench.analysis.formulas.comparison import compare_predictions
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.columns import column, current_areas, finite, rows
from ivbench.analysis.numerics.stack import Stack, stackable
from ivbench.analysis.readings.classification import Verdict, screen
from ivbench.analysis.readings.hysteresis import compare_own_halves, compare_paired_halves, sweep_directions
from ivbench.analysis.readings.key_points import least_slopes, measure_dark, measure_light
from ivbench.analysis.readings.orientation import orient_group
from ivbench.analysis.results import Best, CurveResult, Fit, Measured, Tangent, TangentMethod

_SMALLEST_DENTED_MISFIT = 0.002  # of Isc. A curve that one diode fits this closely has no dent.


def analyze_curve(
    curve: Curve,
    *,
    fixed: Mapping[str, float] | None = None,
    two_diode: bool = False,
    tangent: TangentMethod = "shunt_removed",
) -> CurveResult:
    """Measure one curve, extract Rs and n both ways, and compare the predictions.

    Bad data never raises: it gives a `state` other than "light" or "dark", and a warning that says why.

    Parameters
    ----------
    curve
        Readings in V and A (or A/m²), in any order and with either sign.
    fixed
        Values at which to hold parameters of the fit, under the names of `Fit`, in SI units.
    two_diode
        Also fit two diodes.
    tangent
        The form of the tangent method: "shunt_removed" or "published".

    Returns
    -------
    CurveResult
        In SI units, with None for what the curve does not give.

    Raises
    ------
    ValueError
        If `fixed` or `tangent` makes no sense.
    """
    return analyze_curves([curve], fixed=fixed, two_diode=two_diode, tangent=tangent)[0]


def analyze_curves(
    curves: Sequence[Curve],
    *,
    fixed: Mapping[str, float] | None = None,
    two_diode: bool = False,
    tangent: TangentMethod = "shunt_removed",
) -> list[CurveResult]:
    """`analyze_curve` for each curve: many times faster, and the same to the last bit.

    Forward and reverse curves that share their `source` and `scan` also get their hysteresis.
    """
    if tangent not in get_args(TangentMethod):
        raise ValueError(f"the tangent method is {' or '.join(get_args(TangentMethod))}, not {tangent!r}")
    options = Options(check_fixed(fixed), two_diode, tangent)
    results: dict[int, CurveResult] = {}
    # Whatever can't be computed becomes NaN, and from there None.
    with np.errstate(all="ignore"):
        for places in stackable(curves):
            group = orient_group([curves[place] for place in places])
            results.update(zip(places, _analyze_group(group, options), strict=True))
        paired = compare_paired_halves([results[place] for place in sorted(results)])
        return compare_predictions(list(map(_with_best, paired, best_of_each(paired))))


def _with_best(result: CurveResult, best: Best | None) -> CurveResult:
    doubt = doubt_warning(best) if best else None
    warnings = (*result.warnings, doubt) if doubt else result.warnings
    return replace(result, best=best, warnings=checks.one_for_each_cause(warnings))


def _analyze_group(curves: list[Curve], options: Options) -> Iterator[CurveResult]:
    stack, verdicts = screen(curves)
    measured = _measure(curves, stack, verdicts)
    extractions = _extract(curves, stack, verdicts, measured, options)
    coverage = checks.coverage_warnings(stack, measured)
    slopes = least_slopes(stack, column(measured, "i_sc"))
    for row, (direction, rising) in enumerate(sweep_directions(curves)):
        curve, verdict, extraction = curves[row], verdicts[row], extractions[row]
        light = verdict.state == "light"
        warnings = [
            *curve.warnings,
            *verdict.warnings,
            *(coverage[row] if light else ()),
            *checks.efficiency_warnings(curve, measured[row]),
            *checks.stated_warnings(curve, measured[row]),
            *extraction.warnings,
        ]
        suspect = light and verdict.bends and not 0 < extraction.misfit < _SMALLEST_DENTED_MISFIT
        dent = find_dent(stack, row, curve, measured[row]) if suspect else None
        if verdict.bends:
            notice = checks.dent_warning(*dent) if dent else None
            warnings += _model_warnings(curve, measured[row], extraction, notice, light=light)
        result = CurveResult(
            curve=curve,
            used=extraction.used[: len(curve.voltage)].copy(),
            state=verdict.state,
            direction=direction,
            measured=measured[row],
            tangent=extraction.tangent,
            fit=extraction.fit,
            two_diode=extraction.two_diode,
            warnings=tuple(warnings),
            unheld_fit=extraction.unheld_fit,
            least_slope=finite(slopes[row]) if light else None,
            dent=dent[0] if dent else None,
        )
        yield compare_own_halves(result, rising) if light and rising is not None else result


def _measure(curves: list[Curve], stack: Stack, verdicts: list[Verdict]) -> list[Measured]:
    measured = [Measured()] * len(curves)
    incident = column(curves, "irradiance") * current_areas(curves)
    for state, measure in (("light", measure_light), ("dark", measure_dark)):
        places = np.flatnonzero([verdict.state == state for verdict in verdicts])
        if len(places):
            values = measure(stack.select(places))
            values["efficiency"] = (
                values.get("p_mp", np.nan) / np.where(incident > 0, incident, np.nan)[places]
            )
            for place, row in zip(places.tolist(), rows(values), strict=True):
                measured[place] = Measured(**row)
    return measured


def _extract(
    curves: list[Curve], stack: Stack, verdicts: list[Verdict], measured: list[Measured], options: Options
) -> list[Extraction]:
    found: dict[int, Extraction] = {}
    i_sc = column(measured, "i_sc")
    for state in ("light", "dark"):
        wanted = np.array([verdict.state == state and verdict.bends for verdict in verdicts])
        places = np.flatnonzero(wanted & (stack.node_count >= FEWEST_TO_FIT))
        if len(places):
            chosen = [curves[place] for place in places]
            extracted = extract(chosen, stack.select(places), i_sc[places], options, dark=state == "dark")
            found.update(zip(places.tolist(), extracted, strict=True))
    nothing = (Fit(), Tangent(method=options.tangent))
    return [found.get(row) or Extraction(used, *nothing) for row, used in enumerate(stack.used())]


def _model_warnings(
    curve: Curve, measured: Measured, extraction: Extraction, dent: Notice | None, *, light: bool
) -> Iterator[Notice]:
    fit = extraction.fit
    if dent is not None:
        yield dent
    if fit.rmse is None:
        yield Notice("fit_failed", "No diode could be fitted: the curve has too few readings, or no knee.")
        return
    if extraction.rejected or dent is not None:
        yield checks.mismatch_warning(extraction.misfit, dark=not light)
    yield from checks.tangent_warnings(extraction.tangent) if light else checks.parameter_warnings(curve, fit)
    yield from checks.cell_count_warnings(curve, measured, fit, distorted=dent is not None)
    yield from checks.assumption_warnings(curve)
