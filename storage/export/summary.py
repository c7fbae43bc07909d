"""One row a curve, as CSV and as a workbook."""

import csv
import io
import math
import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ivbench.analysis import CurveResult
from ivbench.storage.files import replace_file, unused_path

if TYPE_CHECKING:
    from ivbench.storage.batch import Analysis

_OPENING = ("source", "label", "sample", "state", "direction", "basis")
_CONDITIONS = ("temperature", "irradiance", "area", "cells")
_PARAMETERS = {
    "tangent": ("resistance_series", "n"),
    "fit": ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth", "n"),
}
_FORMULAS = ("warashina", "sanchez", "ding")
_PREDICTED = ("v_mp", "p_mp", "r_load")
_UNITS = {
    "K": "temperature",
    "W/m2": "irradiance",
    "m2": "area",
    "V": "v_oc v_mp nNsVth",
    "A/m2": "j_sc",
    "A": "i_sc i_mp photocurrent saturation_current saturation_current_1 saturation_current_2 rmse",
    "W": "p_mp",
    "ohm": "r_load r_sc r_oc r_mp resistance_series resistance_shunt",
}
_UNIT_OF = {name: unit for unit, names in _UNITS.items() for name in names.split()}
_PER_AREA = {"A": "A/m2", "W": "W/m2", "ohm": "ohm m2"}
_AFFIXES = re.compile(rf"^(?:tangent|fit|two_diode|tracked|{'|'.join(_FORMULAS)})_|_(?:low|high)$")
_UNWRITABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_SUMMARY_NAME = re.compile(r"summary(?:-\d+)*\.(?:csv|xlsx)")
_CREATOR = "ivbench"


def flat_row(result: CurveResult) -> dict[str, Any]:
    """The same keys for every curve, but for those of tracking and of the two-diode fit."""
    plain = result.to_dict()
    row: dict[str, Any] = {name: plain[name] for name in (*_OPENING, *_CONDITIONS)} | plain["measured"]
    i_sc, area = row["i_sc"], 1.0 if row["basis"] == "density" else row["area"]
    row["j_sc"] = i_sc / area if i_sc is not None and area else None
    for method, names in _PARAMETERS.items():
        for name in names:
            low, high = plain[method]["interval"].get(name, (None, None))
            key = f"{method}_{name}"
            row |= {key: plain[method][name], f"{key}_low": low, f"{key}_high": high}
    row["fit_rmse"] = plain["fit"]["rmse"]
    for formula in _FORMULAS:
        prediction = plain["predictions"].get(formula, {})
        row |= {f"{formula}_{name}": prediction.get(name) for name in (*_PREDICTED, "valid")}
        row |= {f"{formula}_{name}_error": prediction.get("error", {}).get(name) for name in _PREDICTED}
    for group in ("tracked", "two_diode"):
        row |= {f"{group}_{name}": value for name, value in (plain[group] or {}).items()}
    row |= {name: plain[name] for name in ("hysteresis_index", "points", "points_used", "simulated")}
    return row | {"warnings": " ".join(dict.fromkeys(warning.code for warning in result.warnings))}


def write_summary(analysis: "Analysis", folder: str | PathLike[str], *, workbook: bool = True) -> list[Path]:
    """Write summary.csv and summary.xlsx, and return where they went.

    An earlier summary is replaced. Any other file of that name is kept, and the summary goes beside it.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rows = [_with_units(flat_row(result)) for result in analysis.curves]
    header = _header(rows)
    table: list[list[Any]] = [header, *([row.get(name) for name in header] for row in rows)]
    written = [replace_file(unused_path(folder / "summary.csv", is_summary), _as_csv(table))]
    if workbook:
        sheets = {"curves": table, **dict(_more_sheets(analysis))}
        written.append(replace_file(unused_path(folder / "summary.xlsx", is_summary), _as_workbook(sheets)))
    return written


def is_summary(path: Path) -> bool:
    """Whether `write_summary` wrote this file."""
    if not _SUMMARY_NAME.fullmatch(path.name) or not path.is_file():
        return False
    if path.suffix == ".csv":
        with path.open("rb") as stream:
            return stream.read(100).startswith(",".join(_OPENING).encode("utf-8-sig"))
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as properties:
            return f">{_CREATOR}</dc:creator>".encode() in properties.read(10_000)
    except (zipfile.BadZipFile, KeyError):
        return False


def _with_units(row: dict[str, Any]) -> dict[str, Any]:
    """Densities get columns of their own, so that no column mixes two units."""
    per_area = _PER_AREA if row.get("basis") == "density" else {}
    units = {name: _UNIT_OF.get(_AFFIXES.sub("", name)) for name in row}
    return {
        f"{name} ({per_area.get(unit, unit)})" if unit else name: row[name] for name, unit in units.items()
    }


def _header(rows: list[dict[str, Any]]) -> list[str]:
    return list(
        dict.fromkeys([*_OPENING, *(name for keys in dict.fromkeys(map(tuple, rows)) for name in keys)])
    )


def _more_sheets(analysis: "Analysis") -> Iterator[tuple[str, list[list[Any]]]]:
    notes: list[list[Any]] = [["source", "label", "kind", "name", "text", "origin"]]
    for result in analysis.curves:
        place = [result.curve.source, result.curve.label]
        notes += [[*place, "read as", each.name, each.value, each.origin] for each in result.curve.origins]
        notes += [[*place, "warning", each.code, each.message] for each in result.warnings]
    yield "notes", notes[:1_000_000]  # a sheet holds no more
    if analysis.series:
        leaves = ([each.sample, *leaf] for each in analysis.series for leaf in _leaves(each.to_dict(), ""))
        yield "series", [["sample", "quantity", "value (SI)"], *leaves][:1_000_000]
    if analysis.pooled:
        yield "pooled", [["quantity", "value (SI)"], *_leaves(analysis.pooled.to_dict(), "")]
    if analysis.errors:
        yield "errors", [["source", "message"], *([each.source, each.message] for each in analysis.errors)]


def _leaves(value: Any, path: str) -> Iterator[list[Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _leaves(item, f"{path}[{index}]")
    elif value is not None:
        yield [path, value]


def _as_csv(table: list[list[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [_inert(cell) if isinstance(cell, str) else cell for cell in row] for row in table
    )
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a legacy code page


def _inert(text: str) -> str:
    """Text that a spreadsheet won't run. Where semicolons part its columns, a cell also starts after each."""
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", _UNWRITABLE.sub("?", text))


def _as_workbook(sheets: dict[str, list[list[Any]]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if isinstance(value, float) and not math.isfinite(value) else value
        text = WriteOnlyCell(sheet, _UNWRITABLE.sub("?", value))
        text.data_type = "s"  # openpyxl would store "=..." as a formula
        return text

    book = Workbook(write_only=True)
    book.properties.creator = _CREATOR
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in table:
            sheet.append([cell(sheet, value) for value in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
