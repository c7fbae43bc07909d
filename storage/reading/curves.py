"""One file's curves, each with the record of how it was read."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ivbench.analysis.curve import Curve, Mask, Origin
from ivbench.analysis.notices import Notice
from ivbench.storage.reading.conditions import Conditions, Context, Fact, describe_value, find_conditions
from ivbench.storage.reading.identity import file_labels, name_curves, own_labels
from ivbench.storage.reading.layout.headers import remarked_units
from ivbench.storage.reading.layout.settings import Settings
from ivbench.storage.reading.layout.tables import Table
from ivbench.storage.reading.layout.traces import Trace, find_traces
from ivbench.storage.reading.limits import MAX_BYTES, MAX_CURVES, ReadError, check_limit
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.reading.scales import (
    Scale,
    absurdities,
    current_scale,
    stated_scale,
    unit_warnings,
    voltage_scale,
)
from ivbench.storage.reading.shape import Outline, outline, ratio
from ivbench.storage.reading.text.containers import read_grids
from ivbench.storage.reading.text.grid import Grid


def read_file(path: Path, overrides: Overrides) -> list[Curve]:
    """The file's curves, with signs as written. Raises ReadError with the cause if it has none."""
    with path.open("rb") as stream:  # a pipe or a device states no size
        data = stream.read(min(os.fstat(stream.fileno()).st_size or MAX_BYTES, MAX_BYTES) + 1)
    check_limit(len(data), MAX_BYTES, "bytes")
    with np.errstate(all="ignore"):  # any numbers may come, and every test on them fails safely on NaN
        grids = read_grids(data, encoding=overrides.encoding, decimal=overrides.decimal)
        contexts, unread = _contexts(grids, path, overrides)
        curves = name_curves(list(_curves(contexts, str(path), overrides)), contexts, path, overrides)
    if unread:
        curves[0] = replace(curves[0], warnings=curves[0].warnings + _sentences(*unread))
    return curves


def _contexts(grids: list[Grid], path: Path, overrides: Overrides) -> tuple[list[Context], list[Notice]]:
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
    shared = [Settings(grid, [], set(), set()) for grid, _ in failed[:5]]  # a sheet of settings holds for all
    labels = file_labels(path)
    contexts = []
    for traces, settings in found:
        pairs = {pair: number for number, pair in enumerate(dict.fromkeys(trace.pair for trace in traces))}
        for number, trace in enumerate(traces):
            trace = replace(trace, isc_voc=True) if settings.holding("isc_voc", trace.first_row) else trace
            positions = [(number, len(traces)), (pairs[trace.pair], len(pairs))]
            contexts.append(Context(trace, [settings, *shared], own_labels(trace), labels, positions))
    unread = [
        Notice("unread_sheet", f"sheet {grid.sheet} was left out: {error}")
        for grid, error in failed
        if not str(error).startswith("no I-V curve")
    ]
    return contexts, unread[:3]


def _curves(contexts: list[Context], source: str, overrides: Overrides) -> Iterator[Curve]:
    shapes = [_outline(context.trace) for context in contexts]
    conditions = [
        find_conditions(context, shape, overrides) for context, shape in zip(contexts, shapes, strict=True)
    ]
    remarks: dict[Table, list[tuple[str, str]]] = {}
    guessed: dict[tuple[str, bool], Scale] = {}
    scales = {}
    # One program writes one unit, so a file's brightest curve settles it for the dim, dark and dead ones.
    for n in sorted(range(len(shapes)), key=lambda n: (not shapes[n].generating, -shapes[n].i_sc)):
        trace = contexts[n].trace
        pair = trace.pair
        if trace.table not in remarks and not (pair.voltage.name.unit and pair.current.name.unit):
            remarks[trace.table] = list(remarked_units(trace.table))
        volts = stated_scale(pair.voltage, "voltage", overrides, remarks.get(trace.table, []))
        volts = volts or guessed.get(("voltage", False))
        volts = volts or guessed.setdefault(("voltage", False), voltage_scale(shapes[n], contexts[n]))
        kind = ("current", pair.current.name.density)
        amps = stated_scale(pair.current, "current", overrides, remarks.get(trace.table, [])) or guessed.get(
            kind
        )
        amps = amps or guessed.setdefault(
            kind, current_scale(shapes[n], volts.factor, contexts[n], conditions[n])
        )
        scales[n] = volts, amps
    for n, context in enumerate(contexts):
        yield _curve(context.trace, shapes[n], *scales[n], conditions[n], source)


def _outline(trace: Trace) -> Outline:
    if not trace.isc_voc:
        return outline(trace.voltage, trace.current)
    v_oc, i_sc = float(np.abs(trace.voltage).max()), float(np.abs(trace.current).max())
    return Outline(i_sc, v_oc, v_oc, i_sc, generating=True)


def _curve(
    trace: Trace, shape: Outline, volts: Scale, amps: Scale, conditions: Conditions, source: str
) -> Curve:
    pair = trace.pair
    _add_implied_area(trace, amps, conditions)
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
    return Curve(
        voltage=voltage,
        current=current,
        oriented=trace.isc_voc,
        kind="isc_voc" if trace.isc_voc else "sweep",
        basis="density" if amps.density and not area else "current",
        source=source,
        temperature=conditions.value("temperature"),
        irradiance=conditions.value("irradiance"),
        area=conditions.value("area"),
        cells=int(cells) if cells else None,
        clipped=flags.get("clipped"),
        simulated="simulated" in flags,
        origins=tuple(origins),
        warnings=_sentences(*trace.warnings, *conditions.warnings, *doubts),
    )


def _sentences(*warnings: Notice) -> tuple[Notice, ...]:
    """The same clauses serve as errors after a file's name; as warnings they stand alone."""
    return tuple(Notice(each.code, f"{each.message[0].upper()}{each.message[1:]}.") for each in warnings)


def _add_implied_area(trace: Trace, amps: Scale, conditions: Conditions) -> None:
    """A file that gives both I and J with their units has told its area."""
    twin = trace.pair.twin
    if conditions.file_area or not twin or not twin.name.unit or not twin.name.density or amps.density:
        return
    factor = ratio(twin.values, trace.pair.current.values)
    if factor and trace.pair.current.name.unit == amps.unit:
        area = factor * amps.factor / Scale(twin.name.unit, "").factor
        conditions.facts.setdefault("area", Fact(float(f"{area:.5g}"), f"current over {twin}"))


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
