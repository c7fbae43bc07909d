"""One Rs and one n to quote for a real cell, from one model with optional terms."""

from ivbench.analysis.best.estimation import best_of_each, best_of_series
from ivbench.analysis.best.problems import voc_per_kelvin
from ivbench.analysis.best.verdict import doubt_warning

__all__ = ["best_of_each", "best_of_series", "doubt_warning", "voc_per_kelvin"]
