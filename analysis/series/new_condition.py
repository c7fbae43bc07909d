"""The maximum power point at a condition that was never measured: `ivbench predict --from`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ivbench.analysis.curve import Array, Basis
from ivbench.analysis.notices import Notice
from ivbench.analysis.reprs import ShortRepr, Summary
from ivbench.analysis.results import CurveResult, Interval, plain_mapping
from ivbench.analysis.series.consistency import find_warming, screen_sample
from ivbench.analysis.series.forecast import (
    MeasuredPoints,
    by_condition,
    interpolate,
    join_conditions,
    measured_points,
    with_a_peak,
)
from ivbench.analysis.series.grouping import CurveTable, gather_sample
from ivbench.analysis.series.results import FORECAST_NAMES
from ivbench.analysis.units import ONE_SUN, STC_TEMPERATURE
from ivbench.display.quantities import QUANTITIES
from ivbench.display.words import count_text, light_text, temperature_text

_COVERAGE = 2.2  # Standard deviations. A little over 1.96, since the size of the miss is itself estimated.
# Past the conditions measured by more than their own span is far, within these bounds: K, and ln(light).
_FAR_KELVIN, _FAR_LOG_LIGHT = (2.0, 10.0), (0.1, math.log(1.5))
_WIDEST_INTERVAL = 0.05  # Of Pmp
_SAME_LAMP = 0.85  # Isc follows temperature no further than this.


@dataclass(frozen=True, kw_only=True, repr=False)
class ForecastPoint(ShortRepr):
    """A sample's maximum power point at `temperature` in K and `irradiance` in W/m², or at `i_sc` in A.

    Attributes
    ----------
    v_mp, p_mp, r_load
        V, W and Ω. With `basis` "density", W/m² and Ω·m².
    interval
        For each of those three.
    curves
        The positions of the curves that it rests on.
    """

    sample: str
    basis: Basis
    area: float | None
    simulated: bool
    temperature: float
    irradiance: float | None
    i_sc: float | None
    curves: tuple[int, ...]
    v_mp: float
    p_mp: float
    r_load: float
    interval: Mapping[str, Interval]
    warnings: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON. The three values and their intervals are under "forecast"."""
        values = plain_mapping(vars(self))
        return {"forecast": {name: values.pop(name) for name in (*FORECAST_NAMES, "interval")}} | values

    def _summary(self) -> Summary:
        def text(name: str) -> str:
            return QUANTITIES[name].text(getattr(self, name), self.interval.get(name), basis=self.basis)

        light = light_text(self.irradiance) if self.i_sc is None else f"an Isc of {text('i_sc')}"
        title = f"{self.sample or 'The sample'} at {temperature_text(self.temperature)} and {light}"
        kind = "simulated curve" if self.simulated else "curve"
        rows = [(QUANTITIES[name].label, text(name)) for name in FORECAST_NAMES]
        return f"{title}, forecast from {count_text(len(self.curves), kind)}", rows


