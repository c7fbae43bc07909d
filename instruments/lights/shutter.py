"""A shutter in front of a fixed lamp, worked by one of the SMU's digital lines or by a serial board."""

import math
from collections.abc import Sequence

from ivbench.instruments.errors import InstrumentError, RefusedValueError
from ivbench.instruments.links.board import BOARD_LINK, START_UP, Board, Greeting
from ivbench.instruments.links.link import Link
from ivbench.instruments.options import ONE_SUN, Irradiance, OptionError, Seconds, option
from ivbench.instruments.roles import Identity, Light, Smu, require_within

_MATCH = 1e-3  # Only rounding, since the intensity asked for is the one that is stored.


class _OnLine:
    """The SMU is joined once both drivers have been made."""

    def __init__(self, line: int, opening_level: str | None) -> None:
        level = (opening_level or "").strip().lower()
        if level not in ("low", "high"):
            raise OptionError(
                "say which level of the line opens the shutter, 'open: low' or 'open: high'; shutters differ",
                "open",
            )
        self._line, self._opens_high = line, level == "high"
        self._smu: Smu | None = None

    @property
    def smu(self) -> Smu:
        if self._smu is None:
            raise InstrumentError("light: its shutter is on a line of the SMU, and there is no SMU")
        return self._smu

    def join(self, smu: Smu) -> None:
        self._smu = smu
        with option("line"):
            smu.claim_line(self._line, high=not self._opens_high)

    def describe(self) -> str:
        self.join(self.smu)  # The SMU's model is known by now.
        return f"a shutter on line {self._line} of the SMU"

    def move(self, *, opened: bool) -> None:
        self.smu.set_line(self._line, high=opened == self._opens_high)

    def is_open(self) -> bool:
        return self.smu.line_is_high(self._line) == self._opens_high

    def recover(self) -> None:
        self.smu.recover()


class _OnBoard:
    def __init__(self, board: Board, opening: str | None, closing: str | None) -> None:
        if opening is None or closing is None:
            raise OptionError(
                "a shutter on a serial board needs the two messages, 'open' and 'close'; "
                "one on the SMU needs 'line' and 'open'",
                "open" if opening is None else "close",
            )
        self._messages = {True: board.spell(opening, "open"), False: board.spell(closing, "close")}
        if self._messages[True] == self._messages[False]:
            raise OptionError("a message that toggles is no use, since the board can't be asked", "close")
        self._board, self._maybe_open = board, True
        self.describe, self.recover = board.greet, board.recover

    def move(self, *, opened: bool) -> None:
        self._maybe_open = True
        self._board.send(self._messages[opened])
        self._maybe_open = opened

    def is_open(self) -> bool:
        return self._maybe_open


class Shutter(Light):
    """It gives darkness, or `intensity`. The lamp itself is never switched.

    With `line`, `open` is the level that opens it. With a resource, `open` and `close` are messages.
    """

    link_defaults = BOARD_LINK
    anonymous = True

    def __init__(
        self,
        link: Link,
        *,
        line: int | None = None,
        open: str | None = None,
        close: str | None = None,
        intensity: Irradiance = ONE_SUN,
        settle: Seconds = 0.3,
        hex: bool = False,
        reply: str | None = None,
        identity: Greeting | None = None,
        start_up: Seconds | None = None,
    ) -> None:
        super().__init__(link)
        if not 0 < intensity < math.inf:
            raise OptionError("the light through the open shutter must be above zero", "intensity")
        with option("settle"):
            require_within(settle, 0.0, math.inf, "s", "the settling time")
        self._drive: _OnLine | _OnBoard
        if line is None:
            board = Board(link, hex, reply, identity, START_UP if start_up is None else start_up)
            self._drive = _OnBoard(board, open, close)
        else:
            given = {"close": close, "hex": hex, "reply": reply, "identity": identity, "start_up": start_up}
            for key in (key for key, value in {"resource": link.resource, **given}.items() if value):
                raise OptionError("this key is for a shutter on a serial board, and 'line' for the SMU", key)
            self._drive = _OnLine(line, open)
        self._suns, self._settle = intensity / ONE_SUN, settle
        self._opened: bool | None = None  # As last set.

    def join(self, smu: Smu) -> None:
        """Share the SMU's link, if the shutter is on one of its lines."""
        if isinstance(self._drive, _OnLine):
            self._drive.join(smu)
            self.link = smu.link

    def identify(self) -> Identity:
        return Identity("shutter", text=self._drive.describe())

    def configure(self) -> None:
        self.off()

    def recover(self) -> None:
        self._drive.recover()

    def nominal_setting(self, irradiance: float) -> float:
        self.validate(irradiance / ONE_SUN)
        return self._suns

    def validate(self, setting: float) -> None:
        if not math.isclose(setting, self._suns, rel_tol=_MATCH):
            raise RefusedValueError(
                f"a shutter can't give {setting:g} sun: it gives darkness or its one 'intensity', "
                f"so the nearest is {self._suns:g} sun"
            )

    def calibration_settings(self) -> Sequence[float]:
        return (self._suns,)

    def on(self, setting: float) -> None:
        self.validate(setting)
        self._move(opened=True)
        self.check()

    def check(self) -> None:
        # A line has no key on the panel, so only a restart moves it.
        if self._opened is not None and self._drive.is_open() != self._opened:
            raise self._went_off(f"the shutter has {'closed' if self._opened else 'opened'}", restarted=True)

    def off(self) -> None:
        self._move(opened=False)
        self._confirm_off()

    def is_off(self) -> bool:
        return not self._drive.is_open()

    def _move(self, *, opened: bool) -> None:
        self._opened = None
        self._drive.move(opened=opened)
        self._opened = opened
        self.link.clock.sleep(self._settle)
