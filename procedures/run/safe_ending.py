"""Running the plan so that, however it ends, the bench is made safe first and the folder says how."""

import contextlib
import sys
import threading
import traceback
from dataclasses import replace

from ivbench.analysis.notices import Notice
from ivbench.instruments.errors import InstrumentError
from ivbench.procedures.control.open_bench import Rig
from ivbench.procedures.plan.campaign import Campaign
from ivbench.procedures.run.journal import Journal
from ivbench.procedures.run.observer import Observer, Relay
from ivbench.procedures.run.step_loop import Runner
from ivbench.procedures.safety.keep_awake import keep_awake
from ivbench.procedures.safety.shutdown import unsafe_alarm
from ivbench.procedures.safety.signals import StopSignals, exit_status_of
from ivbench.procedures.safety.stage_watch import StageFaultError
from ivbench.storage.runs.format import Ending
from ivbench.storage.runs.reader import Run
from ivbench.storage.runs.writer import RunWriter

_PROCEDURE_EDITED = Notice(
    "procedure_edited", "procedure.yaml was edited: the remaining steps follow it, and earlier ones did not."
)
_STILL_TRYING = (
    "\nA guardian process goes on trying for 12 hours, or until a new run or 'ivbench off' takes over."
)


def _ending(error: BaseException | None, unsafe: tuple[str, ...]) -> Ending:
    if error is None and not unsafe:
        return Ending(status="finished", exit_status=0)
    if isinstance(error, KeyboardInterrupt):
        reason = str(error) or "stopped by Ctrl-C"
        return Ending(status="interrupted", exit_status=exit_status_of(error), reason=reason, unsafe=unsafe)
    if error is None:
        reason = "every step was measured, but the bench could not be confirmed safe"
    elif isinstance(error, InstrumentError):
        reason = str(error)
    elif isinstance(error, OSError):
        reason = f"{error.filename or 'the run folder'} can't be written: {error.strerror or error}"
        reason += "; close any program that has it open" * isinstance(error, PermissionError)
    else:
        reason = f"unexpected {type(error).__name__}: {error} (the event log has the details)"
    return Ending(status="failed", exit_status=1, reason=reason, unsafe=unsafe)


def _record(writer: RunWriter, ending: Ending, error: BaseException | None) -> None:
    with contextlib.suppress(OSError):
        writer.release_reserve()
        writer.abandon_measurement(ending.reason)
        if error is not None and not isinstance(error, KeyboardInterrupt | InstrumentError):
            writer.log("traceback", text="".join(traceback.format_exception(error)))
    with contextlib.suppress(OSError):
        writer.end(ending)


def _raise_alarm(text: str) -> None:
    """Printed here, so that a notebook or script hears it as loudly as the terminal does."""

    def say() -> None:
        with contextlib.suppress(OSError, ValueError):
            print(text, file=sys.stderr, flush=True)

    speaker = threading.Thread(target=say, daemon=True)  # The console may be frozen.
    speaker.start()
    speaker.join(1.0)


def conduct(
    campaign: Campaign,
    rig: Rig,
    writer: RunWriter,
    signals: StopSignals,
    observer: Observer,
    earlier: Run | None,
) -> Ending:
    """Call with `signals` deferred, so that none can land between making the folder and guarding it."""
    stage_state = campaign.bench.settings.stage_state
    with (
        Relay(observer, writer.folder, simulated=writer.manifest.simulated) as relay,
        contextlib.ExitStack() as stack,
    ):
        failure: BaseException | None = None
        try:
            try:
                rig.guard(stage_state, writer.folder)
                journal = Journal(campaign, rig, writer, relay, signals)
                if not rig.simulated:
                    stack.enter_context(keep_awake(lambda text: journal.warn(Notice("may_sleep", text))))
                signals.allow()
                if (
                    earlier is not None
                    and earlier.manifest.procedure_sha256 != writer.manifest.procedure_sha256
                ):
                    journal.warn(_PROCEDURE_EDITED)
                Runner(campaign, rig, journal).run(earlier)
            finally:
                signals.hold()
        except BaseException as error:  # noqa: BLE001  Whatever it was, the sample comes first.
            failure = error
        unsafe = rig.shut_down("off" if isinstance(failure, StageFaultError) else stage_state)
        tripped = rig.stage_fault
        ending = _ending(failure or tripped, unsafe)
        if tripped and str(tripped) not in ending.reason:
            ending = replace(ending, reason=f"{ending.reason}; and the stage was cut: {tripped}")
        _record(writer, ending, failure)
        if unsafe:
            _raise_alarm(unsafe_alarm(unsafe) + _STILL_TRYING * (rig.guardian is not None))
    return ending
