"""Taking the stage to a temperature. Keeping it safe is the work of the stage's watch."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from statistics import linear_regression

from ivbench.procedures.control.dwell import Dwell
from ivbench.procedures.control.open_bench import Rig
from ivbench.procedures.files.procedure import Settle
from ivbench.procedures.files.schema import celsius
from ivbench.procedures.plan.timing import POLL_SECONDS, SHORTEST_DRIFT_WINDOW
from ivbench.procedures.safety.stage_watch import StageFaultError

# A target right at a limit would trip on noise, so a trip point keeps this far from any target.
_TRIP_CLEARANCE = 1.0
_TRIP_WITHOUT_LIMITS = 10.0


class Thermostat:
    """Of a bench that has a stage. `log` hears of each reading with its target, from any thread. All in K."""

    def __init__(self, rig: Rig, settle: Settle, log: Callable[[float | None, float], None]) -> None:
        assert rig.drivers.stage is not None
        self._rig = rig
        self._stage = rig.drivers.stage
        self._watch = rig.watch
        self._settle = settle
        self._log = log
        self._typed_limits: Sequence[float] = (0.0, math.inf)
        self.target: float | None = None
        self.latest = math.nan
        if self._watch is not None:
            self._watch.on_reading = self._note

    def _note(self, temperature: float) -> None:
        self.latest = temperature
        self._log(self.target, temperature)

    @property
    def readable(self) -> bool:
        """A manual stage has a temperature only once someone has been asked for one."""
        return not self._stage.manual or self.target is not None or not math.isnan(self.latest)

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        """The guardian must know the new target, and what was loosened even by a change that fails."""
        try:
            with self._rig.using("stage"):
                yield
        finally:
            self._rig.brief_guardian()

    def set_up(self, limits: Sequence[float], targets: Sequence[float]) -> None:
        """Choose the trip points, start the watch, and give the limits to the controller too."""
        if self._watch is None:
            self._typed_limits = limits
            if not targets:
                self.read()
            return
        trips, (low, high) = self._watch.trips, limits
        with self._changing():
            self.target = None
            trips.aim(None)
            if math.isinf(trips.high):
                if math.isinf(high):
                    high = max([self._watch.read(), *targets]) + _TRIP_WITHOUT_LIMITS
                trips.low = min([low, *(target - _TRIP_CLEARANCE for target in targets)])
                trips.high = max([high, *(target + _TRIP_CLEARANCE for target in targets)])
                trips.band, trips.runaway = self._settle.within, self._settle.runaway
            self._watch.start()
            present = self._watch.read()
            self._stage.configure()
            self._watch.lost = None
            # A stage that starts colder than its low limit must be allowed to warm up into range.
            low = trips.low if present >= trips.low else present - _TRIP_CLEARANCE
            # With no limit from the user, the controller keeps the cut-out that the lab gave it.
            lowest, highest = self._stage.temperature_range
            self._stage.set_limits(
                max(low, lowest), highest if math.isinf(limits[1]) else min(trips.high, highest)
            )

    def go_to(self, target: float) -> None:
        with self._changing():
            self.target = None
            if self._watch is not None:
                self._watch.trips.aim(None)
            self._stage.set_temperature(target)
            self.target = target
            if self._watch is not None:
                self._watch.trips.aim(target)

    def read(self) -> float:
        if self._watch is not None:
            with self._rig.using("stage"):
                return self._watch.read()
        self._note(self._stage.read_temperature())
        low, high = self._typed_limits
        if not low - _TRIP_CLEARANCE <= self.latest <= high + _TRIP_CLEARANCE:
            raise StageFaultError(f"the stage is at {celsius(self.latest)}, past the limits")
        return self.latest

    def in_band(self) -> bool:
        if self.target is None or self._stage.manual:
            return True
        return abs(self.latest - self.target) <= self._settle.within

    def wait_until_settled(self, poll: Callable[[], None]) -> None:
        """Inside the band for the whole dwell, and drifting no faster than allowed."""
        assert self.target is not None
        rule, clock = self._settle, self._rig.clock
        start = clock.now()
        inside = Dwell(rule.dwell if rule.drift is None else max(rule.dwell, SHORTEST_DRIFT_WINDOW))
        while not self._stage.manual:
            temperature, waited = self.read(), clock.now() - start
            inside.add(waited, temperature)
            if not self.in_band():
                inside.restart()
            if inside.spanned and self._drift_is_small(inside):
                return
            if waited > rule.timeout:
                raise StageFaultError(
                    f"the stage did not settle at {celsius(self.target)} in {rule.timeout:g} s: it reads "
                    f"{celsius(temperature)}; check the heater or cooling, or allow more under 'settle'"
                )
            poll()
            clock.sleep(POLL_SECONDS)

    def _drift_is_small(self, readings: Dwell) -> bool:
        if self._settle.drift is None:
            return True
        return abs(linear_regression(readings.times, readings.values).slope) <= self._settle.drift