def forecast_mpp(
    results: Sequence[CurveResult],
    *,
    temperature: float = STC_TEMPERATURE,
    irradiance: float = ONE_SUN,
    i_sc: float | None = None,
) -> ForecastPoint:
    """Forecast a sample's maximum power point and optimum load at a condition of your choice.

    Parameters
    ----------
    results
        The analysed curves of one sample, at any temperatures and light.
    temperature, irradiance
        K and W/m². Where the curves state no irradiance, the brightest are taken to be at 1 sun.
    i_sc
        The short-circuit current in A (A/m² for densities), to stand for the light in place of `irradiance`.

    Raises
    ------
    ValueError
        If the curves are not one cell's, none has a maximum power point, or the condition is out of reach.
    """
    light = irradiance if i_sc is None else i_sc
    if not (0 < temperature < math.inf and 0 < light < math.inf):
        raise ValueError("the temperature and the light must be above zero")
    if len(names := list(dict.fromkeys(each.curve.sample for each in results))) > 1:
        raise ValueError(f"the curves are of {len(names)} samples, such as {names[0]!r} and {names[1]!r}")
    sample = gather_sample(names[0] if names else "", results, range(len(results)))
    with np.errstate(all="ignore"):
        groups = screen_sample(sample, find_warming(sample.table))
        if conflict := next((group.conflict for group in groups if group.conflict), None):
            raise ValueError(f"the curves can't be one cell's: {conflict}")
        if not (levels := with_a_peak([level for group in groups for level in group.levels])):
            raise ValueError("no curve has a maximum power point")
        table, condition = join_conditions(levels)
        lights, warnings = (table.i_sc, []) if i_sc else _irradiances(table)
        known = by_condition(measured_points(table, lights), condition)
        logs, spread = interpolate(known, np.array([temperature]), np.array([light]), sample.cells)
        low, values, high = (np.exp(logs + side * _COVERAGE * spread)[:, 0].tolist() for side in (-1, 0, 1))
    if not (np.isfinite(high).all() and min(low) > 0):
        raise ValueError(
            "no forecast is possible: one diode fits none of the curves, or gives no power there"
        )
    if np.isnan(table.temperature).all():
        warnings.append(Notice("temperature_assumed", "The curves state no temperature: 25 °C is assumed."))
    warnings += _far_warning(known, temperature, light, _COVERAGE * spread[1, 0])
    return ForecastPoint(
        sample=sample.name,
        basis=sample.basis,
        area=sample.area,
        simulated=sample.simulated,
        temperature=temperature,
        irradiance=None if i_sc else irradiance,
        i_sc=i_sc,
        curves=tuple(sorted(table.index.tolist())),
        **dict(zip(FORECAST_NAMES, values, strict=True)),
        interval=dict(zip(FORECAST_NAMES, zip(low, high, strict=True), strict=True)),
        warnings=(*sample.warnings, *warnings),
    )


def _irradiances(table: CurveTable) -> tuple[Array, list[Notice]]:
    """Isc stands for an irradiance that is unknown, by the ratio of the curves that state theirs."""
    stated = np.isfinite(table.irradiance)
    if stated.any():
        per_ampere = np.median((table.irradiance / table.i_sc)[stated])
        return np.where(stated, table.irradiance, per_ampere * table.i_sc), []
    bright = table.i_sc > _SAME_LAMP * table.i_sc.max()
    temperature = np.nan_to_num(table.temperature).round()
    # Each temperature's brightest curve sets its own 1 sun, so that Isc may follow the temperature.
    steps = np.unique(temperature[bright])
    one_sun = np.interp(temperature, steps, [table.i_sc[temperature == each].max() for each in steps])
    message = "The curves state no irradiance, so the brightest are taken to be at 1 sun."
    return ONE_SUN * table.i_sc / one_sun, [Notice("one_sun_assumed", message)]


def _far_warning(known: MeasuredPoints, temperature: float, light: float, margin: float) -> list[Notice]:
    known = known.select(known.misshapen < 1)
    kelvin = _beyond(known.temperature, temperature, _FAR_KELVIN)
    log_light = _beyond(np.log(known.light), math.log(light), _FAR_LOG_LIGHT)
    if not (kelvin or log_light or margin > _WIDEST_INTERVAL):
        return []
    steps = [f"{kelvin:.0f} K"] * bool(kelvin) + [f"a factor {math.exp(log_light):.2g} in light"] * bool(
        log_light
    )
    where = f"{' and '.join(steps)} outside" if steps else "far from"
    message = (
        f"This condition lies {where} those that were measured, so the forecast rests on the diode's laws "
        "and its interval may not hold. Measure nearer to it."
    )
    return [Notice("forecast_extrapolates", message)]


def _beyond(known: Array, target: float, far: tuple[float, float]) -> float:
    """How far `target` lies outside the known values, or 0 if that is not far."""
    distance = float(max(known.min() - target, target - known.max()))
    return distance if distance > np.clip(np.ptp(known), *far) else 0.0
