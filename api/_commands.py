"""The function behind each command that uses a bench. `ivbench.cli.api` is their public home."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

from ivbench.configs import shipped_path
from ivbench.instruments.simulated import SimulatedBench
from ivbench.procedures.commands.calibrate import calibrate_lamp
from ivbench.procedures.commands.init import write_starter_files
from ivbench.procedures.commands.probe_and_off import Probed, probe_bench, switch_off
from ivbench.procedures.commands.simulate import serve_twins
from ivbench.procedures.commands.verify.results import Check, Verification
from ivbench.procedures.commands.verify.sequence import verify_bench
from ivbench.procedures.control.open_bench import Access, Prompt
from ivbench.procedures.files.bench_file import AnyPath, load_bench
from ivbench.procedures.plan.campaign import check
from ivbench.procedures.run import start
from ivbench.procedures.run.observer import Observer
from ivbench.procedures.safety.signals import StopSignals
from ivbench.report import write_report
from ivbench.storage import Analysis, analyze, open_run
from ivbench.storage.export.summary import write_summary
from ivbench.storage.runs.format import STOP, Ending, Status
from ivbench.storage.runs.index import write_index

_T = TypeVar("_T")


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """How a run ended, and the analysis of what it stored.

    `unsafe` names each instrument that could not be confirmed safe. `problems` names each derived
    file that could not be made, and each file of readings that another program has deleted.
    """

    folder: Path
    status: Status
    exit_status: int
    reason: str
    unsafe: tuple[str, ...]
    analysis: Analysis | None
    report: Path | None
    problems: tuple[str, ...]


def _conclude(folder: Path, ending: Ending) -> Outcome:
    problems = []

    def attempt(what: str, work: Callable[[], _T]) -> _T | None:
        try:
            return work()
        except Exception as error:  # noqa: BLE001  How the run ended must reach the user regardless.
            problems.append(f"{what} could not be made: {error}")
            return None

    stored = cache(partial(open_run, folder))
    attempt("the list of measurements", lambda: write_index(stored()))
    for lost in attempt("the list of lost files", lambda: stored().lost()) or ():
        problems.append(f"{folder / lost.file} was deleted or cut short; 'ivbench resume' takes it again")
    analysis = attempt("the analysis", lambda: analyze(folder))
    report = None
    if analysis is not None:
        attempt("the summary", lambda: write_summary(analysis, folder, workbook=False))
        report = attempt("the report", lambda: write_report(analysis, folder / "report.html", run=stored()))
    return Outcome(
        folder=folder,
        status=ending.status,
        exit_status=ending.exit_status or 0,
        reason=ending.reason,
        unsafe=ending.unsafe,
        analysis=analysis,
        report=report,
        problems=tuple(problems),
    )


def run(
    procedure: AnyPath,
    bench: AnyPath,
    *,
    out: AnyPath | None = None,
    simulate: bool = False,
    speed: float | None = None,
    trace: AnyPath | None = None,
    observer: Observer | None = None,
    prompt: Prompt | None = None,
) -> Outcome:
    """Measure. Once the folder exists, a fault or Ctrl-C ends the run safely and shows in the outcome.

    Parameters
    ----------
    procedure, bench : path
        The two YAML files.
    out : path, optional
        A new folder for the run. By default, one in runs/.
    simulate : bool
        Use a twin for each instrument, and open none of the bench's.
    speed : float, optional
        With `simulate`, how many times faster than real time. By default, as fast as the computer can.
    trace : path, optional
        A file in which to record the wire traffic.
    observer : Observer, optional
        Hears of progress and results, on a thread of its own.
    prompt : callable, optional
        Takes the questions of manual devices, for example `input` in a notebook.

    Returns
    -------
    Outcome

    Raises
    ------
    InputError, InstrumentError
        For what goes wrong before the folder exists.
    """
    with StopSignals() as signals:
        access = Access(simulate=simulate, speed=speed, trace=trace, prompt=prompt)
        campaign = check(procedure, bench)
        folder = start.default_folder(campaign) if out is None else Path(out)
        return _conclude(folder, start.start_run(campaign, folder, access, observer or Observer(), signals))


def demo(
    *, out: AnyPath | None = None, speed: float | None = None, observer: Observer | None = None
) -> Outcome:
    """The shipped campaign, on the simulated bench."""
    procedure, bench = shipped_path("procedures", "demo"), shipped_path("benches", "demo")
    return run(procedure, bench, out=out, simulate=True, speed=speed, observer=observer)


def resume(
    folder: AnyPath,
    *,
    bench: AnyPath | None = None,
    trace: AnyPath | None = None,
    observer: Observer | None = None,
    prompt: Prompt | None = None,
) -> Outcome:
    """Take the steps that a run has left out or lost.

    Parameters
    ----------
    folder : path
        The run's folder.
    bench : path, optional
        A bench file with the same instruments' new addresses.
    trace, observer, prompt
        As for `run`.

    Returns
    -------
    Outcome
    """
    with StopSignals() as signals:
        stored = open_run(folder)
        if stored.status == "finished" and not (stored.passed_over or stored.lost()):
            return _conclude(
                stored.folder, Ending(status="finished", exit_status=0, reason="nothing was left to do")
            )
        twins = stored.manifest.own_twins
        speed = stored.manifest.clock_speed if twins else None
        access = Access(simulate=twins, speed=speed, trace=trace, prompt=prompt)
        campaign = start.load_stored_campaign(stored, bench)
        ending = start.resume_run(stored, campaign, access, observer or Observer(), signals)
        return _conclude(stored.folder, ending)


def stop(folder: AnyPath) -> None:
    """Ask the run in `folder` to stop, from any process. It ends safely, as "interrupted"."""
    (open_run(folder).folder / STOP).touch()


def init(folder: AnyPath = ".", *, procedure: str = "starter", bench: str = "starter") -> list[Path]:
    """Write one of the shipped benches and one of the shipped procedures to edit, with their JSON Schemas."""
    return write_starter_files(Path(folder), procedure, bench)


def probe(bench: AnyPath, *, simulate: bool = False, trace: AnyPath | None = None) -> list[Probed]:
    """Identify and check each instrument, with the SMU and the light off."""
    return probe_bench(load_bench(bench), Access(simulate=simulate, trace=trace))


def verify(
    bench: AnyPath,
    resistor: str | float,
    *,
    channels: Sequence[int] = (),
    simulate: bool = False,
    trace: AnyPath | None = None,
    prompt: Prompt | None = None,
    on_check: Callable[[Check], object] | None = None,
) -> Verification:
    """Try each instrument with a resistor, such as "1 kohm", in place of the cell. All ends up off."""
    access = Access(simulate=simulate, trace=trace, prompt=prompt)
    return verify_bench(load_bench(bench), resistor, access, channels, on_check)


def off(bench: AnyPath) -> tuple[str, ...]:
    """Make the bench safe, stopping any run on it. Returns a line for each instrument that may not be."""
    return switch_off(bench)


def calibrate(
    bench: AnyPath, *, out: AnyPath | None = None, settings: Sequence[str] = (), simulate: bool = False
) -> Path:
    """Measure the table from lamp setting to irradiance, and return the file that holds it.

    Parameters
    ----------
    out : path, optional
        A new file for the table. By default, one beside the bench file.
    settings : sequence of str
        Lamp settings with their unit, such as "200 mA". By default, the lamp's whole range.
    """
    return calibrate_lamp(load_bench(bench), Access(simulate=simulate), Path(out) if out else None, settings)


def simulate(
    bench: AnyPath, write: AnyPath, *, speed: float = 1.0
) -> contextlib.AbstractContextManager[SimulatedBench]:
    """Serve the bench's twins for the length of a `with` block, and write a bench file for them."""
    return serve_twins(load_bench(bench), Path(write), speed)
