"""The formulas of Warashina and Ushirokawa.

M. Warashina and A. Ushirokawa, "Simple Method for the Determination of Series Resistance and Maximum
Power of Solar Cell". Equation numbers are the paper's. It defines Vth as kT/q, but its equations hold
only with Vth = n·Ns·kT/q, which is `nNsVth` here. Arguments are in V, A and Ω, and broadcast together.
"""

from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.diode import MaximumPowerPoint


class ShortForms(NamedTuple):
    """The first and second lines of eq. 14 in V, and eq. 15 at the first in W."""

    v_mp: Array
    v_mp_without_rs: Array
    p_mp: Array


class TwoTangents(NamedTuple):
    """Rs in Ω and `nNsVth` in V, with bounds on the relative errors of Rs and n."""

    resistance_series: Array
    nNsVth: Array
    resistance_series_error: Array
    n_error: Array


def warashina_mpp(
    *, v_oc: float | Array, i_sc: float | Array, resistance_series: float | Array, nNsVth: float | Array
) -> MaximumPowerPoint:
    """The maximum power point by eqs. 12 and 13. They assume Rs·Isc < a, and no shunt.

        Vm = Voc − ln[(1 + Rs·Isc/a)(1 + Voc/a)] / (1/a + 1/(Voc + a))
        Pm = Isc·Vm·(1 − e) / (1 + e·Rs·Isc/a),   where e = exp((Vm − Voc)/a) and a is `nNsVth`

    Parameters
    ----------
    v_oc, i_sc
        Open-circuit voltage in V, and short-circuit current in A.
    resistance_series
        Ω.
    nNsVth
        Ideality factor × cells in series × kT/q, in V.

    Returns
    -------
    MaximumPowerPoint
        In V, A, W and Ω.
    """
    drop = resistance_series * i_sc / nNsVth
    v_mp = v_oc - (np.log1p(drop) + np.log1p(v_oc / nNsVth)) / (1 / nNsVth + 1 / (v_oc + nNsVth))
    recombined = np.exp((v_mp - v_oc) / nNsVth)
    i_mp = i_sc * (1 - recombined) / (1 + drop * recombined)
    return MaximumPowerPoint(v_mp, i_mp, v_mp * i_mp, v_mp / i_mp)


def warashina_short_forms(
    *, v_oc: float | Array, i_sc: float | Array, resistance_series: float | Array, nNsVth: float | Array
) -> ShortForms:
    """Vm in V and Pm in W by eqs. 14 and 15, from the arguments of `warashina_mpp`. They assume Voc ≫ a.

    Vm = Voc − a·ln(1 + Voc/a) − Rs·Isc ≈ Voc − a·ln(Voc/a)
    Pm = Isc·Vm·(1 − exp((Vm − Voc)/a))
    """
    v_mp = v_oc - nNsVth * np.log1p(v_oc / nNsVth) - resistance_series * i_sc
    p_mp = -i_sc * v_mp * np.expm1((v_mp - v_oc) / nNsVth)
    return ShortForms(v_mp, v_oc - nNsVth * np.log(v_oc / nNsVth), p_mp)


def warashina_two_tangents(
    *,
    i_sc: float | Array,
    currents: tuple[float | Array, float | Array],
    tangents: tuple[float | Array, float | Array],
    current_error: float | Array = 0.0,
    tangent_error: float | Array = 0.0,
) -> TwoTangents:
    """Eq. 5 solved from two tangents −dV/dI, with the worst-case errors of eqs. 16 and 17.

    Eq. 5 is −dV/dI = Rs + a/(Isc − I). The errors grow as the currents approach Isc or each other.

    Parameters
    ----------
    i_sc, currents
        The short-circuit current, and the currents at the two points, in A.
    tangents
        −dV/dI at those points, in Ω.
    current_error, tangent_error
        The largest error of each point, in A and Ω.
    """
    first, second = np.subtract(i_sc, currents[0]), np.subtract(i_sc, currents[1])
    rise = np.subtract(tangents[1], tangents[0])
    apart = first - second
    moment = tangents[0] * first - tangents[1] * second
    n_error = (1 / first + 1 / second + 2 / np.abs(apart)) * current_error + 2 * tangent_error / np.abs(rise)
    with np.errstate(divide="ignore", invalid="ignore"):
        moment_error = (tangents[0] + tangents[1]) * current_error + 2 * i_sc * tangent_error
        series_error = moment_error / np.abs(moment) + 2 * current_error / np.abs(apart)
    return TwoTangents(moment / apart, rise * first * second / apart, series_error, n_error)
