"""Annotations that give a driver's option its unit in the bench file. The driver receives SI."""

from dataclasses import dataclass
from typing import Annotated

ZERO_CELSIUS = 273.15
ONE_SUN = 1000.0


@dataclass(frozen=True)
class Quantity:
    """Marks a float that users write with a unit of this kind."""

    kind: str


Volts = Annotated[float, Quantity("voltage")]
Amps = Annotated[float, Quantity("current")]
Ohms = Annotated[float, Quantity("resistance")]
Kelvin = Annotated[float, Quantity("temperature")]
KelvinDifference = Annotated[float, Quantity("temperature_difference")]
KelvinPerSecond = Annotated[float, Quantity("temperature_rate")]
PerKelvin = Annotated[float, Quantity("per_kelvin")]
Seconds = Annotated[float, Quantity("time")]
Irradiance = Annotated[float, Quantity("irradiance")]
ElectronVolts = Annotated[float, Quantity("energy")]
