"""Seeded cells from NIST's drift-diffusion solver Sesame (`pip install solsesame`), behind a known resistor.

`trials` gives what `network_cells.trials` does. The true Rs is taken to be the resistor, though the layers
add a little: Suns-Voc reads 1 to 5 % more on the lightly doped wafers.
The true n is [Voc(1 sun) − Voc(0.1 sun)] / (Vt ln 10) with no shunt.
"""

import pickle
import zlib
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from benchmarks.network_cells import CACHE, THERMAL_VOLTAGE, Trial

CASES = ("doped_silicon", "high_injection", "cdte", "p_i_n")
LEVELS = (1.0, 0.5, 0.2, 0.05)
_CHARGE = 1.602176634e-19


class Device(NamedTuple):
    """An n layer, an absorber and a p layer, in cm. A negative doping is of acceptors."""

    material: dict[str, float]
    thicknesses: tuple[float, float, float]
    dopings: tuple[float, float, float]
    absorption: float
    photocurrent: float
    surface: float  # The minority carriers' recombination velocity at the contacts.
    resistor: float


def draw_device(case, rng):
    def log(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def material(gap, permittivity, states, mobilities, lifetime):
        named = {"Eg": gap, "epsilon": permittivity, "tau_e": lifetime, "tau_h": lifetime}
        return named | dict(zip(("Nc", "Nv", "mu_e", "mu_h"), (*states, *mobilities), strict=True))

    if case == "cdte":
        cdte = material(1.5, 9.4, (8e17, 1.8e19), (320, 40), log(1e-9, 3e-8))
        return Device(cdte, (1e-5, 3e-4, 2e-5), (1e18, -log(2e14, 1e16), -1e18), 2e4, 0.027, 1e4, log(1, 4))
    if case == "p_i_n":
        perovskite = material(1.6, 24, (2e18, 2e18), (20, 20), log(5e-8, 1e-6))
        return Device(
            perovskite, (5e-6, 5e-5, 5e-6), (1e18, -1e13, -1e18), 5e4, 0.023, log(10, 1e3), log(2, 6)
        )
    base, lifetime = (
        (log(8e15, 4e16), log(2e-5, 3e-4)) if case == "doped_silicon" else (log(7e14, 3e15), log(5e-4, 3e-3))
    )
    silicon = material(1.12, 11.7, (2.8e19, 2.6e19), (1200, 430), lifetime)
    return Device(silicon, (5e-5, 0.016, 5e-5), (1e19, -base, -1e19), 500, 0.039, log(300, 5e3), log(0.7, 2))


def solve(device, suns):
    """The current against the junction's voltage, as a spline that reaches a forward current of Isc."""
    import sesame

    edges = np.cumsum([0, *device.thicknesses])
    crowded = (1 - np.cos(np.linspace(0, np.pi, 41)[:-1])) / 2
    crowded = crowded * crowded * (3 - 2 * crowded)  # Twice, since a wafer's depletion region is so thin.
    layers = zip(edges, device.thicknesses, (2, 1, 2), strict=False)
    mesh = np.r_[*(start + width * crowded[::step] for start, width, step in layers), edges[-1]]
    system = sesame.Builder(mesh, T=298.15)
    system.add_material(device.material)
    system.rho += np.take(device.dopings, np.digitize(mesh, edges[1:3])) / system.scaling.density
    system.contact_type("Ohmic", "Ohmic")
    system.contact_S(1e7, device.surface, device.surface, 1e7)
    shape = np.exp(-device.absorption * mesh)
    generation = suns * device.photocurrent / _CHARGE * shape / np.trapezoid(shape, mesh)
    solver = sesame.solvers.Solver()
    state = solver.solve(system, compute="Poisson", verbose=False)
    for share in (1e-6, 1e-3, 0.1, 1):
        system.generation(share * generation)
        state = solver.solve(system, guess=state, verbose=False)
    found, voltage = [], 0.0
    while not found or found[-1][1] > -found[0][1]:
        state["v"][-1] = solver.equilibrium[-1] + voltage / system.scaling.energy
        state = solver.solve(system, guess=state, verbose=False)
        found.append((voltage, sesame.Analyzer(system, state).full_current() * system.scaling.current))
        voltage += 0.04 if found[-1][1] > 0.998 * found[0][1] else 0.012
    return CubicSpline(*np.array(found).T)


def measure(device, rng):
    curves = {suns: solve(device, suns) for suns in (*LEVELS, 0.1)}
    v_oc = {suns: brentq(curve, 0, curve.x[-1]) for suns, curve in curves.items()}
    shunt, noise, sweeps = rng.uniform(2e3, 2e4), rng.uniform(5e-5, 5e-4), []
    for suns in LEVELS:
        junction = np.linspace(0, curves[suns].x[-1], 5000)
        current = curves[suns](junction) - junction / shunt
        terminals = junction - current * device.resistor
        voltage = np.linspace(0, min(1.05 * v_oc[suns], terminals[-1]), 101)
        reading = np.interp(voltage, terminals, current) + rng.normal(0, noise * current[0], len(voltage))
        sweeps.append((suns, voltage, reading))
    return Trial(device, device.resistor, (v_oc[1.0] - v_oc[0.1]) / (THERMAL_VOLTAGE * np.log(10)), 1, sweeps)


def trials(case, count, seed=0):
    CACHE.mkdir(parents=True, exist_ok=True)
    for number in range(count):
        rng = np.random.default_rng([seed, zlib.crc32(case.encode()), number])
        device = draw_device(case, rng)
        path = CACHE / f"sesame-{zlib.crc32(repr(device).encode()):08x}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(measure(device, rng)))
        yield pickle.loads(path.read_bytes())
