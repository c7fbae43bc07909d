"""The plan: a procedure as a flat list of steps, which check, run and resume all share."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from ivbench.analysis.units import ONE_SUN
from ivbench.procedures.files.actions import Action, Isc, Mpp, SeriesResistance, Soak, Sweep, Voc, Wait
from ivbench.procedures.files.bench import Bench
from ivbench.procedures.files.procedure import MAX_STEPS, IntensityRange, Procedure, TemperatureRange
from ivbench.procedures.files.schema import celsius, suns
from ivbench.procedures.plan.sweep_voltages import dark_current_guess
from ivbench.storage.errors import InputError
from ivbench.storage.yaml_file import Document, Location

LIT_CURRENT = "the lit current"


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
    """One action on one pixel at one condition. `number` and `visit` count from 1.

    Attributes
    ----------
    pixel
        Its channel of the switch, or None in a procedure without pixels.
    occurrence
        Counts the steps of this kind on this pixel at this condition.
    dark_end
        In words, where a sweep to `voc` ends in the dark.
    seconds, spare_seconds
        Its estimated time, and how much longer a step that chooses its own measurements may take.
    """

    number: int
    visit: int
    temperature: float | None
    irradiance: float | None
    action: Action
    occurrence: int
    pixel: int | None = None
    dark_end: str = ""
    seconds: float = 0.0
    spare_seconds: float = 0.0

    @property
    def condition(self) -> str:
        temperature = None if self.temperature is None else celsius(self.temperature)
        light = None if self.irradiance is None else suns(self.irradiance)
        return ", ".join(part for part in (temperature, light) if part)

    @property
    def place(self) -> str:
        """The condition and the pixel."""
        return ", ".join(filter(None, (self.condition, "" if self.pixel is None else f"pixel {self.pixel}")))

    @property
    def variant(self) -> str:
        """Any scan rate, and a number where such a step is taken there again."""
        return self._numbered(_rate(self.action) or ("" if self.condition else self.action.kind))

    @property
    def label(self) -> str:
        """The condition, and then the variant."""
        return self._numbered(
            ", ".join(filter(None, (self.condition, _rate(self.action)))) or self.action.kind
        )

    def _numbered(self, name: str) -> str:
        return name if self.occurrence == 1 else f"{name} #{self.occurrence}".strip()

    @property
    def description(self) -> str:
        return _describe(self.action, self.dark_end or "voc")

    @property
    def likeness(self) -> tuple[object, ...]:
        """Equal for steps whose labels need a number to tell them apart."""
        return self.pixel, self.temperature, self.irradiance, self.action.kind, _rate(self.action)


def _volts(value: float | str, voc: str) -> str:
    return (voc if value == "voc" else value) if isinstance(value, str) else f"{value:g} V"


def _rate(action: Action) -> str:
    return f"{action.rate:g} V/s" if isinstance(action, Sweep) and action.rate else ""


def _describe(action: Action, voc: str) -> str:
    match action:
        case Sweep(voltages=list(voltages)):
            return f"sweep of {len(voltages)} listed voltages {action.direction or ''}".strip()
        case Sweep():
            parts = [
                f"sweep {_volts(action.start, voc)} to {_volts(action.end, voc)}",
                f"{action.points} points" if action.step is None else f"steps of {action.step:g} V",
                action.direction,
                _rate(action),
            ]
            return ", ".join(part for part in parts if part)
        case Soak():
            return f"soak at {_volts(action.at, 'voc')} for {action.duration:g} s"
        case Mpp() | Wait():
            return f"{action.kind} for {action.duration:g} s"
        case SeriesResistance():
            return f"series resistance within {100 * action.within:g} %, in at most {action.timeout:g} s"
        case _:
            return f"{action.kind}, {action.readings} readings"


def _needs_light(action: Action) -> bool:
    return isinstance(action, Voc | Isc | Mpp | SeriesResistance) or (
        isinstance(action, Soak) and action.at == "mpp"
    )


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


def _choose_once_at_each_temperature(visits: list[Visit]) -> Iterator[Visit]:
    """Move `series_resistance` behind a temperature's other visits, with the brightest light that it had."""
    for _, group in groupby(visits, key=lambda visit: visit.temperature.value):
        choosing = []
        for visit in group:
            ordinary = tuple(each for each in visit.actions if not isinstance(each[0], SeriesResistance))
            choosing += [replace(visit, actions=(each,)) for each in visit.actions if each not in ordinary]
            if ordinary:
                yield replace(visit, actions=ordinary)
        if choosing:
            yield max(choosing, key=lambda visit: visit.intensity.value or 0.0)


def list_visits(procedure: Procedure, bench: Bench, document: Document) -> list[Visit]:
    """The conditions in order, without the steps that mean nothing in the dark."""
    visits, count = [], 0
    for visit in _visits(procedure, bench):
        count += sum(action.repeats for action, _ in visit.actions) * len(procedure.channels)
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
    return list(_choose_once_at_each_temperature(visits))


def list_steps(visits: list[Visit], procedure: Procedure) -> list[Step]:
    """At each condition, each pixel takes all of its actions in turn."""
    steps: list[Step] = []
    seen: Counter[tuple[object, ...]] = Counter()
    # The contact checks measure the photocurrent before the first step.
    seen_lit = procedure.checks and any(visit.intensity.value for visit in visits)
    for number, visit in enumerate(visits, start=1):
        for pixel in procedure.channels:
            guess = dark_current_guess(procedure.sample_on(pixel), procedure.limits)
            dark_end = LIT_CURRENT if seen_lit else f"{1e3 * guess:.3g} mA"
            for action in [each for each, _ in visit.actions for _ in range(each.repeats)]:
                step = Step(
                    number=len(steps) + 1,
                    visit=number,
                    pixel=pixel,
                    temperature=visit.temperature.value,
                    irradiance=visit.intensity.value,
                    action=action,
                    occurrence=1,
                    dark_end=dark_end if visit.intensity.value == 0 else "",
                )
                seen[step.likeness] += 1
                steps.append(replace(step, occurrence=seen[step.likeness]))
        seen_lit |= bool(visit.intensity.value)
    return steps
