"""Campaigns with known parameters, computed by pvlib."""

import numpy as np
from pvlib import pvsystem

from ivbench.analysis import Curve

BLUE = {"I_L_ref": 0.1023, "I_o_ref": 1.036e-7, "R_s": 0.06826, "R_sh_ref": 1000.0, "n": 1.5019}
WAFER = {"I_L_ref": 9.0, "I_o_ref": 1e-10, "R_s": 0.004, "R_sh_ref": 20.0, "n": 1.05}
LOSSY = {"I_L_ref": 0.03, "I_o_ref": 1e-7, "R_s": 10.0, "R_sh_ref": 100.0, "n": 1.5}
ISC_PER_KELVIN = 5e-4


def parameters(cell, temperature, irradiance, *, photoshunt=False):
    """De Soto's model, with the gap divided by n. With `photoshunt`, Rsh goes as 1/irradiance."""
    photocurrent, saturation, series, shunt, a = pvsystem.calcparams_desoto(
        np.float64(max(irradiance, 1e-9)),
        temperature - 273.15,
        alpha_sc=ISC_PER_KELVIN * cell["I_L_ref"],
        a_ref=cell["n"] * 0.025692579,
        EgRef=1.121 / cell["n"],
        **{key: value for key, value in cell.items() if key != "n"},
    )
    return photocurrent, saturation, series, shunt if photoshunt else cell["R_sh_ref"], a


def sweep(cell, temperature, irradiance, *, rng=None, noise=1e-4, points=101, photoshunt=False, **known):
    """From −0.1 V to just past Voc, or in the dark to about Isc. `noise` is a share of Isc at 1 sun."""
    model = parameters(cell, temperature, irradiance, photoshunt=photoshunt)
    last = pvsystem.v_from_i(-0.1 * model[0] if irradiance else -cell["I_L_ref"], *model)
    voltage = np.linspace(-0.1, last, points)
    current = pvsystem.i_from_v(voltage, *model)
    if rng is not None:
        current = current + rng.normal(0, noise * cell["I_L_ref"], points)
    stated = {"temperature": temperature, "irradiance": irradiance, "sample": "cell", "cells": 1}
    return Curve(voltage=voltage, current=current, **stated | known)


def campaign(cell, temperatures=(298.15, 313.15, 328.15), lights=(0, 100, 200, 500, 1000), seed=1, **options):
    rng = np.random.default_rng(seed)
    return [sweep(cell, t, light, rng=rng, **options) for t in temperatures for light in lights]
