"""The order of work that every source-measure unit shares, whatever its language."""

import math
from abc import abstractmethod
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import ClassVar, TypeVar

from ivbench.instruments.errors import InstrumentError, LinkError, PowerCycleError, RefusedValueError
from ivbench.instruments.links.link import Link
from ivbench.instruments.roles import (
    Identity,
    Reading,
    Smu,
    SmuAccuracy,
    SmuSettings,
    require_choice,
    require_within,
)
from ivbench.instruments.smus.models import OVER_RANGE, SmuModel, range_holding

_T = TypeVar("_T")

_LONGEST_DELAY = 1.0  # Longer delays are waited out here, so that the unit stays free to hear "off".
_LONGEST_LIST = 2500
_BYTES_PER_QUERY = 35
_POLL = 0.1
_PATIENCE = 2.0  # Seconds, beyond the slowest reading, for which a list may show no progress.
_MOST_CYCLES = 4  # Autorange may repeat a reading on this many ranges (2400 user's manual, p. 7-3).
_LEAST_VOLTAGE_LIMIT = 2.0  # At open circuit: above the Voc of any single junction or tandem.
_LIMIT_TOLERANCE = 0.01  # A unit rounds a limit to its own resolution.
_NO_VALUE = 9e37  # Overflow is 9.9e37, and "not measured" 9.91e37.
VALUES_PER_COMMAND = 100
BYTES_PER_READING = 60
SMALL_LIMIT = 1e-4
"""A current limit that is valid on every source range, for use while the range changes."""


def make_reading(
    voltage: str, current: str, elapsed: float, *, compliance: object, overflow: object = False
) -> Reading:
    """A reading from the unit's own numbers, in which current out of HI is positive."""
    volts, amperes = float(voltage), -float(current)
    if abs(volts) < _NO_VALUE and abs(amperes) < _NO_VALUE and not overflow:
        return Reading(volts, amperes, bool(compliance), False, elapsed)
    volts_lost = abs(volts) >= _NO_VALUE
    amperes_lost = abs(amperes) >= _NO_VALUE or not volts_lost
    volts, amperes = math.nan if volts_lost else volts, math.nan if amperes_lost else amperes
    return Reading(volts, amperes, bool(compliance), True, elapsed)


