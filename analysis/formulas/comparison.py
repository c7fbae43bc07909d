"""Each formula's maximum power point beside the measured one, with its inputs and its validity."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.diode import Diode, MaximumPowerPoint
from ivbench.analysis.formulas.ding import older_loads
from ivbench.analysis.formulas.garcia_sanchez import dynamic_resistances
from ivbench.analysis.formulas.published_tangent import published_tangents
from ivbench.analysis.formulas.sanchez import (
    radiative_efficiency,
    sanchez_limits,
    sanchez_mpp,
    sanchez_resistance_series,
)
from ivbench.analysis.formulas.warashina import warashina_mpp, warashina_short_forms
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.columns import Row, column, current_areas, rows
from ivbench.analysis.results import CurveResult, Fit, Measured, Prediction, Tangent

_COMPARED = ("v_mp", "p_mp", "r_load")
_NO_POWER = {
    "dark": "a dark curve has no maximum power point",
    "dead": "the cell gives no power",
    "isc_voc": "a table of Isc and Voc is not a sweep",
    "unusable": "the curve can't be analysed",
}
# In Pmp. The first is about the papers' own accuracy, and at ten times that a formula is out of its range.
_NOTABLE_SHUNT_ERROR, _MOST_SHUNT_ERROR = 0.005, 0.05

SAME_CURVE = (
    "These formulas take their inputs from the curve that they are compared with, so this tests the formulas "
    "and predicts nothing new. Ding's is the peak of the fitted diode."
)
"""To be said wherever `predictions` are shown."""


def compare_predictions(results: Sequence[CurveResult]) -> list[CurveResult]:
    """Fill in `predictions` and `dynamic_resistance`. A curve's values do not depend on the other curves."""
    if not results:
        return []
    lit = np.array([1.0 if result.state == "light" else np.nan for result in results])
    measured = {f.name: lit * column((r.measured for r in results), f.name) for f in fields(Measured)}
    diode = Diode(**{f.name: lit * column((r.fit for r in results), f.name) for f in fields(Diode)})
    inputs = {name: column(map(_extraction, results), name) for name in ("resistance_series", "nNsVth")}
    inputs |= {name: measured[name] for name in ("v_oc", "i_sc")}
    with np.errstate(all="ignore"):
        exact = diode.mpp()
        shunt = {"shunt_error": _shunt_error(diode, exact)}
        formulas = {
            "warashina": _warashina(results, inputs, shunt),
            "sanchez": _sanchez(inputs, measured["v_mp"], shunt | _emission(results, measured)),
            "ding": (exact, _older_loads(diode, measured)),
        }
        dynamic = rows(_dynamic_resistance(diode, measured))
        predicted = [_judge_all(name, results, *values) for name, values in formulas.items()]
    return [
        _with_predictions(result, dict(zip(formulas, predictions, strict=True)), resistances)
        for result, resistances, *predictions in zip(results, dynamic, *predicted, strict=True)
    ]


def diode_through(
    *,
    v_oc: float | Array,
    i_sc: float | Array,
    resistance_series: float | Array,
    nNsVth: float | Array,
    resistance_shunt: float | Array = np.inf,
) -> Diode:
    """The diode that has exactly this Voc and Isc: Warashina's eq. 2, with the shunt kept."""
    drop = i_sc * resistance_series
    at_open_circuit = (i_sc - (v_oc - drop) / resistance_shunt) / -np.expm1((drop - v_oc) / nNsVth)
    saturation = at_open_circuit * np.exp(-v_oc / nNsVth)
    return Diode(
        photocurrent=at_open_circuit - saturation + v_oc / resistance_shunt,
        saturation_current=saturation,
        resistance_series=resistance_series,
        resistance_shunt=resistance_shunt,
        nNsVth=nNsVth,
    )


def _extraction(result: CurveResult) -> Tangent | Fit:
    """Where Rs and n come from. The fit stands in for a tangent method that failed, and is named as such."""
    return result.fit if result.tangent.resistance_series is None else result.tangent


