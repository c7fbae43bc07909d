"""From what the fit found to what is quoted: the interval, the grade, the advice and the warning."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ivbench.analysis.best.problems import cell_temperature
from ivbench.analysis.curve import Accuracy, Curve
from ivbench.analysis.diode import thermal_voltage
from ivbench.analysis.notices import Notice
from ivbench.analysis.results import Best, CurveResult, Limitation

_RS, _N = range(2)
_DEVIATIONS = 2.0  # in a half-width

# Half-widths for what no term describes.
_ONE_LEVEL_ALLOWANCE, _SERIES_ALLOWANCE = (0.05, 0.05), (0.035, 0.025)  # of Rs, and of n
# Two steps only approximate a sheet. This much of Rs times the size of the spread, and so much more for each
# a/Isc of Rs, as the current crowds.
_LADDER_ALLOWANCE, _CROWDING_ALLOWANCE = 0.25, 0.2
_HIDDEN_BY_IDEALITY = 0.12  # of a/Isc. An ideality that falls with bias hides so much Rs from one curve.

# What may be part of the resistance that is seen, and is not the cell's Rs.
_LEADS = 0.5  # Ω, of a pair of ordinary leads and clips
_MISMATCH = 0.5  # of it, in a stack of so few junctions that their unequal photocurrents don't average out
_STACK, _STACK_VOC = range(2, 5), (1.5, 3.5)  # The junctions, or the Voc in V where no count is given.
_LIKELY_BARRIER, _CERTAIN_BARRIER = (
    0.8,
    0.9999,
)  # The first widens the interval, and the second moves the value.
_N_FOLLOWS = 0.6  # A barrier or a mismatch moves n by up to this much of its share in Rs.

# Beyond these there is only a bound.
_WIDEST = 0.45  # half-width, over Rs
_MOST_MISFIT = 0.005  # of Isc
_MOST_BARRIER = 0.5  # of Rs
_OVER_LEAST_SLOPE = 1.05

_WIDEST_N = 3.0  # The ratio of the ends of its interval, beyond which n gets a warning.
_WELL_PAST_VOC = 1.03

_ADVICE: dict[Limitation, str] = {
    "leads": "Measure with four wires: with two, Rs includes the leads.",
    "barrier": "Measure warmer, where a barrier at a contact adds less to Rs.",
    "mismatch": "Measure each junction alone: in a stack, unequal photocurrents mimic Rs.",
    "hysteresis": "Sweep more slowly, until the two directions agree.",
    "misfit": "Check the contacts and sweep slowly both ways: no model of a steady cell fits the readings.",
    "points": "Take more points between the knee and Voc.",
    "range": "Sweep further past Voc, until the forward current is half of Isc.",
    "light_levels": "Add sweeps at a half, a fifth and a twentieth of the light: one curve can't prove Rs.",
    "heating": "Measure how far the light warms the cell, or keep the light short: warming mimics Rs.",
    "lamp": "Steady the lamp, or read a reference cell with each point.",
    "noise": "Integrate for longer, or use more light: noise sets the interval.",
    "meter": "Use a more accurate meter, or a range that suits the current.",
    "model": "Repeat the series to confirm it: what remains is how far one Rs describes the cell.",
}
_TOO_SPREAD = "Measure a smaller cell: here the resistance falls with bias, and may exceed the bound at Vmp."


class Evidence(NamedTuple):
    """As `Posterior`, for one problem and in SI units.

    Attributes
    ----------
    hysteresis
        How far one direction alone moves Rs and the slope of Voc.
    diode_resistance, barrier_resistance
        a/Isc, and what a barrier of the fitted size adds to Rs.
    flickers
        Whether the lamp's noise outweighs the meter's.
    levels, table
        The light levels that were swept, and whether there was a table of Isc and Voc.
    """

    mean: Sequence[float]
    deviation: Sequence[float]
    noise: Sequence[float]
    heating: Sequence[float]
    hysteresis: Sequence[float]
    diode_resistance: float
    barrier_resistance: float
    barrier: float
    spread: float
    imperfect: float
    misfit: float
    flickers: bool
    both_ways: bool
    levels: int = 1
    table: bool = False

    @property
    def compares_levels(self) -> bool:
        return self.levels > 1 or self.table


def judge(
    result: CurveResult, evidence: Evidence | None, least_slope: float | None, scale: float = 1.0
) -> Best:
    """`result` is the brightest curve. `scale` takes its current to the basis in which Rs is wanted."""
    curve, ceiling = result.curve, (least_slope or math.inf) / scale
    if evidence is None or not math.isfinite(sum(evidence.mean) + sum(evidence.deviation)):
        if result.measured.v_oc is None:
            return _bound(ceiling, "range")
        return _bound(ceiling, "points" if result.free_fit.rmse is None else "misfit")
    ideal = (curve.cells or 1) * thermal_voltage(cell_temperature(curve))
    series, n = max(evidence.mean[_RS], 0.0) / scale, evidence.mean[_N] / ideal
    errors, n_errors = _errors(result, evidence, _RS, 1 / scale), _errors(result, evidence, _N, 1 / ideal)
    margin = math.hypot(*errors.values())
    # These widen the interval on one side only.
    hidden = 0.0 if evidence.compares_levels else _HIDDEN_BY_IDEALITY * evidence.imperfect
    hidden *= evidence.diode_resistance / scale
    included = {
        "leads": _leads(curve) / scale,
        "barrier": evidence.barrier_resistance / scale * (evidence.barrier > _LIKELY_BARRIER),
        "mismatch": _MISMATCH * series * _is_stack(result),
    }
    errors |= included | {"model": math.hypot(errors["model"], hidden)}
    n_errors |= {name: _N_FOLLOWS * n * included[name] / (series or 1.0) for name in ("barrier", "mismatch")}
    n_margin = math.hypot(*n_errors.values())
    limit = _limitation(result, evidence, errors)

    if result.dent == "s_shape":
        return _bound(ceiling, "barrier")
    if result.dent or evidence.misfit > _MOST_MISFIT or n <= 0:
        return _bound(ceiling, limit if limit in ("hysteresis", "barrier", "range") else "misfit")
    if series > _OVER_LEAST_SLOPE * ceiling:
        bound = _bound(ceiling, limit if limit in ("hysteresis", "barrier") else "model")
        return replace(bound, advice=_TOO_SPREAD) if bound.limited_by == "model" else bound
    highest = min(series + math.hypot(margin, hidden), ceiling)
    if margin + included["leads"] / 2 > _WIDEST * series or included["barrier"] > _MOST_BARRIER * series:
        return _bound(highest, limit)
    lowest = max(min(series, ceiling) - margin - sum(included.values()), 0.0)
    series = min(series - included["barrier"] * (evidence.barrier > _CERTAIN_BARRIER), ceiling)
    levels = f"{evidence.levels} light levels" if evidence.levels > 1 else "one light level"
    extras = ", swept both ways" * evidence.both_ways + " and a table of Isc and Voc" * evidence.table
    return Best(
        resistance_series=series,
        n=n,
        interval={"resistance_series": (lowest, highest), "n": (max(n - n_margin, 0.0), n + n_margin)},
        grade="measured" if evidence.compares_levels else "estimated",
        method=f"a fit to {levels}{extras}",
        advice=_ADVICE[limit],
        limited_by=limit,
        budget={"resistance_series": _ranked(errors), "n": _ranked(n_errors)},
    )


def _bound(highest: float, limit: Limitation) -> Best:
    return Best(
        interval={"resistance_series": (0.0, highest)},
        method="the most that the readings allow",
        advice=_ADVICE[limit],
        limited_by=limit,
    )


def _errors(result: CurveResult, evidence: Evidence, which: int, unit: float) -> dict[str, float]:
    """The half-width that each source gives to Rs or to n, on both sides."""
    value, total, noise, heating, hysteresis = (abs(pair[which]) * unit for pair in evidence[:5])
    noise = min(noise, total)
    terms = _DEVIATIONS * math.sqrt(max(total * total - noise * noise - heating * heating, 0.0))
    allowance = (_SERIES_ALLOWANCE if evidence.compares_levels else _ONE_LEVEL_ALLOWANCE)[which]
    crowding = abs(evidence.mean[_RS] / evidence.diode_resistance)
    ladder = (_LADDER_ALLOWANCE + _CROWDING_ALLOWANCE * crowding) * evidence.spread * (which == _RS)
    errors = {
        "noise": _DEVIATIONS * noise,
        "model": math.hypot(terms, allowance * value, ladder * value),
        "heating": _DEVIATIONS * heating,
        "hysteresis": hysteresis,
    }
    if accuracy := result.curve.accuracy:
        voltage, current = _meter(result, accuracy)
        if which == _RS:
            area = (accuracy.area or 0.0) * (result.curve.basis == "density")
            shares = {"meter": math.hypot(voltage, current), "area": area}
        else:
            temperature = (accuracy.temperature or 0.0) / cell_temperature(result.curve)
            shares = {"meter": voltage, "temperature": temperature}
        errors |= {name: share * value for name, share in shares.items()}
    return errors


def _meter(result: CurveResult, accuracy: Accuracy) -> tuple[float, float]:
    """The meter's errors, as shares of the voltage and the current at the maximum power point."""
    return (
        accuracy.voltage_gain + accuracy.voltage_offset / (result.measured.v_mp or math.inf),
        accuracy.current_gain + accuracy.current_offset / (result.measured.i_mp or math.inf),
    )


