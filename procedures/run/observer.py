"""Telling someone how a run is going, from a thread of its own so that nothing holds up the bench."""

import contextlib
import logging
import math
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from ivbench.analysis import CurveResult, analyze_curves
from ivbench.storage.runs.format import Measurement
from ivbench.storage.runs.reader import Run, open_run

_LONGEST_DRAIN = 5.0
_LOGGER = logging.getLogger("ivbench")


@dataclass(frozen=True, kw_only=True)
class Progress:
    """Times are in seconds on the bench's clock, which runs `speed` times as fast as ours."""

    step: int
    steps: int
    doing: str
    remaining: float
    total: float
    speed: float


class Observer:
    """Override what you want to hear of. An error in one of these never stops the run."""

    def started(self, folder: Path, simulated: bool) -> None:
        """The run folder exists."""

    def progress(self, progress: Progress) -> None:
        """Called when the run turns to something new, and a few times a second meanwhile."""

    def analysed(self, result: CurveResult) -> None:
        """A sweep has ended, and this is what it gives."""

    def measured(self, measurement: Measurement) -> None:
        """A step other than a sweep has ended."""

    def chose(self, reason: str) -> None:
        """A `series_resistance` step says what it measures next and why, or why it ends."""

    def message(self, text: str) -> None:
        """Something went wrong, and the run goes on."""


class _Deferred(logging.Handler):
    """Passes a driver's log records on through the relay, since a console can block whoever writes to it."""

    def __init__(self, put: Callable[[Callable[[], None]], None]) -> None:
        super().__init__()
        self._put = put

    def emit(self, record: logging.LogRecord) -> None:
        self._put(partial(logging.getLogger().callHandlers, record))


class Relay:
    """Queues calls to an observer, and analyses each sweep from its stored readings on the way."""

    def __init__(self, observer: Observer, folder: Path, *, simulated: bool) -> None:
        self._observer = observer
        self._folder = folder
        self._queue: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._queue.put(partial(observer.started, folder, simulated))
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._deferred = _Deferred(self._queue.put)
        self._progress: Progress | None = None
        self._run: Run | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        self._propagated, _LOGGER.propagate = _LOGGER.propagate, False
        _LOGGER.addHandler(self._deferred)
        return self

    def __exit__(self, *_: object) -> None:
        """Wait for the observer to catch up, but not for one that is stuck."""
        _LOGGER.removeHandler(self._deferred)
        _LOGGER.propagate = self._propagated
        self._queue.put(None)
        waiting = math.inf
        while self._thread.is_alive() and self._queue.qsize() < waiting:
            waiting = self._queue.qsize()
            self._thread.join(2 * _LONGEST_DRAIN)

    def _work(self) -> None:
        while (call := self._queue.get()) is not None:
            try:
                call()
            except Exception as error:  # noqa: BLE001
                with contextlib.suppress(Exception):
                    self._observer.message(f"The live analysis failed, and the run goes on: {error}")

    def progress(self, progress: Progress) -> None:
        # Only the newest counts, so a frozen terminal can't fill the queue.
        waiting, self._progress = self._progress, progress
        if waiting is None or self._queue.empty():
            self._queue.put(self._show_progress)

    def _show_progress(self) -> None:
        progress, self._progress = self._progress, None
        if progress is not None:
            self._observer.progress(progress)

    def drain(self) -> None:
        """Wait a little for the observer to hear of all that has happened so far."""
        heard = threading.Event()
        self._queue.put(heard.set)
        heard.wait(_LONGEST_DRAIN)

    def message(self, text: str) -> None:
        self._queue.put(partial(self._observer.message, text))

    def chose(self, reason: str) -> None:
        self._queue.put(partial(self._observer.chose, reason))

    def finished(self, measurement: Measurement) -> None:
        if measurement.kind != "sweep":
            self._queue.put(partial(self._observer.measured, measurement))
        elif getattr(self._observer.analysed, "__func__", None) is not Observer.analysed:
            self._queue.put(partial(self._analyse, measurement))

    def _analyse(self, measurement: Measurement) -> None:
        self._run = self._run or open_run(self._folder)
        self._run.refresh()
        for result in analyze_curves(self._run.curves_in(measurement.file)):
            self._observer.analysed(result)
