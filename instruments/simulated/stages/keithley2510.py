"""The twin of the Keithley 2510."""

from typing import Any

from ivbench.instruments.options import ZERO_CELSIUS
from ivbench.instruments.simulated.scpi import ScpiTwin
from ivbench.instruments.simulated.scpi_syntax import SWITCH, Kind, ScpiError, choice, number, parse_number
from ivbench.instruments.simulated.twin import SERIAL_NUMBER

_UNITS = {"CEL": (1.0, 0.0), "K": (1.0, ZERO_CELSIUS), "FAR": (1.8, 32.0)}
"""Scale and offset from °C."""
_OPEN_THERMISTOR = -75.0


class Keithley2510Twin(ScpiTwin):
    """Temperatures are kept in °C, and given in the unit chosen."""

    serial_ending = "\r"
    clear_byte = b"\x03"

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS INC.,MODEL 2510,{SERIAL_NUMBER},A08   Sep 11 2001 08:57:44/A02  /?"

    def declare(self) -> None:
        temperature, source = Kind(self._parse_temperature, self._show_temperature), ":SOURce:TEMPerature"
        self.setting(":UNIT:TEMPerature", "unit", choice("CEL", "K", "FAR"), "CEL")
        self.setting(":FORMat:ELEMents", "elements", choice("TEMPerature"), "TEMP")
        self.setting(":OUTPut[:STATe]", "output", SWITCH, False, self._check_output)
        self.setting(":SOURce:FUNCtion[:MODE]", "function", choice("TEMPerature"), "TEMP")
        self.setting(f"{source}[:SPOint]", "setpoint", temperature, 25.0, self._check_setpoint)
        self.setting(f"{source}:PROTection:HIGH[:LEVel]", "high", temperature, 50.0)
        self.setting(f"{source}:PROTection:LOW[:LEVel]", "low", temperature, 0.0)
        self.setting(f"{source}:PROTection:STATe", "protection", SWITCH, True)
        self.on(f"{source}:PROTection:HIGH:TRIPped?", lambda call: int(self._tripped() == "high"))
        self.on(f"{source}:PROTection:LOW:TRIPped?", lambda call: int(self._tripped() == "low"))
        for name, default in (("GAIN", 20.0), ("INTegral", 0.6), ("DERivative", 0.0)):
            self.setting(f"{source}:LCONstants:{name}", name, number(0, 1e5), default)
        self.setting(
            "[:SENSe]:TEMPerature:TRANsducer", "sensor", choice("THERmistor", "RTD", "VSS", "ISS"), "THER"
        )
        self.setting("[:SENSe]:TEMPerature:RTD:TYPE", "rtd", choice("PT100", "D100", "F100", "USER"), "PT100")
        self.setting("[:SENSe]:CURRent[:DC]:PROTection[:LEVel]", "current_limit", number(1, 5.25), 2.0)
        self.setting(":SOURce:VOLTage:PROTection[:LEVel]", "voltage_limit", number(0.5, 10.5), 10.5)
        self.setting(":SOURce:STOLerance[:PERCent]", "tolerance", number(0, 100), 0.5)
        self.setting(":SYSTem:RSENse", "remote_sense", SWITCH, False)
        for query in (":MEASure[:TEMPerature]?", ":READ?", ":FETCh?"):
            self.on(query, lambda call: self._show_temperature(self._celsius()))
        self.on(":MEASure:CURRent[:DC]?", lambda call: f"{self._peltier_current():+.6E}")
        self.on(":MEASure:VOLTage[:DC]?", lambda call: f"{2 * self._peltier_current():+.6E}")
        self._trip = ""
        self.world.watchers.append(self.apply)

    def apply(self) -> None:
        settings = self.state[1]
        if settings["output"] and (side := self._outside()):
            settings["output"], self._trip = False, side
        self.world.target = settings["setpoint"] + ZERO_CELSIUS if settings["output"] else None

    def reset(self) -> None:
        super().reset()
        self._trip = ""

    def _outside(self) -> str:
        settings, celsius = self.state[1], self.world.stage_temperature - ZERO_CELSIUS
        if self.world.suffers("open_sensor", "stage"):
            return "low"
        if not settings["protection"] or settings["low"] - 1e-6 <= celsius <= settings["high"] + 1e-6:
            return ""
        return "high" if celsius > settings["high"] else "low"

    def _tripped(self) -> str:
        """A trip shows until it has been read with the stage back inside the limits."""
        side, self._trip = self._trip, self._trip and self._outside()
        return side

    def _celsius(self) -> float:
        if self.world.suffers("open_sensor", "stage"):
            return _OPEN_THERMISTOR
        return self.world.sensor_temperature() - ZERO_CELSIUS

    def _peltier_current(self) -> float:
        lift = self.world.stage_temperature - self.world.simulation.ambient
        return 0.05 * lift if self.world.target else 0.0

    def _parse_temperature(self, text: str) -> float:
        scale, offset = _UNITS[self.state[1]["unit"]]
        return (parse_number(text, -50 * scale + offset, 225 * scale + offset) - offset) / scale

    def _show_temperature(self, celsius: float) -> str:
        scale, offset = _UNITS[self.state[1]["unit"]]
        return f"{celsius * scale + offset:+.6E}"

    def _check_output(self, settings: dict[str, Any], on: bool) -> None:
        if on and self._outside():
            raise ScpiError(-221)

    def _check_setpoint(self, settings: dict[str, Any], celsius: float) -> None:
        if settings["protection"] and not settings["low"] <= celsius <= settings["high"]:
            raise ScpiError(-222)
