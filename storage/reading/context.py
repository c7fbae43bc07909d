"""All that a file says of each of its curves: its settings, its titles, and when it was taken."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ivbench.storage.reading.layout.settings import Settings
from ivbench.storage.reading.layout.statements import Setting
from ivbench.storage.reading.layout.traces import Trace
from ivbench.storage.reading.words.labels import Label, read_label, without_extension
from ivbench.storage.reading.words.times import stamp_in

_SECONDS = re.compile(r"(?<![A-Za-z])(?:s|sec|seconds)(?![A-Za-z])", re.I)
_SINCE_1970 = 1e8  # s; no stopwatch runs for three years


@dataclass(frozen=True)
class Context:
    """One trace and what may speak of it. Labels come with their origins, the nearest to the readings first.

    Attributes
    ----------
    positions
        The trace's number and the count, among the grid's curves and among its table's columns.
    name
        What its own settings, or its row in a table of results, call it.
    """

    trace: Trace
    settings: list[Settings]
    own_labels: list[tuple[Label, str]]
    file_labels: list[tuple[Label, str]]
    positions: list[tuple[int, int]]
    name: str = ""

    def holding(self, role: str) -> list[Setting]:
        """The settings of this role that hold for the trace: its own sheet's, or else another's."""
        for each in self.settings:
            if role in each.roles and (found := each.holding(role, *self.trace.place)):
                return found
        return []

    def own_value(self, values: tuple[float, ...]) -> float | None:
        """The trace's value, of a list with one for each curve or for each column."""
        return next((values[number] for number, count in self.positions if len(values) == count), None)


def contexts_of(
    traces: list[Trace], settings: list[Settings], labels: list[tuple[Label, str]]
) -> list[Context]:
    """For the traces of one grid, whose own settings come first."""
    pairs = {pair: number for number, pair in enumerate(dict.fromkeys(trace.pair for trace in traces))}
    listed = next(
        (each.owners for each in settings[0].all("names") if len(each.owners) == len(traces) > 1), ()
    )
    if listed and len({(trace.title, trace.pair.tag) for trace in traces}) > 1:
        listed = ()
    contexts = []
    for number, trace in enumerate(traces):
        trace = replace(trace, isc_voc=True) if settings[0].holding("isc_voc", *trace.place) else trace
        name = without_extension(listed[number]) if listed else settings[0].block_name(*trace.place)
        texts = (
            (trace.pair.tag, "column title"),
            (name, "the curve's name"),
            (trace.title, "block title"),
            (trace.table.grid.sheet, "sheet name"),
        )
        own_labels = [(read_label(text), origin) for text, origin in texts if text]
        positions = [(number, len(traces)), (pairs[trace.pair], len(pairs))]
        contexts.append(Context(trace, settings, own_labels, labels, positions, name))
    return contexts


def start_times(contexts: list[Context], file_name: str) -> list[float | None]:
    """When each sweep began. A time that several share is the file's, and tells nothing of any."""
    times = [_start_time(context, file_name) for context in contexts]
    counts = Counter(times) if len(times) > 1 else {}
    return [time if counts.get(time, 1) == 1 else None for time in times]


def _start_time(context: Context, file_name: str) -> float | None:
    trace = context.trace
    dates, clocks = context.holding("date"), context.holding("clock")
    start = _own_time(context, dates) + _own_time(context, clocks) if dates and clocks else None
    start = start or stamp_in(f"{trace.pair.tag} {context.name} {trace.title} {file_name}")
    for column in trace.columns:
        is_stopwatch = column.name.role == "time" and _SECONDS.search(column.text)
        if is_stopwatch and np.all(np.diff(column.values) >= 0) and len(trace.rows) < len(column.values):
            elapsed = float(column.values[trace.rows.min()])
            return elapsed if elapsed > _SINCE_1970 else (start or 0.0) + elapsed
    return start


def _own_time(context: Context, settings: list[Setting]) -> float:
    own = (value for each in settings if (value := context.own_value(each.values)) is not None)
    return next(own, settings[0].values[0])
