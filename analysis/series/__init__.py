"""What only several curves of one sample can give."""

from ivbench.analysis.series.pipeline import analyze_series

__all__ = ["analyze_series"]
