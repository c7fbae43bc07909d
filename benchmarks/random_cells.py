"""Random single-diode cells, solved by pvlib, and the kinds of noise that real benches add to them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pvlib import pvsystem

from ivbench.analysis import Curve, thermal_voltage
from ivbench.analysis.curve import Array

TEMPERATURE = 298.15

Cell = dict[str, float]
Reading = Callable[[Cell, Array, float, np.random.Generator], tuple[Array, Array]]
"""From a cell, the set voltages and a noise level (a share of Isc), to the voltages and currents recorded."""


@dataclass(frozen=True)
class Trial:
    """A noisy curve, its true parameters, and the RMSE that those parameters leave."""

    curve: Curve
    truth: Cell
    true_rmse: float


def current_noise(cell: Cell, voltage: Array, level: float, rng: np.random.Generator) -> tuple[Array, Array]:
    return voltage, pvsystem.i_from_v(voltage, **cell) + rng.normal(
        0, level * cell["photocurrent"], len(voltage)
    )


def voltage_noise(cell: Cell, voltage: Array, level: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Noise in the current, and half as much of full scale in the voltage."""
    _, current = current_noise(cell, voltage, level, rng)
    return voltage + rng.normal(0, level / 2 * voltage[-1], len(voltage)), current


def range_noise(cell: Cell, voltage: Array, level: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Noise that falls tenfold with each lower range of an autoranging meter."""
    current = pvsystem.i_from_v(voltage, **cell)
    full_scale = 10 ** np.ceil(np.log10(np.maximum(np.abs(current), 0.01 * cell["photocurrent"])))
    return voltage, current + rng.normal(0, level * cell["photocurrent"] * full_scale / full_scale[0])


def rounding(cell: Cell, voltage: Array, level: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """No noise, but a file that keeps few digits."""
    digits = -int(np.floor(np.log10(3 * level * cell["photocurrent"])))
    return voltage.round(rng.integers(3, 6)), pvsystem.i_from_v(voltage, **cell).round(digits)


def no_noise(cell: Cell, voltage: Array, level: float, rng: np.random.Generator) -> tuple[Array, Array]:
    return voltage, pvsystem.i_from_v(voltage, **cell)


def random_trials(
    count: int, reading: Reading = current_noise, *, points: int = 101, seed: int = 0
) -> list[Trial]:
    """Isc from 0.3 mA to 8 A, n from 1 to 2, Voc from 0.5 to 1.1 V, and noise from 0.01 to 0.1 % of Isc.

    In units of Voc/Isc, Rsh runs from 10 to 1,000 and Rs from 0.005 to 0.15.
    """
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    trials = []
    for _ in range(count):
        i_sc, v_oc, n = between(3e-4, 8), rng.uniform(0.5, 1.1), rng.uniform(1, 2)
        nNsVth = n * thermal_voltage(TEMPERATURE)
        cell = {
            "photocurrent": i_sc,
            "saturation_current": i_sc / np.expm1(v_oc / nNsVth),
            "resistance_series": between(0.005, 0.15) * v_oc / i_sc,
            "resistance_shunt": between(10, 1000) * v_oc / i_sc,
            "nNsVth": nNsVth,
        }
        set_voltage = np.linspace(0, rng.uniform(1, 1.03) * pvsystem.v_from_i(0.0, **cell), points)
        voltage, current = reading(cell, set_voltage, between(1e-4, 1e-3), rng)
        curve = Curve(voltage=voltage, current=current, temperature=TEMPERATURE, cells=1)
        true_rmse = float(np.sqrt(np.mean((pvsystem.i_from_v(voltage, **cell) - current) ** 2)))
        trials.append(Trial(curve, cell | {"n": n}, true_rmse))
    return trials
