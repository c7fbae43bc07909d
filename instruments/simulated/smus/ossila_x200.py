"""The twin of the Ossila X200."""

from typing import ClassVar

from ivbench.instruments.simulated.circuit import Drive
from ivbench.instruments.simulated.scpi_syntax import ScpiError, parse_number
from ivbench.instruments.simulated.smus.smu import Settings, SmuTwin
from ivbench.instruments.simulated.twin import SERIAL_NUMBER
from ivbench.instruments.smus.models import OVER_RANGE, SmuModel
from ivbench.instruments.smus.ossila_x200 import FACTORY_LIMIT, RANGES, SAMPLE_TIME, X200

# Each setting's default, lowest and highest value.
_SETTINGS: dict[str, tuple[float, float, float]] = {
    "enabled": (0, 0, 1),
    "hiz": (0, 0, 1),
    "voltage": (0, -10, 10),
    "limiti": (FACTORY_LIMIT, 0, FACTORY_LIMIT),
    "limitv": (10.5, 0, 10.5),
    "range": (1, 1, len(RANGES)),
    "osr": (5, 0, 9),
    "filter": (1, 1, 1000),
}
_TRUTHS = {"true": "1", "false": "0"}


class OssilaX200Twin(SmuTwin):
    """The cell gets whatever the voltage drives, until the unit sees that it is too much and falls to 0 V."""

    models: ClassVar[dict[str, SmuModel]] = {"X200": X200}
    default_model = "X200"

    def channel_count(self) -> int:
        return 2

    def identity(self) -> str:
        return SERIAL_NUMBER

    def declare(self) -> None:
        super().declare()
        self.defaults.update({name: default for name, (default, _, _) in _SETTINGS.items()}, error=False)
        self.defaults.update(
            {"CURR.limit": FACTORY_LIMIT, "VOLT.limit": X200.max_voltage, "CURR.auto": False}
        )

    def power_on(self) -> None:
        self._shutter_high, self._digits = False, 5
        super().power_on()

    def panel_off(self) -> None:
        """It has no panel, but another program on the network can do the same."""
        for settings in self.state.values():
            settings["enabled"] = 0
        self.apply()

    def line_is_high(self, line: int) -> bool:
        return self._shutter_high

    def four_wire(self, settings: Settings) -> bool:
        return False

    def nplc(self, settings: Settings) -> float:
        return self.period(settings) / 2 * float(settings["mains"])

    def period(self, settings: Settings) -> float:
        return float(2 * SAMPLE_TIME * 2 ** settings["osr"] * settings["filter"])

    def idle_drive(self, settings: Settings) -> Drive | None:
        return None

    def apply(self) -> None:
        self._follow_settings()
        for channel, settings in self.state.items():
            most = min(settings["limiti"], OVER_RANGE * settings["CURR.range"])
            point = self._circuit(channel).solve()
            if abs(point.current) > most or abs(point.voltage) > settings["limitv"]:
                settings.update(voltage=0.0, error=True)
                self._follow_settings()

    def _follow_settings(self) -> None:
        for settings in self.state.values():
            settings.update(output=bool(settings["enabled"]), source="CURR" if settings["hiz"] else "VOLT")
            settings.update(
                {"VOLT.level": settings["voltage"], "CURR.range": RANGES[-int(settings["range"])]}
            )
        super().apply()

    def respond(self, message: str) -> str | None:
        try:
            return self._obey(message.lower().split())
        except ScpiError:
            self.refusals.append(f"ignored: {message[:200]}")
            return None

    def _obey(self, words: list[str]) -> str | None:
        match words:
            case ["cloi", "hello"]:
                return "Hello World"
            case ["version"]:
                return self.identity()
            case ["cloi", "set", "precision", digits]:
                self._digits = int(parse_number(digits, 1, 16))
            case ["shutter", "set", "true" | "false" as level]:
                self._shutter_high = level == "true"
                self.apply()
            case ["smu1" | "smu2" as unit, *rest]:
                return self._obey_channel(int(unit[-1]), rest)
            case [_, *_]:
                raise ScpiError(-113)
        return None

    def _obey_channel(self, channel: int, words: list[str]) -> str | None:
        settings = self.state[channel]
        match words:
            case ["set", name, value] if name in _SETTINGS:
                settings[name] = parse_number(_TRUTHS.get(value, value), *_SETTINGS[name][1:])
                settings["error"] &= name != "voltage"
                self.apply()
                return None
            case ["get", "error" | "enabled" | "hiz" as name]:
                return str(bool(settings[name]))
            case ["get", name] if name in _SETTINGS:
                return f"{settings[name]:.{self._digits}g}"
            case ["oneshot", voltage]:
                self._obey_channel(channel, ["set", "voltage", voltage])
            case ["measure"] | ["measure", "1"]:
                pass
            case _:
                raise ScpiError(-113)
        (sample,) = self.finish(self.start(channel))
        return (
            "[]"
            if settings["error"]
            else f"[{sample.voltage:.{self._digits}g},{sample.current:.{self._digits}g}]"
        )
