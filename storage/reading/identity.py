"""What tells a file's curves apart: each one's label, its own cell, and the scan it is half of."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ivbench.analysis.curve import Curve
from ivbench.analysis.notices import Notice
from ivbench.storage.reading.context import Context
from ivbench.storage.reading.shape import outline
from ivbench.storage.reading.words.labels import names_one_pixel, read_label, without_direction

_SAME_TEMPERATURE = 2.0  # K; a cell warms by less during one sweep
_WARMING = 15.0  # K; the most that a lamp adds to a loose cell during a scan
_SAME_LIGHT = 0.05
_SAME_MOMENT = 60.0  # s; no stage settles at another temperature so soon
_MEETING = 0.1  # of the voltage range, between the end of one half and the start of the other
_NUMBER_ONLY = re.compile(r"(?:column )?\d+")


def tell_apart(curves: list[Curve], contexts: list[Context], listed: list[bool]) -> list[Curve]:
    """`listed` marks the curves whose temperature is one of a list, perhaps of a scan's start and end."""
    tags = _tags(contexts)
    partners = _partners(curves, contexts, tags, listed)
    firsts = {first: count for count, first in enumerate(sorted(n for n in partners if n < partners[n]), 1)}
    labels = [_label(curve, tags[n], n in partners) for n, curve in enumerate(curves)]
    repeats, seen = Counter(labels), Counter[str]()
    cells = _cells(curves, contexts, tags)
    named = []
    for number, (curve, label) in enumerate(zip(curves, labels, strict=True)):
        seen[label] += 1
        label = f"{label} {seen[label]}".strip() if repeats[label] > 1 else label
        scan = None
        if (other := partners.get(number)) is not None:
            curve = _at_one_temperature(_in_scan_order(curve, tags[number]), curves[other])
            scan = f"scan {firsts[min(number, other)]}"
        origins = tuple(
            replace(each, value=cells[number]) if each.name == "sample" else each for each in curve.origins
        )
        named.append(replace(curve, label=label, sample=cells[number], scan=scan, origins=origins))
    return named


def _tags(contexts: list[Context]) -> list[str]:
    """For each curve, the words of its sheet, block and column that set it apart from the file's others."""
    traces = [context.trace for context in contexts]
    columns = [trace.pair.tag for trace in traces]
    places = [(each.trace.table, each.trace.pair.tag, each.name) for each in contexts]
    alike = Counter(place for place, _ in set(zip(places, (trace.pair for trace in traces), strict=True)))
    differ = len(set(columns)) > 1
    for number, trace in enumerate(traces):
        if alike[places[number]] > 1:
            columns[number] = (
                f"{trace.pair.tag if differ else ''} column {trace.pair.current.index + 1}".strip()
            )
    parts = [
        [t.table.grid.sheet for t in traces],
        [t.title for t in traces],
        [c.name for c in contexts],
        columns,
    ]
    varying = [part for part in parts if len(set(part)) > 1]
    tags = [" ".join(filter(None, words)) for words in zip(*varying, strict=True)] or [""] * len(traces)
    return _in_pairs(tags, [alike[place] > 1 for place in places])


def _in_pairs(tags: list[str], nameless: list[bool]) -> list[str]:
    """Where "reverse" heads several columns, each belongs to the cell of the sweep just before it."""
    tags, number = list(tags), 1
    while number < len(tags):
        first, second = (read_label(tag).forward for tag in tags[number - 1 : number + 1])
        if nameless[number] and second is not None and (first is None or first) != second:
            cell, words = without_direction(tags[number - 1]), ("reverse", "forward")
            tags[number - 1 : number + 1] = f"{cell} {words[not second]}", f"{cell} {words[second]}"
            number += 1
        number += 1
    return tags


def _cells(curves: list[Curve], contexts: list[Context], tags: list[str]) -> list[str]:
    """Each sample's name, with what else sets the curve's cell apart from the others in the file."""
    samples, cells = [curve.sample for curve in curves], [read_label(tag).rest for tag in tags]
    if all(map(_NUMBER_ONLY.fullmatch, cells)):
        # Nameless columns are pixels, unless each has conditions of its own or the file is one pixel's.
        conditions = {(round(c.temperature or 0), f"{c.irradiance or 0:.1e}") for c in curves}
        if len(conditions) == len(curves) or all(map(names_one_pixel, samples)):
            return samples
    if len(set(cells)) == 1:
        return samples
    named, differ = [], len(set(samples)) > 1
    for context, sample, cell in zip(contexts, samples, cells, strict=True):
        stated = context.holding("sample")
        is_own = any(setting.block is not None for setting in stated)
        words = set(re.split(r"[\W_]+", " ".join(setting.text for setting in stated)))
        is_known = is_own or (differ and words.issuperset(re.split(r"[\W_]+", cell)))
        named.append(sample if is_known else f"{sample} {cell}".strip())
    return named


