"""The Voc, Isc, fill factor and efficiency that a file states, matched to its curves and put to use."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ivbench.storage.reading.context import Context
from ivbench.storage.reading.layout.statements import Setting
from ivbench.storage.reading.layout.traces import Trace
from ivbench.storage.reading.shape import Outline, outline
from ivbench.storage.reading.text.numbers import si_unit
from ivbench.storage.reading.words.names import describe, stated_result
from ivbench.storage.reading.words.vocabulary import STATED

AGREEMENT = 0.05
"""How far a rough look at the readings may lie from the result of the program that took them."""
_COARSE = 0.1  # the same for Voc and fill factor, which a program may take from the nearest reading
_CLOSE = 0.03  # results this near to the curve in their own place need no search for better
_SAME_VOC = 0.003  # what a kelvin moves it by
_MOST_SEARCHED = 300  # results; each is tried against each curve
_BARE_UNITS = {"voc": ("V", "mV"), "isc": ("A", "mA", "uA"), "jsc": ("mA/cm2",)}
_LEAST_FF = 0.26  # what a program states of a shorted or open cell is noise
_MOST_FF_FRACTION = 1.5  # a larger fill factor is in percent


class StatedValue(NamedTuple):
    size: float
    unit: str | None
    key: str

    @property
    def origin(self) -> str:
        return f'"{self.key}" in the file'


Results = dict[str, StatedValue]
"""One curve's, under "voc", "isc", "jsc", "ff" and "efficiency"."""


@dataclass(frozen=True)
class Match:
    """A trace's outline, and the stated results that lie nearest to it."""

    context: Context
    shape: Outline
    results: Results = field(default_factory=dict)
    agrees: bool = False

    def in_si(self, key: str, near: float | None = None) -> float | None:
        """A stated value. One with no unit takes the usual unit that brings it nearest to `near`."""
        if key not in self.results:
            return None
        size, unit, _ = self.results[key]
        if key in _BARE_UNITS:
            sizes = [size * si_unit(each)[1] for each in ([unit] if unit else _BARE_UNITS[key])]
        elif size > _MOST_FF_FRACTION or (unit and key != "ff"):  # programs label an FF of 0.7 as % too
            sizes = [size / 100]
        else:  # an efficiency of 0.18 may be a fraction, or a poor cell's percent
            sizes = [size] if key == "ff" else [size, size / 100]
        if len(sizes) == 1:
            return sizes[0]
        return min(sizes, key=lambda each: abs(math.log(each / near))) if near else None

    @property
    def origin(self) -> str:
        return f"agrees with {next(iter(self.results.values())).origin}"


def match_results(contexts: list[Context], shapes: list[Outline]) -> list[Match]:
    """Give each trace its stated results, and turn its currents round if only that makes them agree.

    A file may list results in any order, or for some curves only, so they are matched by their values.
    """
    matches = [Match(*each) for each in zip(contexts, shapes, strict=True)]
    if not any(
        each.trace.columns or STATED.keys() & settings.roles
        for each in contexts
        for settings in each.settings
    ):
        return matches
    sharing: dict[tuple[int, ...], tuple[list[Setting], list[int]]] = {}
    for number, context in enumerate(contexts):
        is_dark = any(label.dark for label, _ in (context.own_labels or context.file_labels))
        if not (context.trace.isc_voc or (is_dark and not shapes[number].generating)):
            settings = list(_in_columns(context)) or _in_settings(context)
            sharing.setdefault(tuple(map(id, settings)), (settings, []))[1].append(number)
    for settings, numbers in sharing.values():
        listed = _by_curve(settings)
        if not listed:
            continue
        complete = len(listed) == len(numbers)
        found = [_best(matches[n], listed, place if complete else None) for place, n in enumerate(numbers)]
        # Where there are fewer results than curves, each belongs to the curve that it fits best.
        agreeing = sorted((each for each in found if each.agrees), key=lambda each: -sum(_errors(each)))
        owners = {id(each.results): each for each in agreeing}
        for number, match in zip(numbers, found, strict=True):
            if match.agrees:
                is_own = len(listed) >= len(numbers) or owners[id(match.results)] is match
                matches[number] = match if is_own else replace(match, results={}, agrees=False)
            elif _describes_a_cell(match) and (
                complete or (len(owners) < len(listed) and match.shape.generating)
            ):
                matches[number] = match
    return matches


