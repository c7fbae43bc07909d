"""What every formula says of a cell that is given by its parameters and not by a curve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ivbench.analysis.curve import Basis, Curve
from ivbench.analysis.diode import Diode, thermal_voltage
from ivbench.analysis.formulas.comparison import compare_predictions, diode_through
from ivbench.analysis.formulas.ding import ding_load
from ivbench.analysis.formulas.garcia_sanchez import dynamic_resistances
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.columns import finite
from ivbench.analysis.reprs import ShortRepr, Summary
from ivbench.analysis.results import CurveResult, Fit, Measured, Prediction, Tangent, plain_mapping
from ivbench.analysis.units import STC_TEMPERATURE
from ivbench.display.quantities import FORMULA_NAMES, QUANTITIES
from ivbench.display.words import temperature_text

_FACTORS = np.array([0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0])
_LARGEST_EXPONENT = 690.0  # Past it, I0 underflows.
_INPUTS = dict.fromkeys(("warashina", "sanchez"), "Voc, Isc, Rs and n") | {"ding": "the five parameters"}


@dataclass(frozen=True, kw_only=True, repr=False)
class PredictedCell(ShortRepr):
    """SI units. Each prediction's `error` is taken against `exact`, the solution of the single-diode model.

    `dependence` has columns of equal length: the optimum load for each `factor` on Rs and on Rsh (Ding's
    figures 2 and 3), and r_sc and r_oc for each `factor` on the photocurrent (García-Sánchez's).
    """

    basis: Basis
    temperature: float
    cells: int
    area: float | None
    band_gap: float | None
    parameters: Mapping[str, float]
    exact: Mapping[str, float | None]
    predictions: Mapping[str, Prediction]
    dynamic_resistance: Mapping[str, float | None]
    dependence: Mapping[str, tuple[float, ...]]
    warnings: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, under the names of the attributes."""
        return plain_mapping(vars(self))

    def _summary(self) -> Summary:
        def point(values: Mapping[str, Any]) -> str:
            shown = [QUANTITIES[key] for key in ("v_mp", "p_mp", "r_load") if values[key]]
            return ", ".join(f"{q.label} {q.text(values[q.key], basis=self.basis)}" for q in shown)

        rows = [
            (FORMULA_NAMES[name], point(vars(each)) if each.valid else "out of range")
            for name, each in self.predictions.items()
        ]
        return f"PredictedCell at {temperature_text(self.temperature)}", [("Exact", point(self.exact)), *rows]


def predict_cell(
    *,
    n: float,
    resistance_series: float,
    resistance_shunt: float = math.inf,
    photocurrent: float | None = None,
    saturation_current: float | None = None,
    v_oc: float | None = None,
    i_sc: float | None = None,
    temperature: float = STC_TEMPERATURE,
    cells: int = 1,
    basis: Basis = "current",
    area: float | None = None,
    band_gap: float | None = None,
) -> PredictedCell:
    """The maximum power point, optimum load and dynamic resistance by every formula.

    Parameters
    ----------
    n, cells, temperature
        The ideality factor of one cell, the number of cells in series, and K.
    resistance_series, resistance_shunt
        Ω.
    photocurrent, saturation_current
        A. Give these two,
    v_oc, i_sc
        or these, in V and A.
    basis
        With "density", currents are in A/m² and resistances in Ω·m².
    area, band_gap
        m² and eV. The radiative efficiency needs the gap, and the area unless the basis is density.

    Raises
    ------
    ValueError
        If the values describe no cell.
    """
    _check_positive(n=n, temperature=temperature, cells=cells, area=area, band_gap=band_gap)
    _check_positive(photocurrent=photocurrent, saturation_current=saturation_current, v_oc=v_oc, i_sc=i_sc)
    if not (0 <= resistance_series < math.inf and resistance_shunt > 0):
        raise ValueError("the series resistance must be zero or more, and the shunt resistance above zero")
    shared = {
        "resistance_series": resistance_series,
        "resistance_shunt": resistance_shunt,
        "nNsVth": n * cells * thermal_voltage(temperature),
    }
    if photocurrent and saturation_current and v_oc is None and i_sc is None:
        diode = Diode(photocurrent=photocurrent, saturation_current=saturation_current, **shared)
    elif v_oc and i_sc and photocurrent is None and saturation_current is None:
        diode = _through(v_oc, i_sc, **shared)
    else:
        raise ValueError("give either the photocurrent and the saturation current, or Voc and Isc")
    with np.errstate(all="ignore"):
        exact, dependence = _exact(diode), _dependence(diode)
    if not all((value or 0.0) > 0 for value in exact.values()):
        raise ValueError("these values are too extreme to be solved: check their units")
    parameters = {f.name: float(getattr(diode, f.name)) for f in fields(Diode)}
    empty = np.empty(0)
    curve = Curve(
        voltage=empty,
        current=empty,
        basis=basis,
        temperature=temperature,
        cells=cells,
        area=area,
        band_gap=band_gap,
    )
    result = _compared(curve, Measured(**exact), Fit(**parameters, interval={}, fixed=()))
    return PredictedCell(
        basis=basis,
        temperature=temperature,
        cells=cells,
        area=area,
        band_gap=band_gap,
        parameters=parameters | {"n": n},
        exact=exact,
        predictions={name: replace(each, inputs=_INPUTS[name]) for name, each in result.predictions.items()},
        dynamic_resistance={k: v for k, v in result.dynamic_resistance.items() if not k.endswith("_error")},
        dependence=dependence,
        warnings=(*result.warnings, *_unused_band_gap(curve)),
    )


def _unused_band_gap(curve: Curve) -> list[Notice]:
    if curve.band_gap and curve.basis == "current" and curve.area is None:
        return [Notice("area_unknown", "The radiative efficiency needs the area as well as the band gap.")]
    return []


def _check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name} must be above zero, not {value:g}")


