"""The catalogue of warnings: every code, with its level, meaning and remedy. The manual prints it."""

from dataclasses import dataclass

from ivbench.analysis.notices import curve, files, run, series
from ivbench.analysis.notices.entry import Severity

SECTIONS = curve.SECTIONS | run.SECTIONS | files.SECTIONS | series.SECTIONS
CATALOGUE = {code: entry for section in SECTIONS.values() for code, entry in section.items()}


@dataclass(frozen=True)
class Notice:
    """A warning: a stable code for programs, and a sentence for people."""

    code: str
    message: str

    @property
    def level(self) -> Severity:
        """How much it matters: "note", "caution" or "serious". A lab's own code counts as a caution."""
        return CATALOGUE[self.code].level if self.code in CATALOGUE else "caution"
