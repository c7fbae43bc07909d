"""Turns the first request to stop into an exception, and lets no later one disturb the shutdown."""

import signal
import threading
from types import FrameType
from typing import Any, Self

STOP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]


class Stopped(KeyboardInterrupt):
    """Someone asked the run to stop: by a signal, or in the way that `how` says."""

    def __init__(self, number: int | None, how: str = "by ivbench off") -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}" if number else f"stopped {how}")
        self.exit_status = 128 + number if number else 1


def exit_status_of(interruption: KeyboardInterrupt) -> int:
    return interruption.exit_status if isinstance(interruption, Stopped) else 128 + signal.SIGINT


class StopSignals:
    """While entered, the first stop signal raises `Stopped`. After that, or `hold`, they do nothing."""

    def __init__(self) -> None:
        self._previous: dict[int, Any] = {}
        self._held = False
        self._deferred = False
        self._received: int | None = None

    def __enter__(self) -> Self:
        if threading.current_thread() is not threading.main_thread():
            return self
        for number in STOP_SIGNALS:
            under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
            if not under_nohup:
                self._previous[number] = signal.signal(number, self._handle)
        # Ctrl-Z would freeze the run with its outputs on, and nothing watching them.
        if suspend := getattr(signal, "SIGTSTP", None):
            self._previous[suspend] = signal.signal(suspend, signal.SIG_IGN)
        return self

    def __exit__(self, *_: object) -> None:
        self.hold()
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        if not self._held:
            self._held, self._received = True, number
            if not self._deferred:
                raise Stopped(number)

    def defer(self) -> None:
        """Keep a signal back until `allow`, over a stretch that must not be cut in two."""
        self._deferred = True

    def allow(self) -> None:
        self._deferred = False
        self.poll()

    def hold(self) -> None:
        self._held = True

    def poll(self) -> None:
        """Raise again, in case the first exception landed in code that swallowed it."""
        if self._received is not None:
            raise Stopped(self._received)
