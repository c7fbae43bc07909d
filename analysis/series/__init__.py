"""What only several curves of one sample can give."""

from ivbench.analysis.series.new_condition import ForecastPoint, forecast_mpp
from ivbench.analysis.series.pipeline import analyze_series

__all__ = ["ForecastPoint", "analyze_series", "forecast_mpp"]
