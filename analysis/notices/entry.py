"""What the catalogue says of one warning code."""

from typing import Literal, NamedTuple

Severity = Literal["note", "caution", "serious"]


class Entry(NamedTuple):
    """A note is an assumption, a caution puts a number in doubt, and serious rules one out."""

    level: Severity
    meaning: str
    remedy: str
