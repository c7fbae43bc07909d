"""The separate sweeps in one pair of columns."""

from itertools import pairwise

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.numerics.stack import Index
from ivbench.storage.reading.layout.columns import Column
from ivbench.storage.reading.layout.tables import Table
from ivbench.storage.reading.limits import MAX_CURVES, MIN_POINTS, check_limit
from ivbench.storage.reading.text.rows import COMMENT
from ivbench.storage.reading.words.names import names_group

_REVERSAL = 0.1  # of the voltage range: more than noise or a little disorder can turn back
_RAMP = 0.3  # a leg shorter than this only leads to the start of a sweep, or back from its end
_MOST = 0.8  # the share of the rows that must lie in sweeps, and of the longest sweep that each must reach
_DWELL = 0.2  # of the usual step: a smaller one stays at the same voltage
_JUMP = 3  # times the usual step: a larger one is no part of a sweep


def label_columns(table: Table, columns: list[Column]) -> list[tuple[Column, list[str]]]:
    """Columns that may say which curve a row belongs to, with their cells."""
    found = []
    for column in columns:
        is_condition = column.name.role in ("temperature", "irradiance")
        if not column.count or is_condition or names_group(column.text):
            cells = table.cells(column.index)
            if all(cells) and 1 < len(set(cells)) <= len(cells) / 3:
                found.append((column, cells))
    return found


def split_sweeps(
    table: Table, labels: list[tuple[Column, list[str]]], voltage: Array, rows: Index
) -> list[Index]:
    """The positions in the table of each sweep, among `rows`."""
    groups = [rows]
    for column, cells in labels:
        groups = [part for group in groups for part in _by_label(column, cells, voltage, group)]
    sweeps = [part for group in groups for part in _by_voltage(table, voltage, group)]
    check_limit(len(sweeps), MAX_CURVES, "curves")
    return sweeps


def runs_one_way(voltage: Array) -> bool:
    """Whether the voltage never turns back by more than noise would."""
    rising = voltage if voltage.item(-1) > voltage.item(0) else -voltage
    highest = np.maximum.accumulate(rising)
    back = highest - rising
    return bool(back.item(back.argmax()) <= _REVERSAL * (highest.item(-1) - rising.item(0)))


def _by_label(column: Column, cells: list[str], voltage: Array, rows: Index) -> list[Index]:
    """A label splits the rows if its name says so, or if the same voltages come under each of its values."""
    found: dict[str, list[int]] = {}
    for row in rows.tolist():
        found.setdefault(cells[row], []).append(row)
    parts = [np.array(part) for part in found.values()]
    if any(len(part) < MIN_POINTS for part in parts):
        return [rows]
    reach = np.ptp(voltage[rows])
    if names_group(column.text) and all(np.ptp(voltage[part]) > _REVERSAL * reach for part in parts):
        overlapping = max(voltage[part].min() for part in parts) < min(voltage[part].max() for part in parts)
        return parts if overlapping else [rows]
    first = np.sort(voltage[parts[0]])
    alike = all(
        len(p) == len(first) and np.abs(np.sort(voltage[p]) - first).max() < 1e-3 * reach for p in parts
    )
    return parts if alike else [rows]


def _by_voltage(table: Table, voltage: Array, rows: Index) -> list[Index]:
    v = voltage[rows]
    if len(v) < 2 * MIN_POINTS - 1 or runs_one_way(v):
        return [rows]
    v = _without_strays(v)
    turns = _turning_points(v)
    if len(turns) > len(v) / 2:
        return _by_title(table, rows)
    legs = _legs(v, turns)
    long = [leg for leg in legs if _is_sweep(v[leg])]
    if sum(map(len, long)) < _MOST * len(v) or len(long) < 0.5 * len(legs) - 1:
        return _by_title(table, rows)  # unsorted
    parts = _assemble(v, legs)
    uneven = min(map(len, parts)) < _MOST * max(map(len, parts))
    return [rows] if uneven and _never_repeats(voltage[rows]) else [rows[part] for part in parts]


def _without_strays(v: Array) -> Array:
    """The voltages with each lone row that is out of order moved between its neighbours."""
    usual = np.median(np.abs(np.diff(v)))
    between = (v[:-2] + v[2:]) / 2
    stray = (np.abs(v[1:-1] - between) > _JUMP * usual) & (np.abs(v[2:] - v[:-2]) <= _JUMP * usual)
    return np.concatenate([v[:1], np.where(stray, between, v[1:-1]), v[-1:]]) if usual else v


