"""The single-diode model, solved exactly.

    I = Iph − I0·(exp((V + I·Rs)/a) − 1) − (V + I·Rs)/Rsh

Current is positive while the cell generates, and `a` is pvlib's `nNsVth`. The Lambert W solutions go
through Wright's omega function, which can't overflow, and are arranged so that Rs = 0, Rsh = ∞ and
Iph = 0 are ordinary inputs.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import wrightomega

from ivbench.analysis.curve import Array

_BOLTZMANN_OVER_CHARGE = 1.380649e-23 / 1.602176634e-19
_MPP_STEPS = 100

_Value = TypeVar("_Value", float, Array)


def thermal_voltage(temperature: _Value) -> _Value:
    """The thermal voltage, kT/q.

    Parameters
    ----------
    temperature
        K.

    Returns
    -------
    float or array
        V.
    """
    return _BOLTZMANN_OVER_CHARGE * temperature


class MaximumPowerPoint(NamedTuple):
    """V, A, W and Ω."""

    v_mp: Array
    i_mp: Array
    p_mp: Array
    r_load: Array


def junction_exponent(
    voltage: Array, *, supply: Array, log_saturation: Array, series: Array, conductance: Array, nNsVth: Array
) -> Array:
    """(V + I·Rs)/a at a terminal voltage, where `supply` is Iph + I0 and `log_saturation` is ln I0."""
    scale = nNsVth * (1 + series * conductance)
    unloaded = (voltage + series * supply) / scale
    with np.errstate(divide="ignore"):
        drop: Array = wrightomega(np.log(series / scale) + log_saturation + unloaded)
    return unloaded - drop


@dataclass(frozen=True, eq=False, kw_only=True)
class Diode:
    """A cell or module. Each field is a float or an array, and all broadcast together.

    Attributes
    ----------
    photocurrent, saturation_current
        A.
    resistance_series, resistance_shunt
        Ω. With no shunt, `resistance_shunt` is infinite.
    nNsVth
        Ideality factor × cells in series × kT/q, in V.
    """

    photocurrent: float | Array
    saturation_current: float | Array
    resistance_series: float | Array
    resistance_shunt: float | Array
    nNsVth: float | Array

    def current(self, voltage: ArrayLike) -> Array:
        """The current in A at `voltage` in V."""
        return self._current_at(self._junction_voltage(voltage))

    def current_and_slope(self, voltage: ArrayLike) -> tuple[Array, Array]:
        """The current in A, and −dI/dV in A/V, at `voltage` in V."""
        junction = self._junction_voltage(voltage)
        slope = self._diode_conductance(junction) + self._conductance
        return self._current_at(junction), slope / (1 + self.resistance_series * slope)

    def voltage(self, current: ArrayLike) -> Array:
        """The voltage in V at `current` in A. With no shunt, a current above Iph + I0 gives NaN."""
        current = np.asarray(current, dtype=np.float64)
        excess = self.photocurrent - current
        leak = self.nNsVth * self._conductance
        with np.errstate(all="ignore"):
            offset = np.log(self.saturation_current / leak)
            shunt_only = (excess + self.saturation_current) / leak
            omega = wrightomega(offset + shunt_only)
            # The two forms are equal. Each is taken where it loses no digits.
            exponent = np.where(omega > 1, np.log(omega) - offset, shunt_only - omega)
            exponent = np.where(np.isfinite(shunt_only), exponent, np.log1p(excess / self.saturation_current))
        voltage: Array = self.nNsVth * np.where(excess == 0, 0.0, exponent) - current * self.resistance_series
        return voltage

    def i_sc(self) -> Array:
        """The short-circuit current in A."""
        current: Array = self.current(0.0) * (np.asarray(self.photocurrent) != 0) + 0.0
        return current

    def v_oc(self) -> Array:
        """The open-circuit voltage in V."""
        return self.voltage(0.0)

    def dynamic_resistance(self, voltage: ArrayLike) -> Array:
        """−dV/dI in Ω at `voltage` in V."""
        slope = self._diode_conductance(self._junction_voltage(voltage)) + self._conductance
        with np.errstate(divide="ignore", over="ignore"):
            return self.resistance_series + 1 / slope

    def mpp(self) -> MaximumPowerPoint:
        """The maximum power point. In the dark it is the origin, and the load is −dV/dI there."""
        junction = self._mpp_junction_voltage()
        current = self._current_at(junction)
        voltage = junction - current * self.resistance_series
        load = self.resistance_series + 1 / (self._diode_conductance(junction) + self._conductance)
        return MaximumPowerPoint(voltage, current, voltage * current, load)

    @property
    def _conductance(self) -> Array:
        return 1 / np.asarray(self.resistance_shunt, dtype=np.float64)

    def _junction_voltage(self, voltage: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            log_saturation = np.log(np.asarray(self.saturation_current, dtype=np.float64))
        return self.nNsVth * junction_exponent(
            np.asarray(voltage, dtype=np.float64),
            supply=np.asarray(self.photocurrent + self.saturation_current),
            log_saturation=log_saturation,
            series=np.asarray(self.resistance_series),
            conductance=self._conductance,
            nNsVth=np.asarray(self.nNsVth),
        )

    def _current_at(self, junction: Array) -> Array:
        with np.errstate(over="ignore"):
            diode = self.saturation_current * np.expm1(junction / self.nNsVth)
        current: Array = self.photocurrent - diode - self._conductance * junction
        return current

    def _diode_conductance(self, junction: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.saturation_current / self.nNsVth * np.exp(junction / self.nNsVth)

    def _mpp_junction_voltage(self) -> Array:
        """Newton's method inside a bracket on V = I·(−dV/dI), which has one root between 0 and Voc."""
        high = np.asarray(self.v_oc())
        low = np.zeros_like(high)
        junction = high - self.nNsVth * np.log1p(high / self.nNsVth) / 2
        moving = np.ones(high.shape, dtype=np.bool_)
        for _ in range(_MPP_STEPS):
            current, diode = self._current_at(junction), self._diode_conductance(junction)
            slope = diode + self._conductance
            gap = junction - current * (2 * self.resistance_series + 1 / slope)
            rate = 2 + 2 * self.resistance_series * slope + current / slope * diode / slope / self.nNsVth
            low, high = np.where(gap < 0, junction, low), np.where(gap > 0, junction, high)
            newton = junction - gap / rate
            following = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
            # Each element stops by itself, so its value never depends on its neighbours.
            step = np.abs(following - junction)
            junction = np.where(moving, following, junction)
            moving = moving & (step > 1e-13 * junction)
            if not moving.any():
                break
        return np.asarray(junction)[()]
