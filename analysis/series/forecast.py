"""The maximum power point at one condition, from a sample's curves at others.

Two steps. One diode is drawn through the curves, with the usual laws for light and temperature: it carries
the physics, so that a few conditions suffice. What it misses of each measured point is then interpolated
by a Gaussian process (Rasmussen and Williams, "Gaussian Processes for Machine Learning", 2006, chapters 2
and 5), which gives the interval. Everything is in logarithms, so errors are relative.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.diode import Diode
from ivbench.analysis.numerics.estimates import fit_line, median
from ivbench.analysis.numerics.stack import Index
from ivbench.analysis.series.consistency import LEAST_TEMPERATURE_SPAN, spans_levels
from ivbench.analysis.series.grouping import CurveTable
from ivbench.analysis.series.results import FORECAST_NAMES, Forecast
from ivbench.analysis.units import STC_TEMPERATURE

# With one temperature, Voc is taken to run to this much more at 0 K for each junction, as in thin
# films and perovskites, and to silicon's value at the least.
_GAP_ABOVE_VOC, _SILICON_AT_0K = 0.55, 1.22
_USUAL_VOC, _MOST_VOC = 0.65, 3.5  # Of one junction, for counting those of a module that states none.
# How far cells stray from the diode's laws, for a kelvin and for a factor e in light outside what was
# measured, and the share of that which is left once the measurements have shown the trend.
_DOUBT_OUTSIDE, _DOUBT_IF_VARIED = np.array([8e-4, 0.015]), 0.2
_LEAST_DOUBT = 1e-3  # What 0.25 K does. No bench returns to a condition more closely.
# What the diode misses bends over about this many K and this much ln(light), and is mostly a tilt.
_BEND_LENGTHS, _TILT = np.array([70.0, 1.3]), 3.0
# The sizes that are tried for that miss and for the noise, each weighted by how well it explains the data.
_MISS, _NOISE = (
    each.ravel() for each in np.meshgrid(np.geomspace(1e-3, 0.3, 11), np.geomspace(5e-5, 0.1, 14))
)
_LOG_PRIOR = -0.5 * (np.log(_MISS / 0.01) / 1.2) ** 2 - 0.5 * (np.log(_NOISE / 1e-3) / 1.5) ** 2
_MOST_CONDITIONS, _MOST_FOLDS = 100, 12  # More cost time and change nothing.


class MeasuredPoints(NamedTuple):
    """One column for each curve or condition. `logs` has a row for each of `FORECAST_NAMES`."""

    temperature: Array
    light: Array
    logs: Array
    v_oc: Array
    photocurrent: Array
    conductance: Array
    resistance_series: Array
    nNsVth: Array
    misshapen: Array

    def select(self, columns: Index | Mask) -> "MeasuredPoints":
        return MeasuredPoints(*(values[..., columns] for values in self))


def measured_points(table: CurveTable, light: Array) -> MeasuredPoints:
    """`light` is each curve's irradiance, or what stands for it. An unknown temperature is 25 °C."""
    return MeasuredPoints(
        np.nan_to_num(table.temperature, nan=STC_TEMPERATURE),
        light,
        np.log([table.v_mp, table.p_mp, table.v_mp**2 / table.p_mp]),
        table.v_oc,
        table.photocurrent,
        table.conductance,
        table.resistance_series,
        table.nNsVth,
        table.misshapen.astype(np.float64),
    )


def with_a_peak(levels: Sequence[CurveTable]) -> list[CurveTable]:
    """The curves of each condition that have a maximum power point, and a temperature if any other has."""
    dated = any(np.isfinite(level.temperature).any() for level in levels)
    kept = (level[(level.p_mp > 0) & (np.isfinite(level.temperature) | (not dated))] for level in levels)
    return [level for level in kept if len(level)]


def by_condition(points: MeasuredPoints, condition: Index) -> MeasuredPoints:
    """The mean of the curves that share each `condition`, which counts from 0."""

    def mean(values: Array) -> Array:
        known = np.isfinite(values)
        return np.bincount(condition, np.where(known, values, 0.0)) / np.bincount(condition, known)

    means = MeasuredPoints(*(np.apply_along_axis(mean, -1, values) for values in points))
    # The logarithms were averaged, so the light that goes with them is the geometric mean.
    light = np.exp(mean(np.log(points.light)))
    return means._replace(light=light, photocurrent=mean(points.photocurrent / points.light) * light)


def forecast_each(levels: Sequence[CurveTable], cells: int | None) -> Forecast:
    """Forecast the curves of each condition from those of the others. `levels` has one table a condition."""
    levels = with_a_peak(levels)
    if len(levels) < 2:
        return Forecast(reason="it needs a maximum power point at two or more conditions")
    table, condition = join_conditions(levels)
    stated = bool(np.isfinite(table.irradiance).all())
    points = measured_points(table, table.irradiance if stated else table.i_sc)
    means, fold = by_condition(points, condition), np.arange(len(levels)) % _MOST_FOLDS
    logs = np.empty_like(points.logs)
    for each in np.unique(fold):
        rows = fold[condition] == each
        others = means.select(fold != each)
        logs[:, rows] = interpolate(others, points.temperature[rows], points.light[rows], cells)[0]
    order = [row for row in np.argsort(table.index).tolist() if np.isfinite(logs[:, row]).all()]
    values, errors = (
        dict(zip(FORECAST_NAMES, map(tuple, rows[:, order].tolist()), strict=True))
        for rows in (np.exp(logs), np.expm1(logs - points.logs))
    )
    return Forecast(
        curves=tuple(table.index[order].tolist()),
        **values,
        error=errors,
        light="irradiance" if stated else "i_sc",
        reason=None if order else "one diode describes too few of the curves",
    )


