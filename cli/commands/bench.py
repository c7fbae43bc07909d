"""The commands around a run: init, check, probe, off, calibrate and simulate."""

from pathlib import Path
from typing import Annotated

import typer

from ivbench.cli.commands.bench_options import BenchOption, ProcedureArgument, SimulateOption, TraceOption
from ivbench.cli.output import terminal
from ivbench.configs import shipped_names


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(),
    procedure: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of: {', '.join(shipped_names('procedures'))}.")
    ] = "starter",
    bench: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of: {', '.join(shipped_names('benches'))}.")
    ] = "starter",
) -> None:
    """Write a commented bench and procedure to edit."""
    from ivbench.cli import api

    for path in api.init(folder, procedure=procedure, bench=bench):
        print(path)
    quote = '"' if " " in str(folder) else ""
    files = (f"{quote}{folder / name}{quote}" for name in ("procedure.yaml", "bench.yaml"))
    terminal.say(f"Try them: ivbench run {' --bench '.join(files)} --simulate")


def check(procedure: ProcedureArgument, bench: BenchOption) -> None:
    """Validate a procedure, list its steps and estimate its time."""
    from ivbench.display.words import count_text, duration_text
    from ivbench.procedures.plan.campaign import check

    campaign = check(procedure, bench)
    places = max(22, *(len(step.place) for step in campaign.steps))
    actions = max(54, *(len(step.description) for step in campaign.steps))
    print(f"{'Step':>5}  {'Condition':<{places}}  {'Measurement':<{actions}}  {'Time':>11}")
    for step in campaign.steps:
        time = duration_text(step.seconds)
        print(f"{step.number:>5}  {step.place:<{places}}  {step.description:<{actions}}  {time:>11}")
    limits, time = campaign.procedure.limits, duration_text(campaign.seconds)
    print(f"Limits: {limits.lowest_voltage + 0.0:g} V to {limits.voltage:g} V, {limits.current:g} A")
    for remark in campaign.remarks():
        print(remark)
    if campaign.longest_seconds > campaign.seconds:
        time += f" at the shortest, {duration_text(campaign.longest_seconds)} at the longest"
    print(f"{count_text(len(campaign.steps), 'step')}. Estimated time: {time}")
    stage = campaign.bench.settings.stage
    if stage is not None and stage.limits is None and not campaign.bench.drivers.by_role["stage"].manual:
        terminal.say(
            "warning: the stage has no 'limits' in the bench file, so a mistyped temperature would be set"
        )


def probe(bench: BenchOption, simulate: SimulateOption = False, trace: TraceOption = None) -> None:
    """Identify and check each instrument, with outputs off."""
    from ivbench.cli import api

    found = api.probe(bench, simulate=simulate, trace=trace)
    for each in found:
        who = each.driver if each.identity is None else each.identity.text or each.identity.model
        verdict = f"FAILED  {who}: {each.problem}" if each.problem else f"ok      {who} ({each.state})"
        print(terminal.printable(f"{each.role:<10}{verdict}"))
    if failed := [each.role for each in found if each.problem]:
        terminal.fail(f"not ready: {', '.join(failed)}", terminal.FAILURE)


def off(bench: BenchOption) -> None:
    """Make the bench safe, stopping any run on it."""
    from ivbench.procedures.commands.probe_and_off import switch_off
    from ivbench.procedures.safety.shutdown import unsafe_alarm

    if unsafe := switch_off(bench):
        terminal.say(unsafe_alarm(unsafe))
        raise SystemExit(terminal.FAILURE)
    print("The bench is safe: outputs off, any stage off or in its safe state. Manual devices are up to you.")


def calibrate(
    bench: BenchOption,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A new file for the table.")] = None,
    setting: Annotated[
        list[str] | None,
        typer.Option(metavar="VALUE", help="A lamp setting, such as 200mA; repeatable [default: its range]."),
    ] = None,
    simulate: SimulateOption = False,
) -> None:
    """Measure the lamp with the reference cell, setting by setting."""
    from ivbench.cli import api
    from ivbench.procedures.safety.signals import exit_status_of

    try:
        path = api.calibrate(bench, out=out, settings=setting or (), simulate=simulate)
    except KeyboardInterrupt as interruption:
        terminal.say("Stopped, with the lamp off. No table was written.")
        terminal.leave(exit_status_of(interruption))
    print(path.read_text(encoding="utf-8"), end="")
    terminal.say(f"Wrote {path}. To use it, name it as 'calibration' under 'light' in {bench}.")


def simulate(
    bench: Annotated[Path, typer.Argument(metavar="BENCH", help="The bench file.")],
    write: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the bench file for the twins.")],
    speed: Annotated[float, typer.Option(metavar="N", help="Run the twins at N times real time.")] = 1.0,
) -> None:
    """Serve the bench's twins on this computer until stopped."""
    from ivbench.cli import api

    with api.simulate(bench, write, speed=speed) as twins:
        for spec in twins.specs:
            print(f"{spec.role:<10}{spec.resource or 'manual'}", flush=True)
        terminal.say(f"Serving simulated instruments until Ctrl-C. Use them with --bench {write}")
        status = terminal.wait_for_stop()
    raise SystemExit(status)
