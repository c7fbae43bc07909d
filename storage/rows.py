"""The summary's row for each curve, and how a summary is told from a lab's own files."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ivbench.analysis import CurveResult
from ivbench.display.quantities import FORMULA_NAMES, QUANTITIES

CREATOR = "ivbench"
OPENING = ("source", "label", "sample", "state", "direction", "basis")
_CONDITIONS = ("temperature", "irradiance", "area", "cells")
_PARAMETERS = {
    "tangent": ("resistance_series", "n"),
    "fit": ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth", "n"),
}
_PREDICTED = ("v_mp", "p_mp", "r_load")
_SUMMARY_NAME = re.compile(r"summary(?:-\d+)*\.(?:csv|xlsx)")


def flat_row(result: CurveResult, *, units: bool = False) -> dict[str, Any]:
    """The same keys for every curve, but for those of tracking and of the two-diode fit.

    With `units`, each key ends in its unit. Densities then get keys of their own, so no column mixes two.
    """
    row = {}
    for pattern, key, value in _cells(result):
        unit = QUANTITIES[key].si_in(result.curve.basis) if units and key in QUANTITIES else ""
        row[f"{pattern.format(key)} ({unit})" if unit else pattern.format(key)] = value
    return row


def _cells(result: CurveResult) -> Iterator[tuple[str, str, Any]]:
    """For each column the pattern of its name, the key of its quantity, and its value."""
    plain = result.to_dict()
    yield from (("{}", key, plain[key]) for key in (*OPENING, *_CONDITIONS))
    yield from (("{}", key, value) for key, value in plain["measured"].items())
    i_sc, area = plain["measured"]["i_sc"], 1.0 if plain["basis"] == "density" else plain["area"]
    yield "{}", "j_sc", i_sc / area if i_sc is not None and area else None
    for method, keys in _PARAMETERS.items():
        for key in keys:
            values = (plain[method][key], *plain[method]["interval"].get(key, (None, None)))
            for end, value in zip(("", "_low", "_high"), values, strict=True):
                yield f"{method}_{{}}{end}", key, value
    yield "fit_{}", "rmse", plain["fit"]["rmse"]
    for formula in FORMULA_NAMES:
        found = plain["predictions"].get(formula, {})
        yield from ((f"{formula}_{{}}", key, found.get(key)) for key in (*_PREDICTED, "valid"))
        yield from (
            (f"{formula}_{{}}", f"{key}_error", found.get("error", {}).get(key)) for key in _PREDICTED
        )
    for part in ("tracked", "two_diode"):
        yield from ((f"{part}_{{}}", key, value) for key, value in (plain[part] or {}).items())
    yield from (("{}", key, plain[key]) for key in ("hysteresis_index", "points", "points_used", "simulated"))
    yield "{}", "warnings", " ".join(dict.fromkeys(warning.code for warning in result.warnings))


def is_summary(path: Path) -> bool:
    """Whether `write_summary` wrote this file."""
    if not _SUMMARY_NAME.fullmatch(path.name) or not path.is_file():
        return False
    if path.suffix == ".csv":
        with path.open("rb") as stream:
            return stream.read(100).startswith(",".join(OPENING).encode("utf-8-sig"))
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as properties:
            return f">{CREATOR}</dc:creator>".encode() in properties.read(10_000)
    except (zipfile.BadZipFile, KeyError):
        return False
