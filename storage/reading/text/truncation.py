"""Whether a file stops in the middle of its last row, where a number cut short would still be a number."""

import re

from ivbench.storage.reading.text.rows import is_number, parse_cell, readings_in


def is_cut(cells: list[list[str]]) -> bool:
    """Whether the text stops within a row of data, judged by the rows before it."""
    *before, last = cells[-9:]
    if not any(last):
        return False
    before = [row for row in before if any(row)]
    if len(before) < 3 or not all(map(readings_in, before)):
        return False
    if is_number(before[-1][0]) and not re.match(r"[-+.\d]|$", last[0]):
        return False  # a closing remark
    if len(last) != len(before[-1]) or len({len(row) for row in before}) > 1:
        return len(last) < min(map(len, before)) and len(last) < len([cell for cell in before[-1] if cell])
    above = [row[-1].lstrip("+-") for row in before]
    cell = last[-1].lstrip("+-")
    if not all(text and parse_cell(text, "") is not None for text in above):
        return False
    if parse_cell(cell, "") is None or not cell or cell[-1] == "." or last[-1] == "-0":
        return True
    tails = {_tail(text) for text in above}
    if len(tails) == 1 and len(_tail(cell)) < len(tails.pop()) and not _drops_zeros(cells, above[0]):
        return cell != "0"
    return cell != "0" and len(cell) + 4 <= min(map(len, above))


def _drops_zeros(cells: list[list[str]], usual: str) -> bool:
    """Whether the last column is written without trailing zeros, so that a short number is nothing odd."""
    column = [
        row[-1].lstrip("+-") for row in cells[-200:-1] if len(row) == len(cells[-1]) and readings_in(row)
    ]
    tails = [(text, len(_tail(text)) - len(_tail(usual))) for text in column if _tail(text)]
    return any(excess < 0 for _, excess in tails) and not any(text.endswith("0") for text, _ in tails)


def _tail(number: str) -> str:
    """The pattern of a number from its decimal mark on."""
    return re.sub(r"\d", "0", number.lstrip("0123456789")).replace("-", "+")
