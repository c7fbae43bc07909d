"""The dynamic resistance of García-Sánchez.

F. J. García-Sánchez, "Understanding Photovoltaic Cell Dynamic Resistance Behavior with Changing Incident
Light Intensity" (draft of 2019). The paper prints r with a minus sign; here r = −dV/dI is positive.
"""

from typing import NamedTuple

from ivbench.analysis.curve import Array
from ivbench.analysis.diode import Diode


class DynamicResistances(NamedTuple):
    """−dV/dI in Ω at short circuit, at open circuit and at the maximum power point."""

    r_sc: Array
    r_oc: Array
    r_mp: Array


def dynamic_resistances(diode: Diode) -> DynamicResistances:
    """−dV/dI in Ω at three points of a diode, by eqs. 9 to 14. An array of photocurrents varies the light.

        r = Rs + 1/(1/Rsh + (I0/a)·exp((V + I·Rs)/a)),   where a is `nNsVth`

    Both r_sc and r_oc fall from Rs + Rsh in dim light to Rs in bright light, so neither is a resistance of
    the model.
    """
    return DynamicResistances(
        diode.dynamic_resistance(0.0), diode.dynamic_resistance(diode.v_oc()), diode.mpp().r_load
    )
