"""The run folder, result tables, and other programs' files."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ivbench.storage.batch import Analysis, analyze
    from ivbench.storage.errors import InputError
    from ivbench.storage.export.summary import write_summary
    from ivbench.storage.load import UnreadFileWarning, load_curves
    from ivbench.storage.runs.reader import is_run, open_run
    from ivbench.storage.sources import Failure

__all__ = [
    "Analysis",
    "Failure",
    "InputError",
    "UnreadFileWarning",
    "analyze",
    "is_run",
    "load_curves",
    "open_run",
    "write_summary",
]

_LIGHTEST_FIRST = ("errors", "runs.reader", "sources", "load", "batch", "export.summary")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Loads on first use, so that workers can be started before the second that NumPy and SciPy take."""
        for module in _LIGHTEST_FIRST if name in __all__ else ():
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
