"""A lamp or LED that is dimmed by its current."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from ivbench.instruments.errors import LinkError, RefusedValueError
from ivbench.instruments.held_output import has_restarted
from ivbench.instruments.lights.lamp import Lamp
from ivbench.instruments.links.link import Link
from ivbench.instruments.options import ONE_SUN
from ivbench.instruments.roles import require_within
from ivbench.instruments.scpi import ScpiInstrument

_LEAST_CURRENT = 1e-3
_CALIBRATION_SHARES = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 1.0)


class CurrentLamp(ScpiInstrument, Lamp):
    """`max_current` is the most that the lamp bears. Uncalibrated, light is taken to follow current."""

    setting_unit = "A"
    joins_commands = False
    _RESOLUTION: ClassVar[float] = 1e-3

    def __init__(self, link: Link, max_current: float, current_at_one_sun: float | None) -> None:
        super().__init__(link)
        require_within(max_current, _LEAST_CURRENT, math.inf, "A", "max_current")
        if current_at_one_sun is not None:
            require_within(current_at_one_sun, _LEAST_CURRENT, math.inf, "A", "current_at_one_sun")
        self._max_current, self._one_sun = max_current, current_at_one_sun

    @abstractmethod
    def _set_current(self) -> float:
        """The current that the instrument says it is set to."""

    def nominal_setting(self, irradiance: float) -> float:
        if self._one_sun is None:
            raise RefusedValueError(
                "the light's current for an intensity is unknown: give current_at_one_sun in the bench file, "
                "or measure it with `ivbench calibrate`"
            )
        low, high = (current / self._one_sun for current in (_LEAST_CURRENT, self._max_current))
        require_within(irradiance / ONE_SUN, low, high, "sun", "the lamp")
        return self._one_sun * irradiance / ONE_SUN

    def validate(self, setting: float) -> None:
        require_within(setting, _LEAST_CURRENT, self._max_current, "A", "the lamp")

    def calibration_settings(self) -> Sequence[float]:
        currents = (
            math.floor(1000 * share * self._max_current + 1e-9) / 1000 for share in _CALIBRATION_SHARES
        )
        return sorted({current for current in currents if current >= _LEAST_CURRENT})

    def _has_current(self, current: float) -> bool:
        return abs(self._set_current() - current) <= self._RESOLUTION

    def _require_current(self, current: float) -> None:
        """For the moments in which our own `*CLS` would hide a power cycle."""
        if not self._has_current(current):
            self._on = False
            raise self._went_off(f"it has not kept the current of {current:g} A", restarted=True)

    def check(self) -> None:
        if self._on and self.is_off():
            raise self._lost("its output is off", restarted=self._has_restarted())
        if self._setting is not None and not self._has_current(self._setting):
            finding = f"it is no longer set to {self._setting:g} A"
            raise self._lost(finding, restarted=self._has_restarted(), off=False)

    def _has_restarted(self) -> bool | None:
        try:
            return has_restarted(self.link)
        except LinkError:  # Not every supply has the query.
            return None
