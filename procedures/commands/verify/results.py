"""What a verification found, and how one check says that it did not pass."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ivbench.instruments.spec import Role

SEND_TRACE = "The driver and this instrument disagree: don't run a good sample on it, and send us the trace."


@dataclass(frozen=True, kw_only=True)
class Check:
    """One thing that was tried. `advice` says what to do, unless it passed."""

    role: Role
    name: str
    status: Literal["pass", "fail", "skipped"]
    found: str
    advice: str = ""


@dataclass(frozen=True, kw_only=True)
class Verification:
    """The checks of a bench, in the order tried.

    Attributes
    ----------
    stopped : bool
        The last check made it unsafe or pointless to go on, so the rest were not tried.
    lead_resistance : float or None
        What two wires would add to Rs, if four were there to measure it. With a switch, the most of any
        channel. [Ω]
    trace : Path
        Every message to and from the instruments.
    unsafe : tuple of str
        A line for each instrument that could not be confirmed off at the end.
    """

    checks: tuple[Check, ...]
    stopped: bool
    lead_resistance: float | None
    simulated: bool
    trace: Path
    unsafe: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether nothing failed. A check that this bench can't make is skipped, and is no failure."""
        return not self.unsafe and all(check.status != "fail" for check in self.checks)


class CheckError(Exception):
    """A check did not pass."""

    status: Literal["fail", "skipped"] = "fail"

    def __init__(self, found: str, advice: str = SEND_TRACE) -> None:
        super().__init__(found)
        self.advice = advice


class CannotCheckError(CheckError):
    """This bench has no way to make the check."""

    status = "skipped"


class FatalCheckError(CheckError):
    """Nothing more may be applied, as when what is connected may be a sample."""
