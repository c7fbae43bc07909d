"""The files that a new user starts from."""

import json
from pathlib import Path
from typing import Literal

from ivbench.configs import shipped_names, shipped_path
from ivbench.procedures.files.bench import bench_json_schema
from ivbench.procedures.files.procedure import Procedure
from ivbench.procedures.files.schema import nearest
from ivbench.storage.errors import InputError


def _shipped(kind: Literal["benches", "procedures"], name: str) -> Path:
    if name not in shipped_names(kind):
        raise InputError(
            f"none of the shipped {kind} is called {name!r}; {nearest(name, shipped_names(kind))}"
        )
    return shipped_path(kind, name)


def write_starter_files(folder: Path, procedure: str, bench: str = "starter") -> list[Path]:
    """A commented bench and procedure, with the JSON Schemas that let an editor complete them."""
    files = {
        "procedure": (_shipped("procedures", procedure), Procedure.model_json_schema()),
        "bench": (_shipped("benches", bench), bench_json_schema()),
    }
    if taken := [str(path) for name in files if (path := folder / f"{name}.yaml").exists()]:
        raise InputError(f"{' and '.join(taken)}: already there, and never overwritten; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    for name, (source, schema) in files.items():
        header = f"# yaml-language-server: $schema={name}.schema.json\n"
        for path, text in (
            (folder / f"{name}.yaml", header + source.read_text(encoding="utf-8")),
            (folder / f"{name}.schema.json", json.dumps(schema, indent=2) + "\n"),
        ):
            path.write_text(text, encoding="utf-8")
            written.append(path)
    return written
