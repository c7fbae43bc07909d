"""The summary's row for each curve, and how a summary is told from a lab's own files."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ivbench.analysis import CurveResult, Series
from ivbench.analysis.curve import Basis
from ivbench.display.quantities import FORMULA_NAMES, QUANTITIES

CREATOR = "ivbench"
OPENING = ("source", "label", "sample", "state", "direction", "basis")
_CONDITIONS = ("temperature", "irradiance", "area", "cells")
_PARAMETERS = {
    "tangent": ("resistance_series", "n"),
    "fit": ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth", "n"),
}
_PREDICTED = ("v_mp", "p_mp", "r_load")
_GRAVEST_FIRST = ("serious", "caution", "note")
_SUMMARY_NAME = re.compile(r"summary(?:-\d+)*\.(?:csv|xlsx)")


def flat_rows(
    results: Sequence[CurveResult], series: Sequence[Series], *, units: bool = False
) -> list[dict[str, Any]]:
    """`flat_row` for each curve, with what its series forecasts for it."""
    errors = {
        index: {key: each.forecast.error[key][place] for key in _PREDICTED}
        for each in series
        for place, index in enumerate(each.forecast.curves)
    }
    return [flat_row(result, errors.get(index), units=units) for index, result in enumerate(results)]


def flat_row(
    result: CurveResult, forecast_errors: Mapping[str, float] | None = None, *, units: bool = False
) -> dict[str, Any]:
    """The same keys for every curve, but for those of tracking and of the two-diode fit.

    With `units`, each key ends in its unit. Densities then get keys of their own, so no column mixes two.
    """
    row = {}
    for pattern, key, value in _cells(result, forecast_errors or {}):
        row[_column(pattern, key, result.curve.basis if units else None)] = value
    return row


@cache
def _column(pattern: str, key: str, basis: Basis | None) -> str:
    unit = QUANTITIES[key].si_in(basis) if basis and key in QUANTITIES else ""
    return f"{pattern.format(key)} ({unit})" if unit else pattern.format(key)


def _cells(result: CurveResult, forecast_errors: Mapping[str, float]) -> Iterator[tuple[str, str, Any]]:
    """For each column the pattern of its name, the key of its quantity, and its value."""
    plain = result.to_dict()
    yield from (("{}", key, plain[key]) for key in (*OPENING, *_CONDITIONS))
    yield from (("{}", key, value) for key, value in plain["measured"].items())
    i_sc, area = plain["measured"]["i_sc"], 1.0 if plain["basis"] == "density" else plain["area"]
    yield "{}", "j_sc", i_sc / area if i_sc is not None and area else None
    for method, keys in _PARAMETERS.items():
        yield from _estimates(method, plain[method], keys)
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
    levels = {warning.level for warning in result.warnings}
    yield "{}", "warning_level", next((each for each in _GRAVEST_FIRST if each in levels), None)
    best = plain["best"] or {}
    yield from _estimates("best", best, ("resistance_series", "n"))
    yield from (("best_{}", key, best.get(key)) for key in ("grade", "advice"))
    for key in _PREDICTED:  # from the error, so as to be in the curve's own basis and not its series'
        error, measured = forecast_errors.get(key), plain["measured"][key]
        known = error is not None and measured and math.isfinite(error)
        yield "forecast_{}", key, measured * (1 + error) if error is not None and known else None
        yield "forecast_{}", f"{key}_error", error if known else None
    yield from (("{}", key, plain[key]) for key in ("group", "substrate", "time"))


def _estimates(method: str, found: dict[str, Any], keys: Sequence[str]) -> Iterator[tuple[str, str, Any]]:
    for key in keys:
        values = (found.get(key), *found.get("interval", {}).get(key, (None, None)))
        for end, value in zip(("", "_low", "_high"), values, strict=True):
            yield f"{method}_{{}}{end}", key, value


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