def _inputs(name: str, result: CurveResult, details: Row) -> str:
    if name == "ding":
        return "the five fitted parameters"
    if details.get("tangent_nNsVth"):
        return "measured Voc and Isc, Rs and n by its own tangents, which ignore the shunt"
    stands_in = _extraction(result) is result.fit and result.fit.nNsVth is not None
    return f"measured Voc and Isc, {'fitted' if stands_in else 'tangent'} Rs and n"


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, np.nan)


def _shunt_error(diode: Diode, exact: MaximumPowerPoint) -> Array:
    """The relative error in Pmp of a formula that is exact but for neglecting the shunt."""
    without = diode_through(
        v_oc=diode.v_oc(), i_sc=diode.i_sc(), resistance_series=diode.resistance_series, nNsVth=diode.nNsVth
    )
    return without.mpp().p_mp / exact.p_mp - 1


def _warashina(
    results: Sequence[CurveResult], inputs: dict[str, Array], more: dict[str, Array]
) -> tuple[MaximumPowerPoint, dict[str, Array]]:
    """The paper's own tangents are its inputs, wherever eq. 12 has a value for them."""
    series, a = published_tangents(results, inputs["i_sc"])
    exists = (a > 0) & (series * inputs["i_sc"] > -a)
    own = {"resistance_series": series, "nNsVth": a}
    inputs = inputs | {name: np.where(exists, values, inputs[name]) for name, values in own.items()}
    short = warashina_short_forms(**inputs)
    return warashina_mpp(**inputs), {
        "series_drop": inputs["resistance_series"] * inputs["i_sc"] / inputs["nNsVth"],
        "v_mp_short": _positive(short.v_mp),
        "v_mp_short_without_rs": _positive(short.v_mp_without_rs),
        "p_mp_short": _positive(short.p_mp),
        **{f"tangent_{name}": np.where(exists, values, np.nan) for name, values in own.items()},
        **more,
    }


def _sanchez(
    inputs: dict[str, Array], v_mp: Array, more: dict[str, Array]
) -> tuple[MaximumPowerPoint, dict[str, Array]]:
    v_oc, i_sc = inputs["v_oc"], inputs["i_sc"]
    approximate = sanchez_mpp(**inputs, power="app")
    return sanchez_mpp(**inputs, power="mod"), {
        "i_mp_app": _positive(approximate.i_mp),
        "p_mp_app": _positive(approximate.v_mp) * _positive(approximate.i_mp),
        "resistance_series_from_v_mp": sanchez_resistance_series(
            v_oc=v_oc, i_sc=i_sc, v_mp=v_mp, nNsVth=inputs["nNsVth"]
        ),
        **sanchez_limits(v_oc=v_oc, i_sc=i_sc)._asdict(),
        **more,
    }


def _emission(results: Sequence[CurveResult], measured: dict[str, Array]) -> dict[str, Array]:
    curves = [result.curve for result in results]
    cells = np.nan_to_num(column(curves, "cells"), nan=1.0)
    efficiency = radiative_efficiency(
        v_oc=measured["v_oc"] / cells,
        j_sc=measured["i_sc"] * cells / current_areas(curves),
        band_gap=column(curves, "band_gap"),
        temperature=column(curves, "temperature"),
    )
    return {"radiative_efficiency": efficiency}


def _older_loads(diode: Diode, measured: dict[str, Array]) -> dict[str, Array]:
    loads = older_loads(diode, v_mp=measured["v_mp"], i_mp=measured["i_mp"])
    return {f"r_load_{name}": _positive(load) for name, load in loads._asdict().items()}


def _dynamic_resistance(diode: Diode, measured: dict[str, Array]) -> dict[str, Array]:
    model = dynamic_resistances(diode)
    return {
        **model._asdict(),
        **{f"{name}_error": value / measured[name] - 1 for name, value in model._asdict().items()},
        "r_oc_over_resistance_series": model.r_oc / diode.resistance_series,
        "r_sc_over_resistance_shunt": _positive(model.r_sc / diode.resistance_shunt),
        "i_sc_over_photocurrent": diode.i_sc() / diode.photocurrent,
    }


