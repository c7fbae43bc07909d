"""Figures, the HTML report and the live page."""

from ivbench.report.live.server import LivePage
from ivbench.report.writer import write_report

__all__ = ["LivePage", "write_report"]
