"""A run's logs, thinned as they are read: days of tracking take little memory, and are read only once."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ivbench.analysis.curve import Array
from ivbench.report.figures.figure import thinned
from ivbench.storage.runs.reader import Run

_PICKED = 600  # Rows chosen by lot. Evenly spaced ones would alias with a tracker's cycle.
_EXTREMES = 100  # For each column that is drawn, so that no spike is lost.
_LATEST = 2000  # Kept whole, for the live page: half an hour of the stage, or all of a sweep.
_DRAWN = ("voltage", "current", "set_temperature", "temperature")


@dataclass
class Log:
    """What is kept of one file. `rows` counts all that it has."""

    columns: Mapping[str, Array] = field(default_factory=dict)
    rows: int = 0
    offset: int = 0
    _lots: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def add(self, block: Mapping[str, Array]) -> None:
        count = len(block["time"])
        self.rows += count
        block = {**block, "lot": self._lots.random(count)}
        self.columns = {name: np.append(self.columns.get(name, ()), block[name]) for name in block}
        kept = np.union1d(self.overview(), np.arange(len(self.columns["time"]))[-_LATEST:])
        self.columns = {name: values[kept] for name, values in self.columns.items()}

    def overview(self) -> NDArray[np.intp]:
        """The positions in `columns` of a fair sample of the whole file, and of its extremes."""
        picked = np.argsort(self.columns["lot"])[:_PICKED]
        extremes = (thinned(self.columns[name], _EXTREMES) for name in _DRAWN if name in self.columns)
        return np.unique(np.concatenate([picked, *extremes]))


class RunLogs:
    """The files of one run. Each look reads only what was written since the last."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._logs: dict[str, Log] = {}

    def read(self, name: str) -> Log:
        log = self._logs.setdefault(name, Log())
        for offset, block in self.run.read_on(name, log.offset):
            log.offset = offset
            if len(block["time"]):
                log.add(block)
        return log
