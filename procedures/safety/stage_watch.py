"""Reading the stage and cutting it at its limits, whatever the rest of the run is doing."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import FaultError, LinkError, PowerCycleError
from ivbench.instruments.options import ZERO_CELSIUS
from ivbench.instruments.roles import Stage
from ivbench.procedures.safety.second_try import ask_twice

_LOOK_EVERY = 1.0
_READ_AFTER = 2.5  # Seconds. With the wait for a look and for the reply, that stays under 5 s.
_CHECK_AFTER = 15.0  # Too short for a stage that has lost its power to pass for a runaway.
_LONGEST_LOOK = 30  # In timeouts of the link. A look that takes longer hangs in a driver.


class StageFaultError(FaultError):
    """The stage can't be trusted to regulate, so it is switched off whatever its usual safe state."""


def _celsius(temperature: float) -> str:
    return f"{round(temperature - ZERO_CELSIUS, 2):g} °C"


@dataclass
class TripPoints:
    """When to cut the stage. Plain data, so that the guardian can hold a copy. All in K.

    Attributes
    ----------
    low, high
        The limits. The low one counts only once the stage has been `band` above it.
    runaway
        How much further from `target` the stage may get than it has already been.
    """

    low: float = 0.0
    high: float = math.inf
    band: float = 0.0
    runaway: float = math.inf
    target: float | None = None
    closest: float = math.inf
    has_been_above_low: bool = False

    def aim(self, target: float | None) -> None:
        """Judge a runaway against this target from now on."""
        self.target, self.closest = target, math.inf

    def enforce(self, temperature: float) -> None:
        """Raise StageFaultError if this reading means that the stage must be cut."""
        if temperature > self.high or (temperature < self.low and self.has_been_above_low):
            limit = self.high if temperature > self.high else self.low
            raise StageFaultError(
                f"the stage is at {_celsius(temperature)}, past its limit of {_celsius(limit)}"
            )
        self.has_been_above_low |= temperature > self.low + self.band
        if self.target is None:
            return
        distance = abs(temperature - self.target)
        self.closest = min(self.closest, distance)
        if distance > self.closest + self.runaway:
            raise StageFaultError(
                f"runaway: the stage is at {_celsius(temperature)} and moving away from "
                f"{_celsius(self.target)}; check the heater, and that the sensor sits on the stage"
            )


class StageWatch:
    """Between `start` and `stop`, the clock calls `look`. Whoever else talks to the stage holds `lock`.

    Attributes
    ----------
    fault
        Why the stage was cut. That is never undone.
    lost
        Why it could not be read, or is no longer as it was set. The watch goes on trying.
    is_off
        True once the stage has confirmed that it is off for good. There is then nothing to watch.
    on_reading
        Hears of each temperature [K], and must never block.
    """

    def __init__(self, stage: Stage, clock: Clock, trips: TripPoints) -> None:
        self.stage = stage
        self.trips = trips
        self.lock = threading.Lock()
        self.fault: StageFaultError | None = None
        self.lost: LinkError | None = None
        self.on_reading: Callable[[float], None] = lambda temperature: None
        self._clock = clock
        self._looking = contextlib.ExitStack()
        self._read_at = self._checked_at = -math.inf
        self._looked_at = 0.0
        self.is_started = False
        self.is_off = False

    def start(self) -> None:
        if not self.is_started:
            self.is_started, self._looked_at = True, time.monotonic()
            self._looking.enter_context(self._clock.every(_LOOK_EVERY, self.look))

    def stop(self) -> None:
        """Returns once a look that is under way has ended."""
        self._looking.close()
        self.is_started = False

    def look(self) -> None:
        """Do what is due, unless someone else is talking to the stage. Never raises."""
        if self.is_off or not self.lock.acquire(blocking=False):
            return
        try:
            if self.fault is not None:
                self._cut()
            elif self._clock.now() - self._read_at >= _READ_AFTER:
                if self.lost or self._clock.now() - self._checked_at >= _CHECK_AFTER:
                    self._noting_faults(self.check)
                if self.fault is None:
                    self._noting_faults(self.read)
        finally:
            self._looked_at = time.monotonic()
            self.lock.release()

    def hangs(self) -> bool:
        """Whether the watch is stuck, so that only another process can reach the stage."""
        if not self.is_started or self.is_off:
            return False
        return time.monotonic() - self._looked_at > _LONGEST_LOOK * max(self.stage.link.wire.timeout, 2.0)

    def _noting_faults(self, work: Callable[[], object]) -> None:
        try:
            work()
        except LinkError as error:
            self.lost = error
        except Exception as error:  # noqa: BLE001  A lab's own driver may raise anything.
            self._trip(error)

    def read(self) -> float:
        """The temperature [K], once it has passed the trip points. Hold `lock`."""
        try:
            temperature = ask_twice(self.stage, self.stage.read_temperature)
            self._read_at = self._clock.now()
            self.on_reading(temperature)
            self.trips.enforce(temperature)
        except FaultError as error:
            raise self._trip(error) from error
        return temperature

    def check(self) -> None:
        """Ask for faults and lost settings. Hold `lock`."""
        self._checked_at = self._clock.now()
        try:
            ask_twice(self.stage, self.stage.check)
        except PowerCycleError:
            self.trips.aim(None)
            raise
        except FaultError as error:
            raise self._trip(error) from error

    def _trip(self, cause: Exception) -> StageFaultError:
        if self.fault is None:
            self.fault = StageFaultError(str(cause) or repr(cause))
            self._cut()
        return self.fault

    def _cut(self) -> None:
        try:
            self.stage.connect()
            self.stage.off()
            self.is_off = self.stage.is_off()
        except Exception:  # noqa: BLE001  The next look tries again, on a new connection.
            with contextlib.suppress(Exception):
                self.stage.close()
