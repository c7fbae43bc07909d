"""Keithley 2510 TEC SourceMeter."""

import math

from ivbench.instruments.errors import FaultError, InstrumentError, LinkError
from ivbench.instruments.links.link import NUMBER, Link
from ivbench.instruments.options import ZERO_CELSIUS, Amps, Volts
from ivbench.instruments.roles import Identity, Stage, require_within
from ivbench.instruments.scpi import (
    EXPONENTIAL,
    KEITHLEY_SERIAL_CLEAR,
    KEITHLEY_SERIAL_LINK,
    ScpiInstrument,
    read_identity,
)

_LOWEST, _HIGHEST = -50.0, 225.0
_CLEARANCE = 10.0
_CELSIUS = ":UNIT:TEMP CEL"
_PROTECTION = ":SOUR:TEMP:PROT"


class Keithley2510(ScpiInstrument, Stage):
    """The sensor and the PID values stay as they are set on the unit. The options protect the Peltier."""

    link_defaults = KEITHLEY_SERIAL_LINK
    temperature_range = (ZERO_CELSIUS + _LOWEST, ZERO_CELSIUS + _HIGHEST)

    def __init__(
        self, link: Link, *, max_current: Amps | None = None, max_voltage: Volts | None = None
    ) -> None:
        super().__init__(link)
        self._peltier_limits = []
        if max_current is not None:
            require_within(max_current, 0.0, 5.25, "A", "max_current of the 2510")
            self._peltier_limits.append(f":SENS:CURR:PROT {max_current:.6g}")
        if max_voltage is not None:
            require_within(max_voltage, 0.0, 10.5, "V", "max_voltage of the 2510")
            self._peltier_limits.append(f":SOUR:VOLT:PROT {max_voltage:.6g}")
        self._sensor: str | None = None
        self._limits: tuple[float, float] | None = None  # In °C.
        self._given = (False, False)
        self._setpoint: float | None = None  # In °C, while regulating.

    def identify(self) -> Identity:
        return read_identity(self.link, r"MODEL (2510)(?:-AT)?", "a Keithley 2510")

    def configure(self) -> None:
        self.command(_CELSIUS, ":FORM:ELEM TEMP", *self._peltier_limits)
        (sensor,) = self.link.ask(":TEMP:TRAN?", "([A-Z]+)")
        if self._sensor not in (None, sensor):
            raise FaultError(
                f"{self.link}: its sensor type has changed from {self._sensor} to {sensor}; "
                "save the right one in the unit's power-on setup"
            )
        self._sensor = sensor
        if self._limits is not None:
            self._send_limits(*self._limits)

    def set_limits(self, low: float, high: float) -> None:
        """These replace the unit's own 0 and 50 °C. Where none is given, its own moves only for a target."""
        bottom, top = self.temperature_range
        self._given = (low > bottom, high < top)
        own_low, own_high = self._held_limits()
        self._limits = (
            low - ZERO_CELSIUS if low > bottom else own_low,
            high - ZERO_CELSIUS if high < top else own_high,
        )
        self.configure()

    def _held_limits(self) -> tuple[float, float]:
        query = f"{_CELSIUS};{_PROTECTION}:LOW?;{_PROTECTION}:HIGH?"
        low, high = self.link.ask(query, f"({NUMBER});({NUMBER})")
        return float(low), float(high)

    def _make_room(self, setpoint: float) -> None:
        if self._limits is not None:
            (low, high), (low_given, high_given) = self._limits, self._given
            self._limits = (
                low if low_given else min(low, max(setpoint - _CLEARANCE, _LOWEST)),
                high if high_given else max(high, min(setpoint + _CLEARANCE, _HIGHEST)),
            )

    def _send_limits(self, low: float, high: float) -> None:
        commands = [f"{_PROTECTION}:HIGH {high:.3f}", f"{_PROTECTION}:LOW {low:.3f}"]
        if high <= self._held_limits()[0]:
            commands.reverse()  # The two must never cross.
        self.command(*commands, f"{_PROTECTION}:STAT ON")

    def _require_limits(self) -> None:
        if self._limits is not None and math.dist(self._held_limits(), self._limits) > 0.01:
            raise self.link.failure("its temperature limits are lost, as after a power cycle")

    def set_temperature(self, temperature: float) -> None:
        require_within(temperature, *self.temperature_range, "K", "the 2510")
        self._setpoint, setpoint = None, temperature - ZERO_CELSIUS
        self._make_room(setpoint)
        self.configure()
        self.check()  # Never drive the Peltier on a faulty sensor.
        try:
            self.command(":SOUR:FUNC:MODE TEMP", f":SOUR:TEMP {setpoint:.3f}", ":OUTP ON")
        except LinkError:
            raise
        except InstrumentError as refusal:
            self._require_limits()
            hint = "the stage and its target must lie within its temperature limits"
            raise InstrumentError(f"{refusal}; {hint}") from None
        self._setpoint = setpoint
        self.check()

    def read_temperature(self) -> float:
        query = f"{_CELSIUS};:FORM:ELEM TEMP;:OUTP?;:MEAS:TEMP?;:OUTP?"
        before, reading, after = self.link.ask(
            query, rf"([01]);({EXPONENTIAL}|\+9\.9E37);([01])", duration=0.5
        )
        if (before, after) == ("0", "1"):  # Measuring may switch the output on, as it does on a 2400.
            self.command(":OUTP OFF")
        kelvin = float(reading) + ZERO_CELSIUS
        low, high = self.temperature_range
        if not low - 1 < kelvin < high + 1:
            raise FaultError(f"{self.link}: its sensor is open or shorted: it reads {float(reading):g} C")
        return kelvin

    def check(self) -> None:
        self.read_temperature()
        self._require_limits()
        query = f"{_PROTECTION}:HIGH:TRIP?;{_PROTECTION}:LOW:TRIP?;:SOUR:TEMP?;:OUTP?"
        hot, cold, setpoint, on = self.link.ask(query, f"([01]);([01]);({NUMBER});([01])")
        if "1" in (hot, cold):
            side = "upper" if hot == "1" else "lower"
            raise FaultError(f"{self.link}: it cut its output at its {side} temperature limit")
        if self._setpoint is not None and (on == "0" or abs(float(setpoint) - self._setpoint) > 0.002):
            raise self.link.failure(f"it no longer holds {self._setpoint:g} C, as after a power cycle")

    def off(self) -> None:
        self._setpoint = None
        self.link.interrupt(KEITHLEY_SERIAL_CLEAR)
        self.link.write(":OUTP OFF")
        self._confirm_off()

    def is_off(self) -> bool:
        return not self._ask_switch(":OUTP?")
