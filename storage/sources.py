"""The files and run folders under the paths that a user names, each with what was said of it."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from ivbench.storage.errors import InputError
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.reading.samples import named_folders
from ivbench.storage.rows import is_summary
from ivbench.storage.runs.reader import is_run

if TYPE_CHECKING:
    from ivbench.storage.reading.conditions_file import ConditionsFile

StrPath = str | os.PathLike[str]
Paths = StrPath | Iterable[StrPath]

_CONDITIONS_NAMES = ("conditions.yaml", "conditions.yml")
_CLUTTER = re.compile(r"[.~].*|thumbs\.db|desktop\.ini|__macosx|__pycache__", re.I)


@dataclass(frozen=True)
class Failure:
    """Why `source` gave no curve. `named` is true if it was asked for outright, not found in a folder."""

    source: str
    message: str
    named: bool = False

    def __str__(self) -> str:
        return f"{self.source}: {self.message}"


@dataclass(frozen=True)
class Source:
    """One file or run folder to read."""

    path: Path
    overrides: Overrides
    named: bool
    is_run: bool = False


def find_sources(
    paths: Paths, flags: Overrides, conditions: StrPath | None
) -> tuple[list[Source], list[Failure]]:
    """Every file and run under `paths`, once each, with the overrides that hold for it."""
    finder = _Finder(flags, None if conditions is None else Path(conditions))
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        for each in _expand(Path(path).expanduser() if str(path).startswith("~/") else Path(path)):
            finder.add(each)
    if not finder.sources and not finder.errors:
        raise InputError("no file or folder was named")
    return _with_folders(finder.sources), finder.errors + finder.unmatched()


def _with_folders(sources: dict[str, Source]) -> list[Source]:
    """Tell each source which folders set it apart: those below the one that holds them all."""
    places = {key: key.rpartition(os.sep)[0] for key in sources}
    examples = {places[key]: source.path for key, source in sources.items()}
    parts = {place: named_folders(Path(os.path.abspath(path)).parent) for place, path in examples.items()}  # noqa: PTH100
    if len(set(parts.values())) < 2:
        return list(sources.values())
    levels = zip(*parts.values(), strict=False)
    common = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    marked: dict[tuple[int, str], Overrides] = {}  # a large batch should go on sharing its few Overrides
    found = []
    for key, source in sources.items():
        shared, own = (id(source.overrides), places[key]), parts[places[key]]
        if shared not in marked:
            marked[shared] = replace(source.overrides, folders=own[common:] or own[-1:])
        found.append(replace(source, overrides=marked[shared]))
    return found


def _expand(path: Path) -> list[Path]:
    """Windows shells leave wildcards to the program."""
    if not re.search(r"[*?]", str(path)) or os.path.lexists(path):
        return [path]
    return sorted(Path(path.anchor).glob(str(path.relative_to(path.anchor))), key=_natural) or [path]


def _natural(path: Path | os.DirEntry[str]) -> list[str]:
    """Sorts cell2 before cell10."""
    return [
        part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", os.fspath(path).casefold())
    ]


class _Finder:
    def __init__(self, flags: Overrides, conditions: Path | None) -> None:
        self.sources: dict[str, Source] = {}
        self.errors: list[Failure] = []
        self._flags = flags
        self._lists: dict[Path, ConditionsFile | None] = {}
        self._named_list = conditions
        self._visited: set[Path] = set()
        if conditions is not None:
            self._lists[conditions] = _read_conditions(conditions)

    def add(self, path: Path) -> None:
        try:
            if not path.is_dir():
                if not self._is_list(path):
                    self._take(path, self._list_in(path.parent), named=True)
                return
            before = len(self.sources), len(self.errors), path.resolve() in self._visited
            self._walk(path, None, named=True)
        except OSError as error:
            self.errors.append(Failure(str(path), error.strerror or str(error), named=True))
            return
        if before == (len(self.sources), len(self.errors), False):
            self.errors.append(Failure(str(path), "the folder holds no data files", named=True))

    def unmatched(self) -> list[Failure]:
        lists = (listed for listed in self._lists.values() if listed)
        return [Failure(listed.source, message) for listed in lists for message in listed.unmatched()]

    def _walk(self, folder: Path, listed: "ConditionsFile | None", *, named: bool = False) -> None:
        if folder.resolve() in self._visited:  # links may form a loop
            return
        self._visited.add(folder.resolve())
        if is_run(folder):
            self._take(folder, self._list_in(folder) or listed, named=named, run=True)
            return
        listed = self._list_in(folder) or listed
        with os.scandir(folder) as found:
            entries = sorted((entry for entry in found if not _CLUTTER.fullmatch(entry.name)), key=_natural)
        for entry in entries:
            path = folder / entry.name
            try:
                if entry.is_dir():
                    self._walk(path, listed)
                elif entry.is_file() and not self._is_list(path) and not is_summary(path):
                    self._take(path, listed, named=False)
            except OSError as error:
                self.errors.append(Failure(str(path), error.strerror or str(error)))

    def _is_list(self, path: Path) -> bool:
        named = self._named_list
        is_named = named is not None and path.name == named.name and path.resolve() == named.resolve()
        return is_named or path.name.lower() in _CONDITIONS_NAMES

    def _list_in(self, folder: Path) -> "ConditionsFile | None":
        key = self._named_list or folder
        if key not in self._lists:
            found = [folder / name for name in _CONDITIONS_NAMES if (folder / name).is_file()]
            self._lists[key] = _read_conditions(found[0]) if found else None
        return self._lists[key]

    def _take(self, path: Path, listed: "ConditionsFile | None", *, named: bool, run: bool = False) -> None:
        overrides = self._flags.over(listed.overrides_for(path)) if listed else self._flags
        key = os.path.normcase(os.path.abspath(path))  # noqa: PTH100 (resolving links costs a call each)
        if named or key not in self.sources:
            self.sources[key] = Source(path, overrides, named, run)


def _read_conditions(path: Path) -> "ConditionsFile":
    from ivbench.storage.reading.conditions_file import ConditionsFile

    return ConditionsFile(path)
