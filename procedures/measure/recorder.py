"""One measurement's readings on their way to disk."""

from collections.abc import Callable
from dataclasses import replace

from ivbench.analysis.notices import Notice
from ivbench.instruments.clock import Clock
from ivbench.instruments.roles import Reading, SmuSettings
from ivbench.procedures.control.meter import Meter, SignalLostError
from ivbench.procedures.control.waiting import wait
from ivbench.procedures.plan.sweep_voltages import smu_settings
from ivbench.storage.runs.format import Point

_LONGEST_UNWATCHED = 5.0
_DROPPED_OUT = 0.1
_LONGEST_DROPOUT = 60.0
_DROPOUT = Notice(
    "dropout",
    "The signal dropped out for a while, as when a contact or the lamp fails: don't trust the result.",
)


class Recorder:
    """Stores each reading before anything else is done with it, and keeps none of them in memory."""

    def __init__(
        self,
        meter: Meter,
        clock: Clock,
        *,
        store: Callable[[Point], None],
        poll: Callable[[], None],
        temperature: Callable[[], float | None],
        irradiance: float | None,
        known_lit: bool,
    ) -> None:
        self.meter = meter
        self.clock = clock
        self._store = store
        self._poll = poll
        self._temperature = temperature
        self._irradiance = irradiance
        self._start = clock.now()
        self._settings = smu_settings(meter.limits)
        self._long_delay = 0.0
        self._largest = 0.0
        self._known_lit = known_lit
        self._last_good = 0.0
        self._lost_at: float | None = None
        self.count = 0
        self.flagged = 0
        self.strongest: tuple[float, Reading] | None = None
        self.warnings: list[Notice] = []

    @property
    def elapsed(self) -> float:
        return self.clock.now() - self._start

    def add(self, reading: Reading, set_voltage: float | None, time: float | None = None) -> Reading:
        self._store(
            Point(
                self.elapsed if time is None else time,
                set_voltage,
                reading.voltage,
                reading.current,
                self._temperature(),
                self._irradiance,
                reading.compliance,
                reading.overflow,
            )
        )
        self.count += 1
        self.flagged += reading.compliance or reading.overflow
        strongest = abs(self.strongest[1].current) if self.strongest else -1.0
        if set_voltage is not None and abs(reading.current) > strongest:
            self.strongest = (set_voltage, reading)
        self.meter.enforce(reading, sourcing_voltage=set_voltage is not None)
        self._poll()
        return reading

    def hold(self, settings: SmuSettings, voltage: float | None) -> None:
        """Switch on at `voltage`, or at open circuit for None."""
        # A long delay is waited out here and not in the driver, so that the stage is watched meanwhile.
        self._long_delay = settings.delay if settings.delay > _LONGEST_UNWATCHED else 0.0
        self._settings = replace(settings, delay=settings.delay - self._long_delay)
        if voltage is None:
            self.meter.smu.source_open_circuit(self._settings)
        else:
            self.meter.smu.source_voltage(self._settings, self.meter.allowed(voltage))

    def take_at(self, voltage: float) -> Reading:
        if self._long_delay:
            self.meter.smu.source_voltage(self._settings, self.meter.allowed(voltage))
            wait(self.clock, self._long_delay, self._poll)
        return self.add(self.meter.smu.read_at(self.meter.allowed(voltage)), voltage)

    def take_open_circuit(self) -> Reading:
        wait(self.clock, self._long_delay, self._poll)
        return self.add(self.meter.smu.read(), None)

    def watch_signal(self, value: float) -> None:
        """Note a lit cell's current or voltage, which should stay much the same."""
        self._largest = max(self._largest, value)
        if value < _DROPPED_OUT * self._largest:
            self.warn_of_dropout()
        # Against the last good reading, since a cell that degrades step by step is worth following.
        if self._last_good <= 0 or value >= _DROPPED_OUT * self._last_good:
            self._last_good, self._lost_at = value, None
        elif self._lost_at is None:
            self._lost_at = self.elapsed
        elif self._known_lit and self.elapsed - self._lost_at >= _LONGEST_DROPOUT:
            raise SignalLostError(
                "the cell's signal has been gone for a minute: the lamp or a contact failed"
            )

    def warn_of_dropout(self) -> None:
        if _DROPOUT not in self.warnings:
            self.warnings.append(_DROPOUT)

    def wait_until(self, elapsed: float) -> None:
        wait(self.clock, elapsed - self.elapsed, self._poll)
