"""Dates and times of day, as labs' programs write them."""

import re
from datetime import UTC, datetime

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES = [
    re.compile(rf"(?<![A-Za-z\d]){form}(?!\d)", re.I)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<month>\d\d?)[/-](?P<day>1[3-9]|[23]\d)[/-](?P<year>\d{4})",
        r"(?P<day>1[3-9]|[23]\d)[/-](?P<month>\d\d?)[/-](?P<year>\d{4})",
        rf"{_MONTH} +(?P<day>\d\d?),?(?: [\d:]{{8}})? (?P<year>\d{{4}})",
        rf"(?P<day>\d\d?)[ -]{_MONTH}[ -](?P<year>\d{{4}})",
    )
]
_YEAR = re.compile(r"(?<![\d])(?:19|20)\d\d(?!\d)")
_CLOCK = re.compile(
    r"(?<![\d:])([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?![\d:])(?: ?([AP])M)?", re.I
)
STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)"
    r"[T _-]([0-2]\d)[-_.:h]?([0-5]\d)(?:[-_.:m]?([0-5]\d))?(?!\d)"
)
"""A date and time within a name, such as "20250109T1640" or "2025-03-19 15-51-53"."""


def date_in(text: str) -> float | None:
    """The start of the day, in s since 1970. "03/04/2025" may be either month, and gives None."""
    for pattern in _DATES if _YEAR.search(text) else ():
        if match := pattern.search(text):
            parts = match.groupdict()
            month = _MONTHS.index(parts["name"].lower()) + 1 if "name" in parts else int(parts["month"])
            return _seconds(int(parts["year"]), month, int(parts["day"]))
    return None


def clock_in(text: str) -> float | None:
    """The time of day, in s."""
    match = _CLOCK.search(text)
    if match is None:
        return None
    hours = int(match[1]) % 12 + 12 * (match[4].upper() == "P") if match[4] else int(match[1])
    return 3600.0 * hours + 60 * int(match[2]) + float(match[3] or 0)


def without_times(text: str) -> str:
    for pattern in (*_DATES, _CLOCK) if _CLOCK.search(text) else ():
        text = pattern.sub("", text)
    return text


def stamp_in(name: str) -> float | None:
    """The date and time in a name, in s since 1970."""
    match = STAMP.search(name)
    return _seconds(*(int(part or 0) for part in match.groups())) if match else None


def _seconds(*parts: int) -> float | None:
    """Files seldom give their time zone, so all are taken as UTC."""
    try:
        return datetime(*parts).replace(tzinfo=UTC).timestamp()  # type: ignore[arg-type]
    except ValueError:
        return None
