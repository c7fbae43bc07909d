"""Cells of 1 cm² with a known Rs, from a chain of 20 strips that is worked out from its far end."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ivbench.analysis import analyze_curves
from tests.analysis.synthetic import KT, as_curve

STRIPS = 20
LEVELS = (1.0, 0.5, 0.2, 0.05)


@dataclass(frozen=True)
class Cell:
    """`second` is the share of an n = 2 diode at Voc, and `sheet` the share of Rs that is distributed."""

    rs: float = 1.0
    n: float = 1.0
    second: float = 0.0
    sheet: float = 0.0
    barrier: float = np.inf  # its saturation current in A
    shunt: float = 3e3
    photocurrent: float = 0.035
    voc: float = 0.65

    def junction(self, voltage, suns):
        diodes = ((1 - self.second, self.n), (self.second, 2.0))
        lost = sum(share * np.exp(-self.voc / n / KT) * np.expm1(voltage / n / KT) for share, n in diodes)
        return self.photocurrent * (suns - lost)

    def terminals(self, voltage, suns):
        link = self.sheet * self.rs / np.sum(np.linspace(1 / STRIPS, 1, STRIPS) ** 2)
        current = 0.0
        for _ in range(STRIPS):
            current = current + (self.junction(voltage, suns) - voltage / self.shunt) / STRIPS
            voltage = np.minimum(voltage - link * current, 1.5)
        contact = KT * np.log(np.maximum(1 + current / self.barrier, 1e-9))
        return voltage - (1 - self.sheet) * self.rs * current - contact, current

    def v_oc(self, suns):
        return brentq(self.junction, 0, 1.5, args=(suns,))

    @property
    def suns_voc_n(self):
        return (self.v_oc(1.0) - self.v_oc(0.1)) / (KT * np.log(10))

    def readings(self, suns=1.0, noise=1e-4, voltage=None):
        """101 readings from 0 V to 1.04 Voc, found by bisection."""
        wanted = np.linspace(0, 1.04 * self.v_oc(suns), 101) if voltage is None else voltage
        low, high = -1.0, self.voc + 0.1
        for _ in range(40):
            voltage, current = self.terminals(middle := (low + high) / 2, suns)
            low, high = np.where(voltage < wanted, middle, low), np.where(voltage < wanted, high, middle)
        scatter = np.random.default_rng(int(1000 * suns)).normal(0, noise * suns, len(wanted))
        return wanted, current + self.photocurrent * scatter

    def results(self, levels=LEVELS, **conditions):
        return analyze_curves([as_curve(*self.readings(suns), **conditions) for suns in levels])


def holds(best, truth, name="resistance_series"):
    low, high = best.interval[name]
    return low <= truth <= high
