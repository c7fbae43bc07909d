"""An output that, once someone else has switched it off, stays off."""

from ivbench.instruments.errors import InstrumentError, PowerCycleError, SwitchedOffError
from ivbench.instruments.links.link import Link
from ivbench.instruments.roles import Instrument

POWER_ON = 128
"""The bit of `*ESR?` that shows a restart (IEEE 488.2). Reading it, or `*CLS`, clears it."""


def has_restarted(link: Link) -> bool:
    """Ask for the power-on bit."""
    return bool(int(link.ask("*ESR?", r"\+?(\d{1,3})")[0]) & POWER_ON)


class HeldOutput(Instrument):
    """Only an instrument that proves a restart is switched on again.

    A subclass sets `_on`, raises `_lost` from `check`, and calls `_heed_others` before it switches on.
    """

    _on = False  # We switched it on, and have not switched it off since.
    _restarted = False  # Kept, since a power-on bit can be read only once.

    def _heed_others(self) -> None:
        """Raise if someone has switched the output off or changed it. A restart is forgiven."""
        if self._on:
            try:
                self.check()
            except PowerCycleError:
                self._on = False
        self._restarted = False

    def _lost(self, finding: str, *, restarted: bool | None, off: bool = True) -> InstrumentError:
        """The error for an output that is not as it was set. `restarted` is None if that can't be asked."""
        self._restarted |= bool(restarted)
        if self._restarted or (off and restarted is not None):
            return self._went_off(finding, restarted=self._restarted)
        done = "switched off" if off else "changed"
        doubt = ", or it lost power" if restarted is None else ""
        return SwitchedOffError(f"{self.link}: {finding}: it was {done} by hand or by another program{doubt}")