def _in_settings(context: Context) -> list[Setting]:
    return [setting for role in STATED for setting in context.holding(role)]


def _in_columns(context: Context) -> Iterator[Setting]:
    """Results that stand beside every reading."""
    for column in context.trace.columns:
        if role := stated_result(column.text):
            values = column.values[context.trace.rows]
            if len(values := np.unique(values[values == values])) == 1:
                unit = "%" if "%" in column.text else column.name.unit
                yield Setting(role, 0, column.text, (float(values[0]),), unit)


def _by_curve(settings: list[Setting]) -> list[Results]:
    lists: dict[str, list[StatedValue]] = {}
    for setting in settings:
        is_density = "/" in setting.unit if setting.unit else describe(setting.key).density
        key = "jsc" if setting.role == "isc" and is_density else setting.role
        lists.setdefault(key, []).extend(
            StatedValue(abs(v), setting.unit, setting.key) for v in setting.values
        )
    count = len(next(iter(lists.values()), ()))
    for key, values in lists.items():
        if len(values) > count:  # "Eff" and "Eff_1000" are one curve's
            lists[key] = [each for each in values if each.key == values[0].key]
    whole = {key: values for key, values in lists.items() if len(values) == count}
    return [
        {key: values[place] for key, values in whole.items() if 0 < values[place].size < math.inf}
        for place in range(count)
    ]


def _best(match: Match, listed: list[Results], place: int | None) -> Match:
    """The results in the trace's own place if they are close, or else the nearest, in either order."""
    trace = match.context.trace
    own = [] if place is None else [listed[place]]
    searched = listed if len(listed) <= _MOST_SEARCHED else own or listed[:1]
    if own and sum(_errors(replace(match, results=own[0]))) < _CLOSE:
        searched = own
    if (found := _nearest(_at_the_cell(match, searched), searched)).agrees:
        return found
    other = _nearest(_with_trace(match, replace(trace, backwards=not trace.backwards)), searched)
    # A dark curve that is turned round also crosses zero, but has no knee.
    is_settled = other.agrees and "voc" in other.results and other.shape.ff > _LEAST_FF
    return other if is_settled else _nearest(match, own or searched)


def _with_trace(match: Match, trace: Trace) -> Match:
    return Match(replace(match.context, trace=trace), outline(trace.voltage, trace.current))


def _at_the_cell(match: Match, listed: list[Results]) -> Match:
    """The corrected voltage, if the results come from it and it only takes out the leads, so keeps Voc."""
    trace = match.context.trace
    if not trace.pair.corrected:
        return match
    pair = replace(trace.pair, voltage=trace.pair.corrected, voltage_origin="agrees with the file's results")
    other = _with_trace(match, replace(trace, pair=pair))
    if not abs(other.shape.v_oc - match.shape.v_oc) < _SAME_VOC * abs(match.shape.v_oc):
        return match
    return min(match, other, key=lambda each: sum(_errors(_nearest(each, listed))))


def _nearest(match: Match, listed: list[Results]) -> Match:
    candidates = (replace(match, results=results) for results in listed)
    (error, _), nearest = min(((_errors(each), each) for each in candidates), key=lambda pair: sum(pair[0]))
    return replace(nearest, agrees=match.shape.generating and error < _COARSE)


def _errors(match: Match) -> tuple[float, float]:
    """That of the curve's shape, and a smaller term for its current. Neither depends on the units."""
    shape, results = match.shape, match.results
    errors = [_but_for_powers(shape.v_oc, results["voc"].size, 1e3)] if "voc" in results else []
    errors += [abs(shape.ff - ff)] if (ff := match.in_si("ff")) else []
    currents = [
        _but_for_powers(shape.i_sc, results[key].size, 10) for key in ("isc", "jsc") if key in results
    ]
    unchecked = AGREEMENT if results else math.inf
    return max(errors, default=unchecked), min([*currents, AGREEMENT])


def _but_for_powers(ours: float, theirs: float, base: float) -> float:
    """The relative difference that remains after any change of prefix."""
    if not 0 < (share := abs(ours) / theirs) < math.inf:
        return math.inf
    powers = math.log(share, base)
    return abs(powers - round(powers)) * math.log(base)


def _describes_a_cell(match: Match) -> bool:
    return bool(match.results) and (match.in_si("ff") or 1.0) > _LEAST_FF
