"""Rs from sweeps under different light at one temperature: multi-light, dark against light, and r_oc."""

import math
from typing import NamedTuple

import numpy as np

from ivbench.analysis.numerics.estimates import Estimate, Trend, Value, fit_line, trend, weighted_mean
from ivbench.analysis.series.consistency import spans_levels
from ivbench.analysis.series.sweeps import AlignedSweeps, CurvePoint

ONE_LEVEL = "it needs two light levels at least 20 % apart"
DIMMEST_SHARE = 1 / 30
"""Levels dimmer than this share of the brightest tell of leakage, not of the cell at work."""


class Peak(NamedTuple):
    """The reference sweep at its maximum power point, and the diode current there."""

    diode_current: float
    reading: CurvePoint


class OpenCircuitSlope(NamedTuple):
    """The intercept and slope of r_oc against 1/Isc, and its points."""

    resistance_series: Estimate
    nNsVth: Value | None = None
    trend: Trend | None = None


def multi_light(sweeps: AlignedSweeps, peak: Peak) -> Estimate:
    """Minus the slope of V against I, through the point of each sweep that has the peak's diode current."""
    if not sweeps.several_levels:
        return Estimate(reason=ONE_LEVEL)
    readings = [(sweep.i_sc, sweep.at(peak.diode_current)) for sweep in sweeps.light]
    found = [(i_sc, reading.current, *reading.voltage) for i_sc, reading in readings if reading]
    i_sc, current, voltage, margins = np.array(found).reshape(-1, 4).T
    if not spans_levels(i_sc):
        return Estimate(reason="the dim sweeps stop too early; add a level between 20 and 80 % of the light")
    return fit_line(current, voltage, margins).slope.non_negative(-1.0)


def dark_against_light(sweeps: AlignedSweeps, peak: Peak) -> Estimate:
    """ΔV/ΔI between the dark curve and the peak, at equal diode current."""
    if not sweeps.dark:
        return Estimate(reason="it needs a dark curve at this temperature")
    readings = [reading for sweep in sweeps.dark if (reading := sweep.at(peak.diode_current))]
    if not readings:
        return Estimate(reason="the dark curve has too few points near a current of Isc − Imp")
    dark = weighted_mean(*np.array([reading.voltage for reading in readings]).T)
    return resistance_between(dark, readings[0].current, peak.reading)


def resistance_between(voltage: Value, current: float, reading: CurvePoint) -> Estimate:
    """Rs from two points that have the same junction voltage."""
    gap = Value(voltage.value - reading.voltage.value, math.hypot(voltage.margin, reading.voltage.margin))
    return gap.non_negative(1 / (reading.current - current))


def open_circuit_slope(sweeps: AlignedSweeps) -> OpenCircuitSlope:
    """García-Sánchez's eq. 12: r_oc = Rs + a/(Iph − (Voc − a)/Rsh), a line against nearly 1/Isc."""
    if not sweeps.several_levels:
        return OpenCircuitSlope(Estimate(reason=ONE_LEVEL))
    found = []
    for sweep in sweeps.light:
        supply = sweep.supply.at(sweep.v_oc)
        counts = supply.value > sweep.i_sc / 2 and sweep.i_sc > DIMMEST_SHARE * sweeps.reference.i_sc
        if counts and (reading := sweep.at(supply.value)):
            inverse = 1 / (supply.value + sweep.conductance * sweep.model.nNsVth)
            margin = math.hypot(reading.resistance.margin, sweep.model.nNsVth * inverse**2 * supply.margin)
            found.append((sweep.i_sc, inverse, reading.resistance.value, margin))
    i_sc, inverses, r_oc, margins = np.array(found).reshape(-1, 4).T
    if not spans_levels(i_sc):
        reason = "it needs two levels that reach Voc, with the shunt taking under half the current"
        return OpenCircuitSlope(Estimate(reason=reason))
    line = fit_line(inverses, r_oc, margins)
    return OpenCircuitSlope(line.at(0.0).non_negative(), line.slope, trend(1 / i_sc, r_oc, line(inverses)))
