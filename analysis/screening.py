"""Decide which readings of a curve count, and whether it is a lit cell, a dark one or no cell at all."""

from dataclasses import dataclass

import numpy as np

from ivbench.analysis.clipping import find_clipped, find_spikes
from ivbench.analysis.curve import Curve, Mask, Notice
from ivbench.analysis.readings import FEWEST_VOLTAGES, Readings, is_straight, readable, sort_readings
from ivbench.analysis.results import State

_LEAKAGE_CURRENT = 1e-6
_LEAKAGE_DENSITY = 0.05


@dataclass(frozen=True, eq=False)
class Screened:
    """An oriented curve and the readings of it that count. `bends` is true if a diode can be fitted."""

    curve: Curve
    readings: Readings
    state: State
    warnings: tuple[Notice, ...]
    bends: bool = False

    @property
    def used(self) -> Mask:
        used = np.zeros(len(self.curve.voltage), dtype=np.bool_)
        used[self.readings.index] = True
        return used


def screen(curve: Curve) -> Screened:
    """Screen an oriented curve."""
    kept = readable(curve)
    if curve.kind == "isc_voc":
        return Screened(curve, sort_readings(curve, kept), "isc_voc", ())
    overflowed = ~kept & ~np.isnan(curve.voltage) & ~np.isnan(curve.current)
    flagged = overflowed if curve.clipped is None else overflowed | curve.clipped
    readings = sort_readings(curve, kept & ~flagged)
    clipped, spikes = int(np.count_nonzero(flagged)), 0
    if _enough(readings) and (found := find_spikes(readings)).any():
        readings, spikes = readings.without(found), int(np.count_nonzero(found))
    if _enough(readings) and (found := find_clipped(readings, curve.temperature)).any():
        readings, clipped = readings.without(found), clipped + int(np.count_nonzero(found))
    state, bends, verdict = _classify(curve, readings, clipped)
    return Screened(curve, readings, state, (*_left_out(clipped, spikes, len(kept)), *verdict), bends)


def resistance_unit(curve: Curve) -> str:
    return "Ω·m²" if curve.basis == "density" else "Ω"


def _enough(readings: Readings) -> bool:
    return len(readings.node_voltage) >= FEWEST_VOLTAGES


def _left_out(clipped: int, spikes: int, total: int) -> list[Notice]:
    warnings = []
    if clipped:
        text = f"Left out {clipped} of {total} readings that sit at the instrument's limit."
        warnings.append(Notice("clipped_points", text))
    if spikes:
        text = f"Left out {spikes} of {total} readings that jump far from their neighbours."
        warnings.append(Notice("outliers", text))
    return warnings


def _classify(curve: Curve, readings: Readings, clipped: int) -> tuple[State, bool, list[Notice]]:
    if not _enough(readings):
        text = (
            f"The curve has usable readings at {len(readings.node_voltage)} voltages, "
            f"and the analysis needs {FEWEST_VOLTAGES}."
        )
        if clipped > len(readings.voltage):
            text += " Most are at the limit: the cell is shorted, or the limit is too low."
        return "unusable", False, [Notice("too_few_points", text)]
    if is_straight(readings):
        state, warnings = _classify_straight(curve, readings)
        return state, False, warnings
    lit = _generates(curve, readings)
    if lit and curve.irradiance == 0:
        text = "The curve is marked as dark, but the cell delivers power. It is analysed as a light curve."
        return "light", True, [Notice("light_in_dark", text)]
    if not lit and curve.irradiance and readings.node_voltage[0] <= 0.1 * readings.node_voltage[-1]:
        text = (
            "The light is said to be on, but the cell gives no photocurrent. It is analysed as a dark curve."
        )
        return "dark", True, [Notice("no_photocurrent", text)]
    return ("light" if lit else "dark"), True, []


def _generating_reach(readings: Readings) -> float:
    """The share of the forward sweep over which the cell delivers power."""
    voltage = readings.node_voltage
    count = np.count_nonzero(readings.node_current > 0)
    return float(voltage[count - 1] / voltage[-1]) if count and voltage[-1] > 0 else 0.0


def _generates(curve: Curve, readings: Readings) -> bool:
    """Whether the current at zero volts is a photocurrent, and not noise, an offset or stray light."""
    share, reach = readings.current_at(0.0) / readings.scale, _generating_reach(readings)
    if curve.irradiance == 0:
        return share > 0.02 and reach > 0.2
    if share > 0.1 and reach > 0:
        return True
    distinct = share * readings.scale > 4 * readings.noise
    if curve.irradiance:
        return distinct and reach > 0.02
    return distinct and ((share > 0.005 and reach > 0.05) or (share > 1e-4 and reach > 0.4))


def _classify_straight(curve: Curve, readings: Readings) -> tuple[State, list[Notice]]:
    area = 1.0 if curve.basis == "density" else curve.area
    leakage = _LEAKAGE_CURRENT if area is None else _LEAKAGE_DENSITY * area
    voltage, current = readings.node_voltage, readings.node_current
    at_zero = readings.current_at(0.0)
    if at_zero > max(leakage, 5 * readings.noise) and (voltage[-1] <= 0 or _generating_reach(readings) > 0.1):
        if current[-1] > 0.5 * at_zero:
            return "light", []
        text = (
            "The curve is a straight line: a shunt or a very large series resistance hides the diode, "
            "so there is no Rs or n."
        )
        return "light", [Notice("shorted_cell", text)]
    swing = float(current[0] - current[-1])
    if swing > max(leakage * float(voltage[-1] - voltage[0]) * 20, 10 * readings.noise):
        if voltage[0] > 0.3 * voltage[-1]:
            text = "The sweep covers only a straight stretch of the curve, far from zero volts."
            return "unusable", [Notice("too_few_points", text)]
        text = (
            f"The curve is that of a {(voltage[-1] - voltage[0]) / swing:.3g} {resistance_unit(curve)} resistor: "
            "the cell is shorted, or the sweep stops before the diode conducts."
        )
        return "dead", [Notice("shorted_cell", text)]
    text = (
        "Only leakage or noise flows, with no diode and no photocurrent: the cell is dead or not contacted."
    )
    return "dead", [Notice("dead_cell", text)]
