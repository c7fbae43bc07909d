"""The twin of the Oriel VeraSol."""

from ivbench.instruments.simulated.scpi import ScpiTwin
from ivbench.instruments.simulated.scpi_syntax import SWITCH, Kind, integer, parse_number
from ivbench.instruments.simulated.twin import SERIAL_NUMBER


class VeraSolTwin(ScpiTwin):
    def identity(self) -> str:
        return f"Newport Corporation,LSS-7120,{SERIAL_NUMBER},1.0"

    def declare(self) -> None:
        suns = Kind(lambda text: parse_number(text, 0.1, 1.0), lambda value: f"{value:.3f}")
        self.setting("AMPLitude", "amplitude", suns, 1.0)
        self.setting("OUTPut", "output", Kind(SWITCH.parse, lambda on: "ON" if on else "OFF"), False)
        self.setting("SPECtrum:RECall", "spectrum", integer(0, 10), 0)
        self.on("STATus?", lambda call: int(self.state[1]["output"]))
        self.on("ERRor?", self.next_error)

    def respond(self, message: str) -> str | None:
        """Every command is answered, if only by an empty message."""
        return (super().respond(message) or "") if message.strip() else None

    def apply(self) -> None:
        self.world.shine(self.state[1]["amplitude"] * self.state[1]["output"])
