"""Curves of the blue cell of Ding's table 1, from pvlib, with a little noise."""

import numpy as np
from pvlib.pvsystem import i_from_v

from ivbench.analysis import Curve, analyze_curves
from ivbench.storage import Analysis

RS, N, AREA = 0.06826, 1.5019, 4e-4


def parameters(temperature=298.15, suns=1.0, rs=RS):
    kt = 8.617333e-5 * temperature
    saturation = 1.036e-7 * np.exp(1.12 / N * (1 / (8.617333e-5 * 298.15) - 1 / kt))
    return 0.1023 * suns, saturation, rs, 1000.0, N * kt


def cell(temperature=298.15, suns=1.0, *, rs=RS, points=101, seed=0, **fields):
    voltage = np.linspace(-0.1, 0.56 - 0.002 * (temperature - 298.15), points)
    current = i_from_v(voltage, *parameters(temperature, suns, rs))
    current = current + np.random.default_rng(seed).normal(0, 2e-6, points)
    known = {"temperature": temperature, "irradiance": 1000 * suns, "area": AREA, "cells": 1}
    names = {"sample": "blue", "label": f"{temperature:.0f} K {suns:.2g} sun"}
    return Curve(**{"voltage": voltage, "current": current, "oriented": True} | known | names | fields)


def matrix(**fields):
    return [cell(t, suns, **fields) for t in (283.15, 298.15, 323.15) for suns in (0.0, 0.2, 0.5, 1.0)]


def outdoors(count):
    """One sample under light and temperature that never repeat."""
    conditions = np.random.default_rng(1).uniform([285, 0.1], [335, 1.1], (count, 2)).tolist()
    return [cell(*pair, seed=seed, label=f"curve {seed}") for seed, pair in enumerate(conditions)]


def analysed(curves):
    return Analysis.from_results(analyze_curves(curves))
