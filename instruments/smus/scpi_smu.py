"""The order of work that every SCPI source-measure unit shares. A family adds its own commands."""

import math
from abc import abstractmethod
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import ClassVar, TypeVar

from ivbench.instruments.errors import InstrumentError, LinkError, PowerCycleError
from ivbench.instruments.links.link import NUMBER, Link
from ivbench.instruments.roles import (
    Identity,
    Reading,
    Smu,
    SmuAccuracy,
    SmuSettings,
    require_choice,
    require_within,
)
from ivbench.instruments.scpi import ScpiInstrument, read_identity
from ivbench.instruments.smus.models import OVER_RANGE, SmuModel, range_holding, require_able

_T = TypeVar("_T")

_LONGEST_DELAY = 1.0  # Longer delays are waited out here, so that the unit stays free to hear "off".
_LONGEST_LIST = 2500
_VALUES_PER_COMMAND = 100
_BYTES_PER_READING = 60
_BYTES_PER_QUERY = 35
_POLL = 0.1
_PATIENCE = 2.0  # Seconds, beyond the slowest reading, for which a list may show no progress.
_MOST_CYCLES = 4  # Autorange may repeat a reading on this many ranges (2400 user's manual, p. 7-3).
_MOST_REPEATS = 40  # In one list: there and back over every range.
_LEAST_VOLTAGE_LIMIT = 2.0  # At open circuit: above the Voc of any single junction or tandem.
_LIMIT_TOLERANCE = 0.01  # A unit rounds a limit to its own resolution.
_NO_VALUE = 9e37  # Overflow is 9.9e37, and "not measured" 9.91e37.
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


