"""The whole analysis of one curve, run on many at once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from ivbench.analysis import checks
from ivbench.analysis.columns import column, rows
from ivbench.analysis.curve import Array, Curve, Notice
from ivbench.analysis.fit_model import Problem
from ivbench.analysis.fitting import (
    Fitted,
    check_fixed,
    describe_fits,
    fit_margins,
    fit_stack,
    held_parameters,
    ideal_voltage,
)
from ivbench.analysis.hysteresis import compare_own_halves, compare_paired_halves
from ivbench.analysis.measured import measure_dark, measure_light
from ivbench.analysis.orientation import orient
from ivbench.analysis.predictions import compare_predictions
from ivbench.analysis.readings import readable, sweep_direction
from ivbench.analysis.results import CurveResult, Fit, Measured, Tangent, TangentMethod, TwoDiodeFit
from ivbench.analysis.screening import Screened, screen
from ivbench.analysis.shape import dent_warning, misfit
from ivbench.analysis.stack import Stack, stackable
from ivbench.analysis.tangent import describe_tangents, published_lines, shunt_removed_lines
from ivbench.analysis.two_diode import fit_two_diodes

_FEWEST_TO_FIT = 6
_SMALLEST_DENTED_MISFIT = 0.002
_DEEP_REVERSE_BIAS = 0.4  # of the highest forward voltage


@dataclass(frozen=True)
class _Options:
    fixed: Mapping[str, float]
    two_diode: bool
    tangent: TangentMethod


@dataclass(frozen=True)
class _Extraction:
    """What the diode model makes of one curve. `misfit` is its relative RMS residual."""

    fit: Fit
    tangent: Tangent
    two_diode: TwoDiodeFit | None = None
    misfit: float = 0.0
    rejected: bool = False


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
    fixed
        Values at which to hold parameters of the fit, under the names of `Fit`, in SI units.
    two_diode
        Also fit two diodes.
    tangent
        The form of the tangent method: "shunt_removed" or "published".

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
    options = _Options(check_fixed(fixed), two_diode, tangent)
    # Whatever can't be computed becomes NaN, and from there None.
    with np.errstate(all="ignore"):
        screened = [screen(orient(curve)) for curve in curves]
        measured = _measure(screened)
        extracted = _extract(screened, measured, options)
        _leave_out_breakdown(screened, measured, extracted, options)
        results = [_assemble(*each) for each in zip(screened, measured, extracted, strict=True)]
        return compare_predictions(compare_paired_halves(results))


def _stacks(screened: Sequence[Screened], wanted: Sequence[bool]) -> Iterator[tuple[list[int], Stack, bool]]:
    """The places of curves that can be worked on together, their stack, and whether they are dark."""
    for state in ("light", "dark"):
        places = [place for place, each in enumerate(screened) if wanted[place] and each.state == state]
        for group in stackable([screened[place].readings for place in places]):
            chosen = [places[member] for member in group]
            yield chosen, Stack.of([screened[place].readings for place in chosen]), state == "dark"


def _measure(screened: Sequence[Screened]) -> list[Measured]:
    measured = [Measured()] * len(screened)
    for places, stack, dark in _stacks(screened, [True] * len(screened)):
        values = measure_dark(stack) if dark else measure_light(stack)
        if not dark:
            curves = [screened[place].curve for place in places]
            area = np.where([curve.basis == "density" for curve in curves], 1.0, column(curves, "area"))
            incident = column(curves, "irradiance") * area
            values["efficiency"] = np.where(incident > 0, values["p_mp"] / incident, np.nan)
        for place, row in zip(places, rows(values), strict=True):
            measured[place] = Measured(**row)
    return measured


def _extract(
    screened: Sequence[Screened], measured: Sequence[Measured], options: _Options
) -> list[_Extraction]:
    extracted = [_Extraction(Fit(), Tangent(method=options.tangent))] * len(screened)
    wanted = [each.bends and len(each.readings.node_voltage) >= _FEWEST_TO_FIT for each in screened]
    for places, stack, dark in _stacks(screened, wanted):
        group = [screened[place] for place in places]
        i_sc = column((measured[place] for place in places), "i_sc")
        found = _extract_stack(group, stack, Problem.of(stack, dark=dark), i_sc, options)
        for place, extraction in zip(places, found, strict=True):
            extracted[place] = extraction
    return extracted


def _extract_stack(
    group: list[Screened], stack: Stack, problem: Problem, i_sc: Array, options: _Options
) -> list[_Extraction]:
    ideal = np.array([ideal_voltage(each.curve) for each in group])
    held = held_parameters(problem, options.fixed, ideal)
    fitted = fit_stack(stack, problem, held)
    # What the user holds fixed must not leak into the tangent method.
    unheld = fit_stack(stack, problem, held_parameters(problem, {}, ideal)) if options.fixed else fitted
    sizes, rejected = misfit(stack, fitted)
    return [
        _Extraction(*each)
        for each in zip(
            describe_fits(fitted, fit_margins(fitted), ideal, options.fixed),
            _tangents(group, stack, unheld, i_sc, ideal, options.tangent),
            fit_two_diodes(unheld, held, ideal) if options.two_diode else [None] * len(group),
            sizes.tolist(),
            rejected.tolist(),
            strict=True,
        )
    ]


def _tangents(
    group: list[Screened], stack: Stack, fitted: Fitted, i_sc: Array, ideal: Array, method: TangentMethod
) -> list[Tangent]:
    if group[0].state == "dark":
        return [Tangent(method=method)] * len(group)
    if method == "published":
        lines = published_lines(stack, fitted, [each.readings for each in group], i_sc)
    else:
        lines = shunt_removed_lines(stack, fitted)
    return describe_tangents(stack, fitted, lines, ideal, method)


def _leave_out_breakdown(
    screened: list[Screened], measured: list[Measured], extracted: list[_Extraction], options: _Options
) -> None:
    """Refit rejected curves without their deep reverse bias, and keep the refit where that was the cause."""
    trimmed = {}
    for place, each in enumerate(screened):
        if extracted[place].rejected:
            limit = -_DEEP_REVERSE_BIAS * float(each.readings.voltage[-1])
            if each.readings.voltage[0] < limit < 0:
                text = (
                    f"Left out the readings below {limit:.3g} V, where the reverse current is not a shunt's."
                )
                trimmed[place] = replace(
                    each,
                    readings=each.readings.without(each.readings.voltage < limit),
                    warnings=(*each.warnings, Notice("reverse_bias_left_out", text)),
                )
    refits = _extract(list(trimmed.values()), [measured[place] for place in trimmed], options)
    for (place, each), refit in zip(trimmed.items(), refits, strict=True):
        if refit.fit.rmse is not None and refit.misfit < 0.7 * extracted[place].misfit:
            screened[place], extracted[place] = each, refit


def _assemble(screened: Screened, measured: Measured, extraction: _Extraction) -> CurveResult:
    curve = screened.curve
    kept = readable(curve)
    direction, rising = sweep_direction(curve.voltage[kept])
    result = CurveResult(
        curve=curve,
        used=screened.used,
        state=screened.state,
        direction=direction,
        measured=measured,
        tangent=extraction.tangent,
        fit=extraction.fit,
        two_diode=extraction.two_diode,
        warnings=(*curve.warnings, *screened.warnings, *_warnings(screened, measured, extraction)),
    )
    if rising is None or screened.state != "light":
        return result
    kept[kept] = rising
    return compare_own_halves(result, kept)


def _warnings(screened: Screened, measured: Measured, extraction: _Extraction) -> Iterator[Notice]:
    light, fit = screened.state == "light", extraction.fit
    if light:
        yield from checks.coverage_warnings(screened.readings, measured)
    if not screened.bends:
        return
    dent = None
    if light and (fit.rmse is None or extraction.misfit > _SMALLEST_DENTED_MISFIT):
        dent = dent_warning(screened, measured)
    if dent is not None:
        yield dent
    if fit.rmse is None:
        yield Notice("fit_failed", "No diode could be fitted: the curve has too few readings, or no knee.")
        return
    if extraction.rejected or dent is not None:
        yield checks.mismatch_warning(extraction.misfit, dark=not light)
    yield from checks.parameter_warnings(screened.curve, screened.readings, fit)
    if light:
        yield from checks.tangent_warnings(extraction.tangent)
    yield from checks.cell_count_warnings(screened.curve, measured, fit, distorted=dent is not None)
    yield from checks.assumption_warnings(screened.curve)
