"""Voc against light at one temperature: the ideality factor, the pseudo curve, and Rs from it."""

import math
from dataclasses import dataclass

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.numerics.estimates import Estimate, Line, Trend, Value, fit_line, trend
from ivbench.analysis.series.consistency import spans_levels
from ivbench.analysis.series.grouping import CurveTable, SampleCurves
from ivbench.analysis.series.light import DIMMEST_SHARE, Peak, resistance_between
from ivbench.analysis.series.results import PseudoCurve
from ivbench.analysis.series.sweeps import AlignedSweep, AlignedSweeps

_LOG_BIN = 0.1
# Voc is straight in ln(light) only while one recombination path rules: about a decade either way.
_FARTHEST_EXTRAPOLATION, _WIDEST_GAP = math.log(6), math.log(25)
_LEAST_DIODE_SHARE = 1 / 4  # Of Isc, at Voc. With less, Voc tells of the shunt.
_TABLE_PRECISION = 2e-4  # Of Voc: about 0.1 K, since a table tells nothing of its own noise.


@dataclass(frozen=True, eq=False, kw_only=True)
class VocPoints:
    """Voc and its margin against the logarithm of the diode current, which rises.

    `supply` is the reference light's Iph − Vj/Rsh against junction voltage Vj.
    """

    i_sc: Array
    log_current: Array
    v_oc: Array
    margins: Array
    supply: Line

    def voltage(self, log_current: Array) -> Array:
        """Straight between the points. Past an end, the slope of the points within a factor 4 of it."""
        logs = self.log_current
        voltage: Array = np.interp(log_current, logs, self.v_oc)
        for end, inner, beyond in ((0, 1, np.minimum), (-1, -2, np.maximum)):
            near = np.abs(logs - logs[end]) <= max(math.log(4), abs(logs[inner] - logs[end]))
            voltage += fit_line(logs[near], self.v_oc[near]).slope.value * beyond(
                log_current - logs[end], 0.0
            )
        return voltage

    def covers(self, log_current: float) -> bool:
        """Whether `voltage` can be trusted there: between near points, or not far past an end."""
        above = int(np.searchsorted(self.log_current, log_current))
        if 0 < above < len(self.v_oc):
            return bool(self.log_current[above] - self.log_current[above - 1] < _WIDEST_GAP)
        beyond = np.abs(self.log_current - log_current).min()
        return bool(beyond < min(_FARTHEST_EXTRAPOLATION, 1.2 * np.ptp(self.log_current)))


def voc_points(sample: SampleCurves, others: CurveTable, sweeps: AlignedSweeps | None) -> VocPoints | None:
    """From the Isc-Voc tables among `others` if there are any, else from the sweeps. None with one level."""
    tables = others[~others.dark]
    if len(tables):
        pairs = [(sample.results[i], scale) for i, scale in zip(tables.index, tables.scale, strict=True)]
        v_oc = np.concatenate([result.curve.voltage[result.used] for result, _ in pairs])
        i_sc = np.concatenate([result.curve.current[result.used] * scale for result, scale in pairs])
        return _table_points(i_sc, v_oc, sweeps)
    if sweeps is None:
        return None
    found = []
    for sweep in sweeps.light:
        supply = sweep.supply.at(sweep.v_oc)
        if supply.value > 0 and (reading := sweep.at(supply.value)):
            found.append((sweep.i_sc, supply.value, *reading.voltage))
    i_sc, diode_current, v_oc, margins = np.array(found).reshape(-1, 4).T
    return _binned(i_sc, diode_current, v_oc, margins, sweeps.reference.supply)


def _table_points(i_sc: Array, v_oc: Array, sweeps: AlignedSweeps | None) -> VocPoints | None:
    margins = np.full_like(v_oc, _TABLE_PRECISION * v_oc.max(initial=0.0))
    if sweeps is None:
        brightest = Line(0.0, Value(i_sc.max(initial=0.0), 0.0), Value(0.0, 0.0))
        return _binned(i_sc, i_sc, v_oc, margins, brightest)
    sweep, model = sweeps.reference, sweeps.reference.model
    drop = i_sc * model.resistance_series
    diode_current = i_sc + model.diode_current(drop) - sweep.conductance * (v_oc - drop)
    return _binned(i_sc, diode_current, v_oc, margins, sweep.supply)


