"""The SMU as a run uses it: in the cell's own sign, within its limits, and with every reading logged."""

import contextlib
import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ivbench.instruments.errors import FaultError, RefusedValueError
from ivbench.instruments.roles import Reading, Smu, SmuSettings
from ivbench.procedures.files.procedure import Limits, Sample
from ivbench.procedures.plan.sweep_voltages import PAST_VOC, dark_current_guess, smu_settings
from ivbench.procedures.plan.timing import RAMP_STEPS

SHORT_OHMS = 2.0
"""Below this a sample counts as a short: leads and relays give up to 1 Ω, and no working cell so little."""

_LIT_VOLTS_PER_CELL = 0.005  # Above what an SMU's offset current gives on a dark cell.
_NO_CURRENT = 2e-8  # Leakage of cables and open relays stays below this.
_USUAL_OFFSET = 0.003  # Volts, for an SMU whose driver has no data sheet.
_VOLTAGE_NOISE = 1e-4
# An instrument holds a level or a limit only to within its accuracy.
_LIMIT_SLACK = 1.1
_VOLTAGE_SLACK = 0.01
_VOC_AGREEMENT = 0.05  # Wide enough for a slow cell, since it need only expose a dropout.
_FINE_STEP = 0.015  # Volts for each cell, over which no diode's current doubles.
_MOST_VOC_READINGS = 8


class SampleError(FaultError):
    """Something is wrong with this cell or its contacts. Other pixels may be fine.

    It may pass, so the step is tried again after each of `pauses` [s].
    """

    pauses: tuple[float, ...] = (2.0,)


class SignalLostError(SampleError):
    """A cell that worked gives nothing. A lamp or a contact gets a minute to come back."""

    pauses = (1.0, 2.0, 4.0, 8.0, 15.0, 30.0)


class PolarityError(SampleError):
    """The cell is the other way round. Trying again would only bias it in reverse again."""

    pauses = ()


