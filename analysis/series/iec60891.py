"""A curve taken to another temperature and irradiance, after IEC 60891:2021 procedures 1 and 2.

The equations are those of public implementations, not of the standard's own text.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ivbench.analysis.curve import Array, Curve, Mask, Origin
from ivbench.analysis.results import CurveResult
from ivbench.analysis.series.results import TranslationCoefficients
from ivbench.analysis.units import ONE_SUN, STC_TEMPERATURE

Procedure = Literal[1, 2]

_FOR_TEMPERATURE = {
    1: ("alpha", "beta", "kappa"),
    2: ("alpha_relative", "beta_relative", "kappa_prime", "v_oc_stc"),
}
_FOR_IRRADIANCE = {1: ("resistance_series",), 2: ("resistance_series_prime", "v_oc_stc", "b1", "b2")}
# Steps this small need no coefficients: leaving them out moves Pmp by about 0.2 % at most.
_SAME_TEMPERATURE, _SAME_IRRADIANCE = 0.5, 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class Readings:
    """Voltages and currents with the conditions they were taken at. All broadcast together."""

    voltage: Array
    current: Array
    i_sc: Array
    temperature: Array
    irradiance: Array


def translate(
    result: CurveResult,
    coefficients: TranslationCoefficients,
    *,
    temperature: float = STC_TEMPERATURE,
    irradiance: float = ONE_SUN,
    procedure: Procedure = 2,
) -> Curve:
    """Translate a light curve to another temperature and irradiance, after IEC 60891.

    Parameters
    ----------
    result
        An analysed curve whose own temperature and irradiance are known.
    coefficients
        From `Series.translation`, or from elsewhere.
    temperature, irradiance
        The target, in K and W/m².
    procedure
        1 shifts the current, and 2 scales it. docs/series.md has the equations.

    Returns
    -------
    Curve
        The readings that counted, moved to the target. It can be analysed like any other.

    Raises
    ------
    ValueError
        If the curve's conditions are unknown, or a coefficient that the step needs is missing.
    """
    check_target(temperature, irradiance)
    if procedure not in _FOR_TEMPERATURE:
        raise ValueError(f"procedure must be 1 or 2, not {procedure!r}")
    curve, scale = result.curve, _scale(result.curve, coefficients)
    if result.state != "light" or result.measured.i_sc is None:
        raise ValueError("only a light curve that reaches Isc can be translated")
    if not (curve.temperature and curve.irradiance):
        raise ValueError("the curve's own temperature and irradiance must be known to translate it")
    readings = Readings(
        voltage=curve.voltage[result.used],
        current=curve.current[result.used] * scale,
        i_sc=np.array(result.measured.i_sc * scale),
        temperature=np.array(curve.temperature),
        irradiance=np.array(curve.irradiance),
    )
    target = (temperature, irradiance)
    if lacking := [name for name, rows in missing(readings, coefficients, target, procedure) if rows]:
        raise ValueError(f"procedure {procedure} needs {', '.join(dict.fromkeys(lacking))} for this step")
    voltage, current = shifted(readings, coefficients, target, procedure)
    source = f"{curve.temperature:.2f} K and {curve.irradiance:.4g} W/m²"
    return replace(
        curve,
        voltage=voltage,
        current=current / scale,
        oriented=True,
        temperature=temperature,
        irradiance=irradiance,
        nominal_temperature=None,
        nominal_irradiance=None,
        irradiance_measured=False,
        clipped=None,
        tracked=None,
        origins=(*curve.origins, Origin("translated from", source, f"IEC 60891 procedure {procedure}")),
    )


def check_target(temperature: float, irradiance: float) -> None:
    if not (0 < temperature < math.inf and 0 < irradiance < math.inf):
        raise ValueError(f"can't translate to {temperature} K and {irradiance} W/m²: both must be above zero")


def _scale(curve: Curve, coefficients: TranslationCoefficients) -> float:
    if curve.basis == coefficients.basis:
        return 1.0
    if curve.area is None:
        raise ValueError(f"the coefficients are for {coefficients.basis}, so the curve needs an area")
    return curve.area if curve.basis == "density" else 1 / curve.area


def missing(
    readings: Readings,
    coefficients: TranslationCoefficients,
    target: tuple[float, float],
    procedure: Procedure,
) -> list[tuple[str, Mask]]:
    """Each coefficient that is not known, with the readings that need it."""
    steps = [
        (_FOR_TEMPERATURE[procedure], np.abs(readings.temperature - target[0]) > _SAME_TEMPERATURE),
        (_FOR_IRRADIANCE[procedure], np.abs(readings.irradiance / target[1] - 1) > _SAME_IRRADIANCE),
    ]
    return [(name, rows) for names, rows in steps for name in names if getattr(coefficients, name) is None]


def shifted(
    readings: Readings,
    coefficients: TranslationCoefficients,
    target: tuple[float, float],
    procedure: Procedure,
) -> tuple[Array, Array]:
    """Voltage and current at the target. A coefficient that is not known counts as zero."""
    names = (*_FOR_TEMPERATURE[procedure], *_FOR_IRRADIANCE[procedure])
    known = {name: getattr(coefficients, name) or 0.0 for name in names}
    return (_procedure_1 if procedure == 1 else _procedure_2)(readings, known, *target)


def _procedure_1(
    old: Readings, k: dict[str, float], temperature: float, irradiance: float
) -> tuple[Array, Array]:
    warming = temperature - old.temperature
    step = old.i_sc * (irradiance / old.irradiance - 1) + k["alpha"] * irradiance / ONE_SUN * warming
    current = old.current + step
    return old.voltage - k["resistance_series"] * step + (k["beta"] - k["kappa"] * current) * warming, current


def _procedure_2(
    old: Readings, k: dict[str, float], temperature: float, irradiance: float
) -> tuple[Array, Array]:
    before, after = old.temperature - STC_TEMPERATURE, temperature - STC_TEMPERATURE

    def relative_voc(light: float | Array, above_25c: float | Array) -> Array:
        x = np.log(ONE_SUN / np.asarray(light))
        f: Array = 1 + k["b1"] * x + k["b2"] * x * x
        return 1 / f + k["beta_relative"] * f * above_25c

    gain = (
        irradiance / old.irradiance * (1 + k["alpha_relative"] * after) / (1 + k["alpha_relative"] * before)
    )
    current = old.current * gain
    series = k["resistance_series_prime"] + k["kappa_prime"] * before
    drop = series * (current - old.current) + k["kappa_prime"] * current * (after - before)
    rise = k["v_oc_stc"] * (relative_voc(irradiance, after) - relative_voc(old.irradiance, before))
    return old.voltage - drop + rise, current
