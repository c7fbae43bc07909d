"""A curve's temperature, light, area and number of cells, each from the best source that gives it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ivbench.analysis.notices import Notice
from ivbench.analysis.units import ONE_SUN, ZERO_CELSIUS, unit_factor
from ivbench.storage.reading.context import Context
from ivbench.storage.reading.layout.statements import CONDITIONS, Setting
from ivbench.storage.reading.overrides import Overrides, flag, in_range
from ivbench.storage.reading.shape import Outline
from ivbench.storage.reading.words.labels import Label, identifier

_DISAGREEMENT = {"temperature": 0.01, "irradiance": 0.1, "area": 0.02}
_ALIKE = {"temperature": 0.005, "irradiance": 0.01}
_LEAST_CM2 = 5e-4  # a smaller area with no unit is more likely a pixel's in m²
_STRAY_LIGHT = 0.02  # Isc as a share of the largest current, above which a curve is not dark


@dataclass(frozen=True)
class Fact:
    """Two settings of one `rank` have the same claim to be believed. A `listed` value is one of several."""

    value: float
    origin: str
    warning: Notice | None = None
    rank: int | None = None
    listed: bool = False


@dataclass
class Conditions:
    facts: dict[str, Fact] = field(default_factory=dict)
    file_area: Fact | None = None
    """The area that the file's own current densities were worked out with."""
    given: set[str] = field(default_factory=set)
    """The names of those that the user gave."""
    warnings: list[Notice] = field(default_factory=list)

    def value(self, name: str) -> float | None:
        return self.facts[name].value if name in self.facts else None


def describe_value(name: str, value: float) -> str:
    if name == "temperature":
        return f"{value:.5g} K"
    if name == "irradiance":
        return f"{value:.5g} W/m²" if value else "dark"
    if name == "area":
        return f"{value * 1e4:.5g} cm²"
    return f"{value:g} eV" if name == "band_gap" else f"{value:g}"


def find_conditions(context: Context, shape: Outline, overrides: Overrides) -> Conditions:
    found = Conditions()
    for name in CONDITIONS:
        doubts: list[Notice] = []
        facts = [fact for fact in _facts(name, context, doubts) if in_range(name, fact.value)]
        if name == "irradiance":
            facts = _with_darkness(facts, context, shape, doubts)
        if name == "area" and facts:
            found.file_area = facts[0]
        given = getattr(overrides, name)
        stays_dark = name == "irradiance" and facts and not facts[0].value
        if given is not None and not stays_dark:
            found.facts[name] = Fact(given, overrides.origin(name))
            found.given.add(name)
        elif facts:
            found.facts[name] = facts[0]
            found.warnings += filter(None, (facts[0].warning, _conflict(name, facts)))
        else:
            found.warnings += doubts[:1]
    return found


def _facts(name: str, context: Context, doubts: list[Notice]) -> Iterator[Fact]:
    named, own = _in_labels(name, context.file_labels), _in_labels(name, context.own_labels)
    if name == "irradiance":
        yield from (Fact(ONE_SUN, f'"{each.key}" in the file') for each in context.holding("corrected")[:1])
    for column in context.trace.columns:
        if column.name.role == name and column.count:
            readings = column.values[context.trace.rows]
            readings = readings if np.isfinite(readings).any() else column.values
            if (
                name == "temperature"
                and column.name.qualifier != "set"
                and not np.nan_to_num(column.values).any()
            ):
                continue  # a sensor that was never plugged in
            value = float(np.median(readings[np.isfinite(readings)]))
            yield from _to_si(name, value, column.name.unit, column.text, str(column), own + named, doubts)
    yield from own
    holding = _of_own_cell(context.holding(name), context)[:3]
    for setting in holding:
        origin = f'"{setting.key}" in the file' if setting.key else "a remark in the file"
        chosen = _value_for(setting, context, doubts)
        if chosen is not None:
            facts = _to_si(name, chosen, setting.unit, setting.key, origin, own + named, doubts)
            if len(holding) > 1 or len(setting.values) > 1:
                facts = (replace(each, rank=setting.rank, listed=len(setting.values) > 1) for each in facts)
            yield from facts
    yield from named


def _of_own_cell(settings: list[Setting], context: Context) -> list[Setting]:
    """Where settings name their cells, leave out those of the other cells."""
    if not any(setting.owners for setting in settings):
        return settings
    for label, _ in (*context.own_labels, *context.file_labels[:1]):
        name = identifier(label.rest)
        own = [
            replace(setting, values=(setting.values[setting.owners.index(name)],), owners=())
            for setting in settings
            if name and setting.owners.count(name) == 1
        ]
        if own:
            shared = (setting for setting in settings if not setting.owners)
            return sorted([*own, *shared], key=lambda setting: setting.rank)
    return settings


def _in_labels(name: str, labels: list[tuple[Label, str]]) -> list[Fact]:
    return [
        Fact(value, origin) for label, origin in labels if (value := getattr(label, name, None)) is not None
    ]


