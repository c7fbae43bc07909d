"""What the terminal shows while a run goes on."""

import contextlib
import math
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from rich import progress as bars

from ivbench.analysis import CurveResult
from ivbench.cli.output import terminal
from ivbench.cli.output.layout import NOTHING, one_line
from ivbench.display.numbers import Unit
from ivbench.display.quantities import QUANTITIES
from ivbench.display.table import TextColumn
from ivbench.display.words import duration_text
from ivbench.procedures.run.observer import Observer, Progress
from ivbench.report.sample import area_for
from ivbench.report.tables.columns import quoted
from ivbench.report.tables.curves import condition_columns
from ivbench.storage.runs.format import Measurement
from ivbench.storage.runs.reader import open_run

_LOG_LINE_EVERY = 30.0
_RESULTS = ("v_oc", "i_sc", "v_mp", "p_mp", "r_load")
_CELL_WIDTH = 7


def _row_of(result: CurveResult) -> list[TextColumn]:
    """The units do not follow the values, since the heading is printed before the later curves are known."""
    curve, columns = result.curve, condition_columns([result])
    power = "efficiency" if curve.area and curve.irradiance is not None else "p_mp"
    for key in (power, "v_oc", "i_sc", "ff"):
        quantity, area = QUANTITIES[key], area_for(key, curve)
        unit = quantity.unit(area=area)
        unit = Unit(f"m{unit.symbol}", 1e3 * unit.factor) if quantity.si in ("A", "W") else unit
        title = "Eff." if key == "efficiency" else quantity.label_in(curve.basis, area)
        columns.append(TextColumn(title, unit.symbol, [unit.number(getattr(result.measured, key))]))
    for key in ("resistance_series", "n"):
        unit, estimate = QUANTITIES[key].unit(area=area_for(key, curve)), quoted(result, key)
        text = unit.number(estimate.value, 3) or unit.span(estimate.interval).replace("unbounded", "")
        columns.append(TextColumn(QUANTITIES[key].label, unit.symbol, [text]))
    return columns


def _put(row: str) -> None:
    with contextlib.suppress(OSError):
        print(row, flush=True)


def _time_left(progress: Progress) -> str:
    if math.isinf(progress.speed):
        return f"{duration_text(progress.remaining)} of bench time left"
    return f"{duration_text(progress.remaining / progress.speed)} left"


class RunDisplay(Observer):
    """A row on stdout as each sweep ends. On stderr a bar, or now and then a line where that is a log."""

    def __init__(self, *, watch: bool, full: bool) -> None:
        self._watch, self._full = watch, full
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
        self._pixels: dict[int | None, str] = {}
        self._codes: list[str] = []
        self._reason = ""
        self._heading: list[str] = []
        self._swept: tuple[str | float | None, ...] = ()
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
        self._pixels = {each.channel: each.name for each in open_run(folder).manifest.pixels}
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

    def _line(self, pixel: str, cells: Iterable[str], remark: str = "") -> str:
        name = (
            one_line(pixel).ljust(max(len("Pixel"), *map(len, self._pixels.values()))) if self._pixels else ""
        )
        return f"{name}{' '.join(cell.rjust(_CELL_WIDTH) for cell in cells)}  {one_line(remark)}".rstrip()

    def analysed(self, result: CurveResult) -> None:
        self.clear_bar()
        curve, columns = result.curve, _row_of(result)
        heading = [
            self._line("Pixel", (each.title for each in columns)),
            self._line("", (each.unit for each in columns)),
        ]
        if heading != self._heading:
            self._heading = heading
            _put("\n".join(heading))
        codes = list(dict.fromkeys(each.code for each in result.warnings if each.level != "note"))
        named = " ".join(codes) if codes != self._codes else "as above"
        self._codes = codes
        by_fit = "(one-diode fit)" * (result.state == "dark")
        remark = " ".join(filter(None, (by_fit, curve.variant, f"! {named}" if codes else "")))
        _put(self._line(curve.sample, (each.cells[0] or NOTHING for each in columns), remark))
        self._swept = (curve.sample * bool(self._pixels), curve.nominal_temperature, curve.nominal_irradiance)

    def measured(self, measurement: Measurement) -> None:
        """Without `full`, a sweep's row stands for the other measurements at its condition."""
        kind, label, found = measurement.kind, measurement.label, measurement.result
        pixel = self._pixels.get(measurement.pixel, "")
        name = f"{pixel} {label if label.startswith(kind) else f'{kind} at {label}'}".strip()
        condition = (pixel, measurement.nominal_temperature, measurement.nominal_irradiance)
        values = [
            f"{QUANTITIES[key].label} {QUANTITIES[key].text(found[key])}" for key in _RESULTS if key in found
        ]
        self.clear_bar()
        if values and (self._full or self._swept != condition):
            _put(f"  {one_line(name)}: {', '.join(values)}")
        for warning in measurement.notices:
            terminal.say(f"warning: {name}: {warning.message}")

    def chose(self, reason: str) -> None:
        self.clear_bar()
        self._reason = reason
        _put(f"  {one_line(reason)}")

    def message(self, text: str) -> None:
        self.clear_bar()
        if text != self._reason:
            terminal.say(f"warning: {text}")
