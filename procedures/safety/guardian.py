"""A second process that makes the bench safe if the run's own process dies.

It waits on a pipe. However the run's process ends, the system closes that pipe; unless the
guardian was dismissed first, it switches everything off.
"""

import contextlib
import pickle
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.spec import DeviceSpec
from ivbench.procedures.safety.locks import Locks, keys_of
from ivbench.procedures.safety.shutdown import SafeState, make_safe, unsafe_alarm
from ivbench.procedures.safety.signals import STOP_SIGNALS

# The search path comes first, so that the guardian finds a lab's own drivers as the run did.
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from ivbench.procedures.safety.guardian import stand_guard; stand_guard()"
)
_READY = b"ivbench guardian ready"
_WAIT_FOR_PREDECESSOR = 60.0


@dataclass(frozen=True)
class _Orders:
    stage_state: SafeState
    folder: Path | None


def _spawn() -> "subprocess.Popen[bytes]":
    """Outside this terminal and process group, so that what kills the run spares the guardian."""
    command, pipe = [sys.executable, "-P", "-c", _START], subprocess.PIPE
    if sys.platform != "win32":
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
    flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    try:
        breakaway = flags | subprocess.CREATE_BREAKAWAY_FROM_JOB
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, creationflags=breakaway)
    except PermissionError:
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, creationflags=flags)


class Guardian:
    """The run's end of the pipe. Entering waits until an earlier run's guardian has finished."""

    def __init__(self, specs: list[DeviceSpec]) -> None:
        self._specs = specs

    def __enter__(self) -> Self:
        self._process = _spawn()
        assert self._process.stdout is not None
        try:
            self._send(sys.path)
            self._send(self._specs)
            if not any(line.strip().endswith(_READY) for line in self._process.stdout):
                raise InstrumentError("the guardian process did not start, so nothing was switched on")
        except BaseException:
            self._process.kill()
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()

    def _send(self, message: object) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def arm(self, stage_state: SafeState, folder: Path | None) -> None:
        self._send(_Orders(stage_state, folder and folder.resolve()))

    def dismiss(self) -> None:
        self._send(None)


def _record(folder: Path, unsafe: tuple[str, ...]) -> None:
    # Imported late: the storage layer is large, and the bench comes first.
    from ivbench.storage.runs.format import Ending
    from ivbench.storage.runs.reader import is_run, open_run
    from ivbench.storage.runs.writer import RunWriter

    if not is_run(folder):
        return
    with contextlib.suppress(OSError, ValueError), contextlib.closing(RunWriter.reopen(folder)) as writer:
        if open_run(folder).manifest.get("status") == "running":
            reason = "the process was killed, and its guardian shut the bench down"
            writer.end(Ending(status="killed", exit_status=None, reason=reason, unsafe=unsafe))


def stand_guard() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    specs: list[DeviceSpec] = pickle.load(sys.stdin.buffer)
    instruments = create_instruments([spec for spec in specs if spec.resource], clock=Clock())
    with Locks("guard") as locks:
        locks.acquire(keys_of(specs), wait=_WAIT_FOR_PREDECESSOR)
        orders: _Orders | None = None
        with contextlib.suppress(EOFError, pickle.UnpicklingError, OSError):
            sys.stdout.buffer.write(_READY + b"\n")
            sys.stdout.buffer.flush()
            while True:
                orders = pickle.load(sys.stdin.buffer)
        if orders is None:
            return
        unsafe = make_safe(instruments, orders.stage_state, connect=True)
        for instrument in instruments.values():
            instrument.close()
        with contextlib.suppress(OSError):
            outcome = unsafe_alarm(unsafe) if unsafe else "Its guardian has made the bench safe."
            print(f"\nThe ivbench run was killed.\n{outcome}", file=sys.stderr, flush=True)
        if orders.folder is not None:
            _record(orders.folder, unsafe)
