"""What a `series_resistance` step has to work with, how it sweeps, and how long it may take. No I/O."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ivbench.analysis.diode import Diode
from ivbench.instruments.errors import RefusedValueError
from ivbench.procedures.files.actions import SeriesResistance, Sweep
from ivbench.procedures.files.bench_file import BenchFile
from ivbench.procedures.files.lamp_table import LampTable, light_level
from ivbench.procedures.files.procedure import Limits, Procedure
from ivbench.procedures.plan.sweep_voltages import along_curve, smu_settings

GLANCE_REST, GLANCE = 1.5, 2.0
"""Seconds of darkness and then of light, for the first look at Voc's transient."""

# Shares of the brightest light: for a lamp that dims, and for a person with a few filters.
_SHARES, _SHARES_BY_HAND = (0.7, 0.5, 0.3, 0.2, 0.1, 0.05), (0.5, 0.2, 0.1)
_DIMMEST, _NEXT_LEVEL = 0.02, 0.8  # Of the brightest. Dimmer tells of leakage, and closer tells nothing new.
_NPLC = (1.0, 3.0, 10.0)
_CHECKING_READINGS = 8  # What the checks around a measurement and its changes of range take.
_OF_THE_LIMIT = 0.8  # The share of the current limit that a sweep aims at, at most.


class Recipe(NamedTuple):
    """How to sweep, there and back.

    Attributes
    ----------
    points
        Of one direction.
    forward_current
        Where the sweep begins and ends, as a share of Isc.
    wait, heating
        Seconds in the light first, and how far the brightest light has warmed the cell by then: K and margin.
    """

    points: int = 31
    nplc: float = 1.0
    delay: float = 0.0
    forward_current: float = 0.5
    wait: float = 0.0
    heating: tuple[float, float] | None = None

    def sweep(self, diode: Diode | None, share: float, limits: Limits) -> Sweep:
        """For this `share` of the light under which `diode` was fitted. With none, from Voc in even steps.

        It starts at the top, where a slow cell that was at open circuit lags least.
        """
        sweep = Sweep.model_construct(direction="both", nplc=self.nplc, delay=self.delay)
        if diode is None:
            return sweep.model_copy(update={"start": "voc", "end": 0.0, "points": self.points})
        diode = replace(diode, photocurrent=diode.photocurrent * share)
        # The dimmer the light, the less the diode can say where Voc will be.
        forward = self.forward_current * (1 - math.log(share)) * float(diode.i_sc())
        top = min(
            round(float(diode.voltage(-min(forward, _OF_THE_LIMIT * limits.current))), 4), limits.voltage
        )
        # Even steps give a slow cell an even lag, which cancels between the two directions.
        if self.delay:
            return sweep.model_copy(update={"start": top, "end": 0.0, "points": self.points})
        survey = np.linspace(top, 0.0, 200)
        currents = np.maximum(diode.current(survey), -diode.i_sc())
        return sweep.model_copy(
            update={"voltages": along_curve(survey.tolist(), currents.tolist(), self.points)}
        )


FIRST_LOOK = Recipe(points=21)


@dataclass(frozen=True, kw_only=True)
class Means:
    """What the bench can do, within the sample's limits.

    Attributes
    ----------
    lights
        The irradiances in W/m², the step's own first and the dimmest last. None where it is unknown.
    reading_times
        Seconds for one reading, for each integration time in mains cycles.
    warm_up
        Seconds after each change of light.
    quick_light
        Whether the light can be switched without a person.
    """

    limits: Limits
    lights: tuple[float | None, ...]
    reading_times: Mapping[float, float]
    warm_up: float
    quick_light: bool

    def sweep_time(self, recipe: Recipe) -> float:
        """Seconds to set the light, wait, and sweep there and back."""
        each = self.reading_times[recipe.nplc] + recipe.delay
        return self.warm_up + recipe.wait + (2 * recipe.points + _CHECKING_READINGS) * each

    def slowed(self, recipe: Recipe, seconds: float) -> Recipe:
        """With the delay that makes a sweep take this long."""
        spare = seconds - self.sweep_time(recipe._replace(delay=0.0))
        return recipe._replace(delay=round(max(spare / (2 * recipe.points + _CHECKING_READINGS), 0.01), 3))

    def paced(self, reading_time: float) -> Self:
        """With the time that a reading of one mains cycle was found to take, if that is longer."""
        extra = max(reading_time - self.reading_times[1.0], 0.0)
        return replace(self, reading_times={nplc: each + extra for nplc, each in self.reading_times.items()})


def means_of(
    irradiance: float | None, procedure: Procedure, bench: BenchFile, table: LampTable | None
) -> Means:
    """`irradiance` is the step's own, and the brightest that it may use."""
    smu, light, settings = bench.drivers.smu, bench.drivers.light, bench.settings.light
    reading_times, lights = {}, set()
    for nplc in _NPLC:
        with contextlib.suppress(RefusedValueError):
            wanted = replace(smu_settings(procedure.limits), nplc=nplc)
            smu.validate(wanted)
            reading_times[nplc] = smu.reading_time(wanted)
    if light is not None and settings is not None and irradiance:
        shares = _SHARES_BY_HAND if light.manual else _SHARES
        candidates = [round(share * irradiance, 6) for share in shares]
        if light.setting_unit == "slot":
            slots = settings.spec("light").options.get("slots", candidates)
            candidates = [level.irradiance for level in table.levels] if table else slots
        for candidate in candidates:
            with contextlib.suppress(RefusedValueError):
                if _DIMMEST * irradiance <= candidate <= _NEXT_LEVEL * irradiance:
                    lights.add(light_level(light, table, candidate).irradiance)
    return Means(
        limits=procedure.limits,
        lights=(irradiance, *sorted(lights, reverse=True)),
        reading_times=reading_times,
        warm_up=0.0 if settings is None else settings.warm_up,
        quick_light=light is not None and not light.manual,
    )


def time_range(action: SeriesResistance, means: Means) -> tuple[float, float]:
    """Seconds for a cell that needs nothing more than the first few measurements, and at the most."""
    first, several = means.sweep_time(FIRST_LOOK), len(means.lights) > 1
    shortest = first + (GLANCE_REST + GLANCE) * means.quick_light + (1 + several) * means.sweep_time(Recipe())
    return max(first, min(shortest, action.timeout)), max(first, action.timeout)
