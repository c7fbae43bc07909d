"""The raw readings of each curve in a grid, and where they stand."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.stack import Index
from ivbench.storage.reading.layout.columns import Column, read_columns
from ivbench.storage.reading.layout.headers import find_header
from ivbench.storage.reading.layout.isc_voc import isc_voc_groups
from ivbench.storage.reading.layout.pairing import Pair, pair_columns
from ivbench.storage.reading.layout.settings import Settings
from ivbench.storage.reading.layout.sweeps import label_columns, runs_one_way, split_sweeps
from ivbench.storage.reading.layout.tables import Table, find_tables, transposed
from ivbench.storage.reading.layout.titles import block_titles
from ivbench.storage.reading.limits import MAX_CURVES, MIN_POINTS, ReadError, check_limit
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.reading.shape import is_swept, is_tracked
from ivbench.storage.reading.text.grid import Grid
from ivbench.storage.reading.words.names import names_group, stated_result, words_of
from ivbench.storage.reading.words.vocabulary import THE_SAMPLE

_MAX_TABLES = 2 * MAX_CURVES
_SHAPED_ROWS = 10
_LONG_LINE = 50  # numbers; more than a row of results has
_MAX_ALIKE = 4
_NO_NAMES = ("true", "false")
_DIGITS = re.compile(r"[-+]?[.,]?\d[^:/]*$")


@dataclass(frozen=True, eq=False)
class Trace:
    """One curve as the file has it. `rows` are positions in the table."""

    table: Table
    columns: list[Column]
    """Those that say something more of the readings: conditions, results, times and flags."""
    pair: Pair
    rows: Index
    isc_voc: bool = False
    title: str = ""
    """What the text above its block, or a column of labels, calls it."""
    warnings: tuple[Notice, ...] = ()
    backwards: bool = False
    """Whether its currents are listed in the opposite order to the voltages beside them."""

    @property
    def voltage(self) -> Array:
        return self.pair.voltage.values[self.rows[::-1] if self.backwards else self.rows]

    @property
    def current(self) -> Array:
        return self.pair.current.values[self.rows]

    @cached_property
    def first_row(self) -> int:
        return self.table.rows[self.rows.item(self.rows.argmin())]

    @property
    def place(self) -> tuple[int, int]:
        """The row and the column in the grid where its currents start."""
        return self.first_row, self.pair.current.index

    @property
    def last_row(self) -> int:
        return self.table.rows[self.rows.item(self.rows.argmax())]


def find_traces(grid: Grid, overrides: Overrides) -> tuple[list[Trace], Settings]:
    """Raises ReadError with the likeliest reason if there are none."""
    try:
        return _traces_and_settings(grid, overrides)
    except ReadError:
        with suppress(ReadError):
            if turned := transposed(grid):
                return _traces_and_settings(turned, overrides)
        raise


def _traces_and_settings(grid: Grid, overrides: Overrides) -> tuple[list[Trace], Settings]:
    tables = find_tables(grid)
    check_limit(len(tables), _MAX_TABLES, "tables")
    headers = {table: find_header(table) for table in tables}
    columns = {table: read_columns(table, header) for table, header in headers.items()}
    reasons: list[ReadError] = []
    found = {table: _sweeps(table, columns[table], overrides, reasons, guess=False) for table in tables}
    any_named = any(found.values())
    for table in (table for table in tables if not found[table]):
        if not any_named:
            found[table] = _isc_voc(table, columns[table], reasons)
        plain = len(table.rows) >= _SHAPED_ROWS and table.rows[0] not in grid.worded
        if not found[table] and (plain or not any_named):
            found[table] = _sweeps(table, columns[table], overrides, reasons, guess=True)
    traces = [trace for table in tables for trace in found[table]]
    if not traces:
        raise reasons[0] if reasons else ReadError(_why_none(grid, columns))
    check_limit(len(traces), MAX_CURVES, "curves")
    used = [table for table in tables if found[table]]
    header_rows = {row for table in used for row in headers[table].rows}
    read = {c.index for t in traces for c in (t.pair.voltage, t.pair.current, t.pair.twin) if c}
    return _with_block_titles(grid, traces, header_rows), Settings(grid, used, header_rows, read)


def _sweeps(
    table: Table, columns: list[Column], overrides: Overrides, reasons: list[ReadError], *, guess: bool
) -> list[Trace]:
    try:
        pairs = pair_columns(columns, overrides, guess=guess)
    except ReadError as error:
        reasons.append(error)
        return []
    labels = label_columns(table, columns) if pairs and len(columns) > 2 else []
    timed = any(column.name.role == "time" for column in columns)
    notes = _annotations(columns, pairs)
    traces, left_out = [], []
    for pair in pairs:
        voltage, current = pair.voltage.values, pair.current.values
        rows = _without_padding(((voltage == voltage) & (current == current)).nonzero()[0], voltage, current)
        if len(rows) < MIN_POINTS:
            left_out.append(f"{pair.current} has {len(rows)} readings, and a curve needs {MIN_POINTS}")
            continue
        if overrides.voltage_column:
            parts = swept = split_sweeps(table, labels, voltage, rows)
        elif not is_swept(voltage[rows], timed=timed) or (timed and "mppt" in pair.voltage.text.lower()):
            parts, swept = [rows], []
        elif not (labels or timed) and runs_one_way(voltage[rows]):
            parts = swept = [rows]
        else:
            parts = split_sweeps(table, labels, voltage, rows)
            swept = [part for part in parts if not is_tracked(voltage[part], current[part])]
        if len(swept) < len(parts):
            left_out.append(f"no I-V curve: the voltage in {pair.voltage} is held or tracked, not swept")
        for part in swept:
            trace = Trace(table, notes[pair], pair, part, title=_row_title(labels, part))
            warnings = (*pair.warnings, *_damage(trace))
            traces.append(replace(trace, warnings=warnings) if warnings else trace)
    reasons.extend(map(ReadError, left_out))
    if left_out and traces:
        traces[0] = replace(traces[0], warnings=(*traces[0].warnings, Notice("unused_column", left_out[0])))
    return traces


def _annotations(columns: list[Column], pairs: list[Pair]) -> dict[Pair, list[Column]]:
    """The columns that describe the readings. Where each voltage has its own, a pair gets only those."""
    voltages = {voltage: n for n, voltage in enumerate(dict.fromkeys(pair.voltage for pair in pairs))}
    found: dict[Pair, list[Column]] = {pair: [] for pair in pairs}
    by_role: dict[str, list[Column]] = defaultdict(list)
    for column in columns:
        if column.count and column.name.role not in ("voltage", "current", "other", "unknown"):
            by_role[stated_result(column.text) or column.name.role].append(column)
    for role, same in by_role.items():
        measured = [column for column in same if column.name.qualifier != "set"] or same
        if role == "temperature":
            measured = [c for c in measured if THE_SAMPLE.intersection(words_of(c.text))] or measured
        for pair in pairs:
            own = len(measured) == len(voltages)
            found[pair] += [measured[voltages[pair.voltage]]] if own else measured[:_MAX_ALIKE]
    return found


def _without_padding(rows: Index, voltage: Array, current: Array) -> Index:
    """LabVIEW pads the shorter columns of a table with zeros."""
    if len(rows) < 2 or voltage[rows[-1]] or current[rows[-1]]:
        return rows
    real = np.flatnonzero((voltage[rows] != 0) | (current[rows] != 0))
    end = real[-1] + 1 if len(real) else 0
    if 0 < end == len(rows) - 1 and abs(voltage[rows[end - 1]]) < 0.2 * np.abs(voltage[rows]).max():
        # A dark sweep may truly end at the origin.
        return rows if abs(current[rows[end - 1]]) < 0.01 * np.abs(current[rows]).max() else rows[:end]
    return rows[:end]


def _row_title(labels: list[tuple[Column, list[str]]], rows: Index) -> str:
    parts = []
    for column, cells in labels:
        values = {cells[row] for row in rows[1:-1].tolist()}
        if (
            len(values) == 1
            and min(values).lower() not in _NO_NAMES
            and (not column.count or names_group(column.text))
        ):
            parts.append(f"{column.text} {values.pop()}" if column.count else values.pop())
    return " ".join(parts)


def _damage(trace: Trace) -> Iterator[Notice]:
    """Rows within the sweep that hold something, but no reading."""
    grid, pair = trace.table.grid, trace.pair
    first, last = trace.first_row, trace.last_row
    if grid.cut_row is not None and grid.cut_row <= last + 2:
        yield Notice("cut_short", f"the file is cut short in {grid.place(grid.cut_row)}, which was left out")
    # A damaged row at either end lies just outside the readings.
    while first - 1 > trace.table.above.start and _is_damaged(grid, first - 1, pair):
        first -= 1
    while last + 1 < len(grid.cells) and _is_damaged(grid, last + 1, pair):
        last += 1
    if len(trace.rows) <= last - first < 10 * len(trace.rows):
        damaged = [row for row in range(first, last + 1) if _is_damaged(grid, row, pair)]
        if damaged:
            message = f"damaged rows were left out: {len(damaged)}, the first at {grid.place(damaged[0])}"
            yield Notice("damaged_rows", message)


def _is_damaged(grid: Grid, row: int, pair: Pair) -> bool:
    """Whether the row was meant as a reading, but its voltage or current is no number."""
    numbers, cells, places = grid.numbers[row], grid.cells[row], (pair.voltage.index, pair.current.index)
    if None not in numbers and len(numbers) > max(places):
        return False
    own = [(cells[at], numbers[at]) if at < len(cells) else ("", None) for at in places]
    meant = [bool(_DIGITS.match(cell)) for cell, _ in own]
    return any(value is None for _, value in own) and meant[0] and (meant[1] or own[0][1] is not None)


def _isc_voc(table: Table, columns: list[Column], reasons: list[ReadError]) -> list[Trace]:
    try:
        return [
            Trace(table, columns, pair, rows, True, title)
            for pair, rows, title in isc_voc_groups(table, columns)
        ]
    except ReadError as error:
        reasons.append(error)
        return []


def _with_block_titles(grid: Grid, traces: list[Trace], headers: set[int]) -> list[Trace]:
    data = set[int]().union(*(table.rows for table in {trace.table for trace in traces}))
    titles = block_titles(grid, {trace.first_row for trace in traces}, data, headers)
    if not any(titles.values()):
        return traces
    return [replace(trace, title=f"{titles[trace.first_row]} {trace.title}".strip()) for trace in traces]


def _why_none(grid: Grid, columns: dict[Table, list[Column]]) -> str:
    longest = max(columns, key=lambda table: len(table.rows), default=None)
    if longest is None or len(longest.rows) < MIN_POINTS:
        if (most := max(grid.counts, default=0)) > _LONG_LINE:
            return (
                f"no I-V curve: a line holds {most:,} numbers, and nothing says which are voltages and which "
                "currents; if it is a whole sweep, export a column for each"
            )
        cause = "the file is cut short" if grid.cut_row is not None else "no I-V curve"
        return f"{cause}: there is no table of at least {MIN_POINTS} readings"
    names = [column.text for column in columns[longest] if column.text]
    seen = f" (the columns are {', '.join(names[:6])[:120]})" if names else ""
    return (
        f"no I-V curve: no columns are named or shaped like voltage and current{seen}; "
        "if it is one, give --voltage-column and --current-column"
    )
