"""One measured curve and the conditions it was measured at."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ivbench.analysis.notices import Notice

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Basis = Literal["current", "density"]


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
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

    def __post_init__(self) -> None:
        for name, dtype in (("voltage", np.float64), ("current", np.float64), ("clipped", np.bool_)):
            if getattr(self, name) is None:
                continue
            values = np.array(getattr(self, name), dtype=dtype)
            if values.ndim != 1 or len(values) != len(self.voltage):
                raise ValueError(f"{name} must be one row of values, as long as voltage")
            values.flags.writeable = False
            object.__setattr__(self, name, values)
