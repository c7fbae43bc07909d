"""The commands that measure: demo, run and resume."""

import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ivbench.cli.commands.bench_options import BenchOption, ProcedureArgument, SimulateOption, TraceOption
from ivbench.cli.commands.output_options import FullOption
from ivbench.cli.output import terminal

if TYPE_CHECKING:
    from ivbench.cli.api import Outcome
    from ivbench.cli.output.progress import RunDisplay

_WATCHABLE_SPEED = 20.0

_Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new folder for the run [default: in runs/].")
]
_Watch = Annotated[bool, typer.Option("--watch", help="Follow the run on a live page in the browser.")]
_Speed = Annotated[
    float | None, typer.Option(metavar="N", help="Simulate at N times real time [default: flat out].")
]


def demo(out: _Out = None, watch: _Watch = False, speed: _Speed = None, full: FullOption = False) -> None:
    """Measure the shipped campaign on the simulated bench."""
    from ivbench.cli import api

    pace = _WATCHABLE_SPEED if watch and speed is None else speed
    _measure(lambda display: api.demo(out=out, speed=pace, observer=display), watch, full)


def run(
    procedure: ProcedureArgument,
    bench: BenchOption,
    out: _Out = None,
    simulate: SimulateOption = False,
    speed: _Speed = None,
    watch: _Watch = False,
    trace: TraceOption = None,
    full: FullOption = False,
) -> None:
    """Measure a procedure on a bench."""
    from ivbench.cli import api

    pace = _WATCHABLE_SPEED if watch and simulate and speed is None else speed
    _measure(
        lambda display: api.run(
            procedure,
            bench,
            out=out,
            simulate=simulate,
            speed=pace,
            trace=trace,
            observer=display,
            prompt=display.ask if terminal.interactive() else None,
        ),
        watch,
        full,
    )


def resume(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run folder.")],
    bench: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A bench file with the same instruments' new addresses."),
    ] = None,
    watch: _Watch = False,
    trace: TraceOption = None,
    full: FullOption = False,
) -> None:
    """Go on with a run that ended early."""
    from ivbench.cli import api

    _measure(
        lambda display: api.resume(
            folder,
            bench=bench,
            trace=trace,
            observer=display,
            prompt=display.ask if terminal.interactive() else None,
        ),
        watch,
        full,
    )


def _measure(work: Callable[["RunDisplay"], "Outcome"], watch: bool, full: bool) -> None:
    from ivbench.cli.output.progress import RunDisplay
    from ivbench.procedures.safety.signals import exit_status_of

    with RunDisplay(watch=watch, full=full) as display:
        # The run handles these itself. After it, more of them must not change the recorded exit status.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        try:
            outcome = work(display)
        except KeyboardInterrupt as interruption:
            terminal.say("Stopped before anything was switched on.")
            terminal.leave(exit_status_of(interruption))
        display.clear_bar()
        try:
            _show_results(outcome, full)
        except (OSError, SystemExit):
            pass  # Nobody reads stdout any more, and rich then exits.
        except Exception as error:  # noqa: BLE001  How the run ended must reach the user regardless.
            terminal.say(f"warning: the results could not be printed, which is a fault in ivbench: {error!r}")
        _show_ending(outcome)
        if display.page_url and outcome.status != "interrupted" and terminal.interactive():
            terminal.say(f"The live page stays at {display.page_url} until Ctrl-C.")
            terminal.wait_for_stop()
    terminal.leave(outcome.exit_status)


def _show_results(outcome: "Outcome", full: bool) -> None:
    from ivbench.cli.output.results import print_analysis
    from ivbench.storage import open_run

    if outcome.analysis is not None:
        print_analysis(terminal.console(), outcome.analysis, open_run(outcome.folder), full=full, live=True)
        sys.stdout.flush()


def _show_ending(outcome: "Outcome") -> None:
    from ivbench.procedures.safety.shutdown import unsafe_alarm

    for problem in outcome.problems:
        terminal.say(f"warning: {problem}")
    if outcome.status == "finished":
        terminal.say(
            f"Finished{': ' + outcome.reason if outcome.reason else ''}. The run is in {outcome.folder}"
        )
    else:
        terminal.say(f"{'error' if outcome.status == 'failed' else 'Interrupted'}: {outcome.reason}")
        terminal.say(unsafe_alarm(outcome.unsafe) if outcome.unsafe else "The bench is safe.")
        kept = "" if outcome.problems else "Every reading is kept. "
        terminal.say(f'{kept}To go on: ivbench resume "{outcome.folder}"')
    if outcome.report is not None:
        terminal.say(f"Report: {outcome.report}")
