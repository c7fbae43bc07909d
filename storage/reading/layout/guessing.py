"""Which columns are voltage and current, where no name says so."""

from dataclasses import replace

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.storage.reading.layout.columns import Column
from ivbench.storage.reading.limits import MIN_POINTS, ReadError
from ivbench.storage.reading.shape import (
    finite,
    flatness,
    is_even,
    is_swept,
    looks_like_curve,
    outline,
    ratio,
)
from ivbench.storage.reading.words.names import Role

_SEARCHED = 8  # columns; each is tried against each
_CLEAR_LEAD = 0.4  # less than the smallest vote of `_score`
_ANY_VOLTAGE = (0.05, 5000)  # the reach of a sweep, from a poor cell's volts to a tandem's millivolts
_CELL_VOLTAGE = (0.3, 3)  # the same for a usual cell, in volts


def guess_columns(
    columns: list[Column], voltages: list[Column], currents: list[Column]
) -> tuple[list[Column], list[Column]]:
    """Complete the lists of voltage and current columns from the shapes of the unnamed ones."""
    free = [
        column
        for column in columns
        if (column.may_be_a_cell if voltages else column.name.role == "unknown")
        and column.count >= MIN_POINTS
        and column not in (*voltages, *currents)
    ]
    if voltages:
        # Beside one working pixel, the others are pixels too, even dead ones.
        free = [column for column in free if not _counts(column.values) and _varies(column.values)]
        named = any(column.text for column in free)
        shaped = [
            column for column in free if looks_like_curve(_nearest(voltages, column).values, column.values)
        ]
        pixels = [c for c in free if c in shaped or (shaped and named and c.name.role == "unknown")]
        return voltages, [_as(column, "current") for column in pixels]
    if len(free) + len(currents) > 2:
        free = [column for column in free if not _counts(column.values)] or free
    voltage = _best_voltage(free, currents)
    if voltage is None:
        return [], currents
    voltages = [column for column in free if column is voltage or _resembles(column, voltage)]
    if not currents:
        rest = [column for column in free if column not in voltages]
        shaped = [c for c in rest if looks_like_curve(_nearest(voltages, c).values, c.values)]
        # Where the curves stand in pairs of columns, the other pairs are dead or shunted pixels.
        places = {voltage.index + 1 for voltage in voltages}
        in_pairs = shaped and len(voltages) > 1 and all(column.index in places for column in shaped)
        currents = [_as(c, "current") for c in rest if c in shaped or (in_pairs and c.index in places)]
    return [_as(column, "voltage") for column in voltages], currents


def _as(column: Column, role: Role) -> Column:
    tag = column.name.tag if column.name.role == "unknown" else column.text
    name = replace(column.name, role=role, tag=tag, qualifier="unnamed")
    return replace(column, name=name)


def _nearest(voltages: list[Column], column: Column) -> Column:
    return min(voltages, key=lambda voltage: abs(voltage.index + 0.4 - column.index))


def _counts(values: Array) -> bool:
    values = values[values == values]
    return bool(values[0] in (0, 1) and np.all(np.diff(values) == 1))


def _varies(values: Array) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) > 0.05 * np.nanmax(np.abs(values))) or not np.nanmax(
        values
    )


def _best_voltage(free: list[Column], currents: list[Column]) -> Column | None:
    scored: dict[Column, float] = {}
    # Among many columns two may rise together by chance, so only a sweep in order counts.
    for x in (column for column in free[:_SEARCHED] if len(free) <= 3 or _is_ordered(column.values)):
        scores = [_score(x, y) for y in (currents or free)[:_SEARCHED] if y is not x and _could_be(x, y)]
        if scores:
            scored[x] = max(scores)
    ranked = sorted(scored, key=lambda column: -scored[column])
    rivals = [
        x for x in ranked[1:] if scored[x] > scored[ranked[0]] - _CLEAR_LEAD and not _resembles(x, ranked[0])
    ]
    if rivals:
        raise ReadError(
            f"{ranked[0]} and {rivals[0]} could each be the voltage: "
            "give --voltage-column and --current-column"
        )
    return ranked[0] if ranked else None


def _is_ordered(values: Array) -> bool:
    ranks = values[values == values].argsort().argsort()
    return bool(np.abs(np.diff(ranks)).mean() < 0.2 * len(ranks) + 1)


def _could_be(x: Column, y: Column) -> bool:
    low, high = _ANY_VOLTAGE
    if min(x.distinct, y.distinct) < MIN_POINTS:  # a setting or a flag
        return False
    if not low < np.nanmax(np.abs(x.values)) < high or not looks_like_curve(x.values, y.values):
        return False
    # Anything that saturates over time looks like a dark curve when its axes are swapped.
    against_time = y.index < x.index and is_even(y.values) and not is_even(x.values)
    return not against_time or outline(*finite(x.values, y.values)).generating


def _score(x: Column, y: Column) -> float:
    """Votes for x as the voltage of y. A light curve has a knee either way round, so none decides alone."""
    flat, swapped = flatness(x.values, y.values), flatness(y.values, x.values)
    flatter = swapped is None or (flat or 0.0) < 0.5 * swapped
    return float(
        1.5 * flatter
        + 1.0 * is_even(x.values)
        + 0.5 * (x.index < y.index)
        + 0.5 * (x.index + 1 == y.index)
        + 1.0 * (_CELL_VOLTAGE[0] <= np.nanmax(np.abs(x.values)) <= _CELL_VOLTAGE[1])
        + 0.5 * (np.nanmin(x.values) < 0 < np.nanmax(x.values) and is_even(x.values))
    )


def _resembles(column: Column, voltage: Column) -> bool:
    """Whether this is the voltage of another curve, or the same voltage read back."""
    reach = np.nanmax(np.abs(column.values)) / np.nanmax(np.abs(voltage.values))
    if (
        not 0.5 < reach < 2
        or not is_swept(column.values)
        or np.nanmin(column.values) > np.nanmax(voltage.values)
    ):
        return False
    if ratio(np.sort(voltage.values), np.sort(column.values)) is not None:
        return True
    return (
        abs(column.index - voltage.index) > 1
        and not looks_like_curve(voltage.values, column.values)
        and (
            is_even(column.values) == is_even(voltage.values)
            and flatness(voltage.values, column.values) is not None
        )
    )
