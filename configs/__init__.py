"""Shipped benches, procedures and simulated cells."""

from pathlib import Path
from typing import Literal

__all__ = ["shipped_names", "shipped_path"]

_Kind = Literal["benches", "cells", "procedures"]


def shipped_names(kind: _Kind) -> list[str]:
    return sorted(path.stem for path in (Path(__file__).parent / kind).glob("*.yaml"))


def shipped_path(kind: _Kind, name: str) -> Path:
    return Path(__file__).parent / kind / f"{name}.yaml"
