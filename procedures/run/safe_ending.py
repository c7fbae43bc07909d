"""Running the plan so that, however it ends, the bench is made safe first and the folder says how."""

import contextlib
import sys
import traceback
from collections.abc import Collection

from ivbench.instruments.errors import InstrumentError
from ivbench.procedures.control.open_bench import Rig
from ivbench.procedures.control.thermostat import StageFaultError
from ivbench.procedures.plan.campaign import Campaign
from ivbench.procedures.run.observer import Observer, Relay
from ivbench.procedures.run.step_loop import Runner
from ivbench.procedures.safety.keep_awake import keep_awake
from ivbench.procedures.safety.shutdown import unsafe_alarm
from ivbench.procedures.safety.signals import StopSignals, exit_status_of
from ivbench.storage.runs.format import Ending
from ivbench.storage.runs.writer import RunWriter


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
        reason = f"the run folder can't be written: {error.strerror or error}"
    else:
        reason = f"unexpected {type(error).__name__}: {error} (the event log has the details)"
    return Ending(status="failed", exit_status=1, reason=reason, unsafe=unsafe)


def _record(writer: RunWriter, runner: Runner, ending: Ending, error: BaseException | None) -> None:
    with contextlib.suppress(OSError):
        writer.release_reserve()
        runner.abandon(ending.reason)
        if error is not None and not isinstance(error, KeyboardInterrupt | InstrumentError):
            writer.log("traceback", text="".join(traceback.format_exception(error)))
    with contextlib.suppress(OSError):
        writer.end(ending)


def conduct(
    campaign: Campaign,
    rig: Rig,
    writer: RunWriter,
    signals: StopSignals,
    observer: Observer,
    done: Collection[int],
) -> Ending:
    """Call with `signals` deferred, so that none can land between making the folder and guarding it."""
    with Relay(observer, writer.folder, writer.manifest) as relay, contextlib.ExitStack() as stack:
        runner = Runner(campaign, rig, writer, relay, signals)
        failure: BaseException | None = None
        try:
            try:
                rig.guard(campaign.bench.settings.stage_state, writer.folder)
                if not rig.simulated:
                    stack.enter_context(keep_awake(lambda text: runner.warn("may_sleep", text)))
                signals.allow()
                runner.run(done)
            finally:
                signals.hold()
        except BaseException as error:  # noqa: BLE001  Whatever it was, the sample comes first.
            failure = error
        unsafe = rig.shut_down(
            "off" if isinstance(failure, StageFaultError) else campaign.bench.settings.stage_state
        )
        ending = _ending(failure, unsafe)
        _record(writer, runner, ending, failure)
    if unsafe:
        # Printed here, so that a notebook or script hears it as loudly as the terminal does.
        with contextlib.suppress(OSError, ValueError):
            print(unsafe_alarm(unsafe), file=sys.stderr, flush=True)
    return ending
