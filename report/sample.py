"""Results sorted for display: by sample, then by temperature and light, each with fitting units."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import PurePath
from statistics import median
from typing import NamedTuple, Self

from ivbench.analysis.curve import Curve
from ivbench.analysis.formulas.from_parameters import PredictedCell
from ivbench.analysis.results import Best, CurveResult
from ivbench.analysis.series import conditions
from ivbench.analysis.series.results import Isotherm, Series
from ivbench.analysis.units import ONE_SUN, STC_TEMPERATURE
from ivbench.display.numbers import Unit, known
from ivbench.display.quantities import QUANTITIES
from ivbench.display.table import BLANK
from ivbench.display.units import CELSIUS, KELVIN, Basis, current_unit, power_unit, resistance_unit
from ivbench.display.words import light_text, temperature_text

_CRYOGENIC = 220.0  # K. People who go below this work in kelvin.
_SAME_AREA = 0.005  # A share that no figure can show.
_MOST_LEVELS = 16  # What a legend holds.
_KELVINS_AS_FAR_AS_E = 50  # In choosing the curve nearest STC, so many K count as a factor e in light.
_UNKNOWN_DISTANCE = 0.1
_OF_THE_WHOLE_CELL = ("p_mp", "r_load")

Cell = Curve | Series | PredictedCell
"""Whatever has a basis, an area and a count of cells, which together decide the units."""


def typical(values: Iterable[float | None]) -> float | None:
    """The median size of the values that are known and not zero."""
    usable = [abs(value) for value in values if known(value) and value]
    return median(usable) if usable else None


def area_for(key: str, cell: Cell) -> float | None:
    """The area by which a quantity is shown per cm². Power and load never are, nor are a module's values."""
    return cell.area if key not in _OF_THE_WHOLE_CELL and (cell.cells or 1) == 1 else None


def temperature_unit(results: Sequence[CurveResult]) -> Unit:
    return KELVIN if any((each.curve.temperature or math.inf) < _CRYOGENIC for each in results) else CELSIUS


@dataclass(frozen=True, kw_only=True)
class Units:
    """The units of a figure of curves of one basis: per cm², if they all have one `area`."""

    area: float | None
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
        areas = [area_for("i_sc", each.curve) or 0.0 for each in results]
        area = median(areas) if max(areas) < (1 + _SAME_AREA) * min(areas) else None
        measured, fits = [each.measured for each in results], [each.fit for each in results]
        current = max(each.i_sc or 0.0 for each in measured) or typical(
            abs(each.curve.current[each.used]).max(initial=0.0) for each in results
        )
        return cls(
            area=area,
            current=current_unit(basis, current, area),
            power=power_unit(basis, max(each.p_mp or 0.0 for each in measured) or current),
            series=resistance_unit(basis, typical(each.resistance_series for each in fits), area),
            shunt=resistance_unit(basis, typical(each.resistance_shunt for each in fits), area),
            load=resistance_unit(basis, typical(each.r_load for each in measured)),
            temperature=temperature_unit(results),
            current_name="Current density" if basis == "density" or area else "Current",
            isc_name=QUANTITIES["i_sc"].label_in(basis, area),
        )

    def __getitem__(self, key: str) -> Unit:
        fitted = {"i_sc": self.current, "i_mp": self.current, "p_mp": self.power, "r_load": self.load}
        fitted |= {"resistance_series": self.series, "resistance_shunt": self.shunt}
        return fitted.get(key) or QUANTITIES[key].shown

    def label(self, key: str) -> str:
        return self.isc_name if key == "i_sc" else QUANTITIES[key].label