def _value_for(setting: Setting, context: Context, doubts: list[Notice]) -> float | None:
    values = setting.values
    if (own := context.own_value(values)) is not None:
        return own
    if max(values) - min(values) <= _ALIKE.get(setting.role, 0.0) * max(
        ZERO_CELSIUS * (setting.role == "temperature"), *values
    ):
        return values[0] if len(set(values)) == 1 else float(np.mean(values))
    for number, count in context.positions:
        if count % len(values) == 0:  # one for each pixel, which has several curves
            return values[number * len(values) // count]
    message = (
        f'"{setting.key}" has {len(values)} values that do not match the curves: give {flag(setting.role)}'
    )
    doubts.append(Notice("unclear_condition", message))
    return None


def _to_si(
    name: str, value: float, unit: str | None, key: str, origin: str, named: list[Fact], doubts: list[Notice]
) -> Iterator[Fact]:
    if name == "cells":
        yield from [Fact(value, origin)] if value.is_integer() else []
    elif unit is not None:
        yield Fact(_convert(name, value, unit), origin)
    elif name == "irradiance" and "sun" in key.lower():
        yield Fact(value * ONE_SUN, origin)
    elif value:  # a bare zero is a field that nobody filled in
        yield from _without_unit(name, value, key, origin, named, doubts)


def _convert(name: str, value: float, unit: str) -> float:
    if name == "temperature":
        return {"K": value, "C": value + ZERO_CELSIUS, "F": (value - 32) / 1.8 + ZERO_CELSIUS}[unit]
    return value * (unit_factor(unit, "area" if name == "area" else "irradiance") or np.nan)


def _without_unit(
    name: str, value: float, key: str, origin: str, named: list[Fact], doubts: list[Notice]
) -> Iterator[Fact]:
    units = {"temperature": ("K", "C"), "irradiance": ("W/m2", "mW/cm2", "sun"), "area": ("cm2", "mm2")}[name]
    for unit in units:  # a name that agrees settles the unit
        if (
            named
            and abs(_convert(name, value, unit) - named[0].value) <= _DISAGREEMENT[name] * named[0].value
        ):
            yield Fact(_convert(name, value, unit), origin)
            return
    likely = _likely_unit(name, value, key)
    if named:
        return
    if likely is None:
        message = (
            f"{origin} gives {value:g} with no unit, which may be {' or '.join(units)}: give {flag(name)}"
        )
        doubts.append(Notice("unclear_condition", message))
        return
    warning = Notice(
        "assumed_unit", f"{origin} has no unit; {likely} is assumed; {flag(name)} sets the value"
    )
    yield Fact(_convert(name, value, likely), f"{origin}, assumed in {likely}", warning)


def _likely_unit(name: str, value: float, key: str) -> str | None:
    if name == "area":
        return "cm2" if value > _LEAST_CM2 else "m2"
    if name == "temperature":
        return "C" if value < 70 else "K" if value > 200 else None
    if key == "G" or value > 200:
        return "W/m2"
    return "mW/cm2" if 90 <= value <= 110 else "sun" if 0.9 <= value <= 1.1 else None


def _with_darkness(facts: list[Fact], context: Context, shape: Outline, doubts: list[Notice]) -> list[Fact]:
    """A mark of darkness outranks a stated intensity, which programs write even with the shutter closed."""
    if context.trace.isc_voc:
        return []
    marks = [(label.dark, origin) for label, origin in context.own_labels]
    marks += [(each.text == "dark", f'"{each.key}" in the file') for each in context.holding("dark")]
    marks += [(label.dark, origin) for label, origin in context.file_labels]
    dark = [Fact(0.0, origin) for is_dark, origin in marks if is_dark]
    own = next((is_dark for is_dark, _ in marks[: len(context.own_labels)] if is_dark is not None), None)
    if own is False:
        dark = []
    if not (shape.generating and shape.i_sc > _STRAY_LIGHT * shape.peak_current):
        return dark[:1] or facts
    if own or (dark and not facts):
        message = f"{dark[0].origin} says dark, but the cell generates current: give --irradiance"
        doubts.insert(0, Notice("unclear_condition", message))
        return []
    return [fact for fact in facts if fact.value]


def _conflict(name: str, facts: list[Fact]) -> Notice | None:
    used = facts[0]
    for other in facts[1:]:
        named = other.origin in ("file name", "folder name")
        is_rival = named or (used.rank is not None and other.rank == used.rank)
        if is_rival and abs(other.value - used.value) > _DISAGREEMENT.get(name, 0.0) * used.value:
            values = [describe_value(name, fact.value) for fact in (used, other)]
            says = f"{'the ' * named}{other.origin} says {values[1]}"
            message = f"{used.origin} gives {values[0]}, which is used, but {says}; {flag(name)} settles it"
            return Notice("conflicting_condition", message)
    return None
