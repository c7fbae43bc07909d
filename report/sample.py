"""Results sorted for display: by sample, then by temperature and light, each with fitting units."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from statistics import median
from typing import NamedTuple, Self

from ivbench.analysis.curve import Basis, Curve
from ivbench.analysis.results import CurveResult
from ivbench.analysis.series.results import Series
from ivbench.analysis.units import ONE_SUN, STC_TEMPERATURE
from ivbench.report import quantities
from ivbench.report.quantities import CELSIUS, KELVIN, Unit, known, light_text, temperature_text

_CRYOGENIC = 220.0
_SAME_TEMPERATURE, _SAME_LOG_LIGHT = 1.5, 0.05
_MOST_LEVELS = 16


def _typical(values: Iterable[float | None]) -> float | None:
    usable = [abs(value) for value in values if known(value) and value]
    return median(usable) if usable else None


@dataclass(frozen=True, kw_only=True)
class Units:
    """The units in which a set of curves of one basis is shown."""

    current: Unit
    power: Unit
    series: Unit
    shunt: Unit
    load: Unit
    temperature: Unit
    current_name: str
    isc_name: str

    @classmethod
    def fitting(cls, results: Sequence[CurveResult]) -> Self:
        basis = results[0].curve.basis
        measured, fits = [each.measured for each in results], [each.fit for each in results]
        current = max(each.i_sc or 0.0 for each in measured)
        current = (
            current
            or _typical(abs(each.curve.current[each.used]).max(initial=0.0) for each in results)
            or 0.0
        )
        coldest = min(each.curve.temperature or math.inf for each in results)
        return cls(
            current=quantities.current_unit(basis, current),
            power=quantities.power_unit(basis, max(each.p_mp or 0.0 for each in measured) or current),
            series=quantities.resistance_unit(basis, _typical(each.resistance_series for each in fits)),
            shunt=quantities.resistance_unit(basis, _typical(each.resistance_shunt for each in fits)),
            load=quantities.resistance_unit(basis, _typical(each.r_load for each in measured)),
            temperature=KELVIN if coldest < _CRYOGENIC else CELSIUS,
            current_name="Current density" if basis == "density" else "Current",
            isc_name="Jsc" if basis == "density" else "Isc",
        )


@dataclass(frozen=True, kw_only=True)
class Sample:
    """The curves that share a sample's name and a basis. `reference` is the one that stands for them."""

    name: str
    results: Sequence[CurveResult]
    reference: CurveResult
    units: Units
    series: Series | None

    @property
    def lit(self) -> list[CurveResult]:
        return [each for each in self.results if each.state == "light"]

    @property
    def simulated(self) -> bool:
        return any(each.curve.simulated for each in self.results)


def name_of(result: CurveResult) -> str:
    curve = result.curve
    return curve.label or PurePath(curve.source).name or "curve"


def codes_of(result: CurveResult) -> set[str]:
    return {warning.code for warning in result.warnings}


def distinct_names(results: Sequence[CurveResult]) -> list[str]:
    """Each curve's name, with its file or a number where several share it."""
    names = [name_of(each) for each in results]
    repeated = Counter(names)
    names = [
        name
        if repeated[name] == 1 or not each.curve.source
        else f"{name} · {PurePath(each.curve.source).stem}"
        for name, each in zip(names, results, strict=True)
    ]
    repeated = Counter(names)
    return [name if repeated[name] == 1 else f"{name} #{place}" for place, name in enumerate(names, 1)]


def light_source(curve: Curve) -> str:
    """How the irradiance is known: from a reference cell, a lamp's setting, or a file or flag."""
    return (
        "measured"
        if curve.irradiance_measured
        else "stated"
        if curve.nominal_irradiance is None
        else "nominal"
    )


