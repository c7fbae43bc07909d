"""One measurement's readings on their way to disk."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from ivbench.analysis.notices import Notice
from ivbench.instruments.clock import Clock
from ivbench.instruments.roles import Reading, SmuSettings
from ivbench.procedures.control.flaws import Flaw
from ivbench.procedures.control.meter import Meter, SignalLostError
from ivbench.procedures.control.waiting import wait
from ivbench.procedures.measure.soundness import DROPOUT, LEAST_JUMP_WHILE_HELD, HeldSignal, jump, pause
from ivbench.storage.runs.format import Point

_LONGEST_DEAF = 5.0  # Seconds for which the output may be on with nobody looking.
_LONGEST_PAUSE = 5.0  # Seconds. Changes of range, and a second try at the lamp, take less.
_HOST_HICCUP = 0.5  # Real seconds that a busy computer may lose, which count for more on faster twins.


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """What a recorder needs of the run.

    Attributes
    ----------
    poll
        Raises for a fault elsewhere on the bench, or a request to stop.
    judge
        Raises SpoiltError for a flaw, unless it is to stand.
    temperature, monitor
        Give the stage's latest reading [K], and take one of the reference cell [W/m²].
    """

    clock: Clock
    store: Callable[[Point], None]
    poll: Callable[[], None]
    judge: Callable[[list[Flaw]], None]
    temperature: Callable[[], float | None]
    irradiance: float | None
    monitor: Callable[[], float] | None = None


class Recorder:
    """Stores each reading before anything else is done with it, and keeps none of them in memory.

    Attributes
    ----------
    photocurrent
        Isc as read just before, or 0 for a cell that is not known to be lit. [A]
    flaws, warnings
        What may call for another try, and what only needs saying.
    largest_voltage, generated
        Of a sweep: the most that it applied, and the most that a lit cell gave. [V, A]
    turn
        The number of readings in the first leg of a there-and-back sweep.
    scatter
        Of one reading, where the measurement has shown it. [A]
    gaps
        When a soak or tracking was broken off and went on, in seconds since it began.
    """

    def __init__(self, meter: Meter, surroundings: Surroundings, photocurrent: float) -> None:
        self.meter = meter
        self.photocurrent = photocurrent
        self.count = self.flagged = 0
        self.scatter = 0.0
        self.turn: int | None = None
        self.settings = meter.quick_settings()
        self.strongest: tuple[float, Reading] | None = None
        self.largest_voltage = self.generated = 0.0
        self.flaws: list[Flaw] = []
        self.warnings: list[Notice] = []
        self.gaps: list[tuple[float, float]] = []
        self._around = surroundings
        self._clock = surroundings.clock
        self._start = self._clock.now()
        self._calendar_lead = time.time() - time.monotonic()
        self._level: float | None = None
        self._long_delay = 0.0
        self._strongest = -1.0
        self._signal: HeldSignal | None = None
        self._sound_until = 0.0
        self._period: float | None = None

    @property
    def elapsed(self) -> float:
        """Seconds since the measurement began."""
        return self._clock.now() - self._start

    @property
    def held(self) -> float:
        """The same, without the gaps."""
        return self.elapsed - self._lost

    @property
    def soundly_held(self) -> float:
        """The same, up to the last reading that `follow` found sound."""
        return self._sound_until - self._lost

    @property
    def _lost(self) -> float:
        return sum(end - start for start, end in self.gaps)

    def add(self, reading: Reading, set_voltage: float | None, time: float | None = None) -> Reading:
        """Store a reading, and then check it and the bench."""
        around, irradiance = self._around, self._around.irradiance
        time = self.elapsed if time is None else time
        try:
            self.meter.enforce(reading, set_voltage)
            if around.monitor is not None:
                irradiance = around.monitor()
        finally:
            around.store(
                Point(time, set_voltage, *reading[:2], around.temperature(), irradiance, *reading[2:4])
            )
            self.count += 1
        self.flagged += reading.compliance or reading.overflow
        if set_voltage is not None and abs(reading.current) > self._strongest:
            self._strongest, self.strongest = abs(reading.current), (set_voltage, reading)
        around.poll()
        return reading

    def hold(self, settings: SmuSettings, voltage: float | None) -> None:
        """Switch on at `voltage`, or at open circuit for None."""
        self._long_delay = settings.delay if settings.delay > _LONGEST_DEAF else 0.0
        self.settings = replace(settings, delay=settings.delay - self._long_delay)
        self._level = voltage
        self.meter.hold(self.settings, voltage)

    def take(self, voltage: float | None) -> Reading:
        """After `hold`: one reading at `voltage`, or at open circuit for None."""
        self._level = voltage
        if self._long_delay:
            self._check_level("start of a delay")
            self.wait_until(self.elapsed + self._long_delay)
        return self.add(self.meter.read(voltage), voltage)

    def _check_level(self, purpose: str) -> None:
        """A reading outside the measurement. Only a reading shows an open sense lead, or a restart."""
        self.meter.log(purpose, reading := self.meter.read(self._level))
        self.meter.enforce(reading, self._level)

    def wait_until(self, elapsed: float) -> None:
        """With the output on, and looked at every few seconds."""
        while elapsed - self.elapsed > _LONGEST_DEAF + self.settings.delay + 1.0:
            wait(self._clock, _LONGEST_DEAF, self._around.poll)
            self._check_level("between readings")
        wait(self._clock, elapsed - self.elapsed, self._around.poll)

    def pauses(self, longest: float, usual: float) -> list[Flaw]:
        """A flaw if the longest time between two readings [s] is far from usual, or the computer slept."""
        # Linux leaves the time that it is suspended out of its monotonic clock.
        lead, self._calendar_lead = self._calendar_lead, time.time() - time.monotonic()
        lost = max(longest - 2 * usual, self._calendar_lead - lead)
        hiccup = 0.0 if math.isinf(self._clock.speed) else _HOST_HICCUP * self._clock.speed
        return [pause(lost + usual)] if lost > max(_LONGEST_PAUSE, hiccup) else []

    def follow(self, value: float, scale: float = 0.0, least: float = LEAST_JUMP_WHILE_HELD) -> None:
        """Note the signal of a soak or tracking, once in each cycle. A fault raises, and opens a gap."""
        signal = self._signal = self._signal or HeldSignal(scale, least)
        now = self.elapsed
        # In the dark, a current may decay that fast.
        if self._around.irradiance != 0 and signal.is_gone(value):
            raise SignalLostError("the cell's signal is gone: the lamp or a contact failed")
        period = now - self._sound_until
        flaws = [] if self._period is None else self.pauses(period, self._period)
        if (size := signal.jump_to(value)) > DROPOUT:
            raise SignalLostError("the cell's signal changed at a stroke: the lamp or a contact failed")
        if size:
            flaws.append(jump(size, f"after {now:.0f} s"))
        if flaws:
            self._around.judge(flaws)
            if not {flaw.notice.code for flaw in flaws} <= {notice.code for notice in self.warnings}:
                self.warnings += [flaw.notice for flaw in flaws]
        resumed_at = self.gaps[-1][1] if self.gaps else 0.0
        self._period = period if self._sound_until > resumed_at else None
        self._sound_until = now

    def go_on(self) -> None:
        """Record the gap since the last sound reading."""
        merged = self.gaps and self.gaps[-1][1] == self._sound_until
        start = self.gaps.pop()[0] if merged else self._sound_until
        self._sound_until, self._period = self.elapsed, None
        self.gaps.append((start, self._sound_until))
        if self._signal is not None:
            self._signal.restart()
