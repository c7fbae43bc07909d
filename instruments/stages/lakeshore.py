"""Lake Shore 335 and 336 temperature controllers."""

import math
from dataclasses import replace
from typing import ClassVar, Literal

from ivbench.instruments.errors import FaultError, InstrumentError
from ivbench.instruments.held_output import POWER_ON
from ivbench.instruments.links.link import NUMBER, Link
from ivbench.instruments.options import ZERO_CELSIUS, KelvinPerSecond
from ivbench.instruments.roles import Identity, Loosened, require_choice, require_within
from ivbench.instruments.scpi import SCPI_LINK, read_identity
from ivbench.instruments.stages.controller import UPPER, Controller

HeaterRange = Literal["low", "medium", "high"]

_RANGES = ("off", "low", "medium", "high")
_USUAL_RANGE = _RANGES.index("medium")
_MODE, _RANGE = "OUTMODE", "RANGE"
_CLOSED_LOOP, _ZONES = 1, 2
_OTHER_MODES = {0: "off", 3: "open loop"}
_LAST_DIGIT = 0.011  # Of a setpoint as it is read back.
_COOLED_SINCE_TRIP = 1.0  # Kelvin.
_SENSOR_FAULTS = {1: "invalid", 16: "under range", 32: "over range", 64: "zero (shorted)", 128: "open"}
_HEATER_FAULTS = {"1": "open", "2": "shorted"}
_REFUSED = 16 | 32  # Execution and command errors in *ESR?.
_READ_BACK_WAIT = 0.1  # Sooner than this after a write, a query can give the old value.
_SENSOR = r"([+-]\d+\.\d+(?:E[+-]\d+)?);(\d{1,3})"