class ScpiSmu(ScpiInstrument, Smu):
    """The output goes on only after the unit has accepted every setting."""

    _MODELS: ClassVar[Mapping[str, SmuModel]]
    _NPLC: ClassVar[tuple[float, float]] = (0.01, 10.0)
    _DELAY_REPLACES_SETTLING: ClassVar[bool] = True
    """False if the unit adds its automatic delay to the one that is set."""
    _POINT: ClassVar[str]
    """A regular expression for one reading. Its groups go to `_decode`."""

    _source = ":SOUR"
    _output = ":OUTP"
    _read_query: str
    _canary: str
    """A query that gives 0 once configured, and 1 after a power cycle or a reset."""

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
    def _decode(self, fields: Sequence[str]) -> Reading:
        """One reading, with the unit's time stamp as `elapsed`."""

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

    def _identify(self, model_pattern: str, family: str) -> Identity:
        identity = read_identity(self.link, model_pattern, family)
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

    def _reset_commands(self, *one_by_one: str) -> list[str]:
        """A reset sets the digital lines high. If one must stay low, what matters is set `one_by_one`."""
        return ["*RST"] if all(self._rest_levels.values()) else list(one_by_one)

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
        self._mains = self.link.ask_number(":SYST:LFR?")
        if self._mains not in (50, 60):
            raise self.link.failure(f"it reports a mains frequency of {self._mains:g} Hz")
        self._configured = True
        self.check()

    def check(self) -> None:
        if not self._configured:
            return
        lost, on = self.link.ask(f"{self._canary};{self._output}?", "([01]);([01])")
        if lost == "1":
            raise self._went_off("its settings are back at their defaults", restarted=True)
        if self._settings is not None and on == "0" and not self._ended_its_list():
            raise self._went_off("its output is off", restarted=False)

    @contextmanager
    def _naming_the_cause(self) -> Iterator[None]:
        """A restart, or the off key, first shows as a bad reply. Raise the true cause if it is found."""
        try:
            yield
        except LinkError as error:
            try:
                self.check()
            except LinkError as cause:
                raise (cause if isinstance(cause, PowerCycleError) else error) from None
            raise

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
        require_able(self._candidates, settings)

    @property
    def _candidates(self) -> Mapping[str, SmuModel]:
        """The model, or the whole family while it is not known."""
        return {self._model: self._MODELS[self._model]} if self._model else self._MODELS

    @property
    def _limits(self) -> SmuModel:
        return next(iter(self._candidates.values()))

    def _voltage_range(self, voltage: float) -> str:
        return f"{range_holding(self._limits.voltage_ranges, voltage):g}"

    def _fixed_range(self, settings: SmuSettings, sense: str = ":SENS") -> list[str]:
        if settings.current_range is None:
            return []
        scale = range_holding(self._limits.current_ranges, settings.current_range)
        return [f"{sense}:CURR:RANG:AUTO OFF", f"{sense}:CURR:RANG {scale:g}"]

    def reading_time(self, settings: SmuSettings, *, timed: bool = False) -> float:
        timed = timed and settings.delay <= _LONGEST_DELAY
        transfer = 0.0 if timed else (_BYTES_PER_READING + _BYTES_PER_QUERY) * self.link.wire.byte_time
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
        self.check()
        before, self._settings = self._settings, None
        same_source = before is not None and open_circuit == self._open_circuit
        self._open_circuit = open_circuit
        self._set_ups += 1
        delay = settings.delay if settings.delay <= _LONGEST_DELAY else 0.0
        if delay and self._DELAY_REPLACES_SETTLING:
            delay += self._usual_settling(settings)
        commands = self._speed_commands(settings.nplc, delay)
        if level is not None:
            commands += [*self._unclamp_commands(settings), level]
        # Only the speed may change under a live output. For all else the relay opens first.
        if not (
            same_source and before and settings == replace(before, nplc=settings.nplc, delay=settings.delay)
        ):
            commands = [f"{self._output} OFF", *self._source_commands(settings), *commands]
        self.command(*commands)
        self._switch_on(settings)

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

    @abstractmethod
    def _limit_query(self) -> str:
        """The query for the limit that guards the present source function."""

    def _switch_on(self, settings: SmuSettings) -> None:
        """Switch on, once the limit reads back as sent: a unit can keep an old one with only a warning."""
        wanted = self._open_circuit_limit(settings) if self._open_circuit else settings.current_limit
        pattern = f"([01]);({NUMBER})"
        lost, held = self.link.ask(f"{self._canary};{self._limit_query()}", pattern)
        if lost == "1" or not math.isclose(float(held), wanted, rel_tol=_LIMIT_TOLERANCE):
            raise self._refusal(f"{self.link}: it holds a limit of {float(held):g}, not the {wanted:g} sent")
        self.command(f"{self._output} ON")
        self._settings, self._reading_time = settings, self.reading_time(settings)
        self.check()

    def _level(self, settings: SmuSettings, voltage: float) -> str:
        if not abs(voltage) <= settings.voltage_limit:
            require_within(voltage, -settings.voltage_limit, settings.voltage_limit, "V", "the sample")
        return f"{self._source}:VOLT {voltage:.7g}"

    def _live_settings(self, *, stepping: bool) -> SmuSettings:
        if self._settings is None or (stepping and self._open_circuit):
            needed = "source_voltage" if stepping else "source_voltage or source_open_circuit"
            raise InstrumentError(f"{self.link}: a reading needs {needed} first")
        return self._settings

    def read(self) -> Reading:
        return self._measure(self._live_settings(stepping=False), "")

    def read_at(self, voltage: float) -> Reading:
        settings = self._live_settings(stepping=True)
        return self._measure(settings, self._level(settings, voltage) + ";")

    def _measure(self, settings: SmuSettings, step: str) -> Reading:
        if settings.delay > _LONGEST_DELAY:
            unclamp = self._unclamp_commands(settings) if step else []
            self.link.ask(";".join([*unclamp, f"{step}{self._output}?"]), "[01]")
            self.link.clock.sleep(settings.delay)
            self.check()
            step = ""
        (reading,) = self._fetch(f"{self._output}?;{step}{self._read_query}", 1, self._reading_time)
        return Reading(*reading[:4])

    def _fetch(self, query: str, count: int, duration: float = 0.0, proof: str = "1") -> list[Reading]:
        """Ask a query whose reply is `proof` that the settings hold, a semicolon, and `count` readings."""
        repeats = min((_MOST_CYCLES - 1) * count, _MOST_REPEATS)
        with self._naming_the_cause():
            size = _BYTES_PER_READING * count + 2
            reply = self.link.query(query, duration=duration * (1 + repeats / count), size=size)
            if count == 1:
                return [self._decode(self.link.parse(query, reply, f"{proof};{self._POINT}"))]
            (data,) = self.link.parse(query, reply, rf"{proof};([^,;]+(?:,[^,;]+){{{4 * count - 1}}})")
            points = (",".join(values) for values in _batches(data.split(","), 4))
            return [self._decode(self.link.parse(query, point, self._POINT)) for point in points]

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
        for part in _batches(voltages, self._list_length(period)):
            self.check()
            for index, batch in enumerate(_batches(part, _VALUES_PER_COMMAND)):
                values = ",".join(f"{voltage:.7g}" for voltage in batch)
                self.command(f"{self._source}:LIST:VOLT{':APP' if index else ''} {values}")
            reached = part[0]
            try:
                for voltage, reading in zip(part, self._run_list(part, period), strict=True):
                    reached = voltage
                    yield reading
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
            lost, taken = self.link.ask(f"{self._canary};{stored}", r"([01]);\+?(\d+)")
            stalled = int(taken) <= done and asked - last_progress > _MOST_CYCLES * period + _PATIENCE
            if lost == "1" or int(taken) > count or stalled:
                self.check()
                raise self.link.failure(f"the sweep stopped after {done} of {count} points")
            while done < int(taken):
                first, done = done, min(int(taken), done + _VALUES_PER_COMMAND)
                last_progress = asked
                yield first, done


def _batches(values: Sequence[_T], size: int) -> Iterator[Sequence[_T]]:
    return (values[start : start + size] for start in range(0, len(values), size))


def _from_zero(readings: Generator[Reading, None, None]) -> Generator[Reading, None, None]:
    start = None
    with closing(readings):
        for reading in readings:
            assert reading.elapsed is not None
            start = reading.elapsed if start is None else start
            yield reading._replace(elapsed=reading.elapsed - start)
