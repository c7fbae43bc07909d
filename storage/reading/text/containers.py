"""A file's bytes as grids: one for text, one for each sheet of a workbook or each record of JSON."""

import io
import re
from typing import Any

from ivbench.storage.encoding import decode
from ivbench.storage.reading.limits import MAX_CELLS, MAX_UNPACKED_BYTES, ReadError, check_limit
from ivbench.storage.reading.text.grid import Grid, cell_text, grid_of_cells, grid_of_text
from ivbench.storage.reading.text.records import json_grids, packed_grids, packed_text_grids

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CELL_REFERENCE = re.compile(rb'<(?:\w+:)?c [^<>]{0,80}?\br="([A-Z]{1,3})(\d{1,7})"[^<>/]{0,80}>')
_DOCUMENT = re.compile(r"\s*(?:<!doctype html|<html|<\?xml|<svg|%PDF)", re.I)
_JSON = re.compile(r'\s*(?:\{\s*"|\[\s*[{\[])')
_ZEROS = re.compile(r"\0+")
_LONG_LINE = re.compile(r"^[^\n]{120}", re.MULTILINE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_grids(data: bytes, *, encoding: str | None, decimal: str | None) -> list[Grid]:
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return [grid for name, rows in _sheets(data) for grid in _sheet_grids(name, rows, decimal)]
    # A crash or a fixed-size buffer pads text with zeros, and DOS programs end theirs with Ctrl-Z.
    text = decode(data, encoding)[0].rstrip("\0\x1a")
    text = _ZEROS.sub(" ", text) if "\0" in text else text
    if not text or text.isspace():
        raise ReadError("the file is empty")
    head = text[:4096]
    if len(_CONTROL.findall(head)) > len(head) / 50:
        raise ReadError("neither text nor a workbook: export it as text from the program that wrote it")
    if _DOCUMENT.match(head):
        raise ReadError("no I-V curve: a document, not a table; export the readings as text or a workbook")
    if _JSON.match(head) and (grids := json_grids(text)):
        return grids
    if _LONG_LINE.search(head) and (grids := packed_text_grids(text, decimal)):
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


def _sheet_grids(name: str, rows: list[list[Any]], decimal: str | None) -> list[Grid]:
    cells = [[cell_text(value, decimal) for value in row] for row in rows]
    if all(len(row) == 1 for row in cells):  # delimited text pasted into one column
        return [grid_of_text("".join(row[0] + "\n" for row in cells), decimal=decimal, sheet=name)]
    return packed_grids(cells, decimal) or [grid_of_cells(cells, decimal=decimal, sheet=name)]
