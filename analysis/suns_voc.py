"""Voc against light at one temperature: the ideality factor, the pseudo curve, and Rs from it."""

import math
from dataclasses import dataclass

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.estimates import Line, Value, fit_line, trend
from ivbench.analysis.series_light import DIMMEST_SHARE, Peak, resistance_between, spans_levels
from ivbench.analysis.series_results import Estimate, PseudoCurve, Trend
from ivbench.analysis.series_sample import Sample, Table
from ivbench.analysis.series_sweeps import Sweeps

_LOG_BIN = 0.1
_FARTHEST_EXTRAPOLATION = math.log(4)
_WIDEST_GAP = math.log(25)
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
        """Straight between the points, and straight on past the ends."""
        start = np.clip(np.searchsorted(self.log_current, log_current) - 1, 0, len(self.v_oc) - 2)
        slopes = np.diff(self.v_oc) / np.diff(self.log_current)
        voltage: Array = self.v_oc[start] + slopes[start] * (log_current - self.log_current[start])
        return voltage

    def covers(self, log_current: float) -> bool:
        above = int(np.searchsorted(self.log_current, log_current))
        if 0 < above < len(self.v_oc):
            return bool(self.log_current[above] - self.log_current[above - 1] < _WIDEST_GAP)
        beyond = np.abs(self.log_current - log_current).min()
        return bool(beyond < min(_FARTHEST_EXTRAPOLATION, 2 * np.ptp(self.log_current)))


def voc_points(sample: Sample, others: Table, sweeps: Sweeps | None) -> VocPoints | None:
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


def _table_points(i_sc: Array, v_oc: Array, sweeps: Sweeps | None) -> VocPoints | None:
    margins = np.full_like(v_oc, _TABLE_PRECISION * v_oc.max(initial=0.0))
    if sweeps is None:
        brightest = Line(0.0, Value(i_sc.max(initial=0.0), 0.0), Value(0.0, 0.0))
        return _binned(i_sc, i_sc, v_oc, margins, brightest)
    sweep, guide = sweeps.reference, sweeps.reference.guide
    drop = i_sc * guide.resistance_series
    diode_current = i_sc + guide.diode_current(drop) - sweep.conductance * (v_oc - drop)
    return _binned(i_sc, diode_current, v_oc, margins, sweep.supply)


def _binned(i_sc: Array, diode_current: Array, v_oc: Array, margins: Array, supply: Line) -> VocPoints | None:
    """Near neighbours are averaged, or their noise would set the slopes between them."""
    counts = (v_oc > 0) & (i_sc > 0) & (diode_current > i_sc / 4)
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


def suns_voc_resistance(points: VocPoints, peak: Peak) -> Estimate:
    """The pseudo curve's voltage at Imp, less Vmp, over Imp."""
    target = math.log(peak.diode_current)
    if not points.covers(target):
        share = 100 * peak.diode_current / points.supply.at(0.0).value
        return Estimate(reason=f"it needs a level near {share:.0f} % of the reference curve's light")
    near = np.sort(np.argsort(np.abs(points.log_current - target))[:4])
    logs, v_oc = points.log_current[near], points.v_oc[near]
    if logs[0] < target < logs[-1]:
        return resistance_between(_interpolated(points, target, logs, v_oc), 0.0, peak.reading)
    return resistance_between(fit_line(logs, v_oc, points.margins[near]).at(target), 0.0, peak.reading)


def _interpolated(points: VocPoints, target: float, logs: Array, v_oc: Array) -> Value:
    """The straight value, with its distance from a parabola through the neighbours as part of the margin."""
    straight = float(points.voltage(np.array([target]))[0])
    curved = np.polynomial.polynomial.polyfit(logs - target, v_oc, min(2, len(logs) - 1))[0]
    return Value(
        straight, math.hypot(np.interp(target, points.log_current, points.margins), straight - curved)
    )