def _binned(i_sc: Array, diode_current: Array, v_oc: Array, margins: Array, supply: Line) -> VocPoints | None:
    """Near neighbours are averaged, or their noise would set the slopes between them."""
    counts = (v_oc > 0) & (i_sc > 0) & (diode_current > _LEAST_DIODE_SHARE * i_sc)
    logs = np.log(diode_current[counts])
    bins = np.unique(np.round((logs - logs.max(initial=-700.0)) / _LOG_BIN), return_inverse=True)[1]

    def mean(values: Array) -> Array:
        return np.bincount(bins, values) / np.bincount(bins)

    if not spans_levels(i_sc[counts]) or bins.max() < 1:
        return None
    return VocPoints(
        i_sc=mean(i_sc[counts]),
        log_current=mean(logs),
        v_oc=mean(v_oc[counts]),
        margins=mean(margins[counts]),
        supply=supply,
    )


def voc_slope(points: VocPoints) -> tuple[Value, Trend]:
    """n·Ns·kT/q as the slope of Voc against the logarithm of Isc less the shunt's current."""
    bright = points.i_sc >= min(DIMMEST_SHARE * points.i_sc.max(), points.i_sc[-2])
    logs, v_oc = points.log_current[bright], points.v_oc[bright]
    line = fit_line(logs, v_oc, points.margins[bright])
    return line.slope, trend(points.i_sc[bright], v_oc, line(logs))


def pseudo_curve(points: VocPoints) -> PseudoCurve | None:
    """Each Voc, with the current that the reference light has left over at that voltage."""
    i_sc = points.supply.at(0.0).value
    if not (i_sc > 0 and points.covers(math.log(i_sc))):
        return None
    logs = math.log(i_sc) + np.linspace(-6.0, 0.05, 2000)
    voltage = points.voltage(logs)
    current = points.supply(voltage) - np.exp(logs)
    v_oc = float(np.interp(0.0, -current, voltage))
    left = points.supply(points.v_oc) - np.exp(points.log_current)
    shown = (left > 1e-3 * i_sc) & (points.v_oc < v_oc)
    best = int(np.argmax(voltage * current))
    p_mp = float(voltage[best] * current[best])
    has_peak = points.covers(logs[best]) and best > 0 and 0 < p_mp < i_sc * v_oc
    return PseudoCurve(
        voltage=(*points.v_oc[shown].tolist(), v_oc),
        current=(*left[shown].tolist(), 0.0),
        i_sc=float(i_sc),
        v_oc=v_oc,
        v_mp=float(voltage[best]) if has_peak else None,
        p_mp=p_mp if has_peak else None,
        ff=float(p_mp / (i_sc * v_oc)) if has_peak else None,
    )


def suns_voc_resistance(points: VocPoints, reference: AlignedSweep, peak: Peak) -> Estimate:
    """The pseudo curve's voltage at Imp, less Vmp, over Imp.

    With no level on each side of that point it is taken at the nearest level instead, as Bowden does.
    """
    target, reading = math.log(peak.diode_current), peak.reading
    near = np.sort(np.argsort(np.abs(points.log_current - target))[:3])
    if not (points.log_current[0] <= target <= points.log_current[-1] and points.covers(target)):
        target = points.log_current[np.abs(points.log_current - target).argmin()]
        nearest = reference.at(math.exp(target))
        if nearest is None or nearest.current < reference.i_sc / 4:
            return Estimate(reason="it needs a level between about 5 and 70 % of the reference curve's light")
        reading = nearest
    straight = float(np.interp(target, points.log_current, points.v_oc))
    # How far a parabola through the neighbours lies from the straight value counts as part of the margin.
    curved = np.polynomial.polynomial.polyfit(
        points.log_current[near] - target, points.v_oc[near], len(near) - 1
    )
    margin = math.hypot(np.interp(target, points.log_current, points.margins), straight - curved[0])
    return resistance_between(Value(straight, margin), 0.0, reading)
