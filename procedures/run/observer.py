"""Telling someone how a run is going, from a thread of its own so that nothing holds up the bench."""

import contextlib
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from ivbench.analysis import CurveResult, analyze_curves
from ivbench.storage.runs.curves import sweep_curves
from ivbench.storage.runs.format import Measurement
from ivbench.storage.runs.manifest import Manifest
from ivbench.storage.runs.reader import read_points

_LONGEST_DRAIN = 5.0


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

    def message(self, text: str) -> None:
        """Something went wrong, and the run goes on."""


class Relay:
    """Queues calls to an observer, and analyses each sweep from its stored readings on the way."""

    def __init__(self, observer: Observer, folder: Path, manifest: Manifest) -> None:
        self._observer = observer
        self._folder = folder
        self._manifest = manifest
        self._queue: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._progress: Progress | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        self._queue.put(partial(self._observer.started, self._folder, self._manifest["simulated"]))
        return self

    def __exit__(self, *_: object) -> None:
        self._queue.put(None)
        self._thread.join()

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

    def finished(self, measurement: Measurement) -> None:
        report = self._analyse if measurement.kind == "sweep" else self._observer.measured
        self._queue.put(partial(report, measurement))

    def _analyse(self, measurement: Measurement) -> None:
        points = read_points(self._folder, measurement)
        for result in analyze_curves(sweep_curves(self._folder, self._manifest, measurement, points)):
            self._observer.analysed(result)
