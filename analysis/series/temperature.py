"""Temperature coefficients at one light level, and the activation energy."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.estimates import Estimate, Line, fit_line, median, trend
from ivbench.analysis.numerics.stack import Index
from ivbench.analysis.series.consistency import LEAST_TEMPERATURE_SPAN
from ivbench.analysis.series.grouping import CurveTable
from ivbench.analysis.series.results import TemperatureCoefficient
from ivbench.analysis.series.suns_voc import VocPoints
from ivbench.analysis.units import ONE_SUN, STC_TEMPERATURE

_SAME_IRRADIANCE = 0.05  # Near enough to correct to one irradiance.
_SAME_ISC = 0.15  # With no irradiance, wide enough for Isc to follow temperature.
_FREEZE_OUT = 200.0  # K. Below it Voc saturates and contacts block, so the lines bend.
_SAME_LEVEL = 0.97  # Of the highest Isc at a temperature.
_MOST_SCATTER = 0.01  # About a line. More than a bench's noise, and as much as 3 K gives.
_NO_COMMON_LIGHT = f"it needs sweeps under the same light, {LEAST_TEMPERATURE_SPAN:.0f} K or more apart"


def at_one_light(isotherms: Sequence[Sequence[CurveTable]]) -> CurveTable | None:
    """The curves of the light level nearest 1 sun, or brightest, that three temperatures share (or two)."""
    levels = [(i, level) for i, isotherm in enumerate(isotherms) for level in isotherm]
    if not levels:
        return None
    table = levels[0][1].joined([level for _, level in levels[1:]])
    isotherm = np.repeat([i for i, _ in levels], [len(level) for _, level in levels])
    if np.isfinite(table.irradiance).mean() > 0.5:
        light, tolerance = table.irradiance, _SAME_IRRADIANCE
        wanted = [ONE_SUN, *(median(level.irradiance) for _, level in levels)]
        wanted = sorted(filter(math.isfinite, wanted), key=lambda value: abs(math.log(value / ONE_SUN)))
    else:
        table = replace(table, irradiance=np.full(len(table), np.nan))
        light, tolerance = table.i_sc, _SAME_ISC
        wanted = sorted((median(level.i_sc) for _, level in levels), reverse=True)
    for least in (3, 2):
        for value in wanted:
            rows = np.abs(light / value - 1) < tolerance
            if len(np.unique(isotherm[rows])) >= least and _spans(table.temperature[rows]):
                return _one_level_each(table[rows], isotherm[rows])
    return None


def _one_level_each(table: CurveTable, isotherm: Index) -> CurveTable:
    """Without an irradiance to correct by, only the brightest curves of each temperature are alike."""
    if np.isnan(table.irradiance).all():
        brightest = np.array([table.i_sc[isotherm == i].max(initial=0.0) for i in range(isotherm.max() + 1)])
        table = table[table.i_sc > _SAME_LEVEL * brightest[isotherm]]
    return table[_warm_enough(table.temperature)]


def _spans(temperature: Array) -> bool:
    return len(temperature) > 1 and bool(np.ptp(temperature) >= LEAST_TEMPERATURE_SPAN * 0.9)


def _warm_enough(temperature: Array) -> Mask:
    warm = temperature >= _FREEZE_OUT
    return warm if len(np.unique(temperature[warm] // LEAST_TEMPERATURE_SPAN)) >= 3 else np.ones_like(warm)


def _at_median_irradiance(table: CurveTable) -> CurveTable:
    ratio = np.nan_to_num(median(table.irradiance) / table.irradiance, nan=1.0)
    v_oc = table.v_oc + np.nan_to_num(table.nNsVth) * np.log(ratio)
    p_mp = table.p_mp * ratio * np.nan_to_num(v_oc / table.v_oc, nan=1.0)
    return replace(table, i_sc=table.i_sc * ratio, v_oc=v_oc, p_mp=p_mp)


def temperature_coefficients(table: CurveTable | None) -> dict[str, TemperatureCoefficient]:
    """Straight lines through the curves that `at_one_light` chose."""
    names = ("i_sc", "v_oc", "ff", "p_mp", "resistance_series", "n")
    if table is None:
        return dict.fromkeys(names, TemperatureCoefficient(slope=Estimate(reason=_NO_COMMON_LIGHT)))
    table = _at_median_irradiance(table)
    return {name: _coefficient(table, name) for name in names}


def _coefficient(table: CurveTable, name: str) -> TemperatureCoefficient:
    margins = getattr(table, f"{name}_margin", None)
    if margins is not None and not (margins > 0).any():
        margins = None  # The parameter was held, or the curves have no noise.
    known = np.isfinite(getattr(table, name)) & (
        True if margins is None else (margins > 0) & (margins < np.inf)
    )
    temperature, values = table.temperature[known], getattr(table, name)[known]
    if not _spans(temperature):
        return TemperatureCoefficient(slope=Estimate(reason="too few of the curves give this value"))
    line = fit_line(temperature, values, None if margins is None else margins[known])
    at_25c, irradiance = float(line.at(STC_TEMPERATURE).value), median(table.irradiance)
    return TemperatureCoefficient(
        slope=line.slope.estimate(),
        relative=float(line.slope.value / at_25c) if at_25c > 0 else None,
        at_25c=at_25c if at_25c > 0 else None,
        irradiance=irradiance if math.isfinite(irradiance) else None,
        trend=trend(temperature, values, line(temperature)),
    )


def temperature_warnings(coefficients: dict[str, TemperatureCoefficient], *, hurried: bool) -> list[Notice]:
    """What puts the lines against temperature in doubt."""
    warnings = []
    if hurried:
        message = "The curves' times lie within a minute, too little for the cell to reach each temperature."
        warnings.append(Notice("temperatures_hurried", message))
    lines = [coefficients[name].trend for name in ("v_oc", "p_mp")]
    if any(line and np.std(np.divide(line.y, line.fitted)) > _MOST_SCATTER for line in lines):
        message = (
            "Voc or Pmp strays by over 1 % from a straight line against temperature, "
            "so the coefficients are only averages over the range."
        )
        warnings.append(Notice("not_linear_in_temperature", message))
    if (coefficients["v_oc"].slope.value or -1.0) > 0:
        message = "Voc rises with temperature. Check that these are one cell, and check the temperatures."
        warnings.append(Notice("voc_rises_with_temperature", message))
    if coefficients["i_sc"].trend and coefficients["i_sc"].irradiance is None:
        message = "No irradiance is known, so the temperature coefficients assume that the light was steady."
        warnings.append(Notice("light_assumed_steady", message))
    return warnings


def activation_energy(
    voc: TemperatureCoefficient | None, tables: Sequence[tuple[float, VocPoints]], cells: int
) -> Estimate:
    """Voc at 0 K in eV: from the line of the sweeps, or else from Voc at one current in Isc-Voc tables."""
    line = (
        fit_line(np.array(voc.trend.x), np.array(voc.trend.y)) if voc and voc.trend else _table_line(tables)
    )
    if line is None:
        return Estimate(reason=_NO_COMMON_LIGHT)
    if line.slope.value >= 0:
        return Estimate(reason="Voc does not fall as the temperature rises")
    return line.at(0.0).estimate(1 / cells)


def _table_line(tables: Sequence[tuple[float, VocPoints]]) -> Line | None:
    brightest = median(np.array([points.log_current[-1] for _, points in tables]))
    found = [
        (t, points.voltage(np.array([brightest]))[0]) for t, points in tables if points.covers(brightest)
    ]
    temperature, v_oc = np.array(found).reshape(-1, 2).T
    warm = _warm_enough(temperature)
    return fit_line(temperature[warm], v_oc[warm]) if _spans(temperature[warm]) else None
