"""Each curve's label, the sample it belongs to, and the scan it is half of."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ivbench.analysis.curve import Curve, Origin
from ivbench.storage.reading.conditions import Context
from ivbench.storage.reading.layout.traces import Trace
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.reading.shape import outline
from ivbench.storage.reading.words.labels import Label, pixel_in, read_label, without_direction

_EXTENSION = re.compile(r"\.(?!dark$)[A-Za-z][A-Za-z\d]{0,3}$")


def _stem(path: Path) -> str:
    """The name without its extension; in "cell_0.5sun" there is none."""
    return _EXTENSION.sub("", path.name)


def file_labels(path: Path) -> list[tuple[Label, str]]:
    """What the file's name says, and its folder's if that is nothing but a condition, such as "300K"."""
    folder = read_label(path.parent.name)
    return [(read_label(_stem(path)), "file name"), *([] if folder.rest else [(folder, "folder name")])]


def own_labels(trace: Trace) -> list[tuple[Label, str]]:
    texts = (
        (trace.pair.tag, "column title"),
        (trace.title, "block title"),
        (trace.table.grid.sheet, "sheet name"),
    )
    return [(read_label(text), origin) for text, origin in texts if text]


def name_curves(
    curves: list[Curve], contexts: list[Context], path: Path, overrides: Overrides
) -> list[Curve]:
    if len(curves) == 1:
        return [
            _named(curves[0], _label(curves[0], "", False, 1), *_sample(contexts[0], path, overrides), None)
        ]
    traces = [context.trace for context in contexts]
    tags = _tags(traces)
    scans = _scans(curves, traces, tags)
    labels = [
        _label(curve, tag, number in scans, len(curves))
        for number, (curve, tag) in enumerate(zip(curves, tags, strict=True))
    ]
    repeats, seen = Counter(labels), Counter[str]()
    cells = _cells(curves, tags)
    named = []
    for number, (curve, context, label) in enumerate(zip(curves, contexts, labels, strict=True)):
        seen[label] += 1
        label = f"{label} {seen[label]}".strip() if repeats[label] > 1 else label
        sample, origin = _sample(context, path, overrides)
        curve = _in_scan_order(curve, tags[number]) if number in scans else curve
        named.append(_named(curve, label, f"{sample} {cells[number]}".strip(), origin, scans.get(number)))
    return named


def _named(curve: Curve, label: str, sample: str, origin: str, scan: str | None) -> Curve:
    origins = (*curve.origins, Origin("sample", sample, origin))
    return replace(curve, label=label, sample=sample, scan=scan, origins=origins)


def _tags(traces: list[Trace]) -> list[str]:
    """For each curve, the words of its sheet, block and column that set it apart from the file's others."""
    columns = [trace.pair.tag for trace in traces]
    alike = Counter((table, pair.tag) for table, pair in {(trace.table, trace.pair) for trace in traces})
    differ = len(set(columns)) > 1
    for number, trace in enumerate(traces):
        if alike[trace.table, trace.pair.tag] > 1:
            columns[number] = (
                f"{trace.pair.tag if differ else ''} column {trace.pair.current.index + 1}".strip()
            )
    parts = [[t.table.grid.sheet for t in traces], [t.title for t in traces], columns]
    varying = [part for part in parts if len(set(part)) > 1]
    return [" ".join(filter(None, words)) for words in zip(*varying, strict=True)] or [""] * len(traces)


def _cells(curves: list[Curve], tags: list[str]) -> list[str]:
    """What sets each curve's cell apart from the others in the file."""
    cells = [read_label(tag).rest for tag in tags]
    conditions = {(round(c.temperature or 0), f"{c.irradiance or 0:.1e}") for c in curves}
    # Nameless columns are pixels, unless each has conditions of its own.
    is_series = len(conditions) == len(curves) and all(cell.startswith("column ") for cell in cells)
    return [""] * len(cells) if is_series or len(set(cells)) == 1 else cells


def _label(curve: Curve, tag: str, in_scan: bool, count: int) -> str:
    if curve.kind == "isc_voc":
        at = f" {curve.temperature:.0f} K" if curve.temperature and count > 1 else ""
        return f"{tag} Isc-Voc{at}".strip()
    if in_scan and read_label(tag).forward is None:
        return f"{tag} {'forward' if _runs_forward(curve) else 'reverse'}".strip()
    return tag or ("sweep" if count > 1 else "")


def _runs_forward(curve: Curve) -> bool:
    """From short circuit towards open circuit."""
    shape = outline(curve.voltage, curve.current)
    return bool(curve.voltage[-1] > curve.voltage[0]) != (shape.generating and shape.v_oc < 0)


def _scans(curves: list[Curve], traces: list[Trace], tags: list[str]) -> dict[int, str]:
    """The name of the scan for each curve that is half of one."""
    scans: dict[int, str] = {}
    waiting: dict[tuple[object, ...], int] = {}
    for number, (curve, trace, tag) in enumerate(zip(curves, traces, tags, strict=True)):
        if curve.kind != "sweep":
            continue
        said = read_label(tag).forward
        # Halves without names must follow each other in one pair of columns.
        key = (without_direction(tag), trace.pair if said is None else None)
        other = waiting.pop(key, None)
        if other is not None and _are_halves(curves[other], curve, read_label(tags[other]).forward, said):
            scans[other] = scans[number] = f"scan {len(scans) // 2 + 1}"
        else:
            waiting[key] = number
    return scans


def _are_halves(first: Curve, second: Curve, first_said: bool | None, second_said: bool | None) -> bool:
    lit = {outline(curve.voltage, curve.current).generating for curve in (first, second)}
    apart = abs((first.temperature or 0) - (second.temperature or 0)) > 2 or (
        abs((first.irradiance or 0) - (second.irradiance or 0)) > 0.05 * (first.irradiance or 0)
    )
    if apart:
        return False
    if first_said is not None:
        return first_said != second_said
    meet = abs(first.voltage[-1] - second.voltage[0]) < 0.1 * np.ptp(first.voltage)
    return (
        bool(meet)
        and len(lit) == 1
        and (first.voltage[-1] > first.voltage[0]) != (second.voltage[-1] > second.voltage[0])
    )


def _in_scan_order(curve: Curve, tag: str) -> Curve:
    """Forward and reverse columns may share one voltage column, which is in the order of only one."""
    said = read_label(tag).forward
    if said is None or said == _runs_forward(curve):
        return curve
    clipped = None if curve.clipped is None else curve.clipped[::-1]
    return replace(curve, voltage=curve.voltage[::-1], current=curve.current[::-1], clipped=clipped)


def _sample(context: Context, path: Path, overrides: Overrides) -> tuple[str, str]:
    if overrides.sample:
        return overrides.sample, overrides.origin("sample")
    stem = _stem(path)
    stated = [
        s.text
        for settings in context.settings
        for s in settings.holding("sample", context.trace.first_row)[:3]
    ]
    names = [name for text in stated if (name := read_label(_EXTENSION.sub("", text)).rest)]
    if names:
        name = " ".join(dict.fromkeys(names))
        return (name if pixel_in(name) or not pixel_in(stem) else f"{name} {pixel_in(stem)}"), "header"
    if overrides.series:
        return overrides.series, "listed in the conditions file"
    if overrides.one_folder and (name := read_label(stem).rest):
        return name, "file name"
    # Two batches may each have a "px1", so the folder is part of the name.
    folder = next((part for part in reversed(path.absolute().parent.parts[1:]) if read_label(part).rest), "")
    return "/".join(filter(None, (folder, read_label(stem).rest))) or stem, "file name"
