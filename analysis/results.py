"""What the analysis says of one curve. SI units; a value that can't be had is None."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ivbench.analysis.curve import Curve, Mask, Notice
from ivbench.analysis.diode import Diode

Interval = tuple[float, float]
"""A 95 % interval. An open end is infinite."""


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
    """Rs and n by Warashina and Ushirokawa's tangent method."""

    resistance_series: float | None = None
    n: float | None = None
    nNsVth: float | None = None
    interval: Mapping[str, Interval] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The single-diode parameters, named as in pvlib. With no shunt, `resistance_shunt` is infinite."""

    photocurrent: float | None = None
    saturation_current: float | None = None
    resistance_series: float | None = None
    resistance_shunt: float | None = None
    nNsVth: float | None = None
    n: float | None = None
    rmse: float | None = None
    interval: Mapping[str, Interval] = field(default_factory=dict)

    @property
    def diode(self) -> Diode | None:
        """The fitted model, or None where there is no fit."""
        names = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")
        values = {name: getattr(self, name) for name in names}
        return None if None in values.values() else Diode(**values)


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


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveResult:
    """All that one curve gives. `curve` is oriented, and `used` marks its readings that counted."""

    curve: Curve
    used: Mask
    state: Literal["light", "dark", "dead", "isc_voc", "unusable"]
    direction: Literal["forward", "reverse", "mixed"]
    measured: Measured = Measured()
    tangent: Tangent = field(default_factory=Tangent)
    fit: Fit = field(default_factory=Fit)
    predictions: Mapping[str, Prediction] = field(default_factory=dict)
    dynamic_resistance: Mapping[str, float | None] = field(default_factory=dict)
    hysteresis_index: float | None = None
    warnings: tuple[Notice, ...] = ()
