"""The procedure file: what to measure."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, StringConstraints, Tag, model_validator

from ivbench.procedures.files.actions import Steps
from ivbench.procedures.files.annotations import given_values
from ivbench.procedures.files.schema import (
    POSITIVE,
    Duration,
    Intensity,
    Model,
    Pause,
    Share,
    Temperature,
    TemperatureLimits,
    Text,
    choice,
    problem,
    quantity,
)

MAX_STEPS = 20_000

_Band = Annotated[float, quantity("temperature_difference"), POSITIVE]


class Sample(Model):
    """The device under test."""

    name: Text = "sample"
    area: Annotated[float | None, quantity("area"), POSITIVE] = Field(
        default=None, description="The lit area, for Jsc and efficiency"
    )
    cells: int = Field(default=1, ge=1, le=10_000, description="The number of cells or junctions in series")
    band_gap: Annotated[float | None, quantity("energy"), POSITIVE] = None
    polarity: Annotated[Literal["normal", "reversed", "auto"], choice("normal", "reversed", "auto")] = Field(
        default="normal", description="reversed if the cell's minus pole is on the SMU's HI; auto finds out"
    )
    group: Text | None = Field(default=None, description="The variation that it belongs to, such as control")
    area_uncertainty: Share | None = Field(
        default=None, description="How well the area is known, such as 1 %"
    )


class Pixel(Sample):
    """A cell on one channel of the bench's switch. What it leaves out comes from `sample`."""

    channel: int = Field(ge=0)


def _channel_alone(pixel: Any) -> Any:
    return {"channel": pixel} if isinstance(pixel, str) else pixel


class Limits(Model):
    """What the sample must never see. Voltage and current hold for both signs."""

    voltage: Annotated[float, quantity("voltage"), POSITIVE] = Field(description="A little above Voc")
    current: Annotated[float, quantity("current"), POSITIVE] = Field(description="Two or three times Isc")
    reverse_voltage: Annotated[float | None, quantity("voltage")] = Field(
        default=None, description="A tighter limit for reverse bias"
    )
    temperature: TemperatureLimits | None = Field(default=None, description="The lowest and the highest")

    @property
    def lowest_voltage(self) -> float:
        return -min(self.voltage, math.inf if self.reverse_voltage is None else abs(self.reverse_voltage))


class Settle(Model):
    """When a condition counts as reached."""

    within: _Band = Field(default=0.2, description="How close the stage must come to its target")
    dwell: Pause = Field(default=30.0, alias="for", description="How long it must stay there")
    timeout: Duration = 3600.0
    drift: Annotated[float | None, quantity("temperature_rate"), POSITIVE] = None
    voc_within: Annotated[float | None, quantity("voltage"), POSITIVE] = Field(
        default=None, description="Also wait until Voc stays within this"
    )
    runaway: _Band = Field(default=5.0, description="Stop if the stage moves this far away from its target")

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.timeout <= self.dwell:
            raise problem(f"must be longer than 'for' ({self.dwell:g} s)", "timeout")
        return self


class _Range(Model):
    start: float
    end: float
    step: float

    @model_validator(mode="after")
    def _not_endless(self) -> Self:
        if abs(self.end - self.start) >= MAX_STEPS * abs(self.step):
            raise problem(f"too small: a plan may have at most {MAX_STEPS:,} steps", "step")
        return self

    def values(self) -> list[float]:
        """From the start towards the end, and never past it."""
        step = math.copysign(self.step, self.end - self.start)
        count = math.floor((self.end - self.start) / step + 1e-9) + 1
        return [round(self.start + index * step, 9) for index in range(count)]


class TemperatureRange(_Range):
    start: Temperature = Field(alias="from")
    end: Temperature = Field(alias="to")
    step: Annotated[float, quantity("temperature_difference")]


class IntensityRange(_Range):
    start: Intensity = Field(alias="from")
    end: Intensity = Field(alias="to")
    step: Annotated[float, quantity("irradiance")]


def _listed(value: Any) -> Any:
    if isinstance(value, str) and re.search(r"\D,", value):
        raise ValueError(f"put several values in square brackets: [{value}]")
    return [value] if isinstance(value, str) else value


_SHAPE = Discriminator(lambda value: "<range>" if isinstance(value, dict) else "<list>")
_SOME = (Field(min_length=1), BeforeValidator(_listed, list[str] | str), Tag("<list>"))
_Temperatures = Annotated[
    Annotated[list[Temperature], *_SOME] | Annotated[TemperatureRange, Tag("<range>")], _SHAPE
]
_Intensities = Annotated[
    Annotated[list[Intensity], *_SOME] | Annotated[IntensityRange, Tag("<range>")], _SHAPE
]


class Condition(Model):
    """One entry of an explicit list. Its own `measure` replaces the procedure's."""

    temperature: Temperature | None = None
    intensity: Intensity | None = None
    measure: Steps | None = None


class Procedure(Model):
    """What ivbench measures: at each temperature, at each intensity, each step of `measure`."""

    name: Text = "run"
    notes: Annotated[str, StringConstraints(max_length=10_000)] = Field(
        "", description="Stored with the run, and shown in its report"
    )
    sample: Sample = Sample()
    pixels: list[Annotated[Pixel, BeforeValidator(_channel_alone, Pixel | int)]] | None = Field(
        None, min_length=1, description="The channels of the bench's switch to measure"
    )
    limits: Limits
    temperatures: _Temperatures | None = Field(None, description="Such as 25 C, 40 C")
    intensities: _Intensities | None = Field(None, description="Such as dark, 0.5 sun, 1 sun")
    conditions: list[Condition] | None = Field(
        None, min_length=1, description="A list, in place of the two loops"
    )
    settle: Settle = Settle()
    checks: bool = Field(True, description="Check the contacts and the light before and during the run")
    measure: Steps

    @property
    def channels(self) -> list[int | None]:
        """Each pixel's channel, or only None for a procedure without pixels."""
        return [pixel.channel for pixel in self.pixels] if self.pixels else [None]

    def sample_on(self, channel: int | None) -> Sample:
        """The pixel on this channel, with what it inherits; or the sample, where there are no pixels."""
        for pixel in self.pixels or ():
            if pixel.channel == channel:
                inherited = dict(self.sample) | {"name": f"{self.sample.name}-{channel}"}
                return pixel.model_copy(update=inherited | given_values(pixel))
        return self.sample

    @model_validator(mode="after")
    def _distinct_pixels(self) -> Self:
        names = [self.sample_on(channel).name for channel in self.channels]
        for key, values in (("channel", self.channels), ("name", names)):
            for index, value in enumerate(values):
                if value in values[:index]:
                    raise problem(f"an earlier pixel has the {key} {value} too", "pixels", index)
        return self

    @model_validator(mode="after")
    def _auto_needs_checks(self) -> Self:
        if not self.checks and any(self.sample_on(each).polarity == "auto" for each in self.channels):
            raise problem(
                "'polarity: auto' needs the checks; state the polarity, or remove this key", "checks"
            )
        return self

    @model_validator(mode="after")
    def _grid_or_list(self) -> Self:
        if self.conditions is None:
            return self
        if self.temperatures is not None or self.intensities is not None:
            raise problem("use either this or 'temperatures' and 'intensities'", "conditions")
        given = [condition.temperature is not None for condition in self.conditions]
        if any(given) and not all(given):
            raise problem("needs a temperature, as the others have one", "conditions", given.index(False))
        return self
