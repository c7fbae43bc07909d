"""One row a curve, as CSV and as a workbook."""

import csv
import io
import math
import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from ivbench.storage.batch import Analysis
from ivbench.storage.export.groups import group_sheets
from ivbench.storage.files import replace_file, unused_path
from ivbench.storage.rows import CREATOR, OPENING, flat_rows, is_summary

_UNWRITABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def write_summary(analysis: Analysis, folder: str | PathLike[str], *, workbook: bool = True) -> list[Path]:
    """Write summary.csv and summary.xlsx, with a row for each curve and SI units in the header.

    An earlier summary is replaced. Any other file of that name is kept, and the summary goes beside it.

    Parameters
    ----------
    analysis
        From `analyze`.
    folder
        Made if it does not exist.
    workbook
        False writes only the CSV.

    Returns
    -------
    list of Path
        The files written.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rows = flat_rows(analysis.curves, analysis.series, units=True)
    header = _header(rows)
    table: list[list[Any]] = [header, *([row.get(name) for name in header] for row in rows)]
    written = [replace_file(unused_path(folder / "summary.csv", is_summary), _as_csv(table))]
    if workbook:
        sheets = {"curves": table, **dict(_more_sheets(analysis))}
        written.append(replace_file(unused_path(folder / "summary.xlsx", is_summary), _as_workbook(sheets)))
    return written


def _header(rows: list[dict[str, Any]]) -> list[str]:
    return list(
        dict.fromkeys([*OPENING, *(name for keys in dict.fromkeys(map(tuple, rows)) for name in keys)])
    )


def _more_sheets(analysis: Analysis) -> Iterator[tuple[str, list[list[Any]]]]:
    notes: list[list[Any]] = [["source", "label", "kind", "name", "text", "origin", "level"]]
    notes += [
        [source, None, "warning", each.code, each.message, None, each.level]
        for source, each in analysis.warnings
    ]
    for result in analysis.curves:
        place = [result.curve.source, result.curve.label]
        notes += [[*place, "read as", each.name, each.value, each.origin] for each in result.curve.origins]
        notes += [[*place, "warning", each.code, each.message, None, each.level] for each in result.warnings]
    yield "notes", notes[:1_000_000]  # a sheet holds no more
    if analysis.groups:
        yield from group_sheets(analysis.groups)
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
        value = _UNWRITABLE.sub("?", value)
        if not value.startswith(("=", "#")):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"  # openpyxl would store it as a formula or an error
        return text

    book = Workbook(write_only=True)
    book.properties.creator = CREATOR
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in table:
            sheet.append([cell(sheet, value) for value in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
