"""What the text above a block of readings calls it."""

import re
from collections.abc import Collection

from ivbench.storage.reading.layout.statements import CONDITIONS
from ivbench.storage.reading.text.grid import Grid
from ivbench.storage.reading.words.labels import pixel_in, read_label
from ivbench.storage.reading.words.names import describe
from ivbench.storage.reading.words.times import without_times

_SEARCH_ROWS = 30
_UNDECORATED = re.compile(r"\W*(?:__\w+__)?(.*[\w)%]|)")
_KEY = re.compile(r"([^:=]+)[:=]")
_RESULTS = ("isc", "voc", "result")
_TIME_OR_SETTING = re.compile(r"\d\d:\d\d|[:=]\s*[-+]?\d")


def block_titles(grid: Grid, starts: Collection[int], data: set[int], headers: set[int]) -> dict[int, str]:
    """For each block's first row, the line above it that sets it apart from the others."""
    blocks = {start: _lines_above(grid, start, data, headers) for start in starts}
    common = set.intersection(*map(set, blocks.values())) if len(blocks) > 1 else set()
    blocks = {start: [line for line in lines if line not in common] for start, lines in blocks.items()}
    all_titled = len(blocks) > 1 and all(blocks.values())
    titles = {}
    for start, lines in blocks.items():
        telling = [line for line in lines if _is_condition(line) or (all_titled and _is_telling(line))]
        others = [line for line in lines if all_titled and not _TIME_OR_SETTING.search(line)]
        titles[start] = " ".join(telling[::-1] or others[:1])
    return titles


def _lines_above(grid: Grid, start: int, data: set[int], headers: set[int]) -> list[str]:
    lines: list[str] = []
    own = 0  # how many of them lie below a blank line
    for row in range(start - 1, max(start - _SEARCH_ROWS, -1), -1):
        if row in data:
            # Above a title and a blank line, "forward scan done" closes the block before.
            return lines[:own] if any(map(_is_condition, lines[:own])) else lines
        own = own if any(grid.cells[row]) else len(lines)
        if (
            row in headers
            or grid.counts[row] > 1
            or sum(map(bool, grid.cells[row])) > (12 if grid.lines else 4)
        ):
            continue
        text = grid.text(row)[:200]
        if (timeless := without_times(text)) != text and _is_condition(_plain(timeless)):
            text = timeless
        key = _KEY.match(text)
        if describe(key[1] if key else text).role not in _RESULTS + (CONDITIONS if key else ()):
            lines += filter(None, [_plain(text)])
    return lines


def _plain(text: str) -> str:
    return str(_UNDECORATED.findall(" ".join(text.split()))[0]).strip()


def _says_something(line: str) -> bool:
    label = read_label(line)
    return any(each is not None for each in (label.temperature, label.irradiance, label.dark, label.forward))


def _is_condition(line: str) -> bool:
    """Nothing but a condition or a direction, such as "Dark, 300 K"."""
    return _says_something(line) and read_label(line).rest.lower() in ("", "measurement", "mode")


def _is_telling(line: str) -> bool:
    return bool(pixel_in(line.replace(":", ""))) or (":" not in line and _says_something(line))
