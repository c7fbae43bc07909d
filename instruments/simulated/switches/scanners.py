"""The twins of the Keithley 2700 and the Keysight 34972A."""

import re

from ivbench.instruments.simulated.scpi import Call, ScpiTwin
from ivbench.instruments.simulated.scpi_syntax import ScpiError
from ivbench.instruments.simulated.switches.relays import Relays
from ivbench.instruments.simulated.twin import SERIAL_NUMBER


class _ScannerTwin(ScpiTwin):
    """It has a card in each slot that the bench file uses."""

    def declare(self) -> None:
        self.relays = Relays(self.world, self.options)

    def apply(self) -> None:
        """Each command moves its relays itself."""

    def reset(self) -> None:
        super().reset()
        self.relays.move(())

    def panel_off(self) -> None:
        self.relays.move(())

    def _named(self, call: Call) -> list[int]:
        if not re.fullmatch(r"\(@ ?\d{3}(, ?\d{3})*\)", call.only):
            raise ScpiError(-222)
        relays = [int(relay) for relay in re.findall(r"\d+", call.only)]
        if not {relay // 100 for relay in relays} <= {relay // 100 for relay in self.relays.wired}:
            raise ScpiError(-222)
        return relays

    def _close(self, call: Call) -> None:
        self.relays.move(self.relays.closed.union(self._named(call)))

    def _open(self, call: Call) -> None:
        self.relays.move(self.relays.closed.difference(self._named(call)))

    def _states(self, call: Call) -> str:
        return ",".join(str(int(relay in self.relays.closed)) for relay in self._named(call))


class Keithley2700Twin(_ScannerTwin):
    serial_ending = "\r"

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS INC.,MODEL 2700,{SERIAL_NUMBER},B09  /A02"

    def declare(self) -> None:
        super().declare()
        self.on(":ROUTe:MULTiple:CLOSe", self._close)
        self.on(":ROUTe:MULTiple:OPEN", self._open)
        self.on(":ROUTe:MULTiple:CLOSe:STATe?", self._states)
        self.on(":ROUTe:OPEN:ALL", lambda call: self.relays.move(()))


class Keysight34970ATwin(_ScannerTwin):
    """After a power cycle it recalls the relays that were closed."""

    no_error = '+0,"No error"'
    serial_ending = "\r\n"

    def identity(self) -> str:
        return f"Agilent Technologies,34972A,{SERIAL_NUMBER},1.17-1.12-02-02"

    def declare(self) -> None:
        super().declare()
        self.on(":ROUTe:CLOSe", self._close)
        self.on(":ROUTe:CLOSe:EXCLusive", self._close_only)
        self.on(":ROUTe:OPEN", self._open)
        self.on(":ROUTe:CLOSe?", self._states)

    def power_on(self) -> None:
        self._recalling = True
        super().power_on()
        self._recalling = False

    def reset(self) -> None:
        if not self._recalling:
            super().reset()

    def _close_only(self, call: Call) -> None:
        cards = {relay // 100 for relay in self._named(call)}
        self.relays.move(relay for relay in self.relays.closed if relay // 100 not in cards)
        self._close(call)