def _through(
    v_oc: float, i_sc: float, *, resistance_series: float, resistance_shunt: float, nNsVth: float
) -> Diode:
    if i_sc * resistance_series >= v_oc:
        raise ValueError("no cell has this Rs: it must be less than Voc/Isc")
    if i_sc * (resistance_series + resistance_shunt) <= v_oc:
        raise ValueError("no cell has this shunt: Rs + Rsh must be more than Voc/Isc")
    if v_oc > _LARGEST_EXPONENT * nNsVth:
        raise ValueError("Voc is far too high for this n and temperature: give the number of cells in series")
    return diode_through(
        v_oc=v_oc,
        i_sc=i_sc,
        resistance_series=resistance_series,
        resistance_shunt=resistance_shunt,
        nNsVth=nNsVth,
    )


def _exact(diode: Diode) -> dict[str, float | None]:
    i_sc, v_oc, point = diode.i_sc(), diode.v_oc(), diode.mpp()
    values = {"i_sc": i_sc, "v_oc": v_oc, **point._asdict(), "ff": point.p_mp / (i_sc * v_oc)}
    return {name: finite(float(value)) for name, value in values.items()}


def _compared(curve: Curve, exact: Measured, fit: Fit) -> CurveResult:
    """The exact solution stands where a curve would have its measured values."""
    tangent = Tangent(resistance_series=fit.resistance_series, nNsVth=fit.nNsVth)
    used = np.empty(0, dtype=np.bool_)
    ideal = CurveResult(
        curve=curve, used=used, state="light", direction="forward", measured=exact, tangent=tangent, fit=fit
    )
    return compare_predictions([ideal])[0]


def _dependence(diode: Diode) -> dict[str, tuple[float, ...]]:
    def scaled(name: str) -> Diode:
        return replace(diode, **{name: getattr(diode, name) * _FACTORS})

    with_light = dynamic_resistances(scaled("photocurrent"))
    columns = {
        "factor": _FACTORS,
        "r_load_with_resistance_series": ding_load(scaled("resistance_series")),
        "r_load_with_resistance_shunt": ding_load(scaled("resistance_shunt")),
        "r_sc_with_photocurrent": with_light.r_sc,
        "r_oc_with_photocurrent": with_light.r_oc,
    }
    return {name: tuple(values.tolist()) for name, values in columns.items()}
