"""The synthetic cases of the ivcurves fitting benchmark, with their true parameters."""

import csv
import json
from pathlib import Path

import numpy as np

from benchmarks.sandia import SHARED_DATA
from ivbench.analysis import Curve, Diode, Fit, thermal_voltage

_TEMPERATURE = 298.15
_SCORED = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "n")


def load_case(case: str, data: Path = SHARED_DATA) -> tuple[list[Curve], list[dict[str, float]]]:
    """The curves of case 1, 2, 3a or 3b, and the truth: a row for each curve, or one row for all repeats."""
    path = data / "ivcurves" / f"case{case}.json"
    with path.with_suffix(".csv").open(encoding="utf-8", newline="") as table:
        truth = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(table)]
    curves = [
        Curve(
            voltage=np.array(entry["Voltages"], dtype=np.float64),
            current=np.array(entry["Currents"], dtype=np.float64),
            temperature=_TEMPERATURE,
            cells=int(truth[0]["cells_in_series"]),
        )
        for entry in json.loads(path.read_text(encoding="utf-8"))["IV Curves"]
    ]
    return curves, truth


def model_error(curve: Curve, truth: dict[str, float]) -> float:
    """Our model's largest departure from an exact curve, as a share of Isc."""
    nNsVth = truth["n"] * truth["cells_in_series"] * thermal_voltage(_TEMPERATURE)
    diode = Diode(**{name: truth[name] for name in _SCORED[:-1]}, nNsVth=nNsVth)
    return float(np.abs(diode.current(curve.voltage) - curve.current).max() / curve.current[0])


def score(fit: Fit, truth: dict[str, float]) -> float:
    """The benchmark's score: the sum of the five parameters' relative errors."""
    return float(sum(abs(getattr(fit, name) / truth[name] - 1) for name in _SCORED))
