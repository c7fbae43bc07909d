"""Taking the stage to a temperature, and watching that it stays safe."""

import math
from collections.abc import Callable, Sequence
from statistics import linear_regression

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import FaultError
from ivbench.instruments.roles import Stage
from ivbench.procedures.control.dwell import Dwell
from ivbench.procedures.control.second_try import ask_twice
from ivbench.procedures.files.procedure import Settle
from ivbench.procedures.files.schema import celsius
from ivbench.procedures.plan.timing import POLL_SECONDS, SHORTEST_DRIFT_WINDOW

# A target right at a limit would trip on noise, so a trip point keeps this far from any target.
_TRIP_CLEARANCE = 1.0
_TRIP_WITHOUT_LIMITS = 10.0


class StageFaultError(FaultError):
    """The stage can't be trusted to regulate, so it is switched off whatever its usual safe state."""


class Thermostat:
    """Every reading goes through `read`, which logs it and enforces the limits."""

    def __init__(
        self,
        stage: Stage,
        clock: Clock,
        settle: Settle,
        log: Callable[[float | None, float], None],
    ) -> None:
        self._stage = stage
        self._clock = clock
        self._settle = settle
        self._log = log
        self._trips = (0.0, math.inf)
        self._has_been_above_low = False
        self._closest = math.inf
        self._typed_limits: Sequence[float] = (0.0, math.inf)
        self.target: float | None = None
        self.latest = math.nan
        self.read_at = -math.inf

    @property
    def readable(self) -> bool:
        """A manual stage has a temperature only once someone has been asked for one."""
        return not self._stage.manual or self.target is not None or not math.isnan(self.latest)

    def set_limits(self, limits: Sequence[float], targets: Sequence[float]) -> None:
        """Choose the trip points, and give them to the controller too."""
        if self._stage.manual:
            self._typed_limits = limits
            if not targets:
                self.read()
            return
        self.target = None
        low, high = limits
        present = self.read()
        if math.isinf(self._trips[1]):
            if math.isinf(high):
                high = max([present, *targets]) + _TRIP_WITHOUT_LIMITS
            self._trips = (
                min([low, *(target - _TRIP_CLEARANCE for target in targets)]),
                max([high, *(target + _TRIP_CLEARANCE for target in targets)]),
            )
            self._has_been_above_low = False
            self._enforce(present)
        # A stage that starts colder than its low limit must be allowed to warm up into range.
        low = self._trips[0] if present >= self._trips[0] else present - _TRIP_CLEARANCE
        # With no limit from the user, the controller keeps the cut-out that the lab gave it.
        lowest, highest = self._stage.temperature_range
        self._stage.set_limits(
            max(low, lowest), highest if math.isinf(limits[1]) else min(self._trips[1], highest)
        )

    def go_to(self, target: float) -> None:
        self._stage.set_temperature(target)
        self.target, self._closest = target, math.inf

    def read(self) -> float:
        try:
            temperature = ask_twice(self._stage, self._stage.read_temperature)
        except FaultError as error:
            raise StageFaultError(str(error)) from error
        self.latest, self.read_at = temperature, self._clock.now()
        self._log(self.target, temperature)
        if not self._stage.manual:
            self._enforce(temperature)
        elif (
            not self._typed_limits[0] - _TRIP_CLEARANCE
            <= temperature
            <= self._typed_limits[1] + _TRIP_CLEARANCE
        ):
            raise StageFaultError(f"the stage is at {celsius(temperature)}, past the limits")
        return temperature

    def _enforce(self, temperature: float) -> None:
        low, high = self._trips
        if temperature > high or (temperature < low and self._has_been_above_low):
            limit = high if temperature > high else low
            raise StageFaultError(
                f"the stage is at {celsius(temperature)}, past its limit of {celsius(limit)}"
            )
        self._has_been_above_low |= temperature > low + self._settle.within
        if self.target is None:
            return
        distance = abs(temperature - self.target)
        self._closest = min(self._closest, distance)
        if distance > self._closest + self._settle.runaway:
            raise StageFaultError(
                f"runaway: the stage is at {celsius(temperature)} and moving away from "
                f"{celsius(self.target)}; check the heater, and that the sensor sits on the stage"
            )

    def in_band(self) -> bool:
        if self.target is None or self._stage.manual:
            return True
        return abs(self.latest - self.target) <= self._settle.within

    def wait_until_settled(self, poll: Callable[[], None]) -> None:
        """Inside the band for the whole dwell, and drifting no faster than allowed."""
        assert self.target is not None
        rule, start = self._settle, self._clock.now()
        inside = Dwell(rule.dwell if rule.drift is None else max(rule.dwell, SHORTEST_DRIFT_WINDOW))
        while not self._stage.manual:
            temperature = self.read()
            inside.add(self.read_at - start, temperature)
            if not self.in_band():
                inside.restart()
            if inside.spanned and self._drift_is_small(inside):
                return
            if self.read_at - start > rule.timeout:
                raise StageFaultError(
                    f"the stage did not settle at {celsius(self.target)} in {rule.timeout:g} s: it reads "
                    f"{celsius(temperature)}; check the heater or cooling, or allow more under 'settle'"
                )
            poll()
            self._clock.sleep(POLL_SECONDS)

    def _drift_is_small(self, readings: Dwell) -> bool:
        if self._settle.drift is None:
            return True
        return abs(linear_regression(readings.times, readings.values).slope) <= self._settle.drift
