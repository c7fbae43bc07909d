"""A Thorlabs FW102C or FW212C filter wheel, and an SC10 shutter, in front of a fixed lamp."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from ivbench.instruments.errors import FaultError, InstrumentError, RefusedValueError
from ivbench.instruments.lights.lamp import Lamp
from ivbench.instruments.links.link import Link
from ivbench.instruments.links.wire import LinkDefaults
from ivbench.instruments.options import ONE_SUN, Irradiance
from ivbench.instruments.roles import Identity, require_choice, require_within

_MATCH = 1e-3  # Only rounding, since the intensity asked for is the one that is stored.
_LONGEST_MOVE = 13.0  # Half of twelve slots in slow mode, and a second to spare.
_SHUTTER_TIME = 0.1


def _defaults(identity_query: str, baud_rate: int) -> LinkDefaults:
    """Both boxes echo each command, and end their reply with a prompt."""
    marker = (identity_query, re.escape(identity_query) + r"\r.*")
    return LinkDefaults(write_termination="\r", read_termination=">", baud_rate=baud_rate, marker=marker)


def _ask(link: Link, command: str, value: str = "", duration: float = 0.0) -> str:
    pattern = rf"{re.escape(command)}\r?(?:Command error (\w+)|({value}))"
    error, answer = link.ask(command, pattern, duration=duration)
    if error:
        raise InstrumentError(f"{link}: it refused {command!r}: {error}")
    return answer


def _identify(link: Link, model: str, expected: str) -> re.Match[str]:
    link.send("")  # Leftover bytes would spoil the first command.
    (text,) = link.parse("its identity query", link.synchronize(), r"\S+\r([ -~]*)")
    match = re.fullmatch(rf"THORLABS ({model}).*VERSION \S+ ?(.*)", text, re.IGNORECASE)
    if match is None:
        raise InstrumentError(f"{link}: expected {expected}, but another model answered: {text!r}")
    return match


class _Shutter:
    """It has only a command that toggles, so its state is always read first."""

    def __init__(self, link: Link) -> None:
        self.link = link

    def is_closed(self) -> bool:
        return _ask(self.link, "ens?", "[01]") == "0" and _ask(self.link, "closed?", "[01]") == "1"

    def require_no_interlock(self) -> None:
        if _ask(self.link, "interlock?", "[01]") == "1":
            raise FaultError(f"{self.link}: its interlock has tripped")

    def move(self, *, opened: bool) -> None:
        if (_ask(self.link, "ens?", "[01]") == "1") != opened:
            if opened:
                _ask(self.link, "mode=1")
            _ask(self.link, "ens")
            self.link.hold(_SHUTTER_TIME)


class ThorlabsFilterWheel(Lamp):
    """`slots` is the light at the sample through each slot, from the first; 0 marks a blocked slot.

    Darkness needs the shutter or a blocked slot.
    """

    link_defaults = _defaults("*idn?", 115200)
    resource_options = ("shutter",)
    setting_unit = "slot"

    def __init__(
        self,
        link: Link,
        *,
        slots: list[Irradiance],
        shutter: str | None = None,
        shutter_baud_rate: Literal[9600, 115200] = 9600,
    ) -> None:
        super().__init__(link)
        require_within(len(slots), 1, 12, "slots", "a filter wheel")
        require_choice("shutter_baud_rate", shutter_baud_rate, (9600, 115200))
        for irradiance in slots:
            require_within(irradiance, 0.0, math.inf, "W/m2", "a slot")
        if not any(slots):
            raise RefusedValueError("no slot of the filter wheel lets light through")
        if shutter is None and 0 not in slots:
            raise RefusedValueError(
                "the filter wheel can't make darkness: name a shutter, or a slot of 0 sun"
            )
        self._slots = dict(enumerate(slots, start=1))
        self._shutter = None
        if shutter is not None:
            self._shutter = _Shutter(link.sibling("shutter", shutter, _defaults("id?", shutter_baud_rate)))

    def connect(self) -> None:
        """With a shutter, the wheel is opened when first needed: a dead wheel must not keep the light on."""
        (self._shutter.link if self._shutter else self.link).open()

    def recover(self) -> None:
        self.close()
        self.connect()

    def close(self) -> None:
        super().close()
        if self._shutter:
            self._shutter.link.close()

    def identify(self) -> Identity:
        wheel = _identify(self._wheel(), "FW102C|FW212C", "a Thorlabs filter wheel")
        identity = Identity(wheel[1], wheel[2], wheel[0])
        if self._shutter is None:
            return identity
        shutter = _identify(self._shutter.link, "SC10", "a Thorlabs SC10")
        return replace(identity, text=f"{wheel[0]}; {shutter[0]}")

    def configure(self) -> None:
        super().configure()
        count = int(_ask(self._wheel(), "pcount?", "6|12"))
        if len(self._slots) > count:
            raise InstrumentError(
                f"{self.link}: it has {count} slots, and the bench file lists {len(self._slots)}"
            )
        _ask(self.link, "sensors=0")  # Its position sensors would otherwise shine on the sample.

    def nominal_setting(self, irradiance: float) -> float:
        slot = min(self.calibration_settings(), key=lambda slot: abs(self._slots[int(slot)] - irradiance))
        nearest = self._slots[int(slot)]
        if not math.isclose(nearest, irradiance, rel_tol=_MATCH):
            raise RefusedValueError(
                f"no slot of the filter wheel gives {irradiance / ONE_SUN:g} sun; "
                f"the nearest is {nearest / ONE_SUN:g} sun, in slot {slot:g}"
            )
        return slot

    def validate(self, setting: float) -> None:
        if setting not in self.calibration_settings():
            lit = ", ".join(f"{slot:g}" for slot in self.calibration_settings())
            raise RefusedValueError(f"the filter wheel has no slot {setting:g} that gives light, only {lit}")

    def calibration_settings(self) -> Sequence[float]:
        return [slot for slot, irradiance in self._slots.items() if irradiance]

    def _shine(self, setting: float) -> None:
        self._on, slot = False, int(setting)
        if self._position() != slot:
            if self._shutter:
                self._shutter.move(opened=False)  # Brighter slots may cross the beam on the way.
                self._confirm_off()
            _ask(self.link, f"pos={slot}", duration=_LONGEST_MOVE)
        if self._shutter:
            self._shutter.move(opened=True)

    def check(self) -> None:
        if self._shutter:
            self._shutter.require_no_interlock()
        if self._on and (self._position() != self._setting or self.is_off()):
            finding = f"it no longer shines through slot {self._setting:g}"
            raise self._lost(finding, restarted=None, off=self.is_off())

    def _send_off(self) -> None:
        if self._shutter:
            self._shutter.link.send("")
            self._shutter.move(opened=False)
        else:
            blocked = next(slot for slot, irradiance in self._slots.items() if not irradiance)
            self.link.send("")
            self.link.send(f"pos={blocked}")
            self.link.synchronize(_LONGEST_MOVE)

    def is_off(self) -> bool:
        return self._shutter.is_closed() if self._shutter else self._slots.get(self._position()) == 0

    def _wheel(self) -> Link:
        self.link.open()
        return self.link

    def _position(self) -> int:
        return int(_ask(self._wheel(), "pos?", "[1-9]|1[0-2]"))
