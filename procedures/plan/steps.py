"""The plan: a procedure as a flat list of steps, which check, run and resume all share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ivbench.analysis.units import ONE_SUN
from ivbench.procedures.files.actions import Action, Isc, Mpp, Soak, Sweep, Voc, Wait
from ivbench.procedures.files.bench import Bench
from ivbench.procedures.files.procedure import MAX_STEPS, IntensityRange, Procedure, TemperatureRange
from ivbench.procedures.files.schema import celsius, suns
from ivbench.storage.errors import InputError
from ivbench.storage.yaml_file import Document, Location


class Setting(NamedTuple):
    """A temperature or an intensity, and where the procedure asks for it. None leaves it alone."""

    value: float | None
    location: Location


@dataclass(frozen=True)
class Visit:
    """One condition, and what to measure there."""

    temperature: Setting
    intensity: Setting
    actions: tuple[tuple[Action, Location], ...]


@dataclass(frozen=True, kw_only=True)
class Step:
    """One action at one condition. `number` and `visit` count from 1."""

    number: int
    visit: int
    temperature: float | None
    irradiance: float | None
    action: Action
    occurrence: int
    seconds: float = 0.0

    @property
    def condition(self) -> str:
        temperature = None if self.temperature is None else celsius(self.temperature)
        light = None if self.irradiance is None else suns(self.irradiance)
        return ", ".join(part for part in (temperature, light) if part)

    @property
    def label(self) -> str:
        """The condition and any scan rate, numbered where such a step is taken there again."""
        label = ", ".join(filter(None, (self.condition, _rate(self.action)))) or self.action.kind
        return label if self.occurrence == 1 else f"{label} #{self.occurrence}"

    @property
    def description(self) -> str:
        return _describe(self.action)


def _volts(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g} V"


def _rate(action: Action) -> str:
    return f"{action.rate:g} V/s" if isinstance(action, Sweep) and action.rate else ""


def _describe(action: Action) -> str:
    match action:
        case Sweep(voltages=list(voltages)):
            return f"sweep of {len(voltages)} listed voltages {action.direction or ''}".strip()
        case Sweep():
            parts = [
                f"sweep {_volts(action.start)} to {_volts(action.end)}",
                f"{action.points} points" if action.step is None else f"steps of {action.step:g} V",
                action.direction,
                _rate(action),
            ]
            return ", ".join(part for part in parts if part)
        case Soak():
            return f"soak at {_volts(action.at)} for {action.duration:g} s"
        case Mpp() | Wait():
            return f"{action.kind} for {action.duration:g} s"
        case _:
            return f"{action.kind}, {action.readings} readings"


def _needs_light(action: Action) -> bool:
    return isinstance(action, Voc | Isc | Mpp) or (isinstance(action, Soak) and action.at == "mpp")


def _settings(
    given: list[float] | TemperatureRange | IntensityRange | None, key: str, default: float | None
) -> list[Setting]:
    if given is None:
        return [Setting(default, (key,))]
    if isinstance(given, list):
        return [Setting(value, (key, index)) for index, value in enumerate(given)]
    return [Setting(value, (key,)) for value in given.values()]


def _visits(procedure: Procedure, bench: Bench) -> Iterator[Visit]:
    usual = ONE_SUN if bench.light is not None else bench.ambient.intensity
    actions = tuple(
        (item.action, ("measure", index, item.action.kind)) for index, item in enumerate(procedure.measure)
    )
    if procedure.conditions is None:
        intensities = _settings(procedure.intensities, "intensities", usual)
        for temperature in _settings(procedure.temperatures, "temperatures", None):
            yield from (Visit(temperature, intensity, actions) for intensity in intensities)
        return
    for number, condition in enumerate(procedure.conditions):
        place = ("conditions", number)
        own = tuple(
            (item.action, (*place, "measure", index, item.action.kind))
            for index, item in enumerate(condition.measure or ())
        )
        yield Visit(
            Setting(condition.temperature, (*place, "temperature")),
            Setting(usual if condition.intensity is None else condition.intensity, (*place, "intensity")),
            own or actions,
        )


def list_visits(procedure: Procedure, bench: Bench, document: Document) -> list[Visit]:
    """The conditions in order, without the steps that mean nothing in the dark."""
    visits, count = [], 0
    for visit in _visits(procedure, bench):
        count += sum(action.repeats for action, _ in visit.actions)
        if count > MAX_STEPS:
            message = f"the plan has more than {MAX_STEPS:,} steps; split it into several procedures"
            raise InputError(document.describe(("measure",), message))
        kept = tuple(
            each for each in visit.actions if visit.intensity.value != 0 or not _needs_light(each[0])
        )
        if kept:
            visits.append(Visit(visit.temperature, visit.intensity, kept))
    if not visits:
        raise InputError(
            document.describe(("measure",), "these steps need light, and every condition is dark")
        )
    return visits


def list_steps(visits: list[Visit]) -> list[Step]:
    steps: list[Step] = []
    seen: dict[tuple[float | None, float | None, str], int] = {}
    for number, visit in enumerate(visits, start=1):
        temperature, irradiance = visit.temperature.value, visit.intensity.value
        for action in [each for each, _ in visit.actions for _ in range(each.repeats)]:
            key = (temperature, irradiance, action.kind + _rate(action))
            seen[key] = seen.get(key, 0) + 1
            steps.append(
                Step(
                    number=len(steps) + 1,
                    visit=number,
                    temperature=temperature,
                    irradiance=irradiance,
                    action=action,
                    occurrence=seen[key],
                )
            )
    return steps
