"""The optimum load of Ding and Radhakrishnan, and the older formulas they compare it with.

J. Ding and R. Radhakrishnan, "A new method to determine the optimum load of a real solar cell using the
Lambert W-function", Solar Energy Materials & Solar Cells (2008). Equation numbers are the paper's.
"""

from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.diode import Diode


class OlderLoads(NamedTuple):
    """The optimum load in Ω by eqs. 1 to 4."""

    loferski: Array
    govil_series: Array
    govil_shunt: Array
    kothari: Array


def ding_load(diode: Diode) -> Array:
    """The optimum load in Ω by eq. 15. Arrays of Rs or Rsh give the paper's figures 2 and 3.

    Eq. 15 has the load on both sides. It says that the load equals −dV/dI at the point where it holds the
    cell, and that is the root which `Diode.mpp` finds.
    """
    return diode.mpp().r_load


def older_loads(diode: Diode, *, v_mp: float | Array, i_mp: float | Array) -> OlderLoads:
    """The optimum load in Ω by the four formulas that the paper compares with, its eqs. 1 to 4.

    Parameters
    ----------
    diode
        The five parameters.
    v_mp, i_mp
        The measured maximum power point in V and A. Since they need it, these formulas predict nothing.
    """
    a, series, conductance = diode.nNsVth, diode.resistance_series, np.divide(1.0, diode.resistance_shunt)
    diode_conductance = diode.saturation_current / a * np.exp((v_mp + i_mp * series) / a)
    return OlderLoads(
        loferski=a / diode.saturation_current * np.exp(-v_mp / a),
        govil_series=series + np.divide(a, diode.photocurrent - i_mp),
        govil_shunt=(a + v_mp) / (diode.photocurrent + (a - v_mp) * conductance),
        kothari=series + 1 / (conductance + diode_conductance),
    )
