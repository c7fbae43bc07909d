"""The catalogue of warnings: every code, with its level, meaning and remedy. The manual prints it."""

from dataclasses import dataclass, field

from ivbench.analysis.notices import curve, files, run, series
from ivbench.analysis.notices.entry import Severity

SECTIONS = curve.SECTIONS | run.SECTIONS | files.SECTIONS | series.SECTIONS
CATALOGUE = {code: entry for section in SECTIONS.values() for code, entry in section.items()}


@dataclass(frozen=True)
class Notice:
    """A warning: a stable code for programs, a sentence for people, and how much it matters.

    `level` is "note", "caution" or "serious", from the catalogue. A lab's own code counts as a caution.
    """

    code: str
    message: str
    level: Severity = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", CATALOGUE[self.code].level if self.code in CATALOGUE else "caution")
