"""Ossila's X200 source-measure unit, which sources only voltage and has no sense leads."""

import math
from collections.abc import Generator, Sequence
from typing import ClassVar, Literal

from ivbench.instruments.links.link import NUMBER, Link
from ivbench.instruments.links.wire import LinkDefaults
from ivbench.instruments.roles import SIMULATED_MARK, Identity, Reading, SmuSettings, require_choice
from ivbench.instruments.smus.models import SmuModel, range_holding
from ivbench.instruments.smus.source_meter import SourceMeter

RANGES = (2e-5, 2e-4, 2e-3, 2e-2, 0.2)
"""In amperes. The unit numbers them from 5 down to 1."""
X200 = SmuModel(((10.0, RANGES[-1]),), (10.0,), RANGES, digital_lines=1)
FACTORY_LIMIT = 0.225
"""Amperes. Ours is always lower, so this one shows a restart."""
SAMPLE_TIME = 1 / 36 / 64
"""Seconds for one conversion at oversampling 0. Each step doubles it, and 5 gives 36 pairs a second."""

_MOST_OVERSAMPLING = 9
_MAINS = 50  # Only to turn NPLC into a time.
_SETTING_TIME = 0.01  # Seconds that cohesivm's driver leaves after each setting.
_HEADROOM = 3.0  # The next step's current may be this many times the largest so far.
_COARSE = 0.01  # A reading below this share of its range is taken again on the next lower one.


def _oversampling(aperture: float) -> int:
    return min(max(round(math.log2(aperture / SAMPLE_TIME)), 0), _MOST_OVERSAMPLING)