class SourceMeter(Smu):
    """The output goes on only after the unit has accepted every setting."""

    _MODELS: ClassVar[Mapping[str, SmuModel]]
    _NPLC: ClassVar[tuple[float, float]] = (0.01, 10.0)
    _DELAY_REPLACES_SETTLING: ClassVar[bool] = True
    """False if the unit adds its automatic delay to the one that is set."""

    _canary: str
    """A query that gives 0 once configured, and anything else after a power cycle or a reset."""
    _output_query: str
    _mains_query: str

    def __init__(self, link: Link, wires: int, model: int | str | None, mains_frequency: int | None) -> None:
        super().__init__(link)
        require_choice("wires", wires, (2, 4))
        require_choice("mains_frequency", mains_frequency, (None, 50, 60))
        self._model = None if model is None else str(model)
        require_choice("model", self._model, (None, *self._MODELS))
        self._named_model = self._model
        self._named_mains = mains_frequency
        self._mains = float(mains_frequency or 50)
        self.wires = wires
        self._rest_levels: dict[int, bool] = {}  # Of the claimed digital lines.
        self._line_levels: dict[int, bool] = {}  # As last sent.
        self._configured = False
        self._settings: SmuSettings | None = None  # Those in force while the output is on.
        self._reading_time = 0.0
        self._open_circuit = False
        self._set_ups = 0

    @abstractmethod
    def command(self, *commands: str) -> None:
        """Send the commands, and raise `_refusal` if the unit refuses any."""

    @abstractmethod
    def _ask_numbers(self, *queries: str) -> list[float]:
        """Ask in one message for a number from each query."""

    @abstractmethod
    def _output_command(self, *, on: bool) -> str:
        """Switch the output."""

    @abstractmethod
    def _voltage_command(self, voltage: float) -> str:
        """Set the level of the voltage source."""

    @abstractmethod
    def _limit_query(self) -> str:
        """Ask for the limit that guards the present source function."""

    @abstractmethod
    def _set_up(self) -> None:
        """Reset, with the relay open, and set what never changes."""

    @abstractmethod
    def _send_off(self) -> None:
        """Abort and open the relay, asking nothing."""

    @abstractmethod
    def _voltage_commands(self, settings: SmuSettings) -> list[str]:
        """Set up a 0 V source with its ranges and current limit, from any state with the output off."""

    @abstractmethod
    def _open_circuit_commands(self, protection: float) -> list[str]:
        """Set up a 0 A source whose voltage limit and fixed voltage range hold `protection`."""

    @abstractmethod
    def _speed_commands(self, nplc: float, delay: float) -> list[str]:
        """Set the integration time and the source delay. A delay of 0 means the unit's automatic one."""

    @abstractmethod
    def _conversion_time(self, aperture: float, *, timed: bool) -> float:
        """Seconds for one reading without its delay, given the seconds of one integration."""

    @abstractmethod
    def _take_reading(self, step: list[str], duration: float) -> Reading:
        """Send `step` and read once, with proof that the output is on. It may take `duration` seconds."""

    @abstractmethod
    def _store_list(self, voltages: Sequence[float]) -> None:
        """Send the voltages of a sweep."""

    @abstractmethod
    def _run_list(self, voltages: Sequence[float], period: float) -> Generator[Reading, None, None]:
        """Have the unit step through the voltages."""

    @abstractmethod
    def _end_list(self, voltage: float) -> None:
        """Stop any list, and go back to holding `voltage`."""

    def _sense_commands(self, *, remote: bool, protection: float | None) -> list[str]:
        """Choose four or two wires, and set the over-voltage protection, with the output off."""
        return []

    def _line_commands(self, line: int, *, high: bool) -> list[str]:
        """Set a digital line, asking nothing."""
        return []

    def _unclamp_commands(self, settings: SmuSettings) -> list[str]:
        """Keep a low measure range from limiting the current until the next reading."""
        return []

    def _ended_its_list(self) -> bool:
        """Whether the unit has switched its own output off, by finishing a list."""
        return False

    def _identify(self, identity: Identity) -> Identity:
        """Take the model that has answered, unless the bench file needs another."""
        if self._named_model not in (None, identity.model):
            raise InstrumentError(
                f"{self.link}: the bench file says model {self._named_model}, "
                f"but another model answered: {identity.text!r}"
            )
        self._model = identity.model
        for line, high in self._rest_levels.items():
            self.claim_line(line, high=high)
        return identity

    @property
    def digital_lines(self) -> Sequence[int]:
        return range(1, 1 + max(model.digital_lines for model in self._candidates.values()))

    def claim_line(self, line: int, *, high: bool) -> None:
        super().claim_line(line, high=high)
        self._rest_levels[line] = high

    def set_line(self, line: int, *, high: bool) -> None:
        for command in self._line_commands(line, high=high):
            self.link.write(command)
        self._line_levels[line] = high

    def overvoltage_protection(self, settings: SmuSettings) -> float | None:
        return self._limits.protection_level(settings.voltage_limit, settings.current_limit)

    def accuracy(self, settings: SmuSettings, voltage: float, current: float) -> SmuAccuracy | None:
        return self._limits.accuracy(settings, voltage, current)

    def configure(self) -> None:
        if self._settings is not None:
            with suppress(LinkError):
                self.check()  # Setting up would hide that someone has switched it off.
        self._configured, self._settings = False, None
        if self._model is None:
            self.identify()
        self._set_up()
        self._line_levels.clear()
        for line, high in self._rest_levels.items():
            self.set_line(line, high=high)
        (self._mains,) = self._ask_numbers(self._mains_query)
        if self._mains not in (50, 60):
            raise self.link.failure(f"it reports a mains frequency of {self._mains:g} Hz")
        self._configured = True
        self.check()

    def check(self) -> None:
        if self._configured:
            self._output_is_on()

    def _output_is_on(self) -> bool:
        """Ask, and raise if the unit has restarted or someone has switched it off."""
        lost, on = self._ask_numbers(self._canary, self._output_query)
        if lost:
            raise self._went_off("its settings are back at their defaults", restarted=True)
        if self._settings is not None and not on and not self._ended_its_list():
            raise self._went_off("its output is off", restarted=False)
        return bool(on)

    def _cause_of(self, error: LinkError) -> LinkError:
        """A restart, or the off key, first shows as a bad reply. Raises SwitchedOffError for the second."""
        try:
            self.check()
        except LinkError as found:
            return found if isinstance(found, PowerCycleError) else error
        return error

    def _refusal(self, message: str) -> InstrumentError:
        self._settings = None
        self.check()  # A unit that has lost its settings refuses sound commands.
        return InstrumentError(message)

    def off(self) -> None:
        self._settings = None
        self._send_off()
        self._confirm_off()

    def validate(self, settings: SmuSettings) -> None:
        require_within(settings.nplc, *self._NPLC, "NPLC", "the SMU")
        require_within(settings.delay, 0.0, math.inf, "s", "the delay")
        refusals = []
        for name, model in self._candidates.items():
            try:
                return model.validate(name, settings)
            except RefusedValueError as refusal:
                refusals.append(refusal)
        others = ", ".join(list(self._candidates)[1:])
        raise RefusedValueError(f"{refusals[0]}; nor can any of {others}" if others else str(refusals[0]))

    @property
    def _candidates(self) -> Mapping[str, SmuModel]:
        """The model, or the whole family while it is not known."""
        return {self._model: self._MODELS[self._model]} if self._model else self._MODELS

    @property
    def _limits(self) -> SmuModel:
        return next(iter(self._candidates.values()))

    def _voltage_range(self, voltage: float) -> str:
        return f"{range_holding(self._limits.voltage_ranges, voltage):g}"

    def reading_time(self, settings: SmuSettings, *, timed: bool = False) -> float:
        timed = timed and settings.delay <= _LONGEST_DELAY
        transfer = 0.0 if timed else (BYTES_PER_READING + _BYTES_PER_QUERY) * self.link.wire.byte_time
        conversion = self._conversion_time(settings.nplc / self._mains, timed=timed)
        return settings.delay + self._usual_settling(settings) + conversion + transfer

    def _usual_settling(self, settings: SmuSettings) -> float:
        return self._limits.settling_time(settings.current_range or self._limits.current_ranges[-1])

    def source_voltage(self, settings: SmuSettings, voltage: float) -> None:
        level = self._level(settings, voltage)
        self._apply(settings, level)

    def source_open_circuit(self, settings: SmuSettings) -> None:
        self._apply(settings, None)

    def _apply(self, settings: SmuSettings, level: str | None) -> None:
        """Source the command `level`, or with None hold open circuit."""
        open_circuit = level is None
        if not self._configured:
            self.configure()
        self.validate(settings)
        before = self._settings if self._output_is_on() and open_circuit == self._open_circuit else None
        self._open_circuit = open_circuit
        self._set_ups += 1
        delay = settings.delay if settings.delay <= _LONGEST_DELAY else 0.0
        if delay and self._DELAY_REPLACES_SETTLING:
            delay += self._usual_settling(settings)
        commands = self._speed_commands(settings.nplc, delay)
        if level is not None:
            commands += [*self._unclamp_commands(settings), level]
        # Only the speed may change under a live output. For all else the relay opens first.
        if before and settings == replace(before, nplc=settings.nplc, delay=settings.delay):
            self.command(*commands)
            self._settings = settings
        else:
            self._settings = None
            self.command(self._output_command(on=False), *self._source_commands(settings), *commands)
            self._switch_on(settings)
        self._reading_time = self.reading_time(settings)

    def _source_commands(self, settings: SmuSettings) -> list[str]:
        if self._open_circuit:
            volts = self._open_circuit_limit(settings)
            source, protection = self._open_circuit_commands(volts), self._limits.protection_level(volts, 0.0)
        else:
            source, protection = self._voltage_commands(settings), self.overvoltage_protection(settings)
        remote = self.wires == 4 and not settings.two_wire
        return [*self._sense_commands(remote=remote, protection=protection), *source]

    def _open_circuit_limit(self, settings: SmuSettings) -> float:
        """A voltage limit or range below Voc would make the unit draw a large current from the cell."""
        return min(max(_LEAST_VOLTAGE_LIMIT, OVER_RANGE * settings.voltage_limit), self._limits.max_voltage)

    def _switch_on(self, settings: SmuSettings) -> None:
        """Switch on, once the limit reads back as sent: a unit can keep an old one with only a warning."""
        wanted = self._open_circuit_limit(settings) if self._open_circuit else settings.current_limit
        lost, held = self._ask_numbers(self._canary, self._limit_query())
        if lost or not math.isclose(held, wanted, rel_tol=_LIMIT_TOLERANCE):
            raise self._refusal(f"{self.link}: it holds a limit of {held:g}, not the {wanted:g} sent")
        self.command(self._output_command(on=True))
        self._settings = settings
        self.check()

    def _level(self, settings: SmuSettings, voltage: float) -> str:
        if not abs(voltage) <= settings.voltage_limit:
            require_within(voltage, -settings.voltage_limit, settings.voltage_limit, "V", "the sample")
        return self._voltage_command(voltage)

    def _live_settings(self, *, stepping: bool) -> SmuSettings:
        if self._settings is None or (stepping and self._open_circuit):
            needed = "source_voltage" if stepping else "source_voltage or source_open_circuit"
            raise InstrumentError(f"{self.link}: a reading needs {needed} first")
        return self._settings

    def read(self) -> Reading:
        return self._measure(self._live_settings(stepping=False), [])

    def read_at(self, voltage: float) -> Reading:
        settings = self._live_settings(stepping=True)
        return self._measure(settings, [self._level(settings, voltage)])

    def _measure(self, settings: SmuSettings, step: list[str]) -> Reading:
        if settings.delay > _LONGEST_DELAY:
            if step:
                self.command(*self._unclamp_commands(settings), *step)
            self.link.clock.sleep(settings.delay)
            self.check()
            step = []
        try:
            return Reading(*self._take_reading(step, _MOST_CYCLES * self._reading_time)[:4])
        except LinkError as error:
            raise self._cause_of(error) from None

    def timed_sweep(self, voltages: Sequence[float]) -> Generator[Reading, None, None]:
        settings = self._live_settings(stepping=True)
        for voltage in voltages:
            self._level(settings, voltage)
        if settings.delay > _LONGEST_DELAY:
            return _from_zero(self._step_from_host(voltages))
        return _from_zero(self._step_in_lists(voltages, settings))

    def _step_from_host(self, voltages: Sequence[float]) -> Generator[Reading, None, None]:
        for voltage in voltages:
            yield self.read_at(voltage)._replace(elapsed=self.link.clock.now())

    def _list_length(self, period: float) -> int:
        return _LONGEST_LIST

    def _step_in_lists(
        self, voltages: Sequence[float], settings: SmuSettings
    ) -> Generator[Reading, None, None]:
        period, set_up = self.reading_time(settings, timed=True), self._set_ups
        for part in batches(voltages, self._list_length(period)):
            self.check()
            self._store_list(part)
            reached = part[0]
            try:
                for voltage, reading in zip(part, self._run_list(part, period), strict=True):
                    reached = voltage
                    yield reading
            except LinkError as error:
                raise self._cause_of(error) from None
            except GeneratorExit:
                # A generator may be closed long after `off` or a new source has ended its list.
                if self._settings is not None and set_up == self._set_ups:
                    with suppress(InstrumentError):  # The next exchange will report it.
                        self._end_list(reached)
                raise
            self._end_list(reached)

    def _poll_list(self, count: int, period: float, stored: str) -> Iterator[tuple[int, int]]:
        """Wait for a running list, and yield the span of each batch of new readings, counted from 0."""
        clock, done = self.link.clock, 0
        last_progress = clock.now()
        while done < count:
            clock.sleep(min(max(period, _POLL), (count - done) * period))
            asked = clock.now()
            lost, taken = map(int, self._ask_numbers(self._canary, stored))
            stalled = taken <= done and asked - last_progress > _MOST_CYCLES * period + _PATIENCE
            if lost or taken > count or stalled:
                raise self.link.failure(f"the sweep stopped after {done} of {count} points")
            while done < taken:
                first, done = done, min(taken, done + VALUES_PER_COMMAND)
                last_progress = asked
                yield first, done


def batches(values: Sequence[_T], size: int) -> Iterator[Sequence[_T]]:
    """The values in parts of this size."""
    return (values[start : start + size] for start in range(0, len(values), size))


def _from_zero(readings: Generator[Reading, None, None]) -> Generator[Reading, None, None]:
    start = None
    with closing(readings):
        for reading in readings:
            assert reading.elapsed is not None
            start = reading.elapsed if start is None else start
            yield reading._replace(elapsed=reading.elapsed - start)
