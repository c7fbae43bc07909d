"""Irradiance from a reference cell's short-circuit current."""

from ivbench.analysis.units import ONE_SUN
from ivbench.instruments.errors import FaultError
from ivbench.instruments.roles import Smu, SmuSettings
from ivbench.procedures.files.bench import ReferenceDevice

_HEADROOM = 2.0  # The current limit over the expected current: a lamp may be well above its nominal.


def reference_settings(reference: ReferenceDevice, expected: float | None) -> SmuSettings:
    suns = max((expected or 0.0) / ONE_SUN, 1.0)
    return SmuSettings(voltage_limit=2.0, current_limit=_HEADROOM * suns * reference.one_sun_current)


def read_irradiance(smu: Smu, reference: ReferenceDevice, expected: float | None) -> float:
    """In W/m². The reference is held at 0 V, and stays so until the bench is shut down."""
    smu.source_voltage(reference_settings(reference, expected), 0.0)
    reading = smu.read()
    if reading.compliance or reading.overflow:
        raise FaultError("the reference cell gives far more than expected: check its one_sun_current")
    return ONE_SUN * reading.current / reference.one_sun_current