def join_conditions(levels: Sequence[CurveTable]) -> tuple[CurveTable, Index]:
    """One table, and the position in `levels` that each of its rows came from."""
    return levels[0].joined(levels[1:]), np.repeat(np.arange(len(levels)), [len(each) for each in levels])


def interpolate(
    known: MeasuredPoints, temperature: Array, light: Array, cells: int | None
) -> tuple[Array, Array]:
    """ln of Vmp, Pmp and the load at each temperature and light, and their standard deviations.

    Conditions with an S-shape or steps have no say. All is NaN if no other has a fit and a Voc, or where the
    diode would give no power.
    """
    sound = np.flatnonzero(known.misshapen < 1)
    known = known.select(sound[:: len(sound) // (_MOST_CONDITIONS + 1) + 1])
    fitted = known.select(np.isfinite(known.nNsVth + known.v_oc + known.photocurrent))
    count, unknown = len(known.light), np.full((2, len(FORECAST_NAMES), len(light)), np.nan)
    if not len(fitted.light):
        return unknown[0], unknown[1]
    temperatures, lights = np.append(known.temperature, temperature), np.append(known.light, light)
    peak = _diode(fitted, temperatures, lights, cells).mpp()
    base = np.log([peak.v_mp, peak.p_mp, peak.r_load])
    if not np.isfinite(base[:, :count]).all():
        return unknown[0], unknown[1]
    places = np.column_stack([temperatures, np.log(lights)])
    places -= places[:count].mean(axis=0)
    miss, variance = _gaussian_process(places / _BEND_LENGTHS, known.logs - base[:, :count])
    varied = np.array([np.ptp(known.temperature) >= LEAST_TEMPERATURE_SPAN, spans_levels(known.light)])
    outside = places[count:] - places[count:].clip(places[:count].min(axis=0), places[:count].max(axis=0))
    doubt = outside * _DOUBT_OUTSIDE * np.where(varied, _DOUBT_IF_VARIED, 1.0)
    variance += (doubt**2).sum(axis=1) + _LEAST_DOUBT**2
    logs = base[:, count:] + miss
    logs[2] = 2 * logs[0] - logs[1]  # The load is Vmp²/Pmp.
    return logs, np.sqrt(variance)


def _diode(known: MeasuredPoints, temperature: Array, light: Array, cells: int | None) -> Diode:
    """Iph in proportion to the light, the shunt linear in it, n and Rs fixed, and Voc linear in T."""
    bright = known.light >= np.median(known.light)  # Dim curves hardly show Rs.
    per_kelvin = median((known.nNsVth / known.temperature)[bright])
    per_light, brightest = median(known.photocurrent / known.light), known.photocurrent.max()
    conductance = np.full_like(light, median(known.conductance))
    if spans_levels(known.light):
        # A slope is known in proportion to the current, so dim curves count for more.
        conductance = fit_line(known.light, known.conductance, np.sqrt(known.light))(light)
    # Each Voc as it would be under the brightest light with no shunt.
    share = np.maximum(1 - known.v_oc * known.conductance / known.photocurrent, 0.01)
    v_oc = known.v_oc - per_kelvin * known.temperature * np.log(share * known.photocurrent / brightest)
    if np.ptp(known.temperature) >= LEAST_TEMPERATURE_SPAN:
        v_oc = fit_line(known.temperature, v_oc, share**-2)(temperature)
    else:
        typical = float(np.average(v_oc, weights=share**4))
        junctions = (
            cells if cells and typical < _MOST_VOC * cells else max(1, typical // (2 * _USUAL_VOC) * 2)
        )
        rise = max(_GAP_ABOVE_VOC * junctions, _SILICON_AT_0K * junctions - typical)
        v_oc = typical + rise * (1 - temperature / known.temperature.mean())
    return Diode(
        photocurrent=per_light * light,
        saturation_current=brightest / np.expm1(v_oc / (per_kelvin * temperature)),
        resistance_series=median(known.resistance_series[bright]),
        resistance_shunt=1 / np.maximum(conductance, 0.0),
        nNsVth=per_kelvin * temperature,
    )


def _gaussian_process(places: Array, values: Array) -> tuple[Array, Array]:
    """The mean and variance of each row of `values`, known at the first places, at the remaining ones."""
    count = values.shape[1]
    apart = ((places[:, None] - places[:count]) ** 2).sum(axis=2)
    kernel = np.exp(-apart / 2) + _TILT**2 * (1 + places @ places[:count].T)
    own = 1 + _TILT**2 * (1 + (places[count:] ** 2).sum(axis=1))
    eigenvalues, vectors = np.linalg.eigh(kernel[:count])
    data, reach = values @ vectors, kernel[count:] @ vectors
    spread = np.outer(_MISS**2, np.maximum(eigenvalues, 0.0)) + _NOISE[:, None] ** 2
    score = _LOG_PRIOR - 0.5 * (data**2 @ (1 / spread).T + np.log(spread).sum(axis=1))
    weights = np.exp(score - score.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    gain = _MISS[:, None] ** 2 / spread
    mean = (weights @ gain * data) @ reach.T
    signal = weights * _MISS**2
    left = np.outer(signal.sum(axis=1), own) - signal @ gain @ (reach**2).T
    return mean, np.maximum(left, 0.0) + weights @ _NOISE[:, None] ** 2