@dataclass(frozen=True, kw_only=True)
class SampleResults:
    """The curves that share a sample's name and a basis. `reference` is the one that stands for them."""

    name: str
    results: Sequence[CurveResult]
    reference: CurveResult
    series: Series | None
    batch: Sequence[CurveResult]  # What the series' curve numbers point into.

    @cached_property
    def units(self) -> Units:
        return Units.fitting(self.results)

    @property
    def lit(self) -> list[CurveResult]:
        return [each for each in self.results if each.state == "light"]

    @property
    def simulated(self) -> bool:
        return any(each.curve.simulated for each in self.results)

    @property
    def isotherm(self) -> Isotherm | None:
        """The series' results at the reference's temperature."""
        wanted = set_temperature(self.reference.curve) or 0.0
        isotherms = self.series.isotherms if self.series else ()
        return min(isotherms, key=lambda each: abs((each.temperature or 0.0) - wanted), default=None)

    def reference_of(self, isotherm: Isotherm) -> CurveResult | None:
        """The curve that an isotherm's one-curve values are from, if it is in this sample's basis."""
        result = None if isotherm.reference is None else self.batch[isotherm.reference]
        return result if result and result.curve.basis == self.reference.curve.basis else None

    @property
    def best(self) -> Best | None:
        """The Rs and n to quote: from all curves at the reference's temperature, or else from it alone."""
        return (self.isotherm and self.isotherm.best) or self.reference.best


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


def is_from_run(curve: Curve) -> bool:
    return curve.variant is not None


def short_names(results: Sequence[CurveResult]) -> list[str]:
    """For rows that also show the conditions: the least of sample, file and label that tells them apart."""
    paths = [PurePath(each.curve.source).parts for each in results]
    files = len(set(paths))
    depth = next(depth for depth in count(1) if len({path[-depth:] for path in paths}) == files)
    several_samples = len({each.curve.sample for each in results}) > 1
    names = []
    for path, result in zip(paths, results, strict=True):
        file, curve = "/".join(path[-depth:]), result.curve
        if is_from_run(curve):
            parts = [curve.sample * several_samples, curve.variant or ""]
        elif files == len(results) or curve.label in file:
            parts = [file or curve.label]
        else:
            parts = [file * (files > 1), curve.label]
        names.append(" ".join(filter(None, parts)) or BLANK)
    return names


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
    """How far a condition is from 25 °C and 1 sun. Unknown counts as near."""
    warmth = abs(temperature - STC_TEMPERATURE) / _KELVINS_AS_FAR_AS_E if temperature else _UNKNOWN_DISTANCE
    return warmth + (abs(math.log(light / ONE_SUN)) if light and light > 0 else _UNKNOWN_DISTANCE)


def _rank(result: CurveResult) -> tuple[float, ...]:
    curve = result.curve
    return (
        ("light", "dark", "dead", "isc_voc", "unusable").index(result.state),
        result.measured.p_mp is None,
        curve.chosen is False,
        round(distance_from_standard(set_temperature(curve), set_light(curve)), 2),
        result.direction != "reverse",
        -(result.measured.i_sc or 0.0) if curve.irradiance is None else 0.0,
    )


def samples_of(results: Sequence[CurveResult], series: Sequence[Series]) -> list[SampleResults]:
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
            SampleResults(
                name=shown,
                results=members,
                reference=min(members, key=_rank),
                series=series_of.get((name, basis)),
                batch=results,
            )
        )
    return samples


class CurveSet(NamedTuple):
    """Curves that a figure draws in one colour, such as those at one temperature."""

    name: str
    results: list[CurveResult]


def _named(
    results: Sequence[CurveResult], found: Iterable[conditions.Condition], text: Callable[[float | None], str]
) -> list[CurveSet]:
    return [
        CurveSet("≈ " * each.is_band + text(each.value), [results[row] for row in sorted(each.rows)])
        for each in found
    ]


def by_temperature(results: Sequence[CurveResult], unit: Unit) -> list[CurveSet]:
    found = conditions.by_temperature([each.curve for each in results], most=_MOST_LEVELS)
    return _named(results, found, lambda value: temperature_text(value, unit))


def by_light(results: Sequence[CurveResult]) -> list[CurveSet]:
    found = conditions.by_light([each.curve for each in results], most=_MOST_LEVELS)
    return _named(results, found, light_text)


def place_of(result: CurveResult, levels: Sequence[CurveSet]) -> int:
    """The level that holds `result`, or else the first."""
    return next((place for place, level in enumerate(levels) if result in level.results), 0)
