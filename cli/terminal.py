"""The two output streams: results go to stdout, progress and messages to stderr."""

import codecs
import io
import re
import sys
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from rich.console import Console

BAD_INPUT = 2
FAILURE = 1
WIDTH = 100

_ASCII = {"Ω": "ohm", "°": "", "²": "2", "µ": "u", "±": "+-", "×": "x", "·": ".", "−": "-", "–": "-"}
_ASCII |= {"…": "...", "≤": "<=", "≥": ">=", "∞": "inf", "Δ": "d", "─": "-", "→": "->", "≈": "~"}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_ASCII.get(char, "?") for char in error.object[error.start : error.end]), error.end


def prepare_streams() -> None:
    """Spell out what a legacy console can't print, instead of failing on it."""
    codecs.register_error("ivbench", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ivbench")


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would act on."""
    return _CONTROL.sub("?", text)


def console(*, stderr: bool = False) -> "Console":
    """A console that takes text literally. Off a terminal it is `WIDTH` columns wide."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else WIDTH
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def fail(message: str, status: int = BAD_INPUT) -> NoReturn:
    say(f"error: {message}")
    raise SystemExit(status)
