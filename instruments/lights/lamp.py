"""The order of work of every light that a person can also switch off."""

from abc import abstractmethod

from ivbench.instruments.held_output import HeldOutput
from ivbench.instruments.options import ONE_SUN
from ivbench.instruments.roles import Light


class Lamp(HeldOutput, Light):
    """Its setting is in suns, unless it overrides `nominal_setting`."""

    _setting: float | None = None  # While on, and not being changed.

    @abstractmethod
    def _shine(self, setting: float) -> None:
        """Go to this setting, and switch on."""

    @abstractmethod
    def _send_off(self) -> None: ...

    def configure(self) -> None:
        self._heed_others()
        self.off()

    def nominal_setting(self, irradiance: float) -> float:
        self.validate(irradiance / ONE_SUN)
        return irradiance / ONE_SUN

    def on(self, setting: float) -> None:
        self.validate(setting)
        self._heed_others()
        self._setting = None
        self._shine(setting)
        self._on, self._setting = True, setting
        self.check()

    def off(self) -> None:
        self._on, self._setting = False, None
        self._send_off()
        self._confirm_off()
