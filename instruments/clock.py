"""Time that is passed in, so that an hour on the simulated bench can take seconds."""

import threading
import time


class Clock:
    """Real time, optionally sped up by a constant factor."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self._start = time.perf_counter()

    def now(self) -> float:
        """Seconds since the clock was made."""
        return (time.perf_counter() - self._start) * self.speed

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds / self.speed)


class VirtualClock(Clock):
    """Time that passes only when someone sleeps: as fast as the computer allows, and repeatable."""

    def __init__(self) -> None:
        super().__init__(speed=float("inf"))
        self._now = 0.0
        self._lock = threading.Lock()

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self._now += max(seconds, 0.0)
