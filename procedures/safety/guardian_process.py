"""The guardian itself. It reads the run's heartbeat from a pipe, which the system closes if the run dies."""

import contextlib
import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ivbench.instruments.clock import Clock
from ivbench.instruments.registry import create_instruments, driver_class
from ivbench.instruments.roles import Instrument, Stage
from ivbench.instruments.spec import Role
from ivbench.procedures.safety.guardian import BEAT_SECONDS, READY, RELIEVED, Orders, Post
from ivbench.procedures.safety.locks import BusyError, Locks, keys_of, request_stop
from ivbench.procedures.safety.shutdown import Shutdown, unsafe_alarm
from ivbench.procedures.safety.signals import STOP_SIGNALS
from ivbench.procedures.safety.stage_watch import StageWatch

LONGEST_SILENCE = 10.0
"""Seconds without a heartbeat. Less would end sound runs on a computer that is busy for a moment."""
_SHORTEST_SILENCE = 3.0  # Real seconds, where twins run faster than the clock.
_WAIT_FOR_PREDECESSOR = 60.0
_PROBATION = 90.0  # Seconds for which a stage that is left on is watched: enough for a runaway to show.
_KILLED = "the process was killed, and its guardian shut the bench down"
_FROZEN = "the process stopped showing life, so its guardian ended it and shut the bench down"


def _decode(line: bytes) -> Any:
    return pickle.loads(bytes.fromhex(line.decode()))


def _listen(lines: Iterable[bytes], speed: float) -> tuple[Orders | None, bool]:
    """Wait until the run ends. Returns its last orders, and whether it has frozen."""
    heard: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def relay() -> None:
        with contextlib.suppress(OSError):
            for line in lines:
                heard.put(line)
        heard.put(None)

    # No daemon: it ends with the run's pipe, and Python can't shut down while a daemon waits on stdin.
    threading.Thread(target=relay).start()
    orders: Orders | None = None
    # Missed beats are counted, and not timed, because a computer's sleep stops both processes.
    missed = 0
    while orders is None or missed * BEAT_SECONDS < max(LONGEST_SILENCE / speed, _SHORTEST_SILENCE):
        try:
            line = heard.get(timeout=BEAT_SECONDS)
        except queue.Empty:
            missed += 1
            continue
        if line is None or not line.endswith(b"\n"):
            return orders, False
        missed = 0
        if line.strip() and (orders := _decode(line)) and orders.unconfirmed:
            return orders, False
    return orders, True


def _end_frozen_run(pid: int) -> None:
    """It holds the ports, and could switch things on again if it woke."""
    with contextlib.suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


class _Record:
    """Keeps the run folder up to date with what is unconfirmed. A folder that is busy is tried again."""

    def __init__(self, folder: Path | None, reason: str, unconfirmed: list[Role]) -> None:
        self._folder = folder
        self._reason = reason
        self._recorded = None if reason else unconfirmed

    def update(self, shutdown: Shutdown) -> None:
        if self._folder is None or (unconfirmed := shutdown.unconfirmed) == self._recorded:
            return
        # Imported late: the storage layer is large, and the bench comes first.
        from ivbench.storage.runs.format import Ending
        from ivbench.storage.runs.reader import is_run, open_run
        from ivbench.storage.runs.writer import RunWriter

        if not is_run(self._folder):
            return
        with (
            contextlib.suppress(OSError, ValueError),
            contextlib.closing(RunWriter.reopen(self._folder)) as writer,
        ):
            if open_run(self._folder).manifest.status == "running":
                reason = self._reason or _KILLED
                writer.end(Ending(status="killed", exit_status=None, reason=reason, unsafe=shutdown.unsafe))
            else:
                writer.note_switched_off(shutdown.unsafe)
            self._recorded = unconfirmed


def _say_and_let_go(text: str, alarm: bool) -> None:
    """Then give up the run's stderr, or whoever reads it would wait for as long as the guardian lives."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        if text:
            print(text, file=sys.stderr, flush=True)
        if alarm and sys.platform == "win32":  # There the guardian has no console.
            ctypes.windll.user32.MessageBoxW(None, text, "ivbench", 0x40030)  # A warning, on top.
        _let_go_of_stderr()


def _let_go_of_stderr() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def _make_safe(
    instruments: dict[Role, Instrument], orders: Orders, reason: str, relieved: Callable[[], bool]
) -> None:
    """`reason` says how the run died, and is empty if it ended by itself."""
    stage, watch = instruments.get("stage"), None
    if isinstance(stage, Stage) and orders.stage_state != "off":
        watch = StageWatch(stage, stage.link.clock, orders.trips)
        watch.start()
    shutdown = Shutdown(
        instruments, orders.stage_state, watch=watch, loosened=orders.loosened, only=orders.unconfirmed
    )
    record, text = _Record(orders.folder, reason, shutdown.unconfirmed), ""
    if reason:
        unsafe = shutdown.attempt(connect=True)
        outcome = unsafe_alarm(unsafe) if unsafe else "Its guardian has made the bench safe."
        text = f"\nThe ivbench run was killed.\n{outcome}"
    speaker = threading.Thread(
        target=_say_and_let_go, args=(text, bool(text and shutdown.unsafe)), daemon=True
    )
    speaker.start()

    def record_and_ask() -> bool:
        record.update(shutdown)
        return relieved()

    shutdown.persist(at_least=_PROBATION if watch else 0.0, relieved=record_and_ask)
    if relieved():
        shutdown.attempt(connect=True, pauses=[0.0])
    if watch is not None:
        watch.stop()
    for instrument in instruments.values():
        instrument.close()
    record.update(shutdown)
    speaker.join(1.0)


def _guard() -> None:
    post: Post = _decode(sys.stdin.buffer.readline())
    specs = [spec for spec in post.specs if not driver_class(spec.role, spec.driver).manual]
    instruments, keys, answer = create_instruments(specs, clock=Clock(post.speed)), keys_of(specs), READY
    with Locks("guard") as locks:
        try:
            locks.acquire(keys)
        except BusyError:
            request_stop(keys, "guard")
            locks.acquire(keys, wait=_WAIT_FOR_PREDECESSOR)
            answer = RELIEVED
        with contextlib.suppress(OSError):
            sys.stdout.buffer.write(answer + b"\n")
            sys.stdout.buffer.flush()
        orders, frozen = _listen(sys.stdin.buffer, post.speed)
        if frozen:
            _end_frozen_run(post.pid)
        if orders is not None:
            reason = "" if orders.unconfirmed else _FROZEN if frozen else _KILLED
            _make_safe(instruments, orders, reason, locks.stop_requested)


def stand_guard() -> None:
    """The whole life of the guardian's process."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    _guard()
