"""A file's bytes as grids: one for text, one for each sheet of a workbook or each record of JSON."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

from ivbench.storage.encoding import decode
from ivbench.storage.reading.limits import (
    MAX_CELLS,
    MAX_CURVES,
    MAX_UNPACKED_BYTES,
    MIN_POINTS,
    ReadError,
    check_limit,
)
from ivbench.storage.reading.text.grid import Grid, grid_of_cells, grid_of_text

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CELL_REFERENCE = re.compile(rb'<(?:\w+:)?c [^<>]{0,80}?\br="([A-Z]{1,3})(\d{1,7})"[^<>/]{0,80}>')
_DOCUMENT = re.compile(r"\s*(?:<!doctype html|<html|<\?xml|<svg|%PDF)", re.I)
_JSON = re.compile(r'\s*(?:\{\s*"|\[\s*\{)')
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_grids(data: bytes, *, encoding: str | None, decimal: str | None) -> list[Grid]:
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return [_sheet_grid(name, rows, decimal) for name, rows in _sheets(data)]
    # A crash can leave a file padded with zeros, and DOS programs end theirs with Ctrl-Z.
    text = decode(data, encoding)[0].rstrip("\0\x1a")
    if not text or text.isspace():
        raise ReadError("the file is empty")
    head = text[:4096]
    if len(_CONTROL.findall(head)) > len(head) / 50:
        raise ReadError("neither text nor a workbook: export it as text from the program that wrote it")
    if _DOCUMENT.match(head):
        raise ReadError("no I-V curve: a document, not a table; export the readings as text or a workbook")
    if _JSON.match(head) and (grids := _json_grids(text)):
        return grids
    return [grid_of_text(text, decimal=decimal)]


def _sheets(data: bytes) -> list[tuple[str, list[list[Any]]]]:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(_ZIP):
            _check_unpacked_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets, cells = [], 0
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            cells += (sheet.total_height + 1) * (sheet.total_width + 1)
            check_limit(cells, MAX_CELLS, "cells")
            sheets.append((name, sheet.to_python(skip_empty_area=False)))
    except (ReadError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the library is in Rust, and its panics are no Exception
        raise ReadError(f"not a workbook, or one that is damaged, locked or cut short ({error})") from error
    return sheets


def _check_unpacked_size(data: bytes) -> None:
    """Refuse before the library allocates the whole rectangle up to a sheet's farthest cell."""
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_limit(sum(item.file_size for item in archive.infolist()), MAX_UNPACKED_BYTES, "unpacked bytes")
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                letters, height = set(), 0
                for match in _CELL_REFERENCE.finditer(archive.read(name)):
                    letters.add(match[1])
                    height = max(height, int(match[2]))
                widths = (sum((c - 64) * 26**n for n, c in enumerate(reversed(word))) for word in letters)
                check_limit(height * max(widths, default=0), MAX_CELLS, "cells")


def _sheet_grid(name: str, rows: list[list[Any]], decimal: str | None) -> Grid:
    cells = [[_cell_text(value, decimal) for value in row] for row in rows]
    if all(len(row) == 1 for row in cells):  # delimited text pasted into one column
        return grid_of_text("".join(row[0] + "\n" for row in cells), decimal=decimal, sheet=name)
    return grid_of_cells(cells, decimal=decimal, sheet=name)


def _cell_text(value: object, decimal: str | None = None) -> str:
    if not isinstance(value, float):
        return "" if value is None else " ".join(str(value).split())
    text = repr(value).removesuffix(".0")
    return text.replace(".", ",") if decimal == "comma" else text


def _json_grids(text: str) -> list[Grid]:
    """Each object that holds lists of numbers becomes a table, under the plain values around it."""
    try:
        records = list(_records(json.loads(text), "", []))
    except RecursionError:
        raise ReadError("the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":  # JSON settings above a table, or a record on each line
            return []
        raise ReadError(f"the JSON is damaged or cut short at line {error.lineno}") from None
    except ValueError as error:
        raise ReadError(f"the JSON can't be read: {error}") from None
    if not records:
        raise ReadError("no I-V curve: the JSON holds no lists of readings")
    check_limit(len(records), MAX_CURVES, "curves")
    return [grid_of_cells(cells, decimal="point", sheet=name) for name, cells in records]


def _records(node: object, name: str, settings: list[list[str]]) -> Iterator[tuple[str, list[list[str]]]]:
    if isinstance(node, list):
        if len(node) >= MIN_POINTS and all(
            isinstance(item, dict) and _is_plain(*item.values()) for item in node
        ):
            keys = list(node[0])[:100]
            yield from _records({key: [item.get(key) for item in node] for key in keys}, name, settings)
        else:
            for number, item in enumerate(node, 1):
                yield from _records(item, f"{name} {number}".strip(), settings)
    elif isinstance(node, dict):
        settings = [*settings, *_settings(node)][-200:]
        columns = {key: value for key, value in node.items() if isinstance(value, list) and _is_plain(*value)}
        columns = {key: value for key, value in columns.items() if len(value) >= MIN_POINTS}
        if len(columns) > 1:
            height = max(map(len, columns.values()))
            check_limit(height * len(columns), MAX_CELLS, "cells")
            padded = [value + [None] * (height - len(value)) for value in columns.values()]
            rows = [[_cell_text(value) for value in row] for row in zip(*padded, strict=True)]
            yield name or "JSON", [*settings, [], list(columns), *rows]
        for key, value in node.items():
            if key not in columns:
                yield from _records(value, f"{name} {key}".strip(), settings)


def _settings(node: dict[str, Any]) -> Iterator[list[str]]:
    for key, value in node.items():
        if _is_plain(value):
            yield [f"{key}:", _cell_text(value)]
        elif isinstance(value, dict) and _is_plain(*value.values()):
            yield from _settings(value)


def _is_plain(*values: object) -> bool:
    return not any(isinstance(value, list | dict) for value in values)
