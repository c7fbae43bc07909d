"""The `ivbench` command. It imports almost nothing until Ctrl-C can be caught."""

import atexit
import gc
import os
import signal
import sys
from typing import NoReturn

from ivbench.cli.output import terminal


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ivbench.cli.command_line import app

    return app


def _explain(error: BaseException) -> None:
    """Leave with a few lines for an expected error. Any other is a bug, and keeps its traceback."""
    from ivbench.instruments.errors import InstrumentError
    from ivbench.storage.errors import InputError

    if isinstance(error, InputError):
        terminal.fail(str(error))
    if isinstance(error, InstrumentError):
        terminal.fail(str(error), terminal.FAILURE)
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        bad_path = isinstance(
            error, FileExistsError | FileNotFoundError | NotADirectoryError | IsADirectoryError
        )
        terminal.fail(
            f"{place}{error.strerror or error}", terminal.BAD_INPUT if bad_path else terminal.FAILURE
        )


def main() -> None:
    # The matrices here are tiny: threads in the BLAS only slow the start and fight the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    pressed = []

    def interrupt(*_: object) -> NoReturn:
        pressed.append(True)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        # Imports and batches keep very many small objects. Searching them for garbage is slow, at exit too.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        terminal.prepare_streams()
        from ivbench.cli.command_line import app

        sys.exit(app())
    except (Exception, KeyboardInterrupt) as error:
        # A library that is interrupted while it loads may raise any error in place of KeyboardInterrupt.
        if pressed:
            terminal.leave(128 + signal.SIGINT)
        _explain(error)
        raise
