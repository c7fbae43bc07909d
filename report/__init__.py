"""Figures, the HTML report and the live page."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ivbench.report.live.server import LivePage
    from ivbench.report.writer import write_report

__all__ = ["LivePage", "write_report"]

_HOMES = {"LivePage": "live.server", "write_report": "writer"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Loads on first use, since the terminal needs the tables without the figures and the server."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