def spread(results: Sequence[CurveResult], limit: int) -> Sequence[CurveResult]:
    """At most `limit` of the results, evenly spaced."""
    return results[:: -(-len(results) // limit) or 1]


def some_of(shown: Sequence[CurveResult], results: Sequence[CurveResult]) -> str:
    """For the caption of a figure that shows a `spread`."""
    return (
        f"{len(shown):,} of the {len(results):,} curves, evenly spaced. " if len(shown) < len(results) else ""
    )


def set_temperature(curve: Curve) -> float | None:
    return curve.nominal_temperature or curve.temperature


def set_light(curve: Curve) -> float | None:
    return curve.irradiance if curve.nominal_irradiance is None else curve.nominal_irradiance


def distance_from_standard(temperature: float | None, light: float | None) -> float:
    """From 25 °C and 1 sun, where 50 K counts as much as a factor e in light. Unknown counts as near."""
    warmth = 0.1 if temperature is None else abs(temperature - STC_TEMPERATURE) / 50
    return warmth + (abs(math.log(light / ONE_SUN)) if light and light > 0 else 0.1)


def _rank(result: CurveResult) -> tuple[float, ...]:
    curve = result.curve
    return (
        ("light", "dark", "dead", "isc_voc", "unusable").index(result.state),
        result.measured.p_mp is None,
        round(distance_from_standard(set_temperature(curve), set_light(curve)), 2),
        result.direction != "reverse",
        -(result.measured.i_sc or 0.0) if curve.irradiance is None else 0.0,
    )


def samples_of(results: Sequence[CurveResult], series: Sequence[Series]) -> list[Sample]:
    groups: dict[tuple[str, Basis], list[CurveResult]] = defaultdict(list)
    for result in results:
        groups[result.curve.sample, result.curve.basis].append(result)
    series_of = {(each.sample, each.basis): each for each in series}
    samples = []
    for (name, basis), members in groups.items():
        shown = name or (name_of(members[0]) if len(members) == 1 else "Unnamed sample")
        if basis == "density" and (name, "current") in groups:
            shown += " (current density)"
        samples.append(
            Sample(
                name=shown,
                results=members,
                reference=min(members, key=_rank),
                units=Units.fitting(members),
                series=series_of.get((name, basis)),
            )
        )
    return samples


class Level(NamedTuple):
    """Curves at one temperature, or under one light."""

    name: str
    results: list[CurveResult]


def _levels(
    results: Sequence[CurveResult],
    place: Callable[[Curve], float | None],
    width: float,
    text: Callable[[float | None], str],
) -> list[Level]:
    """Bins of `width` along `place`. For many curves, as outdoors, a width grows to fit a legend."""
    places = [(place(each.curve), each) for each in results]
    ordered = sorted(((at, each) for at, each in places if at is not None), key=lambda pair: pair[0])
    reach = (
        max(width, (ordered[-1][0] - ordered[0][0]) / _MOST_LEVELS) if width and len(ordered) > 40 else width
    )
    bins: list[list[tuple[float, CurveResult]]] = []
    for at, each in ordered:
        if not bins or at - bins[-1][0][0] > reach:
            bins.append([])
        bins[-1].append((at, each))
    levels = [
        Level(
            ("≈\xa0" if pairs[-1][0] - pairs[0][0] > width else "") + text(median(at for at, _ in pairs)),
            [each for _, each in pairs],
        )
        for pairs in bins
    ]
    unknown = [each for at, each in places if at is None]
    return [*levels, Level(text(None), unknown)] if unknown else levels


def by_temperature(results: Sequence[CurveResult], unit: Unit) -> list[Level]:
    width = 0.0 if all(each.curve.nominal_temperature for each in results) else _SAME_TEMPERATURE
    return _levels(results, set_temperature, width, lambda value: temperature_text(value, unit))


def by_light(results: Sequence[CurveResult]) -> list[Level]:
    def place(curve: Curve) -> float | None:
        light = set_light(curve)
        return math.log(light) if light and light > 0 else None

    width = 0.0 if all(each.curve.nominal_irradiance for each in results) else _SAME_LOG_LIGHT
    return _levels(
        results, place, width, lambda value: light_text(None if value is None else math.exp(value))
    )


def place_of(result: CurveResult, levels: Sequence[Level]) -> int:
    """The level that holds `result`, or else the first."""
    return next((place for place, level in enumerate(levels) if result in level.results), 0)