def with_efficiency(best: Best, result: CurveResult) -> Best:
    """Add the interval on efficiency, where the errors of irradiance and area are both stated."""
    accuracy, value = result.curve.accuracy, result.measured.efficiency
    if value is None or accuracy is None or accuracy.irradiance is None or accuracy.area is None:
        return best
    errors = {
        "irradiance": value * accuracy.irradiance,
        "area": value * accuracy.area,
        "meter": value * math.hypot(*_meter(result, accuracy)),
        "hysteresis": value * abs(result.hysteresis_index or 0.0),
    }
    margin = math.hypot(*errors.values())
    return replace(
        best,
        interval={**best.interval, "efficiency": (max(value - margin, 0.0), value + margin)},
        budget={**best.budget, "efficiency": _ranked(errors)},
    )


def _ranked(errors: dict[str, float]) -> dict[str, float]:
    return {name: size for name, size in sorted(errors.items(), key=lambda item: -item[1]) if size > 0}


def _leads(curve: Curve) -> float:
    if not (curve.accuracy and curve.accuracy.two_wire):
        return 0.0
    return _LEADS * (curve.area or math.inf) if curve.basis == "density" else _LEADS


def _is_stack(result: CurveResult) -> bool:
    cells = result.curve.cells or 1
    return cells in _STACK or (cells == 1 and _STACK_VOC[0] < (result.measured.v_oc or 0.0) < _STACK_VOC[1])


