"""The twin of the Thorlabs DC2200."""

from typing import Any

from ivbench.instruments.simulated.lights.current_lamp import CurrentLampTwin
from ivbench.instruments.simulated.scpi_syntax import SWITCH, ScpiError, choice, integer, number
from ivbench.instruments.simulated.twin import SERIAL_NUMBER


def _require_off(settings: dict[str, Any], value: object) -> None:
    if settings["output"]:
        raise ScpiError(-221)


def _require_within_limit(settings: dict[str, Any], current: float) -> None:
    if current > settings["limit"]:
        raise ScpiError(-222)


class ThorlabsDC2200Twin(CurrentLampTwin):
    no_error = '+0,"No error"'

    def identity(self) -> str:
        return f"Thorlabs,DC2200,{SERIAL_NUMBER},1.3.0"

    def declare(self) -> None:
        self.setting(":OUTPut[:STATe]", "output", SWITCH, False)
        self.setting(":OUTPut:TERMinal", "terminal", integer(1, 2), 1, _require_off)
        self.setting(":SOURce:MODe", "mode", choice("CC", "CB"), "CB", _require_off)
        self.setting(
            ":SOURce:CURRent:LIMit[:AMPLitude]", "limit", number(1e-3, 10), self.options["max_current"]
        )
        self.setting(":SOURce:CCURent:CURRent", "current", number(0, 10), 0.0, _require_within_limit)
        self.setting(":SOURce:CBRightness:BRIGhtness", "brightness", number(0, 100), 0.0)
        self.on(":SENSe3:CURRent[:DATA]?", lambda call: f"{self._current():.6E}")
        self.on(":MEASure:CURRent?", lambda call: f"{self._current():.6E}")
        self.on(":SOURce:CURRent:LIMit:TRIPped?", lambda call: 0)
        for cause in ("INTLock", "TEMPerature:HEAD", "TEMPerature:DRIVer"):
            self.on(f":OUTPut:PROTection:{cause}:TRIPped?", lambda call: 0)

    def apply(self) -> None:
        self.shine(self._current())

    def _current(self) -> float:
        settings = self.state[1]
        current = (
            settings["current"]
            if settings["mode"] == "CC"
            else settings["brightness"] * settings["limit"] / 100
        )
        return float(min(current, settings["limit"]) * settings["output"])
