"""What the analysis says of one curve. SI units; a value that can't be had is None."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ivbench.analysis.curve import Array, Curve, Mask
from ivbench.analysis.diode import Diode
from ivbench.analysis.notices import Notice
from ivbench.analysis.reprs import ShortRepr, Summary
from ivbench.display.quantities import QUANTITIES

Interval = tuple[float, float]
"""A 95 % interval. An open end is infinite."""

State = Literal["light", "dark", "dead", "isc_voc", "unusable"]
Direction = Literal["forward", "reverse", "mixed"]
TangentMethod = Literal["shunt_removed", "published"]
Dent = Literal["s_shape", "bypass_steps"]
Grade = Literal["measured", "estimated", "bound"]
Limitation = Literal[
    "leads",
    "barrier",
    "mismatch",
    "hysteresis",
    "misfit",
    "points",
    "range",
    "light_levels",
    "heating",
    "lamp",
    "noise",
    "meter",
    "model",
]


@dataclass(frozen=True, kw_only=True)
class Measured:
    """Values from the data alone, by local fits: never from the diode model."""

    i_sc: float | None = None
    v_oc: float | None = None
    i_mp: float | None = None
    v_mp: float | None = None
    p_mp: float | None = None
    ff: float | None = None
    r_load: float | None = None
    efficiency: float | None = None
    r_sc: float | None = None
    r_oc: float | None = None
    r_mp: float | None = None


@dataclass(frozen=True, kw_only=True)
class Tangent:
    """Rs and n by Warashina and Ushirokawa's tangent method.

    The line was fitted to the readings within `voltage_range`. It took the diode's current to be
    `photocurrent` − I − `conductance`·(V + I·Rs).
    """

    resistance_series: float | None = None
    n: float | None = None
    nNsVth: float | None = None
    interval: Mapping[str, Interval] = field(default_factory=dict)
    method: TangentMethod = "shunt_removed"
    photocurrent: float | None = None
    conductance: float = 0.0
    voltage_range: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The single-diode parameters, named as in pvlib. With no shunt, `resistance_shunt` is infinite.

    `fixed` names the parameters that were held. They have no interval.
    """

    photocurrent: float | None = None
    saturation_current: float | None = None
    resistance_series: float | None = None
    resistance_shunt: float | None = None
    nNsVth: float | None = None
    n: float | None = None
    rmse: float | None = None
    interval: Mapping[str, Interval] = field(default_factory=dict)
    fixed: tuple[str, ...] = ()

    @property
    def diode(self) -> Diode | None:
        """The fitted model, or None where there is no fit."""
        names = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")
        values = {name: getattr(self, name) for name in names}
        return None if None in values.values() else Diode(**values)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None for what is missing or infinite."""
        return plain_mapping(vars(self))


@dataclass(frozen=True, kw_only=True)
class TwoDiodeFit:
    """Two diodes in parallel. n is 1 and 2, unless freeing both fits significantly better (`n_fitted`)."""

    photocurrent: float
    saturation_current_1: float
    saturation_current_2: float
    n_1: float
    n_2: float
    resistance_series: float
    resistance_shunt: float
    rmse: float
    n_fitted: bool


@dataclass(frozen=True, kw_only=True)
class Best:
    """The one Rs and the one n to quote, with intervals that include the error of the model.

    Attributes
    ----------
    resistance_series
        The ohmic resistance in Ω (Ω·m² for a density), with a distributed part counted by its Joule loss.
    n
        The slope of Voc over the brightest decade of light, without the shunt, over Ns·kT/q.
    interval
        For "resistance_series", "n", and "efficiency" where the errors of irradiance and area are stated.
    grade
        "measured" from several light levels, or "estimated" from one. With "bound" there are no values,
        and the interval on Rs runs from 0 to what the curve allows.
    method
        What the values were found from.
    advice
        One sentence on the measurement that would improve them.
    limited_by
        What that measurement would cure.
    budget
        For each name in `interval`, the half-width that each source of error gives alone, the largest first.
    """

    resistance_series: float | None = None
    n: float | None = None
    interval: Mapping[str, Interval] = field(default_factory=dict)
    grade: Grade = "bound"
    method: str = ""
    advice: str = ""
    limited_by: Limitation = "model"
    budget: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """One formula's maximum power point. `error` is predicted / measured − 1."""

    v_mp: float | None = None
    p_mp: float | None = None
    r_load: float | None = None
    valid: bool = False
    reason: str | None = None
    inputs: str = ""
    error: Mapping[str, float | None] = field(default_factory=dict)
    error_tracked: Mapping[str, float | None] = field(default_factory=dict)
    details: Mapping[str, float | None] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveResult(ShortRepr):
    """All that one curve gives.

    Attributes
    ----------
    curve, used
        The curve once oriented, and which of its readings counted.
    best
        The Rs and n to quote. None unless the curve is lit.
    tangent, fit, two_diode
        The same by the papers' methods, which take the cell to be one or two diodes.
    least_slope
        The least −dV/dI of a lit curve, noise allowed for. No true Rs is above it.
    dent
        What the curve has that no diode can have, if anything.
    """

    curve: Curve
    used: Mask
    state: State
    direction: Direction
    measured: Measured = Measured()
    tangent: Tangent = field(default_factory=Tangent)
    fit: Fit = field(default_factory=Fit)
    two_diode: TwoDiodeFit | None = None
    predictions: Mapping[str, Prediction] = field(default_factory=dict)
    dynamic_resistance: Mapping[str, float | None] = field(default_factory=dict)
    hysteresis_index: float | None = None
    warnings: tuple[Notice, ...] = ()
    best: Best | None = None
    least_slope: float | None = None
    dent: Dent | None = None
    unheld_fit: Fit | None = None

    @property
    def free_fit(self) -> Fit:
        """`fit`, as it is with no parameter held."""
        return self.unheld_fit or self.fit

    def model_current(self, voltage: ArrayLike) -> Array | None:
        """The fitted diode's current at `voltage`, or None where there is no fit."""
        diode = self.fit.diode
        return None if diode is None else diode.current(voltage)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None for what is missing or infinite."""
        return plain_mapping(published(self))

    def _summary(self) -> Summary:
        curve, quoted = self.curve, self.best or self.fit
        shown: list[tuple[str, float | None, Interval | None]] = [
            (key, getattr(self.measured, key), None) for key in ("v_oc", "i_sc", "ff", "p_mp", "efficiency")
        ]
        shown += [(key, getattr(quoted, key), quoted.interval.get(key)) for key in ("resistance_series", "n")]
        rows = [
            (
                QUANTITIES[key].label_in(curve.basis, curve.area),
                QUANTITIES[key].text(value, interval, basis=curve.basis, area=curve.area),
            )
            for key, value, interval in shown
        ]
        rows += [
            ("Grade", self.best.grade if self.best else ""),
            ("Warnings", ", ".join(each.code for each in self.warnings if each.level != "note")),
        ]
        return f"CurveResult of {curve.name or 'a curve'}: {self.state}", [row for row in rows if row[1]]


def published(result: CurveResult) -> dict[str, Any]:
    """The keys of `to_dict`, with the values as they are."""
    return {
        **{name: getattr(result.curve, name) for name in _CURVE_KEYS},
        "state": result.state,
        "direction": result.direction,
        "points": len(result.used),
        "points_used": int(np.count_nonzero(result.used)),
        "measured": result.measured,
        "best": result.best,
        "tangent": {name: getattr(result.tangent, name) for name in _TANGENT_KEYS},
        "fit": result.fit,
        "two_diode": result.two_diode,
        "predictions": result.predictions,
        "dynamic_resistance": result.dynamic_resistance,
        "tracked": result.curve.tracked,
        "hysteresis_index": result.hysteresis_index,
        "origins": result.curve.origins,
        "warnings": result.warnings,
    }


_CURVE_KEYS = (
    *("source", "label", "sample", "basis", "temperature", "irradiance", "area", "cells"),
    *("nominal_temperature", "nominal_irradiance", "irradiance_measured", "scan", "simulated"),
    *("group", "substrate", "time"),
)
_PLAIN = frozenset({str, bool, int, type(None)})
_TANGENT_KEYS = ("resistance_series", "n", "nNsVth", "interval", "method")


def plain_mapping(values: Mapping[str, Any]) -> dict[str, Any]:
    """A mapping with everything in it turned into what JSON can hold."""
    return {name: value if type(value) in _PLAIN else _plain(value) for name, value in values.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, (tuple, list)):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return _plain(value.item())
    if type(value) in _PLAIN:
        return value
    return plain_mapping(value if hasattr(value, "items") else vars(value))
