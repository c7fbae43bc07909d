"""Readings that are kept as lists within records: JSON, or a table with a whole sweep in each cell."""

import csv
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ivbench.storage.reading.limits import MAX_CELLS, MAX_CURVES, MIN_POINTS, ReadError, check_limit
from ivbench.storage.reading.text.grid import Grid, cell_text, grid_of_cells
from ivbench.storage.reading.text.rows import is_number
from ivbench.storage.reading.words.names import describe, names_group

_NUMERIC_KEY = re.compile(r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?")
_LIST_MARKS = (";", "|", ",", None)
_LONGEST_NUMBER = 24  # characters
_MOST_SETTINGS = 200
_MOST_FIELDS = 100
_HEAD_ROWS = 50

_Table = tuple[str, list[list[str]]]


def json_grids(text: str) -> list[Grid]:
    """Each object that holds lists of numbers becomes a table, under the plain values around it."""
    try:
        grids = _grids(json.loads(text), "point")
    except RecursionError:
        raise ReadError("the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":  # JSON settings above a table, or a record on each line
            return []
        raise ReadError(f"the JSON is damaged or cut short at line {error.lineno}") from None
    except ReadError:
        raise
    except ValueError as error:
        raise ReadError(f"the JSON can't be read: {error}") from None
    if not grids:
        raise ReadError("no I-V curve: the JSON holds no lists of readings")
    return grids


def packed_text_grids(text: str, decimal: str | None) -> list[Grid]:
    """`packed_grids` for delimited text."""
    lines = text.splitlines()
    head = [line for line in lines[:_HEAD_ROWS] if len(line) > 2 * _LONGEST_NUMBER]
    for mark in ",;\t":
        if any(_is_packed(_cells(line, mark)) for line in head if mark in line):
            return packed_grids([_cells(line, mark) for line in lines], decimal)
    return []


def packed_grids(rows: list[list[str]], decimal: str | None) -> list[Grid]:
    """A grid for each row of a table whose cells hold whole sweeps. Empty for any other table."""
    rows = [row for row in rows if any(row)]
    first = next((place for place, row in enumerate(rows[:_HEAD_ROWS]) if _is_packed(row)), 0)
    headers = (
        at
        for at in reversed(range(first))
        if {"voltage", "current"} <= {describe(cell).role for cell in rows[at]}
    )
    header = next(headers, None)
    if header is None:
        return []
    record: dict[str, Any] = {row[0].rstrip(":"): " ".join(row[1:]) for row in rows[:header]}
    for number, row in enumerate(filter(_is_packed, rows[first:]), 1):
        record[f"sweep {number}"] = {
            name: _listed(cell) or cell for name, cell in zip(rows[header], row, strict=False)
        }
    return _grids(record, decimal)


def _cells(line: str, mark: str) -> list[str]:
    """A list may stand in brackets or in quotes, and may be longer than the csv module allows a field."""
    if len(line) > csv.field_size_limit() or '"' not in line:
        return [
            cell.strip('" ')
            for cell in re.findall(rf'("[^"]*"|\s*\[[^\[\]]*\]|[^{mark}]*)(?:{mark}|$)', line)
        ]
    return next(csv.reader([line], delimiter=mark))


def _is_packed(row: list[str]) -> bool:
    return (
        len(row) <= _MOST_FIELDS
        and sum(bool(_listed(cell[:400])) for cell in row if len(cell) > _LONGEST_NUMBER) >= 2
    )


def _listed(cell: str) -> list[str]:
    """The numbers of a cell that is a list of them."""
    for mark in _LIST_MARKS:
        parts = [part.strip() for part in cell.strip("[]{}() ;|").split(mark)]
        if len(parts) >= MIN_POINTS and all(part and is_number(part) for part in parts[:MIN_POINTS]):
            return parts
    return []


def _grids(document: object, decimal: str | None) -> list[Grid]:
    tables = list(_tables(document, "", []))
    check_limit(len(tables), MAX_CURVES, "curves")
    return [grid_of_cells(cells, decimal=decimal, sheet=name) for name, cells in tables]


def _tables(node: object, name: str, settings: list[list[str]]) -> Iterator[_Table]:
    if isinstance(node, list):
        if columns := _as_columns(node):
            yield _table(name, settings, columns)
            return
        for number, item in enumerate(node, 1):
            yield from _tables(item, _own_name(item) or f"{name} {number}".strip(), settings)
    elif isinstance(node, dict):
        node = _from_pandas(node)
        settings = [*settings, *_settings(node)][-_MOST_SETTINGS:]
        lists = {key: value for key, value in node.items() if _is_series(value)}
        if len(lists) > 1:
            yield _table(name, settings, lists)
        for key, value in node.items():
            if key not in lists:
                yield from _tables(value, f"{name} {key}".strip(), settings)


def _is_series(value: object) -> bool:
    return isinstance(value, list) and len(value) >= MIN_POINTS and _is_plain(*value)


def _as_columns(rows: list[Any], names: Sequence[object] = ()) -> dict[str, list[Any]]:
    """A list of rows as columns. The rows may be objects or lists."""
    if len(rows) < MIN_POINTS:
        return {}
    if all(isinstance(row, dict) and _is_plain(*row.values()) for row in rows):
        return {key: [row.get(key) for row in rows] for key in list(rows[0])[:_MOST_FIELDS]}
    if all(isinstance(row, list) and _is_plain(*row) for row in rows):
        columns = list(zip(*rows, strict=False))
        keys = names if len(names) == len(columns) else [" " * place for place in range(len(columns))]
        return {str(key): list(column) for key, column in zip(keys, columns, strict=True)}
    return {}


def _from_pandas(node: dict[str, Any]) -> dict[str, Any]:
    """pandas keys each column by the index, which may be the voltage, or lists the rows under `data`."""
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        return {"": node.get("index"), **_as_columns(node["data"], node["columns"])}
    if all(map(str.isdecimal, node)) and (columns := _as_columns(list(node.values()))):
        return columns
    if _is_indexed(node):
        return {"": list(node), " ": list(node.values())}
    series = {key: value for key, value in node.items() if _is_indexed(value)}
    if not series:
        return node
    index = list(dict.fromkeys(key for each in series.values() for key in each))
    check_limit(len(index) * len(series), MAX_CELLS, "cells")
    return {"": index, **node} | {name: [each.get(key) for key in index] for name, each in series.items()}


def _is_indexed(node: object) -> bool:
    return (
        isinstance(node, dict)
        and len(node) >= MIN_POINTS
        and all(map(_NUMERIC_KEY.fullmatch, node))
        and _is_plain(*node.values())
    )


def _table(name: str, settings: list[list[str]], columns: dict[str, list[Any]]) -> _Table:
    height = max(map(len, columns.values()))
    check_limit(height * len(columns), MAX_CELLS, "cells")
    padded = [values + [None] * (height - len(values)) for values in columns.values()]
    rows = [[cell_text(value) for value in row] for row in zip(*padded, strict=True)]
    return name or "JSON", [*settings, [], [key.strip() for key in columns], *rows]


def _own_name(item: object) -> str:
    """What a record calls its cell and its direction."""
    fields = item.items() if isinstance(item, dict) else ()
    return " ".join(value for key, value in fields if isinstance(value, str) and names_group(key))


def _settings(node: dict[str, Any]) -> Iterator[list[str]]:
    for key, value in node.items():
        if _is_plain(value):
            yield [f"{key}:", cell_text(value)]
        elif isinstance(value, dict) and _is_plain(*value.values()):
            yield from _settings(value)


def _is_plain(*values: object) -> bool:
    return not any(isinstance(value, list | dict) for value in values)
