"""Pure analysis of I-V curves: no I/O, SI units, pvlib's names."""

from ivbench.analysis.curve import Accuracy, Curve, Origin, TrackedPoint
from ivbench.analysis.diode import Diode, MaximumPowerPoint, thermal_voltage
from ivbench.analysis.fit.tangent import tangent_points
from ivbench.analysis.formulas.ding import ding_load, older_loads
from ivbench.analysis.formulas.from_parameters import PredictedCell, predict_cell
from ivbench.analysis.formulas.garcia_sanchez import dynamic_resistances
from ivbench.analysis.formulas.sanchez import (
    radiative_efficiency,
    sanchez_limits,
    sanchez_mpp,
    sanchez_resistance_series,
)
from ivbench.analysis.formulas.warashina import warashina_mpp, warashina_short_forms, warashina_two_tangents
from ivbench.analysis.notices import Notice
from ivbench.analysis.pipeline import analyze_curve, analyze_curves
from ivbench.analysis.pooling import pool_curves
from ivbench.analysis.readings.orientation import orient
from ivbench.analysis.results import Best, CurveResult, Fit, Measured, Prediction, Tangent, TwoDiodeFit
from ivbench.analysis.series import ForecastPoint, forecast_mpp
from ivbench.analysis.series.iec60891 import translate
from ivbench.analysis.series.pipeline import analyze_series
from ivbench.analysis.series.results import Series, TranslationCoefficients

__all__ = [
    "Accuracy",
    "Best",
    "Curve",
    "CurveResult",
    "Diode",
    "Fit",
    "ForecastPoint",
    "MaximumPowerPoint",
    "Measured",
    "Notice",
    "Origin",
    "PredictedCell",
    "Prediction",
    "Series",
    "Tangent",
    "TrackedPoint",
    "TranslationCoefficients",
    "TwoDiodeFit",
    "analyze_curve",
    "analyze_curves",
    "analyze_series",
    "ding_load",
    "dynamic_resistances",
    "forecast_mpp",
    "older_loads",
    "orient",
    "pool_curves",
    "predict_cell",
    "radiative_efficiency",
    "sanchez_limits",
    "sanchez_mpp",
    "sanchez_resistance_series",
    "tangent_points",
    "thermal_voltage",
    "translate",
    "warashina_mpp",
    "warashina_short_forms",
    "warashina_two_tangents",
]
