"""How often, and after what pause, a step is tried again."""

from collections import Counter

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import LinkError
from ivbench.procedures.control.meter import SampleError
from ivbench.procedures.files.bench import Bench

# Long enough, in all, for an instrument to start up again after a dip in the mains. An SMU that has
# restarted loads the cell, so no pause is longer.
_LINK_PAUSES = (0.5, 3.0, 10.0)
_AFTER_A_FLAW = 1.0


class Setbacks:
    """The troubles of one step. Retakes of spoilt measurements are counted by `Retakes`."""

    def __init__(self, bench: Bench, clock: Clock) -> None:
        self._bench = bench
        self._clock = clock
        self._link_faults = self._reconnections = 0
        self._sample_faults: Counter[type] = Counter()
        self._link_lost_at = self._tried_at = 0.0

    def forgive(self) -> None:
        """The step has come further, so what went before does not count against it."""
        self._link_faults = 0
        self._sample_faults.clear()

    def pause_after(self, error: Exception, *, reconnecting: bool) -> float | None:
        """Seconds to wait before the next try, or None if it is time to give up."""
        if isinstance(error, SampleError):
            self._sample_faults[type(error)] += 1
            return next(iter(error.pauses[self._sample_faults[type(error)] - 1 :]), None)
        if not isinstance(error, LinkError):
            return _AFTER_A_FLAW
        if reconnecting:
            self._reconnections += 1
            # By when the last try began, so that an outage of just the allowed length is ridden out.
            waited_enough = self._tried_at - self._link_lost_at >= self._bench.longest_outage
            give_up = waited_enough and self._link_faults + self._reconnections > self._bench.retries
        else:
            self._link_faults, self._reconnections = self._link_faults + 1, 0
            self._link_lost_at = self._clock.now()
            give_up = self._link_faults > self._bench.retries
        self._tried_at = self._clock.now()
        tries = self._link_faults + self._reconnections
        return None if give_up else _LINK_PAUSES[min(tries, len(_LINK_PAUSES)) - 1]
