"""From what the fit found to what is quoted: the interval, the grade, the advice and the warning."""

import math
from dataclasses import replace

from ivbench.analysis.best.budget import (
    NOTABLE_SPREAD,
    RS,
    Evidence,
    N,
    hidden_resistance,
    included_resistances,
    injection_errors,
    ranked,
    two_sided,
)
from ivbench.analysis.best.posterior import LIKELY_BARRIER
from ivbench.analysis.best.problems import cell_temperature
from ivbench.analysis.diode import thermal_voltage
from ivbench.analysis.notices import Notice
from ivbench.analysis.results import Best, CurveResult, Limitation

_CERTAIN_BARRIER = 0.9999  # The probability from which its resistance is taken off the value.
_N_FOLLOWS = 0.6  # A barrier or a mismatch moves n by up to this much of its share in Rs.

# Beyond these there is only a bound.
_WIDEST = 0.45  # half-width, over Rs
_MOST_MISFIT = 0.005  # of Isc
_MOST_BARRIER = 0.5  # of Rs
_OVER_SLOPE, _CROWDED_OVER_SLOPE = 1.05, 1.25  # Rs over the least slope

_WIDEST_N = 3.0  # The ratio of the ends of its interval, beyond which n gets a warning.
_WELL_PAST_VOC = 1.03
_FEWEST_AT_KNEE = 5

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
    "noise": "Use more light, or integrate for longer, so that Rs stands out from the noise.",
    "meter": "Use a more accurate meter, or a range that suits the current.",
    "model": "Repeat the series to confirm it: what remains is how far one Rs describes the cell.",
}
_CROWDED = "Measure a smaller cell: here the resistance falls with bias, and may exceed the bound at Vmp."


def judge(result: CurveResult, evidence: Evidence | None, least_slope: float | None) -> Best:
    """`result` is the brightest curve, in whose units `evidence` and `least_slope` are."""
    ceiling = least_slope or math.inf
    if (
        evidence is None
        or not math.isfinite(sum(evidence.mean) + sum(evidence.deviation))
        or evidence.diode_resistance <= 0
    ):
        if result.measured.v_oc is None:
            return _bound(ceiling, "range")
        return _bound(ceiling, "points" if result.free_fit.rmse is None else "misfit")
    ideal = (result.curve.cells or 1) * thermal_voltage(cell_temperature(result.curve))
    series, n = max(evidence.mean[RS], 0.0), evidence.mean[N] / ideal
    errors = two_sided(result, evidence, RS, 1.0)
    margin = math.hypot(*errors.values())
    hidden, included = hidden_resistance(evidence, series), included_resistances(result, evidence, series)
    injected, n_injected = injection_errors(result, evidence, n)
    errors |= included | {"model": math.hypot(errors["model"], hidden, injected)}
    limit = "barrier" if result.dent == "s_shape" else _limitation(result, evidence, errors)
    highest = series + math.hypot(margin, hidden)
    # Far into forward bias, a spread resistance takes the slope below its own Joule loss at Vmp.
    crowded = series > ceiling and evidence.spread > NOTABLE_SPREAD
    errors["crowding"] = series - ceiling if crowded else 0.0
    too_high = series > ceiling * (_CROWDED_OVER_SLOPE if crowded else _OVER_SLOPE)

    if result.dent or evidence.misfit > _MOST_MISFIT or too_high:
        own_cause = limit in ("hysteresis", "barrier", "range")
        bound = _bound(ceiling, limit if own_cause else "model" if crowded and too_high else "misfit")
        return replace(bound, advice=_CROWDED) if bound.limited_by == "model" else bound
    barrier = included["barrier"] * (limit == "barrier")
    if margin + included["leads"] / 2 >= _WIDEST * series or barrier > _MOST_BARRIER * series:
        # Dimmer light would not help a curve in which Rs hardly shows.
        return _bound(min(highest, ceiling), "noise" if limit == "light_levels" else limit)

    n_errors = two_sided(result, evidence, N, 1 / ideal)
    n_errors |= {name: _N_FOLLOWS * n * included[name] / series for name in ("barrier", "mismatch")}
    n_errors["model"] = math.hypot(n_errors["model"], n_injected)
    n_margin = math.hypot(*n_errors.values())
    lowest = max(min(series, ceiling) - math.hypot(margin, injected) - sum(included.values()), 0.0)
    levels = f"{evidence.levels} light levels" if evidence.levels > 1 else "one light level"
    extras = ", swept both ways" * evidence.both_ways + " and a table of Isc and Voc" * evidence.table
    return Best(
        resistance_series=min(series - included["barrier"] * (evidence.barrier > _CERTAIN_BARRIER), ceiling),
        n=n,
        interval={
            "resistance_series": (lowest, highest if crowded else min(highest, ceiling)),
            "n": (max(n - n_margin, 0.0), n + n_margin),
        },
        grade="measured" if evidence.compares_levels else "estimated",
        method=f"a fit to {levels}{extras}",
        advice=_ADVICE[limit],
        limited_by=limit,
        budget={"resistance_series": ranked(errors), "n": ranked(n_errors)},
    )


def in_basis(best: Best, scale: float) -> Best:
    """For currents that are `scale` times those that it was found from."""
    key, (low, high) = "resistance_series", best.interval["resistance_series"]
    errors = {key: {name: size / scale for name, size in best.budget[key].items()}} if best.budget else {}
    return replace(
        best,
        resistance_series=best.resistance_series and best.resistance_series / scale,
        interval={**best.interval, key: (low / scale, high / scale)},
        budget={**best.budget, **errors},
    )


def _bound(highest: float, limit: Limitation) -> Best:
    return Best(
        interval={"resistance_series": (0.0, highest)},
        method="the most that the readings allow",
        advice=_ADVICE[limit],
        limited_by=limit,
    )


def _limitation(result: CurveResult, evidence: Evidence, errors: dict[str, float]) -> Limitation:
    """What the next measurement should cure."""
    largest, v_oc = (
        next(name for name in [*ranked(errors), "model"] if name != "barrier"),
        result.measured.v_oc,
    )
    if v_oc is None:
        return "range"
    if evidence.barrier > LIKELY_BARRIER and errors["barrier"] > errors[largest] / 2:
        return "barrier"
    for cause in ("leads", "mismatch", "hysteresis", "heating", "meter"):
        if largest == cause:
            return cause
    if evidence.at_knee < _FEWEST_AT_KNEE:
        return "points"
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
    if "crowding" in sources:
        text = "The resistance falls with bias. Rs is given as the least slope, and at Vmp it may be higher."
        return Notice("current_crowding", text)
    low, high = best.interval["n"]
    if high > _WIDEST_N * low:
        return Notice("n_undetermined", f"n may be anything from {low:.2g} to {high:.2g}. {best.advice}")
    return None
