"""A temperature controller with protections of its own, which belong to the lab."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.held_output import HeldOutput
from ivbench.instruments.links.link import Link
from ivbench.instruments.options import ZERO_CELSIUS
from ivbench.instruments.roles import Loosened, Stage, require_within

UPPER, LOWER = "upper", "lower"

_OUTWARD = {UPPER: 1, LOWER: -1}
_OVERSHOOT = 2.0  # Kelvin. A limit this near a target would trip as the stage arrives.
_CLEARANCE = 10.0  # Kelvin between a target and a limit that has to make way for it.
_ROUNDING = 0.006  # Settings are sent with two decimals or more.


class Controller(HeldOutput, Stage):
    """The tighter of its own limit and ours holds, unless its own is in the way of a target.

    What is tightened is put back by `off`, and what is loosened by `restore`.
    """

    _SIDES: ClassVar[tuple[str, ...]] = (UPPER, LOWER)
    _HAS_FACTORY_LIMITS: ClassVar[bool] = False
    """True if it comes with narrow limits, which then make way even when we are given none."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._our_limits = {UPPER: math.inf, LOWER: -math.inf}
        self._limits: dict[str, float] = {}  # Those in force.
        self._targets: set[float] = set()
        self._found: dict[str, float] = {}  # The lab's value of each setting that we have changed.
        self._loosened: dict[str, Loosened] = {}

    @abstractmethod
    def _read_setting(self, name: str) -> float:
        """Ask for a protection's value. The two limits are in kelvin."""

    @abstractmethod
    def _write_setting(self, name: str, value: float) -> None: ...

    @abstractmethod
    def _regulate(self, temperature: float) -> None:
        """Set the target, switch on, and set `_on`."""

    @abstractmethod
    def _switch_off(self) -> None:
        """Switch off, and confirm it."""

    def set_limits(self, low: float, high: float) -> None:
        bottom, top = self.temperature_range
        self._our_limits = {
            UPPER: high if high < top else math.inf,
            LOWER: low if low > bottom else -math.inf,
        }
        self._heed_others()
        self._hold_limits(self._targets)

    def set_temperature(self, temperature: float) -> None:
        require_within(temperature, *self.temperature_range, "K", "the stage")
        self._heed_others()
        self._hold_limits(self._targets | {temperature})
        self._targets.add(temperature)
        self._regulate(temperature)

    def off(self) -> None:
        self._on, self._limits = False, {}
        self._switch_off()
        with suppress(InstrumentError):  # It is off, which is what the caller must know.
            for name in [name for name in self._found if name not in self._loosened]:
                self._write_setting(name, self._found[name])
                del self._found[name]

    def loosened(self) -> Sequence[Loosened]:
        return list(self._loosened.values())

    def restore(self, protections: Sequence[Loosened]) -> None:
        for name, before, _ in protections:
            self._write_setting(name, before)
            self._found.pop(name, None)
            self._loosened.pop(name, None)

    def _change(self, name: str, held: float, value: float, loosening: str | None) -> None:
        """Change a protection that is now `held`. `loosening` describes a change that weakens the lab's."""
        if math.isclose(held, value, abs_tol=_ROUNDING):
            return
        before = self._found.setdefault(name, held)
        self._loosened.pop(name, None)
        if loosening:
            self._loosened[name] = Loosened(name, before, loosening)
        self._write_setting(name, value)

    def _hold_limits(self, targets: set[float]) -> None:
        present = self.read_temperature()  # Which also refuses to heat on a faulty sensor.
        held = {side: self._read_setting(side) for side in self._SIDES}
        labs = {side: self._found.get(side, held[side]) for side in held}
        limits = {side: self._choose_limit(side, labs[side], present, targets) for side in held}
        # The one that moves outwards goes first, so that the two never cross.
        for side in sorted(
            limits, key=lambda side: _OUTWARD[side] * limits[side] < _OUTWARD[side] * held[side]
        ):
            looser = _OUTWARD[side] * limits[side] > _OUTWARD[side] * labs[side]
            moved = "raised" if side == UPPER else "lowered"
            change = (
                f"its {side} temperature limit was {moved} from {_show(labs[side])} to {_show(limits[side])}"
            )
            self._change(side, held[side], limits[side], change if looser else None)
        self._limits = limits

    def _choose_limit(self, side: str, labs: float, present: float, targets: set[float]) -> float:
        sign = _OUTWARD[side]  # So that a larger number is a looser limit on either side.
        limit, ours, present = sign * labs, sign * self._our_limits[side], sign * present
        furthest = max((sign * target for target in targets), default=-math.inf)
        if math.isinf(ours) and not self._HAS_FACTORY_LIMITS:
            if furthest >= limit:
                raise InstrumentError(
                    f"{self.link}: the target is beyond its own {side} limit of {_show(labs)}; "
                    "change that, or give the stage 'limits' in the bench file, which lets ivbench move it"
                )
        elif furthest > limit - _OVERSHOOT or (present > limit and math.isfinite(ours)):
            edge = max(sign * end for end in self.temperature_range)
            limit = max(limit, min(max(furthest, present) + _CLEARANCE, edge))
        return sign * min(limit, ours)


def _show(kelvin: float) -> str:
    return f"{kelvin:.5g} K ({kelvin - ZERO_CELSIUS:.4g} C)"
