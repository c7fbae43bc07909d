"""Keithley 2510 TEC SourceMeter."""

from ivbench.instruments.errors import FaultError, InstrumentError, LinkError
from ivbench.instruments.held_output import has_restarted
from ivbench.instruments.links.link import NUMBER, Link
from ivbench.instruments.options import ZERO_CELSIUS, Amps, Volts, option
from ivbench.instruments.roles import Identity, require_within
from ivbench.instruments.scpi import (
    EXPONENTIAL,
    KEITHLEY_SERIAL_CLEAR,
    KEITHLEY_SERIAL_LINK,
    ScpiInstrument,
    read_identity,
)
from ivbench.instruments.stages.controller import LOWER, UPPER, Controller

_CELSIUS = ":UNIT:TEMP CEL"
_PROTECTION = ":SOUR:TEMP:PROT"
_SETTINGS = {
    UPPER: f"{_PROTECTION}:HIGH",
    LOWER: f"{_PROTECTION}:LOW",
    "current": ":SENS:CURR:PROT",
    "voltage": ":SOUR:VOLT:PROT",
}
_LAST_DIGIT = 0.002  # Of a temperature as it is sent.


class Keithley2510(ScpiInstrument, Controller):
    """The sensor and the PID values stay as they are set on the unit. The options protect the Peltier."""

    link_defaults = KEITHLEY_SERIAL_LINK
    temperature_range = (ZERO_CELSIUS - 50, ZERO_CELSIUS + 225)
    _HAS_FACTORY_LIMITS = True  # 0 and 50 °C.

    def __init__(
        self, link: Link, *, max_current: Amps | None = None, max_voltage: Volts | None = None
    ) -> None:
        super().__init__(link)
        self._peltier_limits = []
        # The ranges are those of table 3-8 in the user's manual.
        for name, limit, span, unit in (
            ("current", max_current, (1.0, 5.25), "A"),
            ("voltage", max_voltage, (0.5, 10.5), "V"),
        ):
            if limit is not None:
                with option(f"max_{name}"):
                    require_within(limit, *span, unit, f"the 2510's {name} limit")
                self._peltier_limits.append((name, limit, unit))
        self._sensor: str | None = None
        self._setpoint: float | None = None  # In °C, while regulating.

    def identify(self) -> Identity:
        return read_identity(self.link, r"MODEL (2510)(?:-AT)?", "a Keithley 2510")

    def configure(self) -> None:
        self._heed_others()
        (sensor,) = self.link.ask(":TEMP:TRAN?", "([A-Z]+)")
        if self._sensor not in (None, sensor):
            raise FaultError(
                f"{self.link}: its sensor type has changed from {self._sensor} to {sensor}; "
                "save the right one in the unit's power-on setup"
            )
        self._sensor = sensor
        for name, limit, unit in self._peltier_limits:
            held = self._read_setting(name)
            labs = self._found.get(name, held)
            change = f"its {name} limit was raised from {labs:g} {unit} to {limit:g} {unit}"
            self._change(name, held, limit, change if limit > labs else None)

    def _read_setting(self, name: str) -> float:
        return self.link.ask_number(f"{_CELSIUS};{_SETTINGS[name]}?") + ZERO_CELSIUS * (name in self._SIDES)

    def _write_setting(self, name: str, value: float) -> None:
        self.command(_CELSIUS, f"{_SETTINGS[name]} {value - ZERO_CELSIUS * (name in self._SIDES):.3f}")

    def _require_limits(self) -> None:
        """For the moments in which our own `*CLS` would hide a power cycle."""
        wanted = {**self._limits, **{name: limit for name, limit, _ in self._peltier_limits}}
        if any(abs(self._read_setting(name) - limit) > 0.01 for name, limit in wanted.items()):
            self._on = False
            raise self._went_off("its limits are lost", restarted=True)

    def _regulate(self, temperature: float) -> None:
        self._setpoint, setpoint = None, temperature - ZERO_CELSIUS
        self.configure()
        try:
            self.command(
                f"{_PROTECTION}:STAT ON", ":SOUR:FUNC:MODE TEMP", f":SOUR:TEMP {setpoint:.3f}", ":OUTP ON"
            )
        except LinkError:
            raise
        except InstrumentError as refusal:
            self._require_limits()
            hint = "the stage and its target must lie within its temperature limits"
            raise InstrumentError(f"{refusal}; {hint}") from None
        self._on, self._setpoint = True, setpoint
        self._require_limits()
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
        query = f"{_PROTECTION}:HIGH:TRIP?;{_PROTECTION}:LOW:TRIP?;:SOUR:TEMP?;:OUTP?"
        hot, cold, setpoint, on = self.link.ask(query, f"([01]);([01]);({NUMBER});([01])")
        if "1" in (hot, cold):
            side = "upper" if hot == "1" else "lower"
            raise FaultError(f"{self.link}: it cut its output at its {side} temperature limit")
        if self._on and on == "0":
            raise self._lost("its output is off", restarted=has_restarted(self.link))
        if self._on and self._setpoint is not None and abs(float(setpoint) - self._setpoint) > _LAST_DIGIT:
            finding = f"it no longer holds {self._setpoint:g} C"
            raise self._lost(finding, restarted=has_restarted(self.link), off=False)

    def _switch_off(self) -> None:
        self.link.interrupt(KEITHLEY_SERIAL_CLEAR)
        self.link.write(":OUTP OFF")
        self._confirm_off()

    def is_off(self) -> bool:
        return not self._ask_switch(":OUTP?")
