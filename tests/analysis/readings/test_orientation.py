"""Curves from pvlib are turned round, so the right signs are known."""

import numpy as np
import pytest
from pvlib import pvsystem

from ivbench.analysis import analyze_curve, orient
from tests.analysis.synthetic import DARK, MODULE, as_curve, sweep


def dark_sweep(start, end):
    voltage = np.linspace(start, end, 90)
    return voltage, pvsystem.i_from_v(voltage, **DARK) + np.random.default_rng(0).normal(0, 1e-6, 90)


def shuffled(voltage, current):
    order = np.random.default_rng(0).permutation(len(voltage))
    return voltage[order], current[order]


WIDE = sweep(start=-0.5, end=1.4, noise=1e-3)
SHAPES = {
    "light": sweep(noise=1e-3),
    "module": sweep(MODULE),
    "mostly reverse bias": sweep(start=-6, points=300),
    "far into forward bias": sweep(end=3),
    "flat part only": sweep(end=0.3, noise=1e-3),
    "knee only": sweep(start=0.7),
    "clipped": (WIDE[0], np.maximum(WIDE[1], -0.05)),
    "unsorted": shuffled(*WIDE),
    "dark": dark_sweep(-0.1, 0.6),
    "dark from zero": dark_sweep(0.0, 0.6),
    "dark, mostly reverse bias": dark_sweep(-5, 0.55),
    "dark, forward only": dark_sweep(0.4, 0.6),
    "resistor": (np.linspace(-0.2, 1, 30), np.linspace(0.02, -0.1, 30)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("voltage_sign", [1, -1])
@pytest.mark.parametrize("current_sign", [1, -1])
def test_both_signs_are_found(shape, voltage_sign, current_sign):
    voltage, current = SHAPES[shape]
    curve = orient(as_curve(voltage_sign * voltage, current_sign * current))
    assert curve.oriented
    assert np.array_equal(curve.voltage, voltage)
    assert np.array_equal(curve.current, current)
    assert ("leads reversed" in curve.origins[-1].value) == (voltage_sign < 0)


def test_an_oriented_curve_is_left_alone():
    voltage, current = sweep()
    curve = as_curve(voltage, -current, oriented=True)
    assert orient(curve) is curve


def test_isc_voc_pairs_become_positive():
    result = analyze_curve(as_curve([0.5, 0.55, 0.6], [-0.001, -0.01, -0.1], kind="isc_voc"))
    assert result.state == "isc_voc"
    assert result.curve.current.tolist() == [0.001, 0.01, 0.1]


@pytest.mark.parametrize("shape", ["far into forward bias", "dark, mostly reverse bias"])
def test_a_current_saved_without_its_sign(shape):
    voltage, current = SHAPES[shape]
    result = analyze_curve(as_curve(voltage, np.abs(current)))
    assert "without its sign" in result.curve.origins[-1].value
    assert np.array_equal(result.curve.current, current)
