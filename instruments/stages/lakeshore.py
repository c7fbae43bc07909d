"""Lake Shore 335 and 336 temperature controllers."""

import math
from dataclasses import replace
from typing import ClassVar, Literal

from ivbench.instruments.errors import FaultError, InstrumentError
from ivbench.instruments.links.link import NUMBER, Link
from ivbench.instruments.options import ZERO_CELSIUS, KelvinPerSecond
from ivbench.instruments.roles import Identity, Stage, require_choice, require_within
from ivbench.instruments.scpi import SCPI_LINK, read_identity

HeaterRange = Literal["low", "medium", "high"]

_HEATER_RANGES = {"low": 1, "medium": 2, "high": 3}
_SENSOR_FAULTS = {1: "invalid", 16: "under range", 32: "over range", 64: "zero (shorted)", 128: "open"}
_HEATER_FAULTS = {"1": "open", "2": "shorted"}
_REFUSED = 16 | 32  # Execution and command errors in *ESR?.
_READ_BACK_WAIT = 0.1  # Sooner than this after a write, a query can give the old value.
_SENSOR = r"([+-]\d+\.\d+(?:E[+-]\d+)?);(\d{1,3})"


class LakeShore336(Stage):
    """One heater output and its control input. The sensor's curve and the PID values stay as they are."""

    link_defaults = replace(
        SCPI_LINK, read_termination="\r\n", baud_rate=57600, data_bits=7, parity="odd", pause=0.05
    )
    temperature_range = (0.1, 1500.0)
    _MODEL: ClassVar[str] = "336"
    _INPUTS: ClassVar[str] = "ABCD"

    def __init__(
        self,
        link: Link,
        *,
        input: Literal["A", "B", "C", "D"] = "A",
        output: Literal[1, 2] = 1,
        heater_range: HeaterRange = "medium",
        ramp: KelvinPerSecond | None = None,
    ) -> None:
        super().__init__(link)
        require_choice("input", input, tuple(self._INPUTS))
        require_choice("output", output, (1, 2))
        require_choice("heater_range", heater_range, _HEATER_RANGES)
        if ramp is not None:
            require_within(60 * ramp, 0.1, 100.0, "K/min", "the ramp")
        self._input, self._output, self._ramp = input, output, ramp
        self._sensor_query = f"KRDG? {input};RDGST? {input}"
        self._range = _HEATER_RANGES[heater_range]
        self._limit = math.inf
        self._setpoint: float | None = None  # In the input's unit, while regulating.

    def identify(self) -> Identity:
        return read_identity(self.link, f"MODEL({self._MODEL})", f"a Lake Shore {self._MODEL}")

    def set_limits(self, low: float, high: float) -> None:
        """The controller has an upper limit only. Given none, it keeps the one that the lab set."""
        if high < self.temperature_range[1]:
            self._command(f"TLIMIT {self._input},{high:.2f}")
        self._limit = self.link.ask_number(f"TLIMIT? {self._input}") or math.inf

    def set_temperature(self, temperature: float) -> None:
        require_within(temperature, *self.temperature_range, "K", f"the Lake Shore {self._MODEL}")
        self._setpoint = None
        self.read_temperature()  # Never heat on a faulty sensor.
        setpoint = temperature - self._unit_offset()
        self._close_loop()
        if self._ramp is not None:
            self._command(f"RAMP {self._output},1,{60 * self._ramp:.1f}")
        self._command(f"SETP {self._output},{setpoint:.3f}")  # More decimals are misread.
        self._command(f"RANGE {self._output},{self._range}")
        self._setpoint = setpoint
        self.check()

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
        *sensor, heater, setpoint, ramping, power = self.link.ask(
            ";".join([self._sensor_query, *queries]), rf"{_SENSOR};(\d);({NUMBER});([01]);(\d)"
        )
        temperature = self._sound_temperature(*sensor)
        if heater != "0":
            raise FaultError(f"{self.link}: heater {self._output} is {_HEATER_FAULTS.get(heater, 'faulty')}")
        if self._setpoint is None:
            return
        if power == "0" and temperature >= self._limit - 1:
            raise FaultError(f"{self.link}: it cut the heater at its limit of {self._limit:g} K")
        if power == "0":
            raise self.link.failure("its heater has gone off, as after a power cycle")
        # During a ramp the controller reports the moving setpoint.
        if ramping == "0" and abs(float(setpoint) - self._setpoint) > 0.011:
            raise self.link.failure(f"its setpoint is {float(setpoint):g}, not the {self._setpoint:g} sent")

    def off(self) -> None:
        self._setpoint = None
        self.link.write("")  # Ends any half-sent command.
        self.link.write(f"RANGE {self._output},0")
        self.link.hold(_READ_BACK_WAIT)
        self._confirm_off()

    def is_off(self) -> bool:
        return self.link.ask(f"RANGE? {self._output}", r"(\d)") == ("0",)

    def _command(self, command: str) -> None:
        (status,) = self.link.ask(f"*CLS;{command};*ESR?", r"(\d{1,3})")
        self.link.hold(_READ_BACK_WAIT)
        if int(status) & _REFUSED:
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

    def _close_loop(self) -> None:
        mode, sensor = self.link.ask(f"OUTMODE? {self._output}", r"(\d),(\d),\d")
        wanted = self._INPUTS.index(self._input) + 1
        if int(sensor) not in (0, wanted):
            # Pointing the heater at another sensor, unasked, could run it away.
            raise InstrumentError(
                f"{self.link}: output {self._output} is controlled by input {chr(ord('@') + int(sensor))}, "
                f"and the bench file says input {self._input}; change one of them"
            )
        if mode not in ("1", "2") or sensor == "0":
            self._command(f"OUTMODE {self._output},1,{wanted},0")


class LakeShore335(LakeShore336):
    """The same commands, with two inputs and no network port."""

    _MODEL = "335"
    _INPUTS = "AB"

    def configure(self) -> None:
        self._command("EMUL 0,0")  # It may have been left imitating a 331.
