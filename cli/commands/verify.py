"""`ivbench verify`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ivbench.cli.commands.bench_options import BenchOption, SimulateOption
from ivbench.cli.output import terminal

if TYPE_CHECKING:
    from ivbench.procedures.commands.verify.results import Check

_VERDICTS = {"pass": "pass", "fail": "FAIL", "skipped": "skip"}
_MARGIN = 45


def _print_check(check: "Check") -> None:
    lead = f"{_VERDICTS[check.status]}  {check.role:<10}{check.name}".ljust(_MARGIN - 1) + " "
    for text in filter(None, (check.found, check.advice)):
        lines = textwrap.wrap(text, terminal.WIDTH, initial_indent=lead, subsequent_indent=" " * _MARGIN)
        print(terminal.printable("\n".join(lines)), flush=True)
        lead = " " * _MARGIN


def _ask(question: str) -> str:
    terminal.say(question)
    return input()


def verify(
    bench: BenchOption,
    resistor: Annotated[
        str, typer.Option(metavar="VALUE", help="The resistor that is in place of the cell, such as 1kohm.")
    ],
    channel: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="A channel of the switch that has one; repeatable [default: all]."),
    ] = None,
    simulate: SimulateOption = False,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to save the wire traffic [default: here].")
    ] = None,
) -> None:
    """Try each instrument, with a resistor in place of the cell."""
    from ivbench.cli import api
    from ivbench.display.words import count_text
    from ivbench.procedures.safety.shutdown import unsafe_alarm
    from ivbench.procedures.safety.signals import exit_status_of

    try:
        result = api.verify(
            bench,
            resistor,
            channels=channel or (),
            simulate=simulate,
            trace=trace,
            prompt=_ask if terminal.interactive() else None,
            on_check=_print_check,
        )
    except (KeyboardInterrupt, EOFError) as stop:
        terminal.say("Stopped, with the bench switched off.")
        terminal.leave(exit_status_of(stop) if isinstance(stop, KeyboardInterrupt) else terminal.FAILURE)
    statuses = [check.status for check in result.checks]
    print(
        f"\n{count_text(statuses.count('pass'), 'check')} passed, {statuses.count('fail')} failed and "
        f"{statuses.count('skipped')} could not be made{'; the rest were not tried' * result.stopped}."
    )
    if result.lead_resistance is not None:
        print(f"The leads' resistance is {result.lead_resistance:.3f} Ω, which two wires would add to Rs.")
    if result.simulated:
        print("These were simulated instruments, so this says nothing about yours.")
    print(terminal.printable(f"Trace: {result.trace}"))
    if result.unsafe:
        terminal.say(unsafe_alarm(result.unsafe))
    if not result.passed:
        raise SystemExit(terminal.FAILURE)