def _limitation(result: CurveResult, evidence: Evidence, errors: dict[str, float]) -> Limitation:
    """What the next measurement should cure."""
    largest, v_oc = max(errors, key=errors.__getitem__), result.measured.v_oc
    if v_oc is None:
        return "range"
    for cause in ("leads", "barrier", "mismatch", "hysteresis", "heating", "meter"):
        if largest == cause:
            return cause
    if not evidence.compares_levels:
        return "light_levels"
    if largest == "noise":
        return "lamp" if evidence.flickers else "noise"
    return "range" if result.curve.voltage[result.used].max() < _WELL_PAST_VOC * v_oc else "model"


def doubt_warning(best: Best) -> Notice | None:
    """The warning that a doubtful `best` carries."""
    sources = best.budget.get("resistance_series", {})
    if best.limited_by == "barrier":
        text = "The resistance grows towards forward bias, so a barrier at a contact may be part of Rs."
        return Notice("contact_barrier", text)
    if best.grade == "bound":
        return Notice("rs_undetermined", f"The readings give only a bound on Rs. {best.advice}")
    if "mismatch" in sources:
        text = "If the junctions in series differ in photocurrent, as in most tandems, Rs reads high."
        return Notice("stacked_junctions", text)
    low, high = best.interval["n"]
    if high > _WIDEST_N * low:
        return Notice("n_undetermined", f"n may be anything from {low:.2g} to {high:.2g}. {best.advice}")
    return None
