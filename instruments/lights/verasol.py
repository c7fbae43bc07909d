"""Oriel VeraSol LSS-7120 LED solar simulator."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from ivbench.instruments.errors import FaultError, InstrumentError
from ivbench.instruments.lights.lamp import Lamp
from ivbench.instruments.roles import Identity, require_within
from ivbench.instruments.scpi import SCPI_LINK, SWITCH, is_on, read_errors, read_identity

_ON = 1
_WARMING_UP = 8
_FAULTS = {4: "its head is unplugged", 16: "it is too hot"}
_ROUNDING = 0.006  # Suns: it may report only two decimals.


class VeraSol(Lamp):
    """Set in suns, with the spectrum left as it is."""

    link_defaults = replace(SCPI_LINK, ends_by_bus=True)
    _warned = False

    def identify(self) -> Identity:
        return read_identity(self.link, "(LSS-7120)", "an Oriel VeraSol LSS-7120")

    def configure(self) -> None:
        super().configure()
        self._errors()

    def validate(self, setting: float) -> None:
        require_within(setting, 0.1, 1.0, "sun", "the VeraSol")

    def calibration_settings(self) -> Sequence[float]:
        return [tenths / 10 for tenths in range(1, 11)]

    def _shine(self, setting: float) -> None:
        self._command(f"AMPLITUDE {setting:.3f}")
        self._command("OUTPUT ON")

    def check(self) -> None:
        status = int(self.link.ask("STATUS?", r"(\d{1,3})")[0])
        for bit, fault in _FAULTS.items():
            if status & bit:
                raise FaultError(f"{self.link}: {fault}")
        if not self._on:
            return
        if not status & _ON:
            raise self._lost("its output is off", restarted=None)
        if self._setting and abs(self.link.ask_number("AMPLITUDE?") - self._setting) > _ROUNDING:
            raise self._lost(f"it is no longer set to {self._setting:g} sun", restarted=None, off=False)
        if status & _WARMING_UP and not self._warned:
            self._warned = True
            logging.getLogger(__name__).warning("The VeraSol is still warming up, so its light may drift.")

    def _send_off(self) -> None:
        self.link.send("OUTPUT OFF")

    def is_off(self) -> bool:
        return not is_on(self.link.ask("OUTPUT?", f"({SWITCH})")[0])

    def _command(self, command: str) -> None:
        self.link.ask(command, "|Ready")  # Every command has a reply, which must be read.
        if errors := self._errors():
            self.check()
            raise InstrumentError(f"{self.link}: it refused {command!r}: {'; '.join(errors)}")

    def _errors(self) -> list[str]:
        return read_errors(self.link, "ERROR?", r"([+-]?\d+)(?:[ ,:]|$)([ -~]*)")