def _label(curve: Curve, tag: str, in_scan: bool) -> str:
    if curve.kind == "isc_voc":
        at = f" {curve.temperature:.0f} K" if curve.temperature else ""
        return f"{tag} Isc-Voc{at}".strip()
    if in_scan and read_label(tag).forward is None:
        return f"{tag} {'forward' if _runs_forward(curve) else 'reverse'}".strip()
    return tag or "sweep"


def _runs_forward(curve: Curve) -> bool:
    """From short circuit towards open circuit."""
    shape = outline(curve.voltage, curve.current)
    return bool(curve.voltage[-1] > curve.voltage[0]) != (shape.generating and shape.v_oc < 0)


def _partners(
    curves: list[Curve], contexts: list[Context], tags: list[str], listed: list[bool]
) -> dict[int, int]:
    """For each curve that is half of a scan, the other half."""
    partners: dict[int, int] = {}
    waiting: dict[tuple[object, ...], int] = {}
    for number, (curve, context, tag) in enumerate(zip(curves, contexts, tags, strict=True)):
        if curve.kind != "sweep":
            continue
        said = read_label(tag).forward
        # Halves without names must follow each other in one pair of columns.
        key = (without_direction(tag), context.trace.pair if said is None else None)
        other = waiting.pop(key, None)
        if (
            other is not None
            and _are_alike(curves[other], curve, listed=listed[number])
            and (_meet(curves[other], curve) if said is None else read_label(tags[other]).forward != said)
        ):
            partners |= {other: number, number: other}
        else:
            waiting[key] = number
    return partners


def _are_alike(first: Curve, second: Curve, *, listed: bool) -> bool:
    """Whether two sweeps were taken under the same light and at the same temperature."""
    if abs((first.irradiance or 0) - (second.irradiance or 0)) > _SAME_LIGHT * (first.irradiance or 0):
        return False
    gap = abs((first.temperature or 0) - (second.temperature or 0))
    if first.time is not None and second.time is not None and abs(second.time - first.time) < _SAME_MOMENT:
        return True
    return gap <= (_WARMING if listed else _SAME_TEMPERATURE)


def _meet(first: Curve, second: Curve) -> bool:
    """Whether the second goes back from where the first ended, both lit or both not."""
    return (
        bool(abs(first.voltage[-1] - second.voltage[0]) < _MEETING * np.ptp(first.voltage))
        and (first.voltage[-1] > first.voltage[0]) != (second.voltage[-1] > second.voltage[0])
        and len({outline(curve.voltage, curve.current).generating for curve in (first, second)}) == 1
    )


def _at_one_temperature(curve: Curve, other: Curve) -> Curve:
    """A sensor's drift within one scan is no change of condition."""
    if (
        not (curve.temperature and other.temperature)
        or abs(curve.temperature - other.temperature) <= _SAME_TEMPERATURE
    ):
        return curve
    low, high = sorted((curve.temperature, other.temperature))
    mean = (low + high) / 2
    text = f"This scan is given {low:.5g} and {high:.5g} K, and the mean is used; --temperature settles it."
    origins = (
        replace(each, value=f"{mean:.5g} K") if each.name == "temperature" else each for each in curve.origins
    )
    warnings = (*curve.warnings, Notice("conflicting_condition", text))
    return replace(curve, temperature=mean, origins=tuple(origins), warnings=warnings)


def _in_scan_order(curve: Curve, tag: str) -> Curve:
    """Forward and reverse columns may share one voltage column, which is in the order of only one."""
    said = read_label(tag).forward
    if said is None or said == _runs_forward(curve):
        return curve
    clipped = None if curve.clipped is None else curve.clipped[::-1]
    return replace(curve, voltage=curve.voltage[::-1], current=curve.current[::-1], clipped=clipped)
