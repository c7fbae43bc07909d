"""The run's end of its guardian: a second process that makes the bench safe if the run dies or freezes."""

import contextlib
import json
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.roles import Loosened
from ivbench.instruments.spec import DeviceSpec, Role
from ivbench.procedures.safety.shutdown import SafeState
from ivbench.procedures.safety.stage_watch import TripPoints

# The search path comes first, so that the guardian finds a lab's own drivers as the run did.
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.stdin.buffer.readline()); "
    "from ivbench.procedures.safety.guardian_process import stand_guard; stand_guard()"
)
READY = b"ivbench guardian ready"
RELIEVED = b"ivbench guardian relieved another"
BEAT_SECONDS = 0.5


@dataclass(frozen=True)
class Post:
    """What a guardian guards: the instruments, their clock's speed, and the run's process."""

    specs: list[DeviceSpec]
    speed: float
    pid: int


@dataclass(frozen=True)
class Orders:
    """How to make the bench safe. With `unconfirmed`, the run has ended and leaves these to the guardian."""

    stage_state: SafeState
    folder: Path | None = None
    trips: TripPoints = field(default_factory=TripPoints)
    loosened: tuple[Loosened, ...] = ()
    unconfirmed: tuple[Role, ...] | None = None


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


def _send(process: "subprocess.Popen[bytes]", line: str) -> None:
    assert process.stdin is not None
    with contextlib.suppress(OSError, ValueError):
        process.stdin.write(line.encode() + b"\n")
        process.stdin.flush()


def _hang_up(process: "subprocess.Popen[bytes]") -> None:
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


class Guardian:
    """Starts a guardian, shows it that the run is alive, and replaces it if it dies.

    A guardian that an earlier run left at work is relieved, and its duty passes to this one.

    Attributes
    ----------
    hangs
        Says whether the run is stuck though its process lives. The heartbeat then stops.
    deaths
        How many guardians have died.
    """

    def __init__(self, specs: list[DeviceSpec], speed: float, stage_state: SafeState) -> None:
        self.hangs: Callable[[], bool] = lambda: False
        self.deaths = 0
        self._post = Post(specs, speed, os.getpid())
        self._inherited = Orders(stage_state)
        self._orders: Orders | None = None
        self._lock = threading.Lock()
        self._replacing = threading.Lock()
        self._ended = threading.Event()

    def __enter__(self) -> Self:
        self._start()
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._ended.is_set():
            self.hand_over([spec.role for spec in self._post.specs])
        _hang_up(self._process)
        if self._orders is None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(10)
        else:
            threading.Thread(target=self._process.wait, daemon=True).start()

    def _start(self) -> None:
        process = _spawn()
        assert process.stdout is not None
        try:
            _send(process, json.dumps([str(entry) for entry in sys.path]))
            _send(process, pickle.dumps(self._post).hex())
            # A lab's own driver may print when it is imported.
            answer = next((line for line in process.stdout if line.strip().endswith((READY, RELIEVED))), None)
            if answer is None:
                raise InstrumentError("the guardian process did not start, so nothing was switched on")
        except BaseException:
            process.kill()
            process.wait()
            _hang_up(process)
            raise
        with self._lock:
            self._process = process
            if answer.strip().endswith(RELIEVED):
                self._orders = self._orders or self._inherited
            _send(process, pickle.dumps(self._orders).hex())

    def _beat(self) -> None:
        while not self._ended.wait(BEAT_SECONDS):
            self._replace_if_dead()
            if not self.hangs():
                with self._lock:
                    _send(self._process, "")

    def _replace_if_dead(self) -> None:
        with self._replacing:
            if self._process.poll() is not None and not self._ended.is_set():
                _hang_up(self._process)
                with contextlib.suppress(InstrumentError, OSError):
                    self._start()
                self.deaths += 1

    def arm(self, orders: Orders | None) -> None:
        """From now on, if the run dies, the guardian acts on these."""
        with self._lock:
            self._orders = orders
            _send(self._process, pickle.dumps(orders).hex())

    def hand_over(self, unconfirmed: Collection[Role]) -> None:
        """End the run's part. The guardian goes on with any unconfirmed, so close their links first."""
        if unconfirmed and self._orders:
            self._replace_if_dead()
        with self._replacing:
            self._ended.set()
        self.arm(
            replace(self._orders, unconfirmed=tuple(unconfirmed)) if unconfirmed and self._orders else None
        )
