"""A driver's options in the bench file: their units, and where a bad one stands. Drivers receive SI."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from ivbench.instruments.errors import RefusedValueError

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


class OptionError(RefusedValueError):
    """An option that can't be used. `keys` lead to it from the instrument's section of the bench file."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


@contextmanager
def option(*keys: str) -> Iterator[None]:
    """Blame a value that is refused within the block on this option."""
    try:
        yield
    except RefusedValueError as error:
        raise OptionError(str(error), *keys, *getattr(error, "keys", ())) from None
