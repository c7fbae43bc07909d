"""One file's curves, each with the record of how it was read."""

import os
import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from ivbench.analysis.curve import Curve, Mask, Origin
from ivbench.analysis.notices import Notice
from ivbench.storage.reading.conditions import Conditions, describe_value, find_conditions
from ivbench.storage.reading.context import Context, contexts_of, start_times
from ivbench.storage.reading.identity import tell_apart
from ivbench.storage.reading.implied import add_implied_conditions, comparable_results
from ivbench.storage.reading.layout.headers import remarked_units
from ivbench.storage.reading.layout.settings import Settings
from ivbench.storage.reading.layout.tables import Table
from ivbench.storage.reading.layout.traces import Trace, find_traces
from ivbench.storage.reading.limits import MAX_BYTES, MAX_CURVES, ReadError, check_limit
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.reading.polarity import in_shared_order, with_given_signs, with_signs
from ivbench.storage.reading.samples import sample_of
from ivbench.storage.reading.scales import (
    Scale,
    absurdities,
    agreeing_scale,
    current_scale,
    stated_scale,
    unit_warnings,
    voltage_scale,
)
from ivbench.storage.reading.shape import Outline, outline
from ivbench.storage.reading.stated import Match, match_results
from ivbench.storage.reading.text.containers import read_grids
from ivbench.storage.reading.text.grid import Grid
from ivbench.storage.reading.words.labels import read_label, without_extension

_Given = TypeVar("_Given")
_Made = TypeVar("_Made")

_CELLS_TOGETHER = 30_000  # some 150 small files
_MOST_SHEETS_OF_SETTINGS = 5


def read_files(files: Iterable[tuple[Path, Overrides]]) -> Iterator[list[Curve] | Exception]:
    """For each file its curves, not all of them oriented, or the error that stopped it.

    Small files pass each of the three stages together, which is 10 to 20 % faster than one file at a time.
    """
    waiting, size = [], 0
    for path, overrides in files:
        grids = _attempt(_grids, None, path, overrides)
        waiting.append((grids, path, overrides))
        size += sum(len(grid.cells) + sum(grid.counts) for grid in grids) if isinstance(grids, list) else 0
        if size > _CELLS_TOGETHER:
            yield from _from_grids(waiting)
            waiting, size = [], 0
    yield from _from_grids(waiting)


def _from_grids(files: list[tuple[list[Grid] | Exception, Path, Overrides]]) -> list[list[Curve] | Exception]:
    contexts = [_attempt(_contexts, *file) for file in files]
    return [_attempt(_curves, found, *file[1:]) for found, file in zip(contexts, files, strict=True)]


def _attempt(
    stage: Callable[[_Given, Path, Overrides], _Made],
    given: _Given | Exception,
    path: Path,
    overrides: Overrides,
) -> _Made | Exception:
    if isinstance(given, Exception):
        return given
    try:
        with np.errstate(all="ignore"):  # any numbers may come, and every test on them fails safely on NaN
            return stage(given, path, overrides)
    except Exception as error:  # noqa: BLE001 (one odd file must not cost the rest)
        traceback.clear_frames(error.__traceback__)  # they hold the whole file
        return error


def _grids(_: None, path: Path, overrides: Overrides) -> list[Grid]:
    with path.open("rb") as stream:  # a pipe or a device states no size
        data = stream.read(min(os.fstat(stream.fileno()).st_size or MAX_BYTES, MAX_BYTES) + 1)
    check_limit(len(data), MAX_BYTES, "bytes")
    return read_grids(data, encoding=overrides.encoding, decimal=overrides.decimal)


