"""The IEC 60891 coefficients that a campaign gives, and each of its curves' Pmp at a target condition."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.columns import finite
from ivbench.analysis.numerics.estimates import median
from ivbench.analysis.series.consistency import spans_levels
from ivbench.analysis.series.grouping import CurveTable, SampleCurves
from ivbench.analysis.series.iec60891 import Procedure, Readings, missing, shifted
from ivbench.analysis.series.results import (
    TemperatureCoefficient,
    TranslatedPower,
    Translation,
    TranslationCoefficients,
)
from ivbench.analysis.units import ONE_SUN, STC_TEMPERATURE

Target = tuple[float, float]

_PROCEDURES: dict[Procedure, tuple[str, str]] = {
    1: ("resistance_series", "kappa"),
    2: ("resistance_series_prime", "kappa_prime"),
}
_MOST_CURVES = 40  # For finding a coefficient.
_CHUNK_READINGS = 100_000
_DIMMEST_SHARE = 0.09  # Of the brightest: the 100 W/m² at which IEC 61853-1's matrix ends.
_NEAR_PEAK = 0.95  # Of the highest power.
_MOST_SPREAD = 0.02  # About the uncertainty of a good laboratory's Pmp.
_FAR_KELVIN, _FAR_LOG_LIGHT = 10.0, 0.3  # Outside the campaign, the coefficients hold no further.


def translate_campaign(
    sample: SampleCurves,
    isotherms: Sequence[CurveTable],
    one_light: CurveTable | None,
    slopes: Mapping[str, TemperatureCoefficient],
    target: Target,
) -> Translation:
    """Find the coefficients, and translate each curve's Pmp to `target`, in K and W/m².

    `isotherms` holds the light curves of each known temperature, and `one_light` those behind `slopes`.
    """
    empty = Translation(temperature=target[0], irradiance=target[1])
    isotherms = [known for table in isotherms if len(known := table[np.isfinite(table.irradiance)])]
    if not isotherms:
        return replace(
            empty, reason="it needs light curves of one cell with known temperature and irradiance"
        )
    over_light = _over_light(isotherms)
    over_temperature = None if one_light is None else _thinned(one_light[np.isfinite(one_light.irradiance)])
    if over_light is None and not over_temperature:
        return replace(empty, reason="it needs several light levels at one temperature, or the reverse")
    coefficients = _from_lines(sample, slopes, over_light)
    for procedure in _PROCEDURES:
        coefficients = _by_least_spread(sample, coefficients, procedure, over_light, over_temperature)
    table = isotherms[0].joined(isotherms[1:])
    table = table[np.argsort(table.index)]
    first, second = _powers(sample, table, coefficients, target)
    reason = "the campaign does not vary both temperature and light enough to reach the target"
    return replace(
        empty,
        coefficients=coefficients,
        curves=tuple(table.index.tolist()),
        procedure_1=first,
        procedure_2=second,
        reason=reason if first.median is None and second.median is None else None,
    )


def translation_warnings(translation: Translation, table: CurveTable) -> list[Notice]:
    if translation.reason:
        return []
    warnings = []
    # Procedure 2 scatters for any shunt in dim light, which is its own fault and not the campaign's.
    spreads = [power.spread for power in (translation.procedure_1, translation.procedure_2) if power.spread]
    if (least := min(spreads, default=0.0)) > _MOST_SPREAD:
        message = f"The curves' translated Pmp scatter by {100 * least:.1f} % or more, so trust it no closer."
        warnings.append(Notice("translation_scatters", message))
    warmer = translation.temperature - table.temperature[table.light]
    brighter = np.log(translation.irradiance / table.irradiance[table.light])
    steps = ((warmer, _FAR_KELVIN), (brighter, _FAR_LOG_LIGHT))
    if any(np.nanmin(step) > far or np.nanmax(step) < -far for step, far in steps):
        message = "The target of the translation lies well outside the conditions that were measured."
        warnings.append(Notice("translation_extrapolates", message))
    return warnings


def _thinned(table: CurveTable) -> CurveTable:
    return table[
        np.unique(np.linspace(0, len(table) - 1, min(len(table), _MOST_CURVES)).round().astype(np.intp))
    ]


def _over_light(isotherms: Sequence[CurveTable]) -> CurveTable | None:
    """The light levels of one temperature: the nearest to 25 °C of those that reach nearly the most light."""
    tables = [table[table.irradiance > _DIMMEST_SHARE * table.irradiance.max()] for table in isotherms]
    tables = [table for table in tables if spans_levels(table.irradiance)]
    brightest = min(ONE_SUN, max((table.irradiance.max() for table in tables), default=0.0))
    tables = [table for table in tables if table.irradiance.max() > 0.8 * brightest]
    best = min(tables, key=lambda table: abs(median(table.temperature) - STC_TEMPERATURE), default=None)
    return None if best is None else _thinned(best)


def _from_lines(
    sample: SampleCurves, slopes: Mapping[str, TemperatureCoefficient], over_light: CurveTable | None
) -> TranslationCoefficients:
    """α and β from the lines against temperature, and Voc at STC, B1 and B2 from Voc against light."""
    found = TranslationCoefficients(basis=sample.basis)
    i_sc, v_oc = slopes.get("i_sc"), slopes.get("v_oc")
    if i_sc and i_sc.irradiance and i_sc.slope.value is not None:
        found = replace(
            found, alpha=i_sc.slope.value * ONE_SUN / i_sc.irradiance, alpha_relative=i_sc.relative
        )
    if v_oc and v_oc.irradiance:
        found = replace(found, beta=v_oc.slope.value, beta_relative=v_oc.relative, v_oc_stc=v_oc.at_25c)
    table = None if over_light is None else over_light[np.isfinite(over_light.v_oc)]
    if table is None or not spans_levels(table.irradiance):
        return found
    x, above_25c = np.log(ONE_SUN / table.irradiance), table.temperature - STC_TEMPERATURE
    degree = min(2, len(np.unique(np.round(x / 0.15))) - 1)
    # β is known at one light only and goes as 1/Voc, so Voc at 25 °C solves a quadratic.
    product = (found.beta or 0.0) * (found.v_oc_stc or 0.0) * above_25c
    at_25c = (table.v_oc + np.sqrt(table.v_oc**2 - 4 * product)) / 2
    if not np.isfinite(at_25c).all():
        return found
    terms = np.append(np.polynomial.polynomial.polyfit(x, 1 / at_25c, max(degree, 1)), 0.0)
    if found.beta and found.v_oc_stc:
        found = replace(found, beta_relative=float(found.beta * found.v_oc_stc * terms[0] ** 2))
    return replace(
        found, v_oc_stc=float(1 / terms[0]), b1=float(terms[1] / terms[0]), b2=float(terms[2] / terms[0])
    )


def _by_least_spread(
    sample: SampleCurves,
    coefficients: TranslationCoefficients,
    procedure: Procedure,
    over_light: CurveTable | None,
    over_temperature: CurveTable | None,
) -> TranslationCoefficients:
    """κ makes Pmp agree over temperature, and then Rs makes it agree over light."""
    series, kappa = _PROCEDURES[procedure]
    if over_temperature:
        target = (STC_TEMPERATURE, median(over_temperature.irradiance))
        value = _least_spread(_readings(sample, over_temperature), coefficients, kappa, target, procedure)
        coefficients = _with(coefficients, kappa, value)
    if over_light:
        target = (median(over_light.temperature), over_light.irradiance.max())
        value = _least_spread(_readings(sample, over_light), coefficients, series, target, procedure)
        coefficients = _with(coefficients, series, max(value, 0.0))
    return coefficients


def _with(coefficients: TranslationCoefficients, name: str, value: float) -> TranslationCoefficients:
    return replace(coefficients, **{name: finite(value)})  # type: ignore[arg-type]


def _least_spread(
    readings: Readings, coefficients: TranslationCoefficients, name: str, target: Target, procedure: Procedure
) -> float:
    """Gauss-Newton, which needs few steps because Pmp is nearly linear in either coefficient."""
    step = 1e-6 * np.nanmax(readings.voltage) / readings.i_sc.max()
    value = 0.0
    for _ in range(3):
        power, nudged = (
            _peak_power(*shifted(readings, _with(coefficients, name, trial), target, procedure))
            for trial in (value, value + step)
        )
        known = np.isfinite(power + nudged)
        if known.sum() < 2:
            return math.nan
        rate = (nudged - power)[known] / step
        rate -= rate.mean()
        value -= float(rate @ power[known] / (rate @ rate))
    return value


def _readings(sample: SampleCurves, table: CurveTable) -> Readings:
    """One row a curve in order of voltage, padded with NaN."""
    results = [sample.results[i] for i in table.index.tolist()]
    voltage = np.full((len(results), max(len(result.used) for result in results)), np.nan)
    current = voltage.copy()
    for row, result in enumerate(results):
        used = result.curve.voltage[result.used]
        voltage[row, : len(used)], current[row, : len(used)] = used, result.curve.current[result.used]
    order = np.argsort(voltage, axis=1, kind="stable")
    return Readings(
        voltage=np.take_along_axis(voltage, order, axis=1),
        current=np.take_along_axis(current, order, axis=1) * table.scale[:, None],
        i_sc=table.i_sc[:, None],
        temperature=table.temperature[:, None],
        irradiance=table.irradiance[:, None],
    )


def _powers(
    sample: SampleCurves, table: CurveTable, coefficients: TranslationCoefficients, target: Target
) -> list[TranslatedPower]:
    longest = max(len(sample.results[i].used) for i in table.index.tolist())
    chunks = min(len(table), math.ceil(len(table) * longest / _CHUNK_READINGS))
    powers = np.empty((len(_PROCEDURES), len(table)))
    for rows in np.array_split(np.arange(len(table)), chunks):
        readings = _readings(sample, table[rows])
        for power, procedure in zip(powers, _PROCEDURES, strict=True):
            power[rows] = _peak_power(*shifted(readings, coefficients, target, procedure))
            for _, needed in missing(readings, coefficients, target, procedure):
                power[rows[needed[:, 0]]] = np.nan
    return [_summarised(power) for power in powers]


def _summarised(power: Array) -> TranslatedPower:
    known = power[np.isfinite(power)]
    return TranslatedPower(
        p_mp=tuple(map(finite, power.tolist())),
        median=finite(median(known)),
        spread=float(known.std(ddof=1) / median(known)) if len(known) > 1 else None,
    )


def _peak_power(voltage: Array, current: Array) -> Array:
    """The top of a quartic through each row's highest powers, or NaN where the row does not pass its peak."""
    power = np.where((voltage > 0) & (current > 0), voltage * current, 0.0)
    best = power.argmax(axis=1)[:, None]
    highest, centre = np.take_along_axis(power, best, axis=1), np.take_along_axis(voltage, best, axis=1)
    steps, present = np.arange(power.shape[1]) - best, np.isfinite(voltage)
    high = power > _NEAR_PEAK * highest
    row, place = np.nonzero(high | (steps == 0) | (present & (np.abs(steps) <= 2)))
    x = np.nan_to_num(10 * (voltage[row, place] / centre[row, 0] - 1), posinf=0.0, neginf=0.0)
    starts = np.searchsorted(row, np.arange(len(power)))
    terms = np.vander(x, 9, increasing=True)
    moments = np.add.reduceat(terms, starts)[:, np.add.outer(np.arange(5), np.arange(5))]
    right = np.add.reduceat(terms[:, :5] * (voltage * current)[row, place, None], starts)
    # The small ridge keeps a row with repeated voltages solvable.
    quartic = np.linalg.solve(moments * (1 + 1e-12 * np.eye(5)) + 1e-30 * np.eye(5), right[..., None])[..., 0]
    inner = np.where(high[row, place] | (np.abs(steps[row, place]) <= 1), x, 0.0)
    grid = np.linspace(np.minimum.reduceat(inner, starts), np.maximum.reduceat(inner, starts), 100)
    values = np.polynomial.polynomial.polyval(grid, quartic.T, tensor=False)
    top = values.argmax(axis=0)
    passed = (top > 0) & (top < len(grid) - 1) & (highest[:, 0] > 0) & (np.bincount(row) >= 4)
    return np.where(passed, values.max(axis=0), np.nan)
