"""Making the bench safe. Each link is handled on its own, so that no instrument can hold up another."""

import contextlib
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Literal

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.roles import Instrument, Loosened, Stage
from ivbench.instruments.spec import Role
from ivbench.procedures.safety.stage_watch import StageFaultError, StageWatch

SafeState = float | Literal["off", "hold"]

PERSISTENCE = 12 * 3600.0
"""Seconds for which switching off is tried: a night."""

# Real seconds before each try. A port can take some tenths to come free once its user has died.
_PAUSES = (0.0, 0.1, 0.2, 0.4, 0.8, 1.6)
_SOON = 3.0  # After this long and two tries, it is time to say that an instrument is unconfirmed.
_LONGEST_WAIT = 45.0
_SLOWEST_PAUSE = 10.0
_NO_ANSWER = "it did not answer in time"


class Shutdown:
    """Switches instruments off until each has confirmed it.

    Parameters
    ----------
    stage_state : "off", "hold" or float
        Where to leave the stage. [K]
    watch : StageWatch, optional
        With one, a stage is left on only while it passes the trip points.
    loosened : sequence of Loosened
        Protections to put back once the stage is off, beside those that its driver knows of.
    only : collection of str, optional
        The roles still to be switched off, if not all.
    """

    def __init__(
        self,
        instruments: Mapping[Role, Instrument],
        stage_state: SafeState,
        *,
        watch: StageWatch | None = None,
        loosened: Sequence[Loosened] = (),
        only: Collection[Role] | None = None,
    ) -> None:
        self._instruments = instruments
        self.stage_state = stage_state
        self._watch = watch
        self._loosened = loosened
        self._clock = next((each.link.clock for each in instruments.values()), Clock())
        self._is_virtual = math.isinf(self._clock.speed)
        self._workers: dict[Role, threading.Thread] = {}
        self._causes: dict[Role, str] = {
            role: _NO_ANSWER for role in instruments if only is None or role in only
        }

    @property
    def unconfirmed(self) -> list[Role]:
        return list(self._causes.copy())

    @property
    def unsafe(self) -> tuple[str, ...]:
        """A line for each instrument that has not confirmed, with the reason."""
        causes = self._causes.copy().items()
        return tuple(cause if cause.startswith(role) else f"{role}: {cause}" for role, cause in causes)

    def attempt(self, *, connect: bool = False, pauses: Sequence[float] = _PAUSES) -> tuple[str, ...]:
        """Try each unconfirmed instrument a few times. Returns `unsafe`."""
        self._note_trip()
        self._work_on(self.unconfirmed, connect, pauses)
        if self._note_trip():
            self._work_on(["stage"], True, pauses)
        return self.unsafe

    def persist(self, *, at_least: float = 0.0, relieved: Callable[[], bool] = lambda: False) -> None:
        """Go on trying, ever less often, until all confirm, `PERSISTENCE` is up or `relieved` is true.

        A stage that is left on is watched meanwhile, and for `at_least` seconds.
        """
        clock = self._clock
        began = due = clock.now()
        while not relieved() and (spent := clock.now() - began) < PERSISTENCE:
            self._note_trip()
            if at_least and spent >= at_least and self.stage_state != "off":
                # Its own cut-out may have switched it off meanwhile, and then its protections go back.
                at_least = 0.0
                self._causes.setdefault("stage", _NO_ANSWER)
                self.attempt(connect=True)
            if not self._causes and (spent >= at_least or self.stage_state == "off"):
                return
            if self._causes and clock.now() >= due:
                self.attempt(connect=True, pauses=_PAUSES[:1])
                due = clock.now() + min(1.0 + spent / 20, _SLOWEST_PAUSE)
            else:
                clock.sleep(_SLOWEST_PAUSE if self._is_virtual else 0.2 * clock.speed)

    def _note_trip(self) -> bool:
        """A stage that trips goes off, though it was to be left on. Says whether that is news."""
        if self._watch is None or self._watch.fault is None or self.stage_state == "off":
            return False
        self.stage_state, self._causes["stage"] = "off", str(self._watch.fault)
        return True

    def _work_on(self, roles: list[Role], connect: bool, pauses: Sequence[float]) -> None:
        by_link: dict[int, list[Role]] = defaultdict(list)
        for role in roles:
            if role not in self._workers or not self._workers[role].is_alive():
                by_link[id(self._instruments[role].link)].append(role)
        workers = []
        for sharing in by_link.values():
            worker = threading.Thread(target=self._work, args=(sharing, connect, pauses), daemon=True)
            self._workers |= dict.fromkeys(sharing, worker)
            workers.append(worker)
        deadline = time.monotonic() + _LONGEST_WAIT
        for worker in workers:
            if self._is_virtual:
                worker.run()  # Virtual time belongs to one thread.
            else:
                worker.start()
        for worker in filter(threading.Thread.is_alive, workers):
            worker.join(max(deadline - time.monotonic(), 0.0))

    def _work(self, roles: list[Role], connect: bool, pauses: Sequence[float]) -> None:
        if "switch" in roles and not self._relays_may_move():
            # Some boards drop their relays when their port opens, so a shutter there is not reconnected.
            self._causes["switch"] = "its relays stay as they are until the SMU is off"
            roles, connect, pauses = [role for role in roles if role != "switch"], False, pauses[:1]
        for role in roles:
            began = time.monotonic()
            for count, pause in enumerate(pauses):
                if count >= 2 and time.monotonic() - began > _SOON:
                    break
                self._clock.sleep(pause * (1.0 if self._is_virtual else self._clock.speed))
                if self._try(role, reconnect=connect or count > 0):
                    break

    def _relays_may_move(self) -> bool:
        """Wait for the SMU's outcome. Relays that open under load can weld."""
        worker = self._workers.get("smu")
        if worker is not None and worker is not threading.current_thread() and worker.is_alive():
            worker.join(_LONGEST_WAIT)
        return "smu" not in self._causes

    def _try(self, role: Role, *, reconnect: bool) -> bool:
        instrument = self._instruments[role]
        with self._watch.lock if self._watch and role == "stage" else contextlib.nullcontext():
            try:
                if not instrument.manual and reconnect:
                    # A plain reconnection, because `recover` asks questions before the command could go out.
                    instrument.close()
                    instrument.connect()
                self._secure(instrument)
            except Exception as error:  # noqa: BLE001  A lab's own driver may raise anything.
                self._causes[role] = str(error) or type(error).__name__
                if reconnect:  # Leave the port free for whoever comes to help.
                    with contextlib.suppress(Exception):
                        instrument.close()
                return False
        self._causes.pop(role, None)
        return True

    def _secure(self, instrument: Instrument) -> None:
        if isinstance(instrument, Stage) and self._leave_on(instrument):
            return
        instrument.off()
        if instrument.manual:
            return
        if not instrument.is_off():
            raise InstrumentError("it still reports that it is on")
        if isinstance(instrument, Stage):
            self.stage_state = "off"
            if self._watch is not None:
                self._watch.is_off = True
            if loosened := [*instrument.loosened(), *self._loosened]:
                instrument.restore(list(dict.fromkeys(loosened)))

    def _leave_on(self, stage: Stage) -> bool:
        state, watch = self.stage_state, self._watch
        if state == "off":
            return False
        if stage.manual or (state == "hold" and watch is None):
            return True
        # One that is off stays off: it may have been cut for a fault, and nobody will be watching it.
        if (watch is not None and watch.fault is not None) or stage.is_off():
            return False
        if watch is not None:
            try:
                watch.read()
            except StageFaultError:
                return False
        if isinstance(state, float):
            stage.set_temperature(state)
            if watch is not None:
                watch.trips.aim(state)
        return True


def make_safe(
    instruments: Mapping[Role, Instrument], stage_state: SafeState, *, connect: bool = False
) -> tuple[str, ...]:
    """Switch off, and confirm it. Returns a line for each instrument that could not be confirmed."""
    return Shutdown(instruments, stage_state).attempt(connect=connect)


def unsafe_alarm(unsafe: tuple[str, ...]) -> str:
    """A message that can't be missed."""
    lines = ["NOT CONFIRMED SAFE. THESE MAY STILL BE ON: SWITCH THEM OFF BY HAND.", *unsafe]
    return "\n".join(["!" * 72, *(f"!! {line}" for line in lines), "!" * 72])
