"""A batch of cells in a few variations: each one's yield, champion and spread, and how they differ."""

from ivbench.analysis.groups.comparison import compare_groups
from ivbench.analysis.groups.results import Group

__all__ = ["Group", "compare_groups"]
