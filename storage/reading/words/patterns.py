"""A user's pattern for names, such as "{group}_{substrate}_{pixel}_*"."""

import re
from functools import lru_cache

_FIELDS = ("group", "substrate", "pixel")
_WILDCARDS = {"*": "[^/]*?", "?": "[^/]"}
_MOST_PARTS = 8  # each multiplies the ways in which a name can fail to match


@lru_cache
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Raises ValueError with the cause."""
    fields = re.findall(r"\{([^{}]*)\}", pattern)
    if not fields or not set(fields) <= set(_FIELDS) or len(set(fields)) < len(fields):
        raise ValueError(
            "write {group}, {substrate} or {pixel}, each at most once, as in '{group}_{substrate}_*'"
        )
    if len(fields) + pattern.count("*") > _MOST_PARTS:
        raise ValueError(f"it may have at most {_MOST_PARTS} fields and stars")
    parts = re.split(r"(\{[^{}]*\}|[*?])", pattern)
    return re.compile("".join(map(_expression, parts)), re.I)


def _expression(part: str) -> str:
    if part[1:-1] in _FIELDS and part[0] == "{":
        return f"(?P<{part[1:-1]}>[^/]+?)"
    return _WILDCARDS.get(part) or re.escape(part)
