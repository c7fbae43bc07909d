"""Waiting, with an ear for faults and for requests to stop."""

from collections.abc import Callable

from ivbench.instruments.clock import Clock


def wait(clock: Clock, seconds: float, poll: Callable[[], None]) -> None:
    """Sleep in short stretches, and call `poll` between them."""
    end = clock.now() + seconds
    while (left := end - clock.now()) > 1e-9:
        clock.sleep(min(left, 1.0))
        if left > 1.0:
            poll()