class OssilaX200(SourceMeter):
    """One channel. Its limit is a trip: the output falls to 0 V, and the reading has no current.

    So autoranging, which is done here, takes each step on a range that it is unlikely to overload.
    Digital line 1 is its shutter output.
    """

    link_defaults = LinkDefaults(marker=("cloi hello", "(?i:hello world)!?"))
    limit_is_a_trip = True
    _MODELS: ClassVar = {"X200": X200}
    _canary, _output_query, _mains_query = "restarted", "enabled", "mains"

    def __init__(self, link: Link, *, channel: Literal[1, 2] = 1, wires: Literal[2] = 2) -> None:
        require_choice("channel", channel, (1, 2))
        require_choice("wires", wires, (2,))
        super().__init__(link, wires, None, None)
        self.channel = channel
        self._level_command = self._voltage_command(0.0)  # As last sent.
        self._range_command = ""  # Likewise.
        self._delay = 0.0
        self._peak: float | None = None  # The largest current since the source was set up, or tripped.

    def identify(self) -> Identity:
        self.link.synchronize()
        (version,) = self.link.ask("version", "([ -~]+)")
        # No source shows a query for its serial number, so the twin marks its version.
        serial = SIMULATED_MARK if version.startswith(SIMULATED_MARK) else ""
        return self._identify(Identity("X200", serial, f"Ossila source-measure unit, version {version}"))

    def is_off(self) -> bool:
        return not self._get("enabled")

    def line_is_high(self, line: int) -> bool:
        """It can't be asked, but an answer to anything shows that the command has arrived."""
        self.link.synchronize()
        return self._line_levels.get(line, False)

    def command(self, *commands: str) -> None:
        """It reports no refusal."""
        for command in commands:
            self.link.write(command)
            self.link.hold(_SETTING_TIME)
            if " set voltage " in command:
                self._level_command = command
            elif " set range " in command:
                self._range_command = command
                self._get("range")  # It answers once its relays have moved.

    def _set(self, **settings: float) -> list[str]:
        # No source shows that it reads an exponent.
        numbers = {name: f"{value:.9f}".rstrip("0").rstrip(".") for name, value in settings.items()}
        return [f"smu{self.channel} set {name} {number}" for name, number in numbers.items()]

    def _get(self, name: str) -> float:
        if name == self._mains_query:
            return _MAINS
        if name == self._canary:
            return self._get("limiti") > (RANGES[-1] + FACTORY_LIMIT) / 2
        number, true = self.link.ask(f"smu{self.channel} get {name}", f"({NUMBER})|(?i:(true)|false)")
        return float(number or bool(true))

    def _ask_numbers(self, *queries: str) -> list[float]:
        # The restart is asked for last, since it explains any other answer.
        return [self._get(name) for name in reversed(queries)][::-1]

    def _output_command(self, *, on: bool) -> str:
        return self._set(enabled=on)[0]

    def _voltage_command(self, voltage: float) -> str:
        return self._set(voltage=voltage)[0]

    def _limit_query(self) -> str:
        return "limitv" if self._open_circuit else "limiti"

    def _send_off(self) -> None:
        self.command(*self._set(enabled=0, hiz=1, voltage=0))

    def _set_up(self) -> None:
        self._send_off()
        self.command(*self._set(limiti=RANGES[-1], filter=1), "cloi set precision 7")

    def _line_commands(self, line: int, *, high: bool) -> list[str]:
        return [f"shutter set {high}"]

    def _voltage_commands(self, settings: SmuSettings) -> list[str]:
        self._peak, self._range_command = None, ""
        return self._set(voltage=0, limiti=settings.current_limit, limitv=X200.max_voltage, hiz=0)

    def _open_circuit_commands(self, protection: float) -> list[str]:
        return self._set(hiz=1, voltage=0, limitv=protection)

    def _speed_commands(self, nplc: float, delay: float) -> list[str]:
        self._delay = delay
        return self._set(osr=_oversampling(nplc / _MAINS))

    def _conversion_time(self, aperture: float, *, timed: bool) -> float:
        return 2 * SAMPLE_TIME * 2.0 ** _oversampling(aperture) + _SETTING_TIME

    def _unclamp_commands(self, settings: SmuSettings) -> list[str]:
        return self._to_range(self._range_for_step(settings))

    def _range_for_step(self, settings: SmuSettings) -> float:
        expected = math.inf if self._peak is None else _HEADROOM * self._peak
        return range_holding(RANGES, settings.current_range or min(expected, settings.current_limit))

    def _to_range(self, scale: float) -> list[str]:
        commands = self._set(range=len(RANGES) - RANGES.index(scale))
        return [] if commands == [self._range_command] else commands

    def _take_reading(self, step: list[str], duration: float) -> Reading:
        settings = self._live_settings(stepping=False)
        if self._open_circuit:
            return self._read_after([], self._delay, duration)
        scale = self._range_for_step(settings)
        # Setting the level again ends a trip.
        step = step or ([self._level_command] if self._peak is None else [])
        reading = self._read_after([*self._to_range(scale), *step], self._delay, duration)
        if reading.overflow:
            self._peak = None
            return self._take_reading([], duration) if self._range_for_step(settings) > scale else reading
        while not settings.current_range and abs(reading.current) < _COARSE * scale and scale > RANGES[0]:
            scale = RANGES[RANGES.index(scale) - 1]
            reading = self._read_after(self._to_range(scale), 0.0, duration)
        self._peak = None if reading.overflow else max(self._peak or 0.0, abs(reading.current))
        return reading

    def _read_after(self, commands: list[str], delay: float, duration: float) -> Reading:
        self.command(*commands)
        self.link.clock.sleep(delay)
        query, pair = f"smu{self.channel} measure 1", rf"\[({NUMBER}),({NUMBER});?\]"
        voltage, current = self.link.ask(query, rf"{pair}|[^,]*", duration=duration)
        if self.is_off():  # It would go on giving numbers.
            raise self.link.failure("its output is off")
        if voltage is not None:
            return Reading(float(voltage), -float(current))
        if not self._get("error"):
            raise self.link.failure(f"its reply to {query!r} has no reading")
        level = math.nan if self._open_circuit else float(self._level_command.split()[-1])
        return Reading(level, math.nan, compliance=True, overflow=True)

    def _store_list(self, voltages: Sequence[float]) -> None:
        """Its own sweep can't be interrupted, so the steps are timed here."""

    def _run_list(self, voltages: Sequence[float], period: float) -> Generator[Reading, None, None]:
        return self._step_from_host(voltages)

    def _end_list(self, voltage: float) -> None:
        """It holds the last step."""
