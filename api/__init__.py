"""Measure solar cells over temperature and light, and analyse their I-V curves.

Each name loads on first use, so `import ivbench` costs nothing.

Examples
--------
>>> import ivbench
>>> analysis = ivbench.analyze("curve.csv", temperature="25 C")  # doctest: +SKIP
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ivbench._former_paths import FormerPaths

if TYPE_CHECKING:
    from ivbench._background import start
    from ivbench._commands import resume, run
    from ivbench.analysis import predict_cell
    from ivbench.procedures.plan.campaign import check
    from ivbench.report import write_report
    from ivbench.storage import analyze, load_curves, open_run

    __version__: str

__all__ = [
    "__version__",
    "analyze",
    "check",
    "load_curves",
    "open_run",
    "predict_cell",
    "resume",
    "run",
    "start",
    "write_report",
]

_HOMES = {
    "analyze": "storage",
    "check": "procedures.plan.campaign",
    "load_curves": "storage",
    "open_run": "storage",
    "predict_cell": "analysis",
    "resume": "_commands",
    "run": "_commands",
    "start": "_background",
    "write_report": "report",
}

sys.meta_path.append(FormerPaths())

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("ivbench.storage.version").installed_version()
        if name in _HOMES:
            return getattr(import_module(f"ivbench.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'ivbench' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
