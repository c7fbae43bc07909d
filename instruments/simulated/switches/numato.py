"""The twin of a Numato USB relay board."""

import re

from ivbench.instruments.simulated.switches.relays import Relays
from ivbench.instruments.simulated.twin import SERIAL_NUMBER, Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec

_NEW_LINE = "\n\r"


class NumatoTwin(Twin):
    """The smallest board that has the bench file's relays. A bad command gets only its echo."""

    ending = ">"

    def __init__(self, world: World, spec: DeviceSpec) -> None:
        super().__init__(world, spec)
        self.relays = Relays(world, spec.options)
        self.size = next(size for size in (8, 16, 32, 64) if size > max(self.relays.wired))

    def power_on(self) -> None:
        self.relays.move(())

    def respond(self, message: str) -> str:
        digits, mask = self.size // 4, sum(1 << relay for relay in self.relays.closed)
        values = {
            "ver": "00000008",
            "id get": SERIAL_NUMBER.ljust(8, "0"),
            "relay readall": f"{mask:0{digits}X}",
        }
        if message in values:
            return f"{message}{_NEW_LINE}{values[message]}{_NEW_LINE}"
        if written := re.fullmatch(f"relay writeall ([0-9a-f]{{{digits}}})", message):
            self.relays.move(relay for relay in range(self.size) if int(written[1], 16) >> relay & 1)
        elif message:
            self.refusals.append(f"ignored: {message[:200]}")
        return message + _NEW_LINE
