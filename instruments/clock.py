"""Time that is passed in, so that an hour on the simulated bench can take seconds."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class Clock:
    """Real time, optionally sped up by a constant factor."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self._start = time.perf_counter()

    def now(self) -> float:
        """Seconds since the clock was made."""
        return (time.perf_counter() - self._start) * self.speed

    def sleep(self, seconds: float) -> None:
        """Wait for this many of the clock's seconds."""
        if seconds > 0:
            time.sleep(seconds / self.speed)

    @contextmanager
    def every(self, seconds: float, action: Callable[[], object]) -> Iterator[None]:
        """Call `action` at this interval while the block lasts, whatever the block is doing."""
        ended = threading.Event()

        def repeat() -> None:
            due = self.now() + seconds
            while not ended.wait((due - self.now()) / self.speed):
                due = self.now() + seconds
                action()

        thread = threading.Thread(target=repeat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


@dataclass(eq=False)
class _Repeat:
    due: float
    seconds: float
    action: Callable[[], object]


class VirtualClock(Clock):
    """Time that passes only when someone sleeps: as fast as the computer allows, and repeatable."""

    def __init__(self) -> None:
        super().__init__(speed=math.inf)
        self._now = 0.0
        self._lock = threading.Lock()
        self._repeats: list[_Repeat] = []

    def now(self) -> float:
        """Seconds slept since the clock was made."""
        return self._now

    def sleep(self, seconds: float) -> None:
        """Let the time pass at once, calling each action of `every` that falls due in it."""
        end = self._now + max(seconds, 0.0)
        while repeat := self._advance(end):
            due = self._now + repeat.seconds
            try:
                repeat.action()
            finally:
                repeat.due = max(due, self._now)

    def _advance(self, end: float) -> _Repeat | None:
        """Go on to the first action that is due before `end`, or else to `end`."""
        with self._lock:
            due = [repeat for repeat in self._repeats if repeat.due < end and self._now < end]
            first = min(due, key=lambda repeat: repeat.due) if due else None
            self._now = max(self._now, first.due if first else end)
            if first:
                first.due = math.inf  # So that it is not called again from its own sleeps.
            return first

    @contextmanager
    def every(self, seconds: float, action: Callable[[], object]) -> Iterator[None]:
        """Call `action` at this interval from within `sleep`. It must not wait for what a sleeper holds."""
        repeat = _Repeat(self._now + seconds, seconds, action)
        self._repeats.append(repeat)
        try:
            yield
        finally:
            self._repeats.remove(repeat)
