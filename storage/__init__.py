"""The run folder, result tables, and other programs' files."""

from ivbench.storage.batch import Analysis, analyze
from ivbench.storage.errors import InputError
from ivbench.storage.load import Failure, UnreadFileWarning, load_curves
from ivbench.storage.run_reader import is_run, open_run
from ivbench.storage.summary import write_summary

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
