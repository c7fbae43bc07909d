"""The app's folder. The page names things in it only from the lists made here, and never by a path."""

import contextlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import yaml

from ivbench.configs import shipped_names, shipped_path
from ivbench.procedures.files.procedure import Procedure
from ivbench.procedures.files.schema import validate
from ivbench.storage import InputError, is_run
from ivbench.storage.files import replace_file, unused_path
from ivbench.storage.runs.format import PROCEDURE, file_name_part
from ivbench.storage.yaml_file import read_yaml

SIMULATED = "simulated"
_LAST_BENCH = ".last-bench"
_HEADER = "# Written by ivbench app. 'ivbench run' takes it too.\n"
_T = TypeVar("_T")


@dataclass(frozen=True)
class BenchChoice:
    path: Path
    simulate: bool


class _PlainDumper(yaml.SafeDumper):
    """Our reader takes every value as text, so only the words for "nothing" need quotes."""


_PlainDumper.yaml_implicit_resolvers = {
    first: [each for each in resolvers if each[0].endswith(":null")]
    for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
}


def _as_file(procedure: object) -> bytes:
    text = yaml.dump(
        procedure, Dumper=_PlainDumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return (_HEADER + text).encode()


def _has_key(path: Path, key: str) -> bool:
    try:
        data = read_yaml(path).data
    except InputError:
        return f"{key}:".encode() in path.read_bytes()  # Listed, so that choosing it shows the mistake.
    return isinstance(data, dict) and key in map(str.lower, data)


def pick(choices: dict[str, _T], name: object, what: str) -> _T:
    if not isinstance(name, str) or name not in choices:
        raise InputError(f"there is no {what} {name!r} in the app's folder")
    return choices[name]


class Folder:
    """Benches and procedures lie in `root`, `benches/` or `procedures/`, and runs in `root` or `runs/`.

    `bench` is the one named on the command line. With `simulate`, no bench is ever opened.
    """

    def __init__(self, root: Path, bench: Path | None = None, simulate: bool = False) -> None:
        self.root = root.resolve()
        self.simulate = simulate
        self._bench = None if bench is None else bench.resolve()

    def below(self, name: str) -> Path:
        """One of the app's own subfolders, made if need be."""
        path = self.root / name
        if not path.resolve().is_relative_to(self.root):
            raise InputError(f"{path} is a link that leads out of the app's folder")
        path.mkdir(exist_ok=True)
        return path

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix() if path.is_relative_to(self.root) else str(path)

    def _entries(self, subfolder: str, pattern: str) -> list[Path]:
        found = sorted([*self.root.glob(pattern), *self.root.glob(f"{subfolder}/{pattern}")])
        return [path for path in found if path.resolve().is_relative_to(self.root) and path.name[0] != "."]

    def _yaml_files(self, subfolder: str, key: str) -> list[Path]:
        return [path for path in self._entries(subfolder, "*.y*ml") if path.is_file() and _has_key(path, key)]

    def benches(self) -> dict[str, BenchChoice]:
        named = [] if self._bench is None else [self._bench]
        files = {
            path: BenchChoice(path, self.simulate) for path in named + self._yaml_files("benches", "smu")
        }
        choices = {self.name_of(path): choice for path, choice in files.items()}
        return {SIMULATED: BenchChoice(shipped_path("benches", "simulated"), simulate=True)} | choices

    def first_bench(self) -> str:
        """The one named on the command line, or else the one last measured on."""
        if self._bench is not None:
            return self.name_of(self._bench)
        with contextlib.suppress(OSError, ValueError):
            if (name := (self.root / _LAST_BENCH).read_text(encoding="utf-8")) in self.benches():
                return name
        return SIMULATED

    def note_bench(self, name: str) -> None:
        with contextlib.suppress(OSError):  # The run has begun, and that must reach the page.
            replace_file(self.root / _LAST_BENCH, name.encode())

    def procedures(self) -> dict[str, Path]:
        saved = {self.name_of(path): path for path in self._yaml_files("procedures", "measure")}
        return saved | {name: shipped_path("procedures", name) for name in shipped_names("procedures")}

    def runs(self) -> dict[str, Path]:
        return {self.name_of(path): path for path in self._entries("runs", "*") if is_run(path)}

    def read_procedure(self, name: object) -> Any:
        """A shipped or saved procedure, or the one that a run followed."""
        of_runs = {run: path / PROCEDURE for run, path in self.runs().items()}
        path = pick(self.procedures() | of_runs, name, "procedure")
        if path in of_runs.values() and not path.resolve().is_relative_to(self.root):
            raise InputError(f"{path} is a link that leads out of the app's folder")
        return read_yaml(path).data

    @contextlib.contextmanager
    def draft(self, procedure: object) -> Iterator[Path]:
        """The form as a file. Its folder is hidden, so that it is never listed as a bench."""
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=self.root) as folder:
            yield replace_file(Path(folder, PROCEDURE), _as_file(procedure))

    def save_procedure(self, draft: Path) -> Path:
        """Under its own name. A file that a person wrote is never replaced."""
        document = read_yaml(draft)
        name = file_name_part(validate(Procedure, document).name) or "procedure"
        ours = _HEADER.encode()
        path = unused_path(
            self.below("procedures") / f"{name}.yaml", lambda old: old.read_bytes().startswith(ours)
        )
        return replace_file(path, document.raw)

    def new_path(self, subfolder: str, name: str = "") -> Path:
        """An unused name for a run or an upload, which sorts by time."""
        stem = f"{datetime.now():%Y-%m-%d_%H%M%S}_{file_name_part(name).replace('.', '_')}"
        return unused_path(self.below(subfolder) / stem.rstrip("_"))
