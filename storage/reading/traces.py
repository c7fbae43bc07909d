"""The raw readings of each curve in a grid, and where they stand."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from ivbench.analysis.curve import Array, Notice
from ivbench.storage.reading.grid import COMMENT, Grid
from ivbench.storage.reading.headers import Column, read_columns
from ivbench.storage.reading.isc_voc import isc_voc_groups
from ivbench.storage.reading.labels import pixel_in, read_label
from ivbench.storage.reading.limits import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_CURVES,
    MIN_POINTS,
    ReadError,
    check_limit,
)
from ivbench.storage.reading.names import describe, names_group
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.reading.pairing import Pair, pair_columns
from ivbench.storage.reading.settings import Settings
from ivbench.storage.reading.shape import is_swept
from ivbench.storage.reading.sweeps import Index, label_columns, split_sweeps
from ivbench.storage.reading.tables import Table, find_tables

_MAX_TABLES = 2 * MAX_CURVES
_SHAPED_ROWS = 10


@dataclass(frozen=True, eq=False)
class Trace:
    """One curve as the file has it. `rows` are positions in the table."""

    table: Table
    columns: list[Column]
    pair: Pair
    rows: Index
    isc_voc: bool = False
    title: str = ""
    """What the text above its block, or a column of labels, calls it."""
    warnings: tuple[Notice, ...] = ()

    @property
    def voltage(self) -> Array:
        return self.pair.voltage.values[self.rows]

    @property
    def current(self) -> Array:
        return self.pair.current.values[self.rows]

    @property
    def first_row(self) -> int:
        return self.table.rows[self.rows.min()]

    @property
    def last_row(self) -> int:
        return self.table.rows[self.rows.max()]


def find_traces(grid: Grid, overrides: Overrides) -> tuple[list[Trace], Settings]:
    """Raises ReadError with the likeliest reason if there are none."""
    try:
        return _traces_and_settings(grid, overrides)
    except ReadError:
        turned = _transposed(grid)
        if turned is None:
            raise
        try:
            return _traces_and_settings(turned, overrides)
        except ReadError:
            pass
        raise


def _traces_and_settings(grid: Grid, overrides: Overrides) -> tuple[list[Trace], Settings]:
    tables = find_tables(grid)
    check_limit(len(tables), _MAX_TABLES, "tables")
    headed = {table: read_columns(table) for table in tables if len(table.rows) >= 3}
    reasons: list[ReadError] = []
    found: dict[Table, list[Trace]] = {}
    for table, (columns, _) in headed.items():
        found[table] = _sweeps(table, columns, overrides, reasons, guess=False)
    any_named = any(found.values())
    for table, (columns, _) in headed.items():
        plain = len(table.rows) >= _SHAPED_ROWS and None not in grid.numbers[table.rows[0]]
        if not found[table] and (plain or not any_named):
            found[table] = [] if any_named else _isc_voc(table, columns, reasons)
            found[table] = found[table] or _sweeps(table, columns, overrides, reasons, guess=True)
    traces = [trace for table in found for trace in found[table]]
    if not traces:
        raise reasons[0] if reasons else ReadError(_why_none(grid, headed))
    check_limit(len(traces), MAX_CURVES, "curves")
    used = [table for table in found if found[table]]
    headers = {row for table in used for row in headed[table][1]}
    columns_used = {
        column.index for t in traces for column in (t.pair.voltage, t.pair.current, t.pair.twin) if column
    }
    return _with_block_titles(grid, traces, headers), Settings(grid, used, headers, columns_used)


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
    traces, left_out = [], []
    for pair in pairs:
        voltage, current = pair.voltage.values, pair.current.values
        rows = _without_padding(np.flatnonzero((voltage == voltage) & (current == current)), voltage, current)
        if len(rows) < MIN_POINTS:
            left_out.append(f"{pair.current} has {len(rows)} readings, and a curve needs {MIN_POINTS}")
        elif not overrides.voltage_column and not is_swept(voltage[rows], timed=timed):
            left_out.append(f"no I-V curve: the voltage in {pair.voltage} is held or tracked, not swept")
        else:
            for part in split_sweeps(table, labels, voltage, rows):
                trace = Trace(table, columns, pair, part, title=_row_title(labels, part))
                traces.append(replace(trace, warnings=(*pair.warnings, *_damage(trace))))
    reasons.extend(map(ReadError, left_out))
    if left_out and traces:
        traces[0] = replace(traces[0], warnings=(*traces[0].warnings, Notice("unused_column", left_out[0])))
    return traces


def _without_padding(rows: Index, voltage: Array, current: Array) -> Index:
    """LabVIEW pads the shorter columns of a table with zeros."""
    if len(rows) < 2 or voltage[rows[-1]] or current[rows[-1]]:
        return rows
    real = np.flatnonzero((voltage[rows] != 0) | (current[rows] != 0))
    end = real[-1] + 1 if len(real) else 0
    arrives_at_zero = (
        0 < end == len(rows) - 1 and abs(current[rows[end - 1]]) < 0.01 * np.abs(current[rows]).max()
    )
    return (
        rows
        if arrives_at_zero and abs(voltage[rows[end - 1]]) < 0.2 * np.abs(voltage[rows]).max()
        else rows[:end]
    )


def _row_title(labels: list[tuple[Column, list[str]]], rows: Index) -> str:
    parts = []
    for column, cells in labels:
        values = {cells[row] for row in rows[1:-1].tolist()}
        if len(values) == 1 and (not column.count or names_group(column.text)):
            parts.append(f"{column.text} {values.pop()}" if column.count else values.pop())
    return " ".join(parts)


def _damage(trace: Trace) -> Iterator[Notice]:
    """Rows within the sweep that hold something, but no reading."""
    grid, pair = trace.table.grid, trace.pair
    first, last = trace.first_row, trace.last_row
    if grid.cut_row is not None and grid.cut_row <= last + 2:
        yield Notice("cut_short", f"the file is cut short in {grid.place(grid.cut_row)}, which was left out")
    if last - first + 1 == len(trace.rows) or last - first > 10 * len(trace.rows):
        return
    damaged = []
    for row in range(first, last):
        numbers, cells = grid.numbers[row], grid.cells[row]
        values = [numbers[c.index] if c.index < len(numbers) else None for c in (pair.voltage, pair.current)]
        if (
            None in values
            and not COMMENT.match(grid.text(row))
            and cells
            and re.match(r"[-+]?\.?\d", grid.text(row))
        ):
            damaged.append(row)
    if damaged:
        message = f"{len(damaged)} damaged rows were left out, the first at {grid.place(damaged[0])}"
        yield Notice("damaged_rows", message)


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
    """Name each block by the line above it that sets it apart from the others."""
    data = {row for table in {trace.table for trace in traces} for row in table.rows}
    blocks: dict[int, list[str]] = {}
    for start in {trace.first_row for trace in traces}:
        blocks[start] = []
        for row in range(start - 1, max(start - 30, -1), -1):
            if row in data:
                break
            if row not in headers and (text := _title_text(grid, row)):
                blocks[start].append(text)
    alone = len(blocks) == 1
    common = set() if alone else set.intersection(*map(set, blocks.values()))
    blocks = {start: [line for line in lines if line not in common] for start, lines in blocks.items()}
    all_titled = not alone and all(blocks.values())
    titles = {}
    for start, lines in blocks.items():
        telling = [line for line in lines if _is_telling(line, alone=not all_titled)]
        others = [line for line in lines if all_titled and not re.search(r"\d\d:\d\d|[:=]\s*[-+]?\d", line)]
        titles[start] = " ".join(telling[::-1] or others[:1])
    return [
        replace(trace, title=f"{titles[trace.first_row]} {trace.title}".strip())
        if titles[trace.first_row]
        else trace
        for trace in traces
    ]


def _title_text(grid: Grid, row: int) -> str:
    if grid.counts[row] > 1 or sum(map(bool, grid.cells[row])) > (12 if grid.lines else 4):
        return ""
    text = " ".join(grid.text(row)[:200].split())
    text = re.sub(r"^\W*(?:__\w+__)?|[^\w)%]+$", "", text).strip()
    return "" if describe(text).role in ("isc", "voc", "result") else text


def _is_telling(line: str, *, alone: bool) -> bool:
    """A short title such as "Dark, 300 K". Above a lone block, longer lines are remarks."""
    label = read_label(line)
    said = (label.temperature, label.irradiance, label.dark, label.forward) != (None,) * 4
    if alone or ":" in line:
        return (said and label.rest.lower() in ("", "direction", "measurement", "mode")) or (
            not alone and pixel_in(line.replace(":", "")) != ""
        )
    return said or bool(pixel_in(line))


def _transposed(grid: Grid) -> Grid | None:
    """The grid with its long rows as columns, for a file that gives each quantity a row."""
    long = [row for row, count in enumerate(grid.counts) if count >= MIN_POINTS]
    labelled = any(describe(grid.cells[row][0]).role == "voltage" for row in long[:50])
    if (
        len(long) < 2
        or len(long) > (MAX_COLUMNS if labelled else 2)
        or (grid.lines
        and labelled
        and len({len(grid.cells[r]) for r in long}) > 1)
    ):
        return None
    if len(long) * max(len(grid.cells[row]) for row in long) > MAX_CELLS:
        return None
    rest = sorted(set(range(len(grid.cells))) - set(long))
    cells = [list(row) for row in zip_longest(*(grid.cells[row] for row in long), fillvalue="")]
    numbers = [list(row) for row in zip_longest(*(grid.numbers[row] for row in long), fillvalue=np.nan)]
    counts = [sum(value is not None and value == value for value in row) for row in numbers]
    return Grid(
        [[grid.text(row)] for row in rest] + cells,
        [[None if grid.text(row) else np.nan] for row in rest] + numbers,
        [0] * len(rest) + counts,
        grid.sheet,
    )


def _why_none(grid: Grid, headed: dict[Table, tuple[list[Column], list[int]]]) -> str:
    longest = max(headed, key=lambda table: len(table.rows), default=None)
    if longest is None or len(longest.rows) < MIN_POINTS:
        cause = "the file is cut short" if grid.cut_row is not None else "no I-V curve"
        return f"{cause}: there is no table of at least {MIN_POINTS} readings"
    names = [column.text for column in headed[longest][0] if column.text]
    seen = f" (the columns are {', '.join(names[:6])[:120]})" if names else ""
    return (
        f"no I-V curve: no columns are named or shaped like voltage and current{seen}; "
        "if it is one, give --voltage-column and --current-column"
    )