def _contexts(grids: list[Grid], path: Path, overrides: Overrides) -> list[Context]:
    found, failed = [], []
    for grid in grids:
        try:
            found.append(find_traces(grid, overrides))
        except ReadError as error:
            failed.append((grid, error))
    if not found:
        if not failed:
            raise ReadError("the file is empty")
        raise max(failed, key=lambda item: sum(item[0].counts))[1]
    check_limit(sum(len(traces) for traces, _ in found), MAX_CURVES, "curves")
    shared = [Settings(grid, [], set(), set()) for grid, _ in failed[:_MOST_SHEETS_OF_SETTINGS]]
    folder = read_label(path.parent.name)  # it counts if it is nothing but a condition, such as "300K"
    labels = [
        (read_label(without_extension(path.name)), "file name"),
        *[(folder, "folder name")] * (not folder.rest),
    ]
    contexts = [
        each for traces, settings in found for each in contexts_of(traces, [settings, *shared], labels)
    ]
    unread = [
        Notice("unread_sheet", f"sheet {grid.sheet} was left out: {error}")
        for grid, error in failed
        if not str(error).startswith("no I-V curve")
    ]
    if unread:
        first = contexts[0].trace
        contexts[0] = replace(contexts[0], trace=replace(first, warnings=(*first.warnings, *unread[:3])))
    return contexts


def _curves(contexts: list[Context], path: Path, overrides: Overrides) -> list[Curve]:
    shapes = [_outline(context.trace) for context in contexts]
    if len(contexts) > 1:
        in_shared_order(contexts, shapes)
    matches = match_results(contexts, shapes)
    contexts = [match.context for match in matches]
    conditions = [find_conditions(match.context, match.shape, overrides) for match in matches]
    scales, times = _scales(matches, conditions, overrides), start_times(contexts, path.name)
    add_implied_conditions(matches, scales, conditions)
    curves = [
        _curve(match, *scales[n], conditions[n], path, times[n], sample_of(match.context, path, overrides))
        for n, match in enumerate(matches)
    ]
    if len(curves) > 1:
        listed = [bool((fact := each.facts.get("temperature")) and fact.listed) for each in conditions]
        curves = tell_apart(curves, contexts, listed)
    if overrides.voltage_sign or overrides.current_sign:
        return [
            with_given_signs(curve, match, overrides) for curve, match in zip(curves, matches, strict=True)
        ]
    return with_signs(curves, matches)


def _scales(
    matches: list[Match], conditions: list[Conditions], overrides: Overrides
) -> dict[int, tuple[Scale, Scale]]:
    """One program writes one unit, so a file's brightest curve settles it for the dim, dark and dead ones."""
    remarks: dict[Table, list[tuple[str, str]]] = {}
    guessed: dict[tuple[str, bool], Scale] = {}
    scales = {}
    for n in sorted(
        range(len(matches)), key=lambda n: (not matches[n].shape.generating, -matches[n].shape.i_sc)
    ):
        match = matches[n]
        pair, table = match.context.trace.pair, match.context.trace.table
        if table not in remarks and not (pair.voltage.name.unit and pair.current.name.unit):
            remarks[table] = list(remarked_units(table))
        volts = stated_scale(pair.voltage, "voltage", overrides, remarks.get(table, []))
        volts = volts or guessed.get(("voltage", False))
        volts = volts or guessed.setdefault(("voltage", False), voltage_scale(match))
        kind = ("current", pair.current.name.density)
        amps = stated_scale(pair.current, "current", overrides, remarks.get(table, [])) or guessed.get(kind)
        amps = amps or guessed.setdefault(kind, current_scale(match, volts.factor, conditions[n]))
        # A header that makes the cell impossible gives way to the file's own results.
        if match.agrees and absurdities(match.shape, volts, amps, conditions[n]):
            if not overrides.voltage_unit:
                volts = _replaced(volts, voltage_scale(match))
            if not overrides.current_unit:
                amps = _replaced(amps, agreeing_scale(match, volts.factor, conditions[n]))
        scales[n] = volts, amps
    return scales


def _replaced(scale: Scale, better: Scale | None) -> Scale:
    is_settled = better and not better.assumed and better.unit != scale.unit
    return replace(better, replaces=scale.unit) if better and is_settled else scale