class Meter:
    """One sample's use of the SMU.

    Attributes
    ----------
    sign
        -1 where the cell's minus pole is on HI. Voltages and currents here are all the cell's own.
    floor
        The current that counts as none. [A]
    offset
        The voltage that counts as none, on the range that the limits need. [V]
    photocurrent
        The most that the cell has been seen to generate, or 0. [A]
    turn_on
        A voltage at which the cell has been seen to conduct even in the dark, or 0. [V]
    senses_voltage
        False for a dummy that is known to be a short.
    log
        Takes the readings that serve the run and belong to no measurement, each with its purpose.
    """

    def __init__(self, smu: Smu, limits: Limits, sample: Sample, log: Callable[[str, Reading], None]) -> None:
        self.smu = smu
        self.limits = limits
        self.sample = sample
        self.log = log
        self.sign = -1.0 if sample.polarity == "reversed" else 1.0
        self.floor = min(_NO_CURRENT, limits.current * 1e-5)
        sheet = smu.accuracy(smu_settings(limits), 0.0, 0.0)
        self.offset = (_USUAL_OFFSET if sheet is None else sheet.voltage_offset) + _VOLTAGE_NOISE
        self.photocurrent = self.turn_on = 0.0
        self.senses_voltage = True
        self._lowest = limits.lowest_voltage

    def hold(self, settings: SmuSettings, voltage: float | None) -> None:
        """Switch on at `voltage`, or at open circuit for None."""
        if voltage is None:
            self.smu.source_open_circuit(settings)
        else:
            self.smu.source_voltage(settings, self._on_terminals(voltage))

    def read(self, voltage: float | None) -> Reading:
        """After `hold`: a reading at `voltage`, or at open circuit for None. Pass it to `enforce`."""
        return self._own(
            self.smu.read() if voltage is None else self.smu.read_at(self._on_terminals(voltage))
        )

    def timed_sweep(self, voltages: Sequence[float]) -> Generator[Reading, None, None]:
        """After `hold`: let the instrument step. Closing the generator aborts the sweep."""
        with contextlib.closing(self.smu.timed_sweep(list(map(self._on_terminals, voltages)))) as readings:
            yield from map(self._own, readings)

    def off(self) -> None:
        """Asks first, since switching off would hide that someone else had done so."""
        self.smu.check()
        self.smu.off()

    def _on_terminals(self, voltage: float) -> float:
        """The last line of defence: the plan was checked, so this only ever catches a fault of ours."""
        if not self._lowest <= voltage <= self.limits.voltage:
            raise FaultError(f"refused to apply {voltage:g} V, which is past the sample's limits")
        return self.sign * voltage + 0.0

    def _own(self, reading: Reading) -> Reading:
        return (
            reading if self.sign > 0 else reading._replace(voltage=-reading.voltage, current=-reading.current)
        )

    def enforce(self, reading: Reading, voltage: float | None) -> None:
        """Raise if the cell is getting other than what was set: `voltage`, or open circuit for None."""
        if abs(reading.current) > self.limits.current * _LIMIT_SLACK:
            if voltage is None:
                raise FaultError(
                    f"Voc is above {abs(reading.voltage):.3g} V, where the SMU loads the cell with "
                    f"{abs(reading.current):.3g} A; raise the voltage limit to the cell's Voc"
                )
            raise FaultError(f"the SMU read {reading.current:.4g} A: it is not holding the current limit")
        if voltage is not None and (reading.compliance or abs(reading.voltage - voltage) > _VOLTAGE_SLACK):
            self.require_sense(reading, voltage)

    def require_sense(self, reading: Reading, voltage: float) -> None:
        """With a sense lead open, an SMU raises its output as far as it can. Stop at the first sign."""
        # In compliance the cell sets the voltage itself, which can't harm it.
        strays = not reading.compliance and abs(reading.voltage - voltage) > 0.05 + abs(voltage) / 10
        if self.senses_voltage and (strays or self.senses_nothing(reading, voltage)):
            raise SignalLostError(
                f"the SMU senses {reading.voltage:.3g} V where {voltage:.3g} V is set: "
                "a sense lead is open, or the sample is shorted"
            )

    def senses_nothing(self, reading: Reading, voltage: float) -> bool:
        """Whether the SMU is at its limit with no voltage to show for it: an open sense lead, or a short."""
        nothing = self.offset + min(SHORT_OHMS * abs(reading.current), _VOLTAGE_SLACK, abs(voltage) / 10)
        return reading.compliance and abs(reading.voltage) <= nothing

    def current_error(self, settings: SmuSettings, current: float) -> float:
        """The data sheet's limit of error [A] on the coarsest range that may read this current, or else 0."""
        sheet = self.smu.accuracy(settings, 0.0, min(2 * current, settings.current_limit))
        return 0.0 if sheet is None else sheet.current_gain * current + sheet.current_offset

    def quick_settings(self, current_limit: float = math.inf, *, two_wire: bool = False) -> SmuSettings:
        """For readings that check the sample. A tighter limit is used as far as the SMU can hold it."""
        usual = replace(smu_settings(self.limits), two_wire=two_wire)
        while current_limit < usual.current_limit:
            with contextlib.suppress(RefusedValueError):
                self.smu.validate(tighter := replace(usual, current_limit=current_limit))
                return tighter
            current_limit *= 2
        return usual

    def spots(
        self, voltages: Iterable[float | None], purpose: str, settings: SmuSettings | None = None
    ) -> Iterator[Reading]:
        """A quick reading at each voltage, or None for open circuit, for as long as the caller wants more."""
        for index, voltage in enumerate(voltages):
            if index == 0:
                self.hold(settings or self.quick_settings(), voltage)
            reading = self.read(voltage)
            self.log(purpose, reading)
            self.enforce(reading, voltage)
            if reading.compliance and math.isnan(reading.current):  # A unit whose limit is a trip.
                if voltage == 0:
                    raise FaultError("Isc is above the current limit, which this SMU can't hold: raise it")
                limit = (settings or self.quick_settings()).current_limit
                reading = reading._replace(current=-limit if voltage and voltage > 0 else limit)
            yield reading

    def spot(self, voltage: float | None, purpose: str, settings: SmuSettings | None = None) -> Reading:
        """One quick reading."""
        return next(self.spots([voltage], purpose, settings))

    def ramp(self, end: float) -> list[float]:
        """Even steps from just above 0 V to `end`. Where no compliance holds the current, they are fine."""
        fine = math.ceil(abs(end) / (_FINE_STEP * self.sample.cells)) if self.smu.limit_is_a_trip else 0
        steps = max(RAMP_STEPS, fine)
        return [end * (step / steps) for step in range(1, steps + 1)]

    def gentle_current(self) -> float:
        """A current that the cell bears, because it gives that much in the light; or a guess. [A]"""
        return min(self.photocurrent or dark_current_guess(self.sample, self.limits), self.limits.current)

    def find_voc(self, *, known_lit: bool) -> float | None:
        """Voc [V], once two readings in a row agree on it. None if the cell gives no voltage."""
        # A shunt in dim light can leave a few millivolts.
        least = self.offset + (0.0 if known_lit else _LIT_VOLTS_PER_CELL * self.sample.cells)
        readings = self.spots([None] * _MOST_VOC_READINGS, "find Voc")
        for first, second in pairwise(reading.voltage for reading in readings):
            if max(first, second) < least:
                return None
            if abs(second - first) <= _VOC_AGREEMENT * second:
                self.turn_on = second
                return second
        raise SignalLostError("Voc does not hold still from one reading to the next: check the contacts")

    def find_top(self, irradiance: float | None, *, known_lit: bool) -> float:
        """What `voc` means as a sweep's end [V]. Where that can't be found, the sweep is not taken."""
        if irradiance != 0 and (v_oc := self.find_voc(known_lit=known_lit)) is not None:
            return min(math.ceil(v_oc * PAST_VOC * 1e4) / 1e4, self.limits.voltage)
        if irradiance or (irradiance is None and self.photocurrent):
            raise SignalLostError(
                "the cell gives no Voc, so the sweep's end is unknown: check the lamp, the contacts and the "
                "polarity, or give the end as a voltage"
            )
        return self._find_dark_top()

    def _find_dark_top(self) -> float:
        """The SMU's compliance bounds the search, so that a contact that blinks can't send it further."""
        settings, below, strongest = self.quick_settings(self.gentle_current()), 0.0, 0.0
        voltages = self.ramp(self.limits.voltage)
        for voltage, reading in zip(
            voltages, self.spots(voltages, "find the dark end", settings), strict=True
        ):
            if reading.overflow:
                self.turn_on = below or voltage
            elif reading.compliance:
                self.turn_on = reading.voltage if 0 < reading.voltage < voltage else below or voltage
            elif self.smu.limit_is_a_trip and -reading.current > settings.current_limit / 2:
                self.turn_on = voltage
            else:
                below = voltage if abs(reading.current) > self.floor else below
                strongest = max(strongest, abs(reading.current))
                continue
            return math.ceil(self.turn_on * 0.998 * 1e4) / 1e4
        if abs(reading.current) <= max(self.floor, strongest / 2):
            raise SignalLostError(
                "the cell does not conduct, so the sweep's end is unknown: a contact is lost"
            )
        return self.limits.voltage
