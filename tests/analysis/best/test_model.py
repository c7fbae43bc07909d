"""The model against pvlib, and its derivatives against finite differences."""

import numpy as np
import pytest
from pvlib import pvsystem

from ivbench.analysis.best import model
from ivbench.analysis.best.terms import TERMS

MODEL = model.Model(TERMS, 2)
BASE = {"series": 0.1, "a": 0.05, "diode": 0.8, "conductance": 0.02}
VOLTAGE = np.tile(np.linspace(0, 1.05, 30), (1, 2, 1))
CONDITIONS = {"brightness": np.array([[[1.0], [0.3]]]), "kelvin": np.full(VOLTAGE.shape, 0.003)}


def parameters(**values):
    found = np.clip(MODEL.centre, MODEL.lower, MODEL.upper)
    found[[MODEL.place[name] for name in values]] = list(values.values())
    return found[None]


def solved(values):
    """The current, and its derivatives. Each pass starts from the last one's current, and gains digits."""
    current = np.zeros_like(VOLTAGE)
    for _ in range(3):
        table = MODEL.residuals(values, VOLTAGE, current, CONDITIONS)
        current = current + table[:, :, -1]
    return current, table[:, :, :-1]


def test_without_its_terms_the_model_is_one_diode():
    true = pvsystem.i_from_v(VOLTAGE, CONDITIONS["brightness"], 0.8 * np.exp(-20), 0.1, 50.0, 0.05)
    assert solved(parameters(**BASE))[0] == pytest.approx(true, abs=1e-6)
    assert MODEL.voc_slope(parameters(**BASE))[0] == pytest.approx(0.05)


@pytest.mark.parametrize("name", MODEL.place)
def test_each_derivative(name, monkeypatch):
    monkeypatch.setattr(model, "_SOLVED", 1e-9)
    here = parameters(**BASE, **{term.size.name: term.size.deviation / 3 for term in TERMS})
    there, place = here.copy(), MODEL.place[name]
    there[0, place] += 1e-6
    current, derivatives = solved(here)
    difference = (solved(there)[0] - current) / 1e-6
    assert derivatives[:, :, place] == pytest.approx(difference, abs=1e-3 * np.abs(difference).max())
    slope, gradient = MODEL.voc_slope(here)
    assert gradient[0, place] == pytest.approx((MODEL.voc_slope(there)[0] - slope) / 1e-6, abs=1e-4)
