"""One measurement's readings on their way to disk."""

from collections.abc import Callable

from ivbench.analysis.curve import Notice
from ivbench.instruments.clock import Clock
from ivbench.instruments.roles import Reading
from ivbench.procedures.meter import Meter
from ivbench.storage.run_format import Point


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
    ) -> None:
        self.meter = meter
        self.clock = clock
        self._store = store
        self._poll = poll
        self._temperature = temperature
        self._irradiance = irradiance
        self._start = clock.now()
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

    def take_at(self, voltage: float) -> Reading:
        return self.add(self.meter.smu.read_at(self.meter.allowed(voltage)), voltage)

    def take_open_circuit(self) -> Reading:
        return self.add(self.meter.smu.read(), None)

    def wait_until(self, elapsed: float) -> None:
        wait(self.clock, elapsed - self.elapsed, self._poll)


def wait(clock: Clock, seconds: float, poll: Callable[[], None]) -> None:
    """Sleep in short stretches, so that the bench is watched meanwhile."""
    end = clock.now() + seconds
    while (left := end - clock.now()) > 1e-9:
        clock.sleep(min(left, 1.0))
        if left > 1.0:
            poll()
