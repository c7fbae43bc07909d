"""A second try for a question that changes nothing."""

from collections.abc import Callable
from typing import TypeVar

from ivbench.instruments.errors import LinkError
from ivbench.instruments.roles import Instrument

_Answer = TypeVar("_Answer")


def ask_twice(instrument: Instrument, question: Callable[[], _Answer]) -> _Answer:
    """One bad reply from a stage or lamp must not restart a ten-hour soak. Lost settings fail both times."""
    try:
        return question()
    except LinkError:
        instrument.recover()
        return question()