class LakeShore336(Controller):
    """One heater output and its control input. The sensor's curve and the PID values stay as they are."""

    link_defaults = replace(
        SCPI_LINK,
        read_termination="\r\n",
        baud_rate=57600,
        data_bits=7,
        parity="odd",
        pause=0.05,
        ends_stray_input=True,
    )
    temperature_range = (0.1, 1500.0)
    _SIDES = (UPPER,)
    _MODEL: ClassVar[str] = "336"
    _INPUTS: ClassVar[str] = "ABCD"

    def __init__(
        self,
        link: Link,
        *,
        input: Literal["A", "B", "C", "D"] = "A",
        output: Literal[1, 2] = 1,
        heater_range: HeaterRange | None = None,
        ramp: KelvinPerSecond | None = None,
    ) -> None:
        super().__init__(link)
        require_choice("input", input, tuple(self._INPUTS))
        require_choice("output", output, (1, 2))
        require_choice("heater_range", heater_range, (None, *_RANGES[1:]))
        if ramp is not None:
            require_within(60 * ramp, 0.1, 100.0, "K/min", "the ramp")
        self._input, self._output, self._ramp = input, output, ramp
        self._sensor_query = f"KRDG? {input};RDGST? {input}"
        self._input_number = self._INPUTS.index(input) + 1
        self._range = _RANGES.index(heater_range or "off")
        self._setpoint: float | None = None  # In the input's unit, while regulating.

    def identify(self) -> Identity:
        return read_identity(self.link, f"MODEL({self._MODEL})", f"a Lake Shore {self._MODEL}")

    def _read_setting(self, name: str) -> float:
        return self.link.ask_number(f"TLIMIT? {self._input}") or math.inf

    def _write_setting(self, name: str, value: float) -> None:
        if name == UPPER:
            self._command(f"TLIMIT {self._input},{0 if math.isinf(value) else value:.2f}")
        elif name == _MODE:
            self._command(f"OUTMODE {self._output},{value:.0f},{self._input_number},{self._loop()[2]}")

    def _regulate(self, temperature: float) -> None:
        self._setpoint, offset = None, self._unit_offset()
        self._close_loop()
        if self._ramp is None:
            ramps, rate = self.link.ask(f"RAMP? {self._output}", f"([01]),({NUMBER})")
            self._ramp = int(ramps) * float(rate) / 60
        if self._ramp:  # A ramp runs from the old setpoint, which may be anywhere.
            self._command(f"RAMP {self._output},0,{60 * self._ramp:.1f}")
            self._command(f"SETP {self._output},{self.read_temperature() - offset:.3f}")
            self._command(f"RAMP {self._output},1,{60 * self._ramp:.1f}")
        self._command(f"SETP {self._output},{temperature - offset:.3f}")  # More decimals are misread.
        if not self._on:
            self._switch_on()
        self._setpoint = temperature - offset
        self.check()

    def _switch_on(self) -> None:
        """A lower range that the lab has running stays, unless the bench file names another."""
        held = self._held_range()
        self._range = self._range or min(held or _USUAL_RANGE, _USUAL_RANGE)
        if 0 < held < self._range:
            change = f"its heater range was raised from {_RANGES[held]} to {_RANGES[self._range]}"
            self._loosened[_RANGE] = Loosened(_RANGE, held, change)  # Off is range 0, which then stays.
        self._command(f"RANGE {self._output},{self._range}")
        self._on = True

    def read_temperature(self) -> float:
        return self._sound_temperature(*self.link.ask(self._sensor_query, _SENSOR))

    def _sound_temperature(self, kelvin: str, status: str) -> float:
        faults = [name for bit, name in _SENSOR_FAULTS.items() if int(status) & bit]
        if int(status) or float(kelvin) <= 0:
            fault = ", ".join(faults) or "invalid"
            raise FaultError(f"{self.link}: the sensor on input {self._input} is faulty: it reads {fault}")
        return float(kelvin)

    def check(self) -> None:
        # In one message, since a second would hold up a sweep for the pause between them.
        queries = (f"{name}? {self._output}" for name in ("HTRST", "SETP", "RAMPST", "RANGE"))
        *sensor, heater, setpoint, ramping, power, events = self.link.ask(
            ";".join([self._sensor_query, *queries, "*ESR?"]),
            rf"{_SENSOR};(\d);({NUMBER});([01]);(\d);(\d{{1,3}})",
        )
        temperature = self._sound_temperature(*sensor)
        if heater != "0":
            raise FaultError(f"{self.link}: heater {self._output} is {_HEATER_FAULTS.get(heater, 'faulty')}")
        if not self._on:
            return
        restarted, limit = bool(int(events) & POWER_ON), self._limits.get(UPPER, math.inf)
        if power == "0" and temperature >= limit - _COOLED_SINCE_TRIP:
            raise FaultError(f"{self.link}: it cut the heater at its limit of {limit:g} K")
        if power == "0":
            raise self._lost("its heater is off", restarted=restarted)
        # During a ramp the controller reports the moving setpoint.
        if (
            self._setpoint is not None
            and ramping == "0"
            and abs(float(setpoint) - self._setpoint) > _LAST_DIGIT
        ):
            finding = f"its setpoint is {float(setpoint):g}, not the {self._setpoint:g} sent"
            raise self._lost(finding, restarted=restarted, off=False)
        self._restarted = False  # It can be set to come back on by itself.

    def _switch_off(self) -> None:
        self.link.write("")  # Ends any half-sent command.
        self.link.write(f"RANGE {self._output},0")
        self.link.hold(_READ_BACK_WAIT)
        self._confirm_off()

    def is_off(self) -> bool:
        return self._held_range() == 0

    def _held_range(self) -> int:
        return int(self.link.ask(f"RANGE? {self._output}", r"(\d)")[0])

    def _command(self, command: str) -> None:
        earlier, events = map(int, self.link.ask(f"*ESR?;{command};*ESR?", r"(\d{1,3});(\d{1,3})"))
        self._restarted |= self._on and bool(earlier & POWER_ON)
        self.link.hold(_READ_BACK_WAIT)
        if events & _REFUSED:
            raise InstrumentError(f"{self.link}: it refused {command!r}")

    def _unit_offset(self) -> float:
        """A setpoint is in the control input's preferred unit."""
        (unit,) = self.link.ask(f"INTYPE? {self._input}", r"(?:\d+,){4}([123])")
        if unit == "3":
            raise InstrumentError(
                f"{self.link}: input {self._input} takes setpoints in sensor units; "
                "set its preferred unit to kelvin or Celsius"
            )
        return ZERO_CELSIUS if unit == "2" else 0.0

    def _loop(self) -> tuple[int, ...]:
        """The output's mode, its control input, and whether it comes back on after a power cycle."""
        return tuple(map(int, self.link.ask(f"OUTMODE? {self._output}", r"(\d),(\d),(\d)")))

    def _close_loop(self) -> None:
        mode, sensor, _ = self._loop()
        if sensor not in (0, self._input_number):
            # Pointing the heater at another sensor, unasked, could run it away.
            raise InstrumentError(
                f"{self.link}: output {self._output} is controlled by input {chr(ord('@') + sensor)}, "
                f"and the bench file says input {self._input}; change one of them"
            )
        if mode not in (_CLOSED_LOOP, _ZONES):
            before = _OTHER_MODES.get(mode, f"mode {mode}")
            change = f"its output {self._output} was changed from {before} to closed loop"
            self._change(_MODE, mode, _CLOSED_LOOP, change)
        elif not sensor:
            self._write_setting(_MODE, mode)


class LakeShore335(LakeShore336):
    """The same commands, with two inputs and no network port."""

    _MODEL = "335"
    _INPUTS = "AB"

    def configure(self) -> None:
        self._command("EMUL 0,0")  # It may have been left imitating a 331.
