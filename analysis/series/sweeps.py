"""A few sweeps at one temperature, made ready to be compared at equal diode current.

Every method that uses several light levels rests on one fact: the same current through the junction means
the same voltage across it. As published, they take that current to be Isc − I. Here the shunt's share is
taken out too, which changes nothing while the shunt is constant and keeps them right when it is not.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.numerics.estimates import (
    Line,
    Value,
    fit_line,
    is_consistent,
    median,
    student,
    weighted_mean,
)
from ivbench.analysis.numerics.stack import Index
from ivbench.analysis.series.consistency import TemperatureGroup, Warming, comparable_voc, spans_levels
from ivbench.analysis.series.grouping import CurveTable, SampleCurves
from ivbench.analysis.units import ONE_SUN

_MOST_LEVELS = 10  # More add time and no precision.
_NEAR_ONE_SUN = 0.15
_FLAT_PART = (-0.2, 0.4)  # Of Voc
_LEAST_POINTS = 5  # Three coefficients, and two readings to tell their noise.
_NOTABLE_SHUNT_RANGE = 0.003  # Of Isc, at Voc
_REACH = 0.05  # How far past its readings a sweep is extrapolated, in ln of the diode current.
_FIT_DOUBT = 0.05  # Of the diode current that the reference fit puts in the flat part.
_RIDGE = 1 + 1e-13 * np.eye(3)  # Keeps a window of repeated readings solvable.
_LEAST_DRIFT = 5e-5  # Of Voc: about 0.01 K, which no stage holds better.
_PRECISION = 1e-6  # Keeps the weights of noise-free curves finite.


class CurvePoint(NamedTuple):
    """A sweep at one diode current: V, I and −dV/dI."""

    voltage: Value
    current: float
    resistance: Value


@dataclass(frozen=True, kw_only=True)
class ReferenceFit:
    """The reference curve's fit. It sets windows, weights and small corrections, never a result."""

    resistance_series: float
    saturation_current: float
    nNsVth: float
    v_oc: float
    rmse: float

    def diode_current(self, junction: Array) -> Array:
        return self.saturation_current * np.expm1(np.minimum(junction / self.nNsVth, 700.0))


