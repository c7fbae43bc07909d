"""The sources of error in Rs, n and efficiency, each as a half-width."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ivbench.analysis.best.posterior import LIKELY_BARRIER
from ivbench.analysis.best.problems import cell_temperature, voc_per_kelvin
from ivbench.analysis.curve import Accuracy
from ivbench.analysis.diode import thermal_voltage
from ivbench.analysis.results import Best, CurveResult
from ivbench.analysis.units import STC_TEMPERATURE

RS, N = range(2)
NOTABLE_SPREAD = 0.003
"""With a smaller size of that term, the readings speak against it."""

_DEVIATIONS = 2.0  # in a half-width

# Half-widths for what no term describes, as shares of Rs and of n.
_ONE_LEVEL_ALLOWANCE, _SERIES_ALLOWANCE = (0.04, 0.05), (0.03, 0.025)
# Two steps only approximate a sheet. These shares of Rs are for the square of the spread's size, and for
# that size times Rs·Isc/a, with which the current crowds.
_LADDER_ALLOWANCE, _CROWDING_ALLOWANCE = 4.0, 0.25
# Once a cell is not one diode, these shares of Rs and of a/Isc may be missed: currents that circle within it
# add to the Joule loss, and an ideality that falls with bias hides some Rs from one curve.
_HIDDEN_FROM_ONE_LEVEL, _HIDDEN_FROM_SERIES = (0.08, 0.105), (0.045, 0.0)

# What may be part of the resistance that is seen, and is not the cell's Rs.
_LEADS = 0.5  # Ω, of a pair of ordinary leads and clips
_MISMATCH = 0.5  # of it, in a stack of so few junctions that their unequal photocurrents don't average out
_STACK, _STACK_VOC = range(2, 5), (1.5, 3.5)  # The junctions, or the Voc in V where no count is given.
# The probabilities from which a barrier widens the interval of a plain cell, and of any other.
_POSSIBLE_IN_PLAIN, _POSSIBLE_IN_OTHER = 0.015, 0.4
_UNSEEN_BARRIER = 0.7  # of Rs, the most that it then widens it by. A stronger one would have shown.

# A silicon wafer, as its n and its Voc at 25 °C [V] suggest. With 1e16 dopants in each cm³, its carriers
# match them in number at the last voltage.
_WAFER_N, _WAFER_VOC, _HIGH_INJECTION_VOC = 1.1, 0.78, 0.71
_N_FOLLOWS_INJECTION = 0.4


class Evidence(NamedTuple):
    """As `Posterior`, for one problem and in SI units.

    Attributes
    ----------
    hysteresis
        How far one direction alone moves Rs and the slope of Voc.
    diode_resistance, barrier_resistance
        a/Isc, and what a barrier, if there is one, adds to Rs.
    at_knee
        The bins past the knee of the brightest curve.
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
    at_knee: int
    flickers: bool
    both_ways: bool
    levels: int = 1
    table: bool = False

    @property
    def compares_levels(self) -> bool:
        return self.levels > 1 or self.table


def two_sided(result: CurveResult, evidence: Evidence, which: int, unit: float) -> dict[str, float]:
    """The half-width that each source gives to Rs or to n, on both sides."""
    value, total, noise, heating, hysteresis = (abs(pair[which]) * unit for pair in evidence[:5])
    noise = min(noise, total)
    terms = _DEVIATIONS * math.sqrt(max(total * total - noise * noise - heating * heating, 0.0))
    allowance = (_SERIES_ALLOWANCE if evidence.compares_levels else _ONE_LEVEL_ALLOWANCE)[which]
    spread, crowding = evidence.spread * (which == RS), abs(evidence.mean[RS] / evidence.diode_resistance)
    ladder = spread * (_LADDER_ALLOWANCE * spread + _CROWDING_ALLOWANCE * crowding)
    errors = {
        "noise": _DEVIATIONS * noise,
        "model": math.hypot(terms, allowance * value, ladder * value),
        "heating": _DEVIATIONS * heating,
        "hysteresis": hysteresis,
    }
    if accuracy := result.curve.accuracy:
        voltage, current = _meter(result, accuracy)
        if which == RS:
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
        budget={**best.budget, "efficiency": ranked(errors)},
    )


def ranked(errors: dict[str, float]) -> dict[str, float]:
    """Those that are not zero, the largest first."""
    return {name: size for name, size in sorted(errors.items(), key=lambda item: -item[1]) if size > 0}


def hidden_resistance(evidence: Evidence, series: float) -> float:
    """How much more Rs the cell may have than any fit shows."""
    of_rs, of_diode = _HIDDEN_FROM_SERIES if evidence.compares_levels else _HIDDEN_FROM_ONE_LEVEL
    return evidence.imperfect * math.hypot(of_rs * series, of_diode * evidence.diode_resistance)


def wafer_voc(result: CurveResult) -> float | None:
    """The Voc of one cell at 25 °C, or None if that is too high for silicon. [V]"""
    curve, v_oc = result.curve, result.measured.v_oc or 0.0
    v_oc -= voc_per_kelvin(curve, v_oc) * (cell_temperature(curve) - STC_TEMPERATURE)
    v_oc /= curve.cells or 1
    return v_oc if v_oc < _WAFER_VOC else None


def injection_errors(result: CurveResult, evidence: Evidence, n: float) -> tuple[float, float]:
    """How far high injection may raise the Rs of one curve, and lower its n. Only more levels show it."""
    if evidence.compares_levels or n > _WAFER_N or (v_oc := wafer_voc(result)) is None:
        return 0.0, 0.0
    share = 1 / (1 + math.exp((_HIGH_INJECTION_VOC - v_oc) / thermal_voltage(STC_TEMPERATURE)))
    return share * evidence.diode_resistance / 2, _N_FOLLOWS_INJECTION * share * n


def included_resistances(result: CurveResult, evidence: Evidence, series: float) -> dict[str, float]:
    """How much of the resistance that is seen may not be the cell's Rs, by its cause."""
    curve, cells = result.curve, result.curve.cells or 1
    leads = _LEADS * (curve.area or math.inf) if curve.basis == "density" else _LEADS
    stack = cells in _STACK or (cells == 1 and _STACK_VOC[0] < (result.measured.v_oc or 0.0) < _STACK_VOC[1])
    # A weak barrier looks just like one diode with more Rs. Where other terms may be, it has to show.
    plain = evidence.imperfect < 0.5 and evidence.spread < NOTABLE_SPREAD
    unseen = min(evidence.barrier_resistance, _UNSEEN_BARRIER * series)
    enough = _POSSIBLE_IN_PLAIN if plain else _POSSIBLE_IN_OTHER
    possible = unseen if evidence.barrier > enough else 0.0
    return {
        "leads": leads if curve.accuracy and curve.accuracy.two_wire else 0.0,
        "barrier": evidence.barrier_resistance if evidence.barrier > LIKELY_BARRIER else possible,
        "mismatch": _MISMATCH * series * stack,
    }
