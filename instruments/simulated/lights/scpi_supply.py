"""The twin of a three-channel power supply, with the lamp on the bench file's channel."""

import re
from collections.abc import Callable

from ivbench.instruments.simulated.lights.current_lamp import CurrentLampTwin
from ivbench.instruments.simulated.scpi import Call
from ivbench.instruments.simulated.scpi_syntax import SWITCH, Kind, ScpiError, integer, number
from ivbench.instruments.simulated.twin import SERIAL_NUMBER

_IDENTITIES = {
    "generic": "Agilent Technologies,E3631A,{},2.1-5.0-1.0",
    "rigol_dp800": "RIGOL TECHNOLOGIES,DP832,{},00.01.14",
    "keysight_e36300": "Keysight Technologies,E36312A,{},2.1.0-1.0.4-1.12",
}


class ScpiSupplyTwin(CurrentLampTwin):
    """The lamp needs 90 % of `max_voltage` at `max_current`. A dead lamp is an open circuit."""

    def channel_count(self) -> int:
        return 3

    def identity(self) -> str:
        return _IDENTITIES[self._dialect].format(SERIAL_NUMBER)

    def declare(self) -> None:
        self._dialect = self.options.get("dialect", "generic")
        self._lamp = self.options.get("channel") or 1
        most = max(3.0, self.options["max_current"])
        words = Kind(SWITCH.parse, lambda on: "ON" if on else "OFF")
        self.setting(":INSTrument:NSELect", "selected", integer(1, 3), 1)
        self._per_channel(
            ":OUTPut[:STATe]", "output", words if self._dialect == "rigol_dp800" else SWITCH, False
        )
        level = "[:LEVel][:IMMediate][:AMPLitude]"
        self._per_channel(f"[:SOURce]:CURRent{level}", "current", number(0, most), most)
        self._per_channel(
            f"[:SOURce]:VOLTage{level}", "voltage", number(0, max(30, self.options["max_voltage"])), 0.0
        )
        self.on(":MEASure:CURRent[:DC]?", self._addressed(self._measure))

    def _per_channel(self, pattern: str, key: str, kind: Kind, default: object) -> None:
        self.defaults[key] = default
        self.on(
            pattern,
            self._addressed(lambda call: self.state[call.channel].update({key: kind.parse(call.only)})),
        )
        self.on(pattern + "?", self._addressed(lambda call: kind.show(self.state[call.channel][key])))

    def _addressed(self, handler: Callable[[Call], object]) -> Callable[[Call], object]:
        """Find the channel in the way of this dialect."""

        def address(call: Call) -> object:
            if call.listed and self._dialect != "keysight_e36300":
                raise ScpiError(-108)
            if (
                self._dialect == "rigol_dp800"
                and call.arguments
                and re.fullmatch("CH[123]", call.arguments[0])
            ):
                return handler(Call(call.arguments[1:], int(call.arguments[0][2])))
            return handler(call if call.listed else Call(call.arguments, self.state[1]["selected"]))

        return address

    def _measure(self, call: Call) -> str:
        return f"{0.0 if self.world.suffers('dead_lamp', 'light') else self._drawn(call.channel):.4f}"

    def _drawn(self, channel: int) -> float:
        settings = self.state[channel]
        if channel != self._lamp or not settings["output"]:
            return 0.0
        resistance = 0.9 * self.options["max_voltage"] / self.options["max_current"]
        return float(min(settings["current"], settings["voltage"] / resistance))

    def apply(self) -> None:
        self.shine(self._drawn(self._lamp))
