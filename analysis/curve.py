"""One measured curve and the conditions it was measured at."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ivbench.analysis.notices import Notice
from ivbench.analysis.reprs import ShortRepr, Summary
from ivbench.display.quantities import QUANTITIES
from ivbench.display.units import Basis as Basis

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Origin:
    """One thing that was taken to be true of a curve, and where it came from."""

    name: str
    value: str
    origin: str


@dataclass(frozen=True)
class TrackedPoint:
    """The stabilised maximum power point that tracking found, independent of any sweep."""

    v_mp: float
    i_mp: float
    p_mp: float
    r_load: float


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """The limits of error that a bench states, each as the half-width of an interval.

    Attributes
    ----------
    voltage_gain, current_gain
        Shares of the reading, from the meter's data sheet, for the range of the curve's largest reading.
    voltage_offset, current_offset
        V, and the unit of the curve's current, for the same ranges.
    temperature
        K. None where it is not stated, as for the next two.
    irradiance, area
        Shares of the value.
    heating
        K, of `Curve.heating`.
    two_wire
        True if the voltage was read at the meter, so that Rs includes the leads.
    """

    voltage_gain: float = 0.0
    voltage_offset: float = 0.0
    current_gain: float = 0.0
    current_offset: float = 0.0
    temperature: float | None = None
    irradiance: float | None = None
    area: float | None = None
    heating: float = 0.0
    two_wire: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curve(ShortRepr):
    """Readings in the order they were taken, in SI units. Unknown conditions are None.

    Attributes
    ----------
    voltage, current
        V, and A (A/m² when `basis` is "density"). A reading that is not finite is ignored.
    oriented
        True when the cell is known to work at positive voltage and generate positive current.
        Otherwise the analysis finds both signs.
    kind
        "isc_voc" holds pairs of Voc and Isc taken at several intensities, not a sweep.
    sample
        Curves of one sample form a series.
    variant
        A run's label less its conditions, such as "#2 reverse".
    group, substrate
        The variation of a batch that the sample belongs to, and the substrate that it shares with others.
    time
        When the sweep began, in s: since 1970 (UTC) where the date is known, or else on its source's clock.
    temperature, irradiance, area, band_gap
        K, W/m² (0 in the dark), m², eV.
    nominal_temperature, nominal_irradiance
        The set values, where the two above were measured. A series groups by these.
    clipped
        True for each reading that the instrument flagged as in compliance or overflow.
    scan
        The forward and reverse halves of one there-and-back sweep share this name and their `source`.
    tracked
        The result of tracking at the same condition.
    accuracy
        What the bench states of its own errors.
    heating
        How far the light kept the cell above `temperature` during the sweep, in K, where that was measured.
    light_monitor
        A reference cell's reading beside each of the curve's, in any unit. NaN where there is none.
    chosen
        For a sweep of a `series_resistance` step, whether its answer rests on it: False once a better sweep
        has replaced it.
    stated
        The results that the curve's file states, under the keys of `Measured`.
    """

    voltage: Array
    current: Array
    oriented: bool = False
    kind: Literal["sweep", "isc_voc"] = "sweep"
    basis: Basis = "current"
    source: str = ""
    label: str = ""
    sample: str = ""
    temperature: float | None = None
    irradiance: float | None = None
    nominal_temperature: float | None = None
    nominal_irradiance: float | None = None
    irradiance_measured: bool = False
    area: float | None = None
    cells: int | None = None
    band_gap: float | None = None
    clipped: Mask | None = None
    scan: str | None = None
    tracked: TrackedPoint | None = None
    simulated: bool = False
    origins: tuple[Origin, ...] = ()
    warnings: tuple[Notice, ...] = ()
    variant: str | None = None
    group: str = ""
    substrate: str = ""
    time: float | None = None
    accuracy: Accuracy | None = None
    heating: float | None = None
    light_monitor: Array | None = None
    chosen: bool | None = None
    stated: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("voltage", "current", "clipped", "light_monitor"):
            if getattr(self, name) is None:
                continue
            values = np.array(getattr(self, name), dtype=np.bool_ if name == "clipped" else np.float64)
            if values.ndim != 1 or len(values) != len(self.voltage):
                raise ValueError(f"{name} must be one row of values, as long as voltage")
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    @property
    def name(self) -> str:
        """The source and the label, as far as it has them."""
        return " ".join(filter(None, (self.source, self.label)))

    def _summary(self) -> Summary:
        known = [
            QUANTITIES[key] for key in ("temperature", "irradiance", "area") if getattr(self, key) is not None
        ]
        rows = [(each.label, each.text(getattr(self, each.key))) for each in known]
        title = f"Curve {self.name}".strip()
        return f"{title}: {len(self.voltage)} readings", [
            ("Sample", self.sample),
            *rows,
        ] if self.sample else rows