def _never_repeats(v: Array) -> bool:
    """Whether the rows visit each voltage of one grid once, as only a single sweep does."""
    gaps = np.diff(np.sort(v))
    return bool(gaps.min() > 0.5 * np.median(gaps))


def _is_sweep(v: Array) -> bool:
    return len(v) >= MIN_POINTS and bool(np.abs(np.diff(v)).sum() < 1.5 * np.ptp(v))


def _turning_points(v: Array) -> list[int]:
    threshold = _REVERSAL * np.ptp(v)
    values = v.tolist()
    turns: list[int] = []
    low, high, rising = 0, 0, None
    for index, value in enumerate(values):
        low = index if value < values[low] else low
        high = index if value > values[high] else high
        if rising is not False and values[high] - value > threshold:
            turns += [high] if rising else []
            rising, low = False, index
        elif rising is not True and value - values[low] > threshold:
            turns += [low] if rising is False else []
            rising, high = True, index
    return turns


def _legs(v: Array, turns: list[int]) -> list[Index]:
    """Runs in one direction. Two that meet at one reading share it; a jump to the start is in neither."""
    steps = np.abs(np.diff(v))
    usual = float(np.median(steps[steps > 0]))
    legs, start = [], 0
    for turn in turns:
        if turn <= start:
            continue
        first, last = turn, turn
        while first > start and abs(v[first - 1] - v[turn]) < _DWELL * usual:
            first -= 1
        while last + 1 < len(v) and abs(v[last + 1] - v[turn]) < _DWELL * usual:
            last += 1
        jump = max(4 * usual, 0.5 * _REVERSAL * np.ptp(v[start : turn + 1]))
        if last + 1 < len(v) and steps[last] > max(jump, _JUMP * steps[max(first - 1, 0)]):
            end, following = last + 1, last + 1
        elif first > 0 and last + 1 < len(v) and steps[first - 1] > max(jump, _JUMP * steps[last]):
            end, following = first, first
        else:
            end = (first + last) // 2 + 1
            following = end - (first == last)
        if end > start:
            legs.append(np.arange(start, end))
        start = following
    return [*legs, np.arange(start, len(v))]


def _assemble(v: Array, legs: list[Index]) -> list[Index]:
    """Join legs that are parts of one curve: ramps, stray readings, and ranges that don't overlap."""
    reach = np.ptp(v)
    sweeps: list[Index] = []
    waiting = np.arange(0)
    for position, leg in enumerate(legs):
        beside = [other for other in legs[max(position - 1, 0) : position + 2] if other is not leg]
        turns_smoothly = any(_meet(v, leg, other) for other in beside)
        longest = max((np.ptp(v[other]) for other in beside), default=reach)
        if not _is_sweep(v[leg]) or (turns_smoothly and np.ptp(v[leg]) < _RAMP * longest):
            if sweeps:
                sweeps[-1] = np.union1d(sweeps[-1], leg)
            else:
                waiting = np.union1d(waiting, leg)
        elif sweeps and _apart(v[sweeps[-1]], v[leg]):
            sweeps[-1] = np.union1d(sweeps[-1], leg)
        else:
            sweeps.append(leg if sweeps else np.union1d(waiting, leg))
    if len(sweeps) == 3 and _apart(v[sweeps[0]], v[sweeps[2]]):  # a cycle that starts halfway up
        return [np.concatenate([sweeps[2], sweeps[0]]), sweeps[1]]
    return sweeps or [waiting]


def _meet(v: Array, leg: Index, other: Index) -> bool:
    earlier, later = (leg, other) if leg[0] < other[0] else (other, leg)
    return bool(abs(v[earlier[-1]] - v[later[0]]) <= 2 * np.ptp(v[leg]) / len(leg))


def _apart(first: Array, second: Array) -> bool:
    overlap = min(first.max(), second.max()) - max(first.min(), second.min())
    return bool(overlap < _REVERSAL * min(np.ptp(first), np.ptp(second)))


def _by_title(table: Table, rows: Index) -> list[Index]:
    """Unsorted readings are parted only by a title or a repeated header."""
    grid, lines = table.grid, [table.rows[row] for row in rows.tolist()]
    cuts = [
        position
        for position, (before, after) in enumerate(pairwise(lines), 1)
        if after - before < 100
        and any(
            not grid.counts[row] and (text := grid.text(row)) and not COMMENT.match(text)
            for row in range(before + 1, after)
        )
    ]
    parts = np.split(rows, cuts)
    return parts if all(len(part) >= MIN_POINTS for part in parts) else [rows]
