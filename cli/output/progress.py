"""What the terminal shows while a run goes on."""

import contextlib
import math
import sys
import time
from pathlib import Path
from typing import Self

from rich import progress as bars

from ivbench.analysis import CurveResult
from ivbench.cli.output import terminal
from ivbench.cli.output.tables import result_header, result_row
from ivbench.procedures.run.observer import Observer, Progress
from ivbench.storage.runs.format import Measurement

_LOG_LINE_EVERY = 30.0
_RESULTS = {"v_oc": ("Voc", "V"), "i_sc": ("Isc", "A"), "v_mp": ("Vmp", "V"), "p_mp": ("Pmp", "W")}
_RESULTS |= {"r_load": ("load", "Ω")}


def _put(row: str) -> None:
    with contextlib.suppress(OSError):
        print(row, flush=True)


def _time_left(progress: Progress) -> str:
    if math.isinf(progress.speed):
        return f"{terminal.duration(progress.remaining)} of bench time left"
    return f"{terminal.duration(progress.remaining / progress.speed)} left"


class RunDisplay(Observer):
    """A row on stdout as each sweep ends. On stderr a bar, or now and then a line where that is a log."""

    def __init__(self, *, watch: bool) -> None:
        self._watch = watch
        self._bar = bars.Progress(
            bars.BarColumn(20),
            bars.TextColumn("{task.description}", markup=False),
            console=terminal.console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("")
        self._stack = contextlib.ExitStack()
        self._use_bar = sys.stderr.isatty()
        self._logged = -math.inf
        self._has_header = False
        self.page_url: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear_bar()
        self._stack.close()

    def clear_bar(self) -> None:
        if self._bar.live.is_started:
            with contextlib.suppress(OSError):
                self._bar.stop()

    def ask(self, question: str) -> str:
        """The prompt of manual devices. The bar would write over the answer, so it gives way for good."""
        self._use_bar = False
        self.clear_bar()
        print(terminal.printable(question), end=" ", file=sys.stderr, flush=True)
        return input()

    def started(self, folder: Path, simulated: bool) -> None:
        terminal.say(
            f"Measuring into {folder}" + (" (SIMULATED: no real cell is measured)" if simulated else "")
        )
        if self._watch:
            from ivbench.report import LivePage

            self.page_url = self._stack.enter_context(LivePage(folder)).url
            terminal.show_page(self.page_url)

    def progress(self, progress: Progress) -> None:
        text = f"{_time_left(progress)} | step {progress.step} of {progress.steps} | {progress.doing}"
        if self._use_bar:
            done = progress.total - progress.remaining
            self._bar.update(self._task, total=progress.total, completed=done, description=text)
            self._bar.start()
            self._bar.refresh()
        elif time.monotonic() - self._logged > _LOG_LINE_EVERY:
            self._logged = time.monotonic()
            terminal.say(text)

    def analysed(self, result: CurveResult) -> None:
        self.clear_bar()
        if not self._has_header:
            self._has_header = True
            _put(result_header())
        _put(result_row(result))

    def measured(self, measurement: Measurement) -> None:
        kind, label = measurement.kind, measurement.label
        name = label if label.startswith(kind) else f"{kind} at {label}"
        values = [
            f"{symbol} {measurement.result[key]:.5g} {unit}"
            for key, (symbol, unit) in _RESULTS.items()
            if key in measurement.result
        ]
        self.clear_bar()
        if values:
            _put(f"  {name}: {', '.join(values)}")
        for warning in measurement.warnings:
            terminal.say(f"warning: {name}: {warning['message']}")

    def message(self, text: str) -> None:
        self.clear_bar()
        terminal.say(f"warning: {text}")
