"""The SMU as a run uses it: never outside the sample's limits, and with every reading logged."""

import math
from collections.abc import Callable, Iterable, Iterator

from ivbench.instruments.errors import FaultError
from ivbench.instruments.roles import Reading, Smu
from ivbench.procedures.files.procedure import Limits
from ivbench.procedures.plan.sweep_voltages import PAST_VOC, smu_settings
from ivbench.procedures.plan.timing import RAMP_STEPS

_LIT_VOLTS_PER_CELL = 0.005
# An instrument holds a limit only to within its accuracy.
_LIMIT_SLACK = 1.1
_VOLTAGE_SLACK = 0.01


class SignalLostError(FaultError):
    """A cell gives nothing. That does no harm, and the cause may be a lamp that lost its settings."""


def ramp(end: float) -> list[float]:
    return [end * (step / RAMP_STEPS) for step in range(1, RAMP_STEPS + 1)]


class Meter:
    """`log` takes the readings that serve the run and belong to no measurement, each with its purpose."""

    def __init__(self, smu: Smu, limits: Limits, cells: int, log: Callable[[str, Reading], None]) -> None:
        self.smu = smu
        self.limits = limits
        self.cells = cells
        self._log = log

    def allowed(self, voltage: float) -> float:
        """The last line of defence: the plan was checked, so this only ever catches a fault of ours."""
        if not self.limits.lowest_voltage <= voltage <= self.limits.voltage:
            raise FaultError(f"refused to apply {voltage:g} V, which is past the sample's limits")
        return voltage

    def enforce(self, reading: Reading, *, sourcing_voltage: bool) -> None:
        # At open circuit or in compliance the cell sets the voltage itself, which can't harm it.
        driven = sourcing_voltage and not reading.compliance
        if driven and abs(reading.voltage) > self.limits.voltage * _LIMIT_SLACK + _VOLTAGE_SLACK:
            raise FaultError(f"the SMU read {reading.voltage:.4g} V, past the limit; check the sense leads")
        if sourcing_voltage and abs(reading.current) > self.limits.current * _LIMIT_SLACK:
            raise FaultError(f"the SMU read {reading.current:.4g} A: it is not holding the current limit")

    def spots(self, voltages: Iterable[float], purpose: str) -> Iterator[tuple[float, Reading]]:
        """A quick reading at each voltage, for as long as the caller wants more."""
        for index, voltage in enumerate(voltages):
            if index == 0:
                self.smu.source_voltage(smu_settings(self.limits), self.allowed(voltage))
            reading = self.smu.read_at(self.allowed(voltage))
            self._log(purpose, reading)
            self.enforce(reading, sourcing_voltage=True)
            yield voltage, reading

    def spot(self, voltage: float, purpose: str) -> Reading:
        return next(self.spots([voltage], purpose))[1]

    def open_circuit(self, purpose: str) -> Iterator[Reading]:
        """Readings at open circuit, for as long as the caller wants more."""
        self.smu.source_open_circuit(smu_settings(self.limits))
        while True:
            reading = self.smu.read()
            self._log(purpose, reading)
            yield reading

    def is_lit(self, open_circuit: Reading) -> bool:
        return open_circuit.voltage > _LIT_VOLTS_PER_CELL * self.cells

    def find_top(self, *, dark: bool) -> float:
        """What `voc` means as a sweep's end: just past Voc, or in the dark just short of the limits."""
        if not dark:
            reading = next(self.open_circuit("find Voc"))
            if self.is_lit(reading):
                return min(math.ceil(reading.voltage * PAST_VOC * 1e4) / 1e4, self.limits.voltage)
        below = 0.0
        for voltage, reading in self.spots(ramp(self.limits.voltage), "find the current limit"):
            if reading.compliance or reading.overflow:
                reached = reading.voltage if 0 < reading.voltage < voltage else below or voltage
                return math.ceil(reached * 0.998 * 1e4) / 1e4
            below = voltage
        return self.limits.voltage
