"""What can spoil a measurement, and whether to take it again."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ivbench.analysis.notices import Notice

MOST_RETAKES = 3
_ALIKE = 1.3  # Two flaws whose sizes differ by less than this factor have one cause.
_STANDS_OUT = 2.0


class Flaw(NamedTuple):
    """A sign that light, contact, temperature or timing did not hold.

    `size` compares flaws of one code, and may have a sign.
    `may_be_a_quirk` is False for what no sound cell or bench does.
    """

    notice: Notice
    size: float = 1.0
    may_be_a_quirk: bool = False


class SpoiltError(Exception):
    """The measurement is not sound. It is taken again, or goes on after a gap."""


class Retakes:
    """A fault passes, and a quirk of the cell or of the bench comes back alike.

    A flaw that stays is let stand with its warning. It is remembered, so that it costs no more retakes.
    """

    def __init__(self) -> None:
        self._quirks: dict[Hashable, dict[str, float]] = {}
        self._earlier: list[dict[str, float]] = []

    def next_step(self) -> None:
        self._earlier.clear()

    def judge(self, flaws: Sequence[Flaw], subject: Hashable) -> None:
        """Raise SpoiltError if another try is worth it. Measurements of one `subject` share their quirks."""
        quirks = self._quirks.get(subject, {})
        new = [flaw for flaw in flaws if not 0 < _ratio(flaw, quirks) <= _STANDS_OUT]
        if not all(map(self._came_back, new)) and len(self._earlier) < MOST_RETAKES:
            self._earlier.append({flaw.notice.code: flaw.size for flaw in flaws})
            raise SpoiltError(new[0].notice.message)
        self._quirks[subject] = {flaw.notice.code: flaw.size for flaw in flaws}

    def _came_back(self, flaw: Flaw) -> bool:
        before = self._earlier[-1] if self._earlier else {}
        return flaw.may_be_a_quirk and 1 / _ALIKE < _ratio(flaw, before) < _ALIKE


def _ratio(flaw: Flaw, sizes: dict[str, float]) -> float:
    """Its size over that of an earlier flaw of its code, or 0."""
    return flaw.size / (sizes.get(flaw.notice.code) or math.inf)
