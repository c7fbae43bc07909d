"""The two output streams: results go to stdout, progress and messages to stderr."""

import codecs
import contextlib
import io
import os
import re
import signal
import sys
import time
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from rich.console import Console

BAD_INPUT = 2
FAILURE = 1
WIDTH = 100

_ASCII = {"Ω": "ohm", "°": "", "²": "2", "µ": "u", "±": "+-", "×": "x", "·": ".", "−": "-", "–": "-"}
_ASCII |= {"…": "...", "≤": "<=", "≥": ">=", "∞": "inf", "Δ": "d", "─": "-", "→": "->", "≈": "~"}
_ASCII |= {"“": '"', "”": '"', "í": "i", "á": "a"}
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
    with contextlib.suppress(OSError):
        print(printable(message), file=sys.stderr, flush=True)


def interactive() -> bool:
    """Whether someone can be asked a question."""
    return sys.stdin is not None and sys.stdin.isatty()


def open_browser(url: str) -> None:
    # With no desktop, `webbrowser` would start a text browser in this very terminal.
    if sys.platform in ("win32", "darwin") or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        import threading
        import webbrowser

        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def show_page(url: str, *, browser: bool = True) -> None:
    say(f"Live page: {url}")
    if browser and interactive():
        open_browser(url)


def wait_for_stop() -> int:
    """Wait for Ctrl-C or SIGTERM, and return the exit status that goes with it."""
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _frame: received.append(number))
    while not received:
        time.sleep(0.1)
    return 128 + received[0]


def leave(status: int) -> NoReturn:
    """Exit with `status`, even though Python would change it for a closed terminal's unflushed output."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    raise SystemExit(status)


def fail(message: str, status: int = BAD_INPUT) -> NoReturn:
    say(f"error: {message}")
    raise SystemExit(status)