def _outline(trace: Trace) -> Outline:
    if not trace.isc_voc:
        return outline(trace.voltage, trace.current)
    v_oc, i_sc = float(np.abs(trace.voltage).max()), float(np.abs(trace.current).max())
    return Outline(i_sc, v_oc, v_oc, i_sc, generating=True)


def _curve(
    match: Match,
    volts: Scale,
    amps: Scale,
    conditions: Conditions,
    path: Path,
    time: float | None,
    sample: Origin,
) -> Curve:
    trace, shape = match.context.trace, match.shape
    pair = trace.pair
    voltage, current = trace.voltage * volts.factor, trace.current * amps.factor
    origins = [
        Origin("voltage", str(pair.voltage), pair.voltage_origin),
        Origin("voltage unit", volts.unit, volts.origin),
        Origin("current", str(pair.current), pair.current_origin),
        Origin("current unit", amps.unit, amps.origin),
        *(
            Origin(name, describe_value(name, fact.value), fact.origin)
            for name, fact in conditions.facts.items()
        ),
    ]
    # The file worked out its densities with its own area, so that one recovers the measured current.
    area = conditions.file_area or conditions.facts.get("area")
    if amps.density and area:
        current = current * area.value
        if area.value != conditions.value("area"):
            origins.append(Origin("area behind the density", describe_value("area", area.value), area.origin))
    if trace.isc_voc:
        voltage, current = (
            values * np.sign(values[np.abs(values).argmax()]) for values in (voltage, current)
        )
    cells = conditions.value("cells")
    flags = _flags(trace)
    # A table that lists its intensities may go to any number of suns.
    any_light = trace.isc_voc and any(column.name.role == "irradiance" for column in trace.columns)
    doubts = [
        *unit_warnings(volts, amps),
        *(() if any_light else absurdities(shape, volts, amps, conditions)),
    ]
    if trace.backwards:
        origin = match.origin if match.agrees else "the file's other curves"
        origins.append(Origin("order", "the currents are listed opposite to the voltages", origin))
        text = "the currents were turned round, since they run opposite to those of the file's other curves"
        doubts += [] if match.agrees else [Notice("assumed_order", text)]
    return Curve(
        voltage=voltage,
        current=current,
        oriented=trace.isc_voc,
        kind="isc_voc" if trace.isc_voc else "sweep",
        basis="density" if amps.density and not area else "current",
        source=str(path),
        label="Isc-Voc" if trace.isc_voc else "",
        sample=sample.value,
        time=time,
        temperature=conditions.value("temperature"),
        irradiance=conditions.value("irradiance"),
        area=conditions.value("area"),
        cells=int(cells) if cells else None,
        clipped=flags.get("clipped"),
        simulated="simulated" in flags,
        stated=comparable_results(match, volts, amps, conditions) if match.results else {},
        origins=(*origins, sample),
        warnings=_sentences(*trace.warnings, *conditions.warnings, *doubts),
    )


def _sentences(*warnings: Notice) -> tuple[Notice, ...]:
    """The same clauses serve as errors after a file's name; as warnings they stand alone."""
    return tuple(Notice(each.code, f"{each.message[0].upper()}{each.message[1:]}.") for each in warnings)


def _flags(trace: Trace) -> dict[str, Mask]:
    """Columns of 0 and 1 that mark readings as clipped or simulated."""
    found: dict[str, Mask] = {}
    for column in trace.columns:
        kind = "simulated" if column.text.lower() == "simulated" else "clipped"
        if column.name.role != "flag" or not np.isin(column.values[trace.rows], (0, 1)).all():
            continue
        marked = column.values[trace.rows] == 1
        if marked.any() and (kind == "simulated" or not marked.all()):  # all ones is a limit of 1 A
            found[kind] = marked | found.get(kind, False)
    return found