def _judge_all(
    name: str, results: Sequence[CurveResult], point: MaximumPowerPoint, details: dict[str, Array]
) -> list[Prediction]:
    generating = (point.v_mp > 0) & (point.i_mp > 0)
    values = rows({key: np.where(generating, getattr(point, key), np.nan) for key in _COMPARED})
    return [_judge(name, *each) for each in zip(results, values, rows(details), strict=True)]


def _judge(name: str, result: CurveResult, values: Row, details: Row) -> Prediction:
    error = _errors(values, result.measured)
    objections = [_missing_input(name, result, details), _outside_range(result, values, details)]
    if values["v_mp"] is None:
        objections = [objections[0] or objections[1]]
    remarks = [*objections, _past_accuracy(result, details), _shunt_remark(error["p_mp"], details)]
    return Prediction(
        v_mp=values["v_mp"],
        p_mp=values["p_mp"],
        r_load=values["r_load"],
        valid=not any(objections),
        reason="; ".join(filter(None, remarks)) or None,
        inputs=_inputs(name, result, details),
        error=error,
        error_tracked={} if result.curve.tracked is None else _errors(values, result.curve.tracked),
        details=details,
    )


def _errors(predicted: Row, observed: object) -> Row:
    seen = vars(observed)
    return {key: value / seen[key] - 1 if value and seen[key] else None for key, value in predicted.items()}


def _missing_input(name: str, result: CurveResult, details: Row) -> str | None:
    if result.state != "light":
        return _NO_POWER[result.state]
    if name == "ding":
        return "the curve could not be fitted" if result.fit.nNsVth is None else None
    if result.measured.v_oc is None or result.measured.i_sc is None:
        return "it needs both Voc and Isc, and the sweep did not reach both"
    if result.tangent.resistance_series is None and not details.get("tangent_nNsVth"):
        standing_in = "" if result.fit.nNsVth is None else ", so the fit's Rs and n stand in"
        return f"the tangent method gave no Rs{standing_in}"
    return None


def _outside_range(result: CurveResult, values: Row, details: Row) -> str | None:
    if result.dent is not None:
        return "one diode does not describe this curve"
    drop, r_max = details.get("series_drop"), details.get("r_max")
    if drop is not None and drop >= 1:
        return f"Rs·Isc is {drop:.3g} times n·Ns·kT/q, and must be less than it"
    series = _extraction(result).resistance_series or 0.0
    if r_max and series > r_max:
        return f"Rs is {series / r_max:.3g} times r_max = Voc/(2·Isc), and must not exceed it"
    if (shunt := details.get("shunt_error") or 0.0) > _MOST_SHUNT_ERROR:
        return f"it assumes no shunt, and this cell's is worth {100 * shunt:.0f} % of Pmp"
    return None if values["v_mp"] else "it gives no point at which the cell generates"


def _past_accuracy(result: CurveResult, details: Row) -> str | None:
    series, r_l, r_max = _extraction(result).resistance_series, details.get("r_l"), details.get("r_max")
    if series and r_l and r_max and r_l < series <= r_max:
        return f"Rs is {series / r_l:.3g} times r_L, beyond which Vmp reads low"
    return None


def _shunt_remark(error: float | None, details: Row) -> str | None:
    shunt = details.get("shunt_error")
    if error is None or shunt is None or not error / 3 <= shunt <= _MOST_SHUNT_ERROR:
        return None
    explained = min(error, shunt)
    notable = explained >= _NOTABLE_SHUNT_ERROR
    return f"the shunt, which it neglects, explains {100 * explained:+.1f} % in Pmp" if notable else None


def _with_predictions(
    result: CurveResult, predictions: Mapping[str, Prediction], dynamic: Row
) -> CurveResult:
    warnings = result.warnings
    sanchez = predictions["sanchez"]
    if (sanchez.details["radiative_efficiency"] or 0.0) > 1:
        cleared = replace(sanchez, details={**sanchez.details, "radiative_efficiency": None})
        predictions = {**predictions, "sanchez": cleared}
        message = "Voc is above the radiative limit of this band gap. Check the gap, cell count and area."
        warnings = tuple(dict.fromkeys((*warnings, Notice("above_radiative_limit", message))))
    return replace(result, predictions=predictions, dynamic_resistance=dynamic, warnings=warnings)
