"""What a `series_resistance` step has to work with, and how long it may take. No I/O."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ivbench.instruments.errors import RefusedValueError
from ivbench.procedures.files.actions import SeriesResistance
from ivbench.procedures.files.bench_file import BenchFile
from ivbench.procedures.files.lamp_table import LampTable, light_level
from ivbench.procedures.files.procedure import Limits, Procedure
from ivbench.procedures.plan.sweep_voltages import smu_settings

FIRST_POINTS, POINTS = 21, 31
"""Of one direction: in the first, even sweep, and in those that follow the curve."""
GLANCE_REST, GLANCE = 1.5, 2.0
"""Seconds of darkness and then of light, for the first look at Voc's transient."""

_SHARES = (0.7, 0.5, 0.3, 0.2, 0.1, 0.05)  # Of the brightest light
_DIMMEST, _NEXT_LEVEL = 0.02, 0.8  # Of the brightest. Dimmer tells of leakage, and closer tells nothing new.
_NPLC = (1.0, 3.0, 10.0)
_CHECKING_READINGS = 8  # What the checks around a measurement and its changes of range take.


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

    def sweep_time(self, points: int, nplc: float = 1.0, delay: float = 0.0) -> float:
        """Seconds to set the light and sweep there and back."""
        return self.warm_up + (2 * points + _CHECKING_READINGS) * (self.reading_times[nplc] + delay)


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
        candidates = [round(share * irradiance, 6) for share in _SHARES]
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
    first, several = means.sweep_time(FIRST_POINTS), len(means.lights) > 1
    shortest = (
        first
        + (1 + several) * means.sweep_time(POINTS)
        + (GLANCE_REST + GLANCE) * several * means.quick_light
    )
    return max(first, min(shortest, action.timeout)), max(first, action.timeout)