@dataclass(frozen=True, eq=False, kw_only=True)
class AlignedSweep:
    """The readings that counted in order of voltage, at the group's temperature, in the sample's basis.

    `supply` is Iph − Vj/Rsh against junction voltage Vj. `drift` is the margin that temperature and the
    scatter of repeats put on all its voltages. `noise` is the scatter of the current on the flat part.
    """

    voltage: Array
    current: Array
    i_sc: float
    v_oc: float
    rmse: float
    noise: float
    drift: float
    supply: Line
    model: ReferenceFit

    @property
    def conductance(self) -> float:
        return -self.supply.slope.value

    def diode_current(self, voltage: Array, current: Array) -> Array:
        return self.supply(voltage + current * self.model.resistance_series) - current

    def at(self, diode_current: float) -> CurvePoint | None:
        """Interpolate V = c₀ + c₁·Id + c₂·ln Id through the nearby readings, or None if there are none."""
        ratio = self.diode_current(self.voltage, self.current) / diode_current
        near = _neighbours(ratio)
        ratio = ratio[near]
        logs, count = np.log(ratio), len(ratio)
        if count < _LEAST_POINTS or not (
            logs.min() < _REACH and logs.max() > -_REACH and np.ptp(logs) > 2 * _REACH
        ):
            return None
        series = self.model.resistance_series
        weights = 1 / (series + self.model.nNsVth / (ratio * diode_current))
        terms = np.column_stack([np.ones(count), ratio - 1, logs - (ratio - 1)]) * weights[:, None]
        normal = terms.T @ terms * _RIDGE
        inverse, target = np.linalg.solve(normal, terms.T), self.voltage[near] * weights
        solution = inverse @ target
        noise = student(count - 3) * np.linalg.norm(target - terms @ solution) / math.sqrt(count - 3)
        # A few residuals can be small by chance, and would then outweigh every other sweep.
        margins = max(noise, 2 * self.noise) * np.linalg.norm(inverse, axis=1)
        voltage, slope = solution[0], solution[1] / diode_current
        supply, divider = self.supply.at(voltage), 1 + self.conductance * series
        resistance = slope * divider / (1 + self.conductance * slope)
        return CurvePoint(
            Value(voltage, math.hypot(margins[0], slope * supply.margin, self.drift)),
            (supply.value - diode_current) / divider,
            Value(resistance, math.hypot(margins[1] / diode_current, _PRECISION * resistance)),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class AlignedSweeps:
    """One sweep for each of a few light levels, dimmest first. `reference` is among them."""

    light: list[AlignedSweep]
    reference: AlignedSweep
    reference_row: CurveTable
    dark: list[AlignedSweep]
    shunt_varies: bool

    @property
    def several_levels(self) -> bool:
        return spans_levels(np.array([sweep.i_sc for sweep in self.light]))


def _neighbours(ratio: Array) -> Index:
    """The readings around the last place where `ratio` is below 1: to a factor e each way, or else five.

    They must be neighbours in voltage, since leakage or noise far from the knee can have any ratio.
    """
    start = np.flatnonzero(ratio <= 0).max(initial=-1) + 1
    first = np.flatnonzero(ratio < 1 / math.e).max(initial=-1) + 1
    stop = max(first, np.flatnonzero(ratio <= math.e).max(initial=-1) + 1)
    if stop - first < _LEAST_POINTS:
        crossing = np.flatnonzero(ratio < 1).max(initial=0)
        first = max(start, min(crossing - 1, len(ratio) - _LEAST_POINTS))
        stop = min(first + _LEAST_POINTS, len(ratio))
    return np.arange(first, stop)


def prepare_sweeps(sample: SampleCurves, group: TemperatureGroup, warming: Warming) -> AlignedSweeps | None:
    """One typical sweep of each level, at the reference curve's temperature.

    None if no light curve has a fit, a Voc and a maximum power point.
    """
    chosen = [_representative(level, warming) for level in group.levels]
    fitted = [i for i, (row, _) in enumerate(chosen) if np.isfinite(row.nNsVth + row.v_oc + row.p_mp).all()]
    if not fitted:
        return None
    distance = np.nan_to_num([abs(chosen[i][0].irradiance[0] / ONE_SUN - 1) for i in fitted], nan=np.inf)
    reference = fitted[int(distance.argmin())] if distance.min() < _NEAR_ONE_SUN else fitted[-1]
    row = chosen[reference][0]
    fit = sample.results[row.index[0]].fit
    model = ReferenceFit(
        resistance_series=float(np.nan_to_num(row.resistance_series[0])),
        saturation_current=(fit.saturation_current or 0.0) * row.scale[0],
        nNsVth=row.nNsVth[0],
        v_oc=row.v_oc[0],
        rmse=(fit.rmse or 0.0) * row.scale[0],
    )
    kept = sorted(
        {reference, *np.linspace(0, len(chosen) - 1, _MOST_LEVELS - 1).round().astype(int).tolist()}
    )
    dark = [(group.others[np.array([i])], 0.0) for i in np.flatnonzero(group.others.dark)[:_MOST_LEVELS]]
    sweeps = [
        _align(sample, each, scatter, model, warming, row.temperature[0])
        for each, scatter in [*(chosen[i] for i in kept), *dark]
    ]
    sweeps = _share_shunt(sweeps)
    shunt_range = np.ptp([sweep.conductance for sweep in sweeps]) * model.v_oc / row.i_sc[0]
    return AlignedSweeps(
        light=sweeps[: len(kept)],
        reference=sweeps[kept.index(reference)],
        reference_row=row,
        dark=sweeps[len(kept) :],
        shunt_varies=bool(shunt_range > _NOTABLE_SHUNT_RANGE),
    )


def _representative(level: CurveTable, warming: Warming) -> tuple[CurveTable, float]:
    """The most typical curve of a level, and the margin that its repeats put on its voltage."""
    if len(level) == 1:
        return level, 0.0
    v_oc = comparable_voc(level, warming)
    offset = v_oc - median(v_oc)
    known = offset[np.isfinite(offset)]
    best = np.lexsort((np.abs(offset), level.misshapen, np.isnan(level.nNsVth + level.p_mp)))[:1]
    return level[best], 2 * float(known.std(ddof=1)) if len(known) > 1 else 0.0


def _align(
    sample: SampleCurves,
    row: CurveTable,
    scatter: float,
    model: ReferenceFit,
    warming: Warming,
    target: float,
) -> AlignedSweep:
    result, scale, temperature = sample.results[row.index[0]], row.scale[0], row.temperature[0]
    order = np.flatnonzero(result.used)[np.argsort(result.curve.voltage[result.used], kind="stable")]
    voltage, current = result.curve.voltage[order], result.curve.current[order] * scale
    voltage = voltage + warming.shift(voltage + current * model.resistance_series, temperature, target)
    i_sc = float(row.i_sc[0]) if row.light[0] else 0.0
    rmse = model.rmse if result.fit.rmse is None else result.fit.rmse * scale
    unknown = Line(i_sc * model.resistance_series, Value(i_sc, 2 * rmse), Value(math.nan, math.nan))
    supply, noise = _flat_part(voltage, current, model) or (unknown, rmse)
    return AlignedSweep(
        voltage=voltage,
        current=current,
        i_sc=i_sc,
        v_oc=float((row.v_oc + warming.shift(row.v_oc, temperature, target))[0]),
        rmse=max(rmse, _PRECISION * i_sc),
        noise=min(noise, rmse),
        drift=math.hypot(scatter, warming.margin(model.v_oc, temperature, target), _LEAST_DRIFT * model.v_oc),
        supply=supply,
        model=model,
    )


def _flat_part(voltage: Array, current: Array, model: ReferenceFit) -> tuple[Line, float] | None:
    """Iph − Vj/Rsh against Vj from the readings around short circuit, and their scatter."""
    flat = (voltage > _FLAT_PART[0] * model.v_oc) & (voltage < _FLAT_PART[1] * model.v_oc)
    junction = voltage[flat] + current[flat] * model.resistance_series
    if len(junction) < 4 or np.ptp(junction) < model.v_oc / 20:
        return None
    diode = model.diode_current(junction)
    line = fit_line(junction, current[flat] + diode)
    doubt = _FIT_DOUBT * np.ptp(diode) / np.ptp(junction)
    noise = float(np.std(current[flat] + diode - line(junction), ddof=2))
    return replace(line, slope=Value(line.slope.value, math.hypot(line.slope.margin, doubt))), noise


def _share_shunt(sweeps: list[AlignedSweep]) -> list[AlignedSweep]:
    """Give all sweeps their mean shunt, which is the more precise, unless their slopes plainly differ."""
    slopes, margins = np.array([sweep.supply.slope for sweep in sweeps]).T
    known = np.isfinite(slopes)
    margins = np.hypot(margins, _PRECISION * max(sweep.i_sc for sweep in sweeps) / sweeps[0].model.v_oc)
    mean = weighted_mean(slopes, margins) if known.any() else Value(0.0, 0.0)
    misfit = float(np.nansum(((slopes - mean.value) / margins) ** 2))
    varies = not is_consistent(misfit, int(known.sum()) - 1, chance=0.001)
    return [
        sweep if varies and own else replace(sweep, supply=replace(sweep.supply, slope=mean))
        for sweep, own in zip(sweeps, known, strict=True)
    ]
