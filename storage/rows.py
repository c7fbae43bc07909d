"""The summary's row for each curve, and how a summary is told from a lab's own files."""

import re
from pathlib import Path
from typing import Any

from ivbench.analysis import CurveResult

CREATOR = "ivbench"
OPENING = ("source", "label", "sample", "state", "direction", "basis")
_CONDITIONS = ("temperature", "irradiance", "area", "cells")
_PARAMETERS = {
    "tangent": ("resistance_series", "n"),
    "fit": ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth", "n"),
}
FORMULAS = ("warashina", "sanchez", "ding")
_PREDICTED = ("v_mp", "p_mp", "r_load")
_SUMMARY_NAME = re.compile(r"summary(?:-\d+)*\.(?:csv|xlsx)")


def flat_row(result: CurveResult) -> dict[str, Any]:
    """The same keys for every curve, but for those of tracking and of the two-diode fit."""
    plain = result.to_dict()
    row: dict[str, Any] = {name: plain[name] for name in (*OPENING, *_CONDITIONS)} | plain["measured"]
    i_sc, area = row["i_sc"], 1.0 if row["basis"] == "density" else row["area"]
    row["j_sc"] = i_sc / area if i_sc is not None and area else None
    for method, names in _PARAMETERS.items():
        for name in names:
            low, high = plain[method]["interval"].get(name, (None, None))
            key = f"{method}_{name}"
            row |= {key: plain[method][name], f"{key}_low": low, f"{key}_high": high}
    row["fit_rmse"] = plain["fit"]["rmse"]
    for formula in FORMULAS:
        prediction = plain["predictions"].get(formula, {})
        row |= {f"{formula}_{name}": prediction.get(name) for name in (*_PREDICTED, "valid")}
        row |= {f"{formula}_{name}_error": prediction.get("error", {}).get(name) for name in _PREDICTED}
    for group in ("tracked", "two_diode"):
        row |= {f"{group}_{name}": value for name, value in (plain[group] or {}).items()}
    row |= {name: plain[name] for name in ("hysteresis_index", "points", "points_used", "simulated")}
    return row | {"warnings": " ".join(dict.fromkeys(warning.code for warning in result.warnings))}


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
