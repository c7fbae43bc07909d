"""Curves of known cells, solved by pvlib and not by the code under test."""

import numpy as np
from pvlib import pvsystem

from ivbench.analysis import Curve

KT = 0.025692579  # at 25 °C
BLUE = {
    "photocurrent": 0.1023,
    "saturation_current": 1.036e-7,
    "resistance_series": 0.06826,
    "resistance_shunt": 1000.0,
    "nNsVth": 1.5019 * KT,
}
MODULE = {
    "photocurrent": 8.0,
    "saturation_current": 2e-9,
    "resistance_series": 0.3,
    "resistance_shunt": 400.0,
    "nNsVth": 1.1 * 60 * KT,
}
DARK = BLUE | {"photocurrent": 0.0}


def as_curve(voltage, current, **conditions):
    return Curve(voltage=voltage, current=current, **{"temperature": 298.15, "cells": 1} | conditions)


def sweep(cell=BLUE, *, start=0.0, end=1.02, points=101, noise=0.0, seed=0):
    """Voltages from `start` to `end` times Voc, and currents with `noise` as a share of the photocurrent."""
    voltage = np.linspace(start, end, points) * pvsystem.v_from_i(0.0, **cell)
    scatter = np.random.default_rng(seed).normal(0, noise * cell["photocurrent"], points)
    return voltage, pvsystem.i_from_v(voltage, **cell) + scatter


def codes(result):
    return {warning.code for warning in result.warnings}
