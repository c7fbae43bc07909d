"""The formulas of Sanchez Garcia and Strandberg.

A. Sanchez Garcia and R. Strandberg, "Analytical Modeling of the Maximum Power Point with Series
Resistance", Appl. Sci. 11, 10952 (2021), doi:10.3390/app112210952. Equation numbers are the paper's. It has
n = 1 and no shunt; `nNsVth` stands for its Vt. Arguments are in V, A and Ω, and broadcast together.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import lambertw, wrightomega

from ivbench.analysis.curve import Array
from ivbench.analysis.diode import Diode, MaximumPowerPoint, thermal_voltage

_CHARGE, _PLANCK, _LIGHT_SPEED = 1.602176634e-19, 6.62607015e-34, 299792458.0  # Exact in SI
_EMISSION = 2 * np.pi * _CHARGE**4 / (_PLANCK**3 * _LIGHT_SPEED**2)  # A/m² for each eV³


class ResistanceLimits(NamedTuple):
    """In Ω: eq. 19 is accurate up to `r_l`, and has no physical meaning past `r_max`."""

    r_l: Array
    r_max: Array


def sanchez_mpp(
    *,
    v_oc: float | Array,
    i_sc: float | Array,
    resistance_series: float | Array,
    nNsVth: float | Array,
    power: Literal["mod", "app"] = "mod",
) -> MaximumPowerPoint:
    """The maximum power point by eq. 19, which holds up to `sanchez_limits`.

        Vmp = Isc·Rs + a·(W(exp(1 + Voc/a − 2·Isc·Rs/a)) − 1),   where a is `nNsVth`

    Parameters
    ----------
    v_oc, i_sc
        Open-circuit voltage in V, and short-circuit current in A.
    resistance_series
        Ω.
    nNsVth
        Ideality factor × cells in series × kT/q, in V.
    power
        "mod" takes the exact current of eq. 7 at Vmp, and "app" the approximate one of eqs. 17 and 18.

    Returns
    -------
    MaximumPowerPoint
        In V, A, W and Ω.
    """
    if power not in ("mod", "app"):
        raise ValueError(f"power must be 'mod' or 'app', not {power!r}")
    drop = i_sc * resistance_series
    w: Array = wrightomega(np.asarray(1 + (v_oc - 2 * drop) / nNsVth, dtype=np.float64))
    v_mp = drop + nNsVth * (w - 1)
    if power == "app":
        i_mp = i_sc * (1 - 1 / w)
    else:
        saturation = i_sc * np.exp(-v_oc / nNsVth)
        i_mp = Diode(
            photocurrent=i_sc - saturation,  # Eq. 7 has exp(x) where the model has exp(x) − 1.
            saturation_current=saturation,
            resistance_series=resistance_series,
            resistance_shunt=np.inf,
            nNsVth=nNsVth,
        ).current(v_mp)
    return MaximumPowerPoint(v_mp, i_mp, v_mp * i_mp, v_mp / i_mp)


def sanchez_resistance_series(
    *, v_oc: float | Array, i_sc: float | Array, v_mp: float | Array, nNsVth: float | Array
) -> Array:
    """Rs in Ω by eq. 24, or NaN where Vmp < Voc/2 (eq. 26) or Rs would be negative.

        Rs = (Vmp + a·(1 + W₋₁(−exp(−1 + (Voc − 2·Vmp)/a)))) / Isc,   where a is `nNsVth`

    This takes the lower branch W₋₁, though the paper's text names the principal one. The result put back
    into eq. 19 returns `v_mp` by construction, which is no evidence for either.
    """
    depth = np.asarray((2 * v_mp - v_oc) / nNsVth, dtype=np.float64)
    branch = lambertw(-np.exp(-1 - np.maximum(depth, 0.0)), k=-1).real
    # Rounding can put the argument just past the branch point, where W is −1.
    resistance = (v_mp + nNsVth * (np.where(depth < 1e-12, -1.0, branch) + 1)) / i_sc
    negligible = 1e-9 * v_oc / i_sc
    return np.where((depth >= 0) & (resistance > -negligible), np.maximum(resistance, 0.0), np.nan)[()]


def sanchez_limits(*, v_oc: float | Array, i_sc: float | Array) -> ResistanceLimits:
    """r_max = Voc/(2·Isc) and r_L = r_max/3, from sections 4.1 and 4.2."""
    r_max = np.divide(v_oc, 2 * i_sc)
    return ResistanceLimits(r_max / 3, r_max)


def radiative_efficiency(
    *, v_oc: float | Array, j_sc: float | Array, band_gap: float | Array, temperature: float | Array
) -> Array:
    """The external radiative efficiency by eq. 27, as a fraction.

    The cell absorbs every photon above its gap and none below, and emits from one face.

    Parameters
    ----------
    v_oc, j_sc
        Of one cell, in V and A/m².
    band_gap, temperature
        eV and K.
    """
    kt = thermal_voltage(np.asarray(temperature, dtype=np.float64))
    emission = _EMISSION * kt * (band_gap * band_gap + 2 * band_gap * kt + 2 * kt * kt)
    efficiency: Array = emission / j_sc * np.exp((v_oc - band_gap) / kt)
    return efficiency
