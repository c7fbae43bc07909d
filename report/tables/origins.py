"""How the files were read: columns, units, signs and conditions, and where each came from."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from ivbench.analysis import Curve
from ivbench.display.words import count_text

_MAX_GROUPS = 30
_MAX_VALUES = 3
_CONDITIONS = ("temperature", "irradiance", "area")
# Files that differ only in these values are described together.
_VARYING = (*_CONDITIONS, "sample", "cells")


def how_read(curves: Sequence[Curve]) -> Iterator[tuple[str, list[str]]]:
    """A heading and some lines for each set of files that were read alike."""
    files: dict[str, list[Curve]] = defaultdict(list)
    for curve in curves:
        files[curve.source].append(curve)
    groups: dict[frozenset[tuple[str, ...]], list[Curve]] = defaultdict(list)
    for members in files.values():
        origins = (each for curve in members for each in curve.origins if each.name not in _VARYING)
        groups[frozenset((each.name, each.value, each.origin) for each in origins)] += members
    for members in list(groups.values())[:_MAX_GROUPS]:
        yield _heading(members), list(filter(None, [*_lines(members), not_known(members)]))
    if len(groups) > _MAX_GROUPS:
        yield f"{len(groups) - _MAX_GROUPS} more layouts", ["'ivbench analyze --json' lists them all"]


def _heading(curves: list[Curve]) -> str:
    sources = list(dict.fromkeys(curve.source for curve in curves))
    more = f" and {count_text(len(sources) - 1, 'more file')} were" if len(sources) > 1 else " was"
    return f"How {Path(sources[0]).name or 'the curve'}{more} read"


def _lines(curves: list[Curve]) -> Iterator[str]:
    found: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for curve in curves:
        for each in curve.origins:
            found[each.name][each.origin][each.value] = None
    said = {
        name: "; ".join(
            f"{_some(list(values))} ({origin})" for origin, values in list(origins.items())[:_MAX_VALUES]
        )
        for name, origins in found.items()
    }
    for name in ("voltage", "current"):
        if name in said:
            yield f"{name}: {said.pop(name)}, in {said.pop(f'{name} unit')}"
    yield from (f"{name}: {text}" for name, text in said.items())


def not_known(curves: Sequence[Curve]) -> str:
    """The conditions that a flag could supply."""
    missing = [name for name in _CONDITIONS if any(_lacks(curve, name) for curve in curves)]
    some = " for some curves" if any(getattr(curve, name) for curve in curves for name in missing) else ""
    return f"not known{some}: {', '.join(f'{name} (--{name})' for name in missing)}" if missing else ""


def _lacks(curve: Curve, name: str) -> bool:
    return getattr(curve, name) is None and not (name == "irradiance" and curve.kind == "isc_voc")


def _some(values: list[str]) -> str:
    if len(values) <= _MAX_VALUES:
        return ", ".join(values)
    return f"{values[0]}, {values[1]} … {values[-1]}"
