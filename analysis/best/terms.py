"""The ways in which a real cell departs from one diode. To add one, write its function and list it in TERMS.

Voltages are in units of the brightest curve's Voc, and currents of its Isc. With x the junction's voltage,

    J(x) = L − d·E(x, a) − g·x − (the terms' losses),    E(x, a) = exp((x − 1)/a) − exp(−1/a)
    V = x − I·Rs + (the terms' voltages)

Each term vanishes with its size, which can't be negative.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array

Values = Mapping[str, Array]
"""Each parameter by name, and "light" (L), "kelvin" (the shift of the knee for 1 K) and "brightness"."""

Effect = tuple[Array, Array | float, Callable[[], dict[str, Array]]]
"""A value, its derivative by the argument, and a function that gives those by the parameters."""


class Parameter(NamedTuple):
    """A parameter with a normal prior, and the bounds within which the model can be solved."""

    name: str
    centre: float
    deviation: float
    lower: float
    upper: float


class Term(NamedTuple):
    """One optional part of the model.

    Attributes
    ----------
    size
        Its prior is half a normal distribution, for the cells that have the term.
    prevalence
        The share of cells that are taken to have it, before any reading is seen.
    loss, voltage
        The current that it takes at a junction voltage, or the voltage that it adds at a terminal current.
    shape
        Further parameters.
    needs_levels
        True if only several light levels can show it.
    ohmic
        True for a shunt that is ohmic at each light, and so is left out of n.
    """

    size: Parameter
    prevalence: float
    loss: Callable[[Array, Values], Effect] | None = None
    voltage: Callable[[Array, Values], Effect] | None = None
    shape: tuple[Parameter, ...] = ()
    needs_levels: bool = False
    ohmic: bool = False


def diode(x: Array, size: Array, a: Array) -> tuple[Array, Array, Callable[[], tuple[Array, Array]]]:
    """size·E(x, a), its derivative by x, and a function for those by `size` and by ln a."""
    exponent = (x - 1) / a
    growth, at_zero = np.exp(exponent), np.exp(-1 / a)
    shape = growth - at_zero
    return size * shape, size / a * growth, lambda: (shape, -size * (growth * exponent + at_zero / a))


def _second_diode(x: Array, p: Values) -> Effect:
    """Recombination in the depletion region or at edges, with `ratio` times the main diode's ideality."""
    loss, slope, derivatives = diode(x, p["second_diode"], p["ratio"] * p["a"])

    def by_parameters() -> dict[str, Array]:
        by_size, by_log = derivatives()
        return {"second_diode": by_size, "ratio": by_log / p["ratio"], "a": by_log / p["a"]}

    return loss, slope, by_parameters


def _leak(x: Array, p: Values) -> Effect:
    """A shunt whose current is a power of the voltage, as when space charge limits it."""
    forward = np.maximum(x, 1e-9)
    log = np.log(forward)
    shape = np.exp(p["power"] * log)
    loss = p["leak"] * shape
    return loss, loss * p["power"] / forward, lambda: {"leak": shape, "power": loss * log}


def _collection(x: Array, p: Values) -> Effect:
    """Photocurrent that is lost as the field falls towards the built-in voltage: L·c/(c + field)."""
    margin = p["built_in"] - x
    rounded = np.sqrt(margin * margin + 0.06**2)  # Diffusion still collects some with no field.
    field = (margin + rounded) / 2
    inverse = 1 / (field + p["collection"])
    share = p["collection"] * inverse
    by_size = p["light"] * field * inverse * inverse
    slope = by_size * p["collection"] / rounded
    return p["light"] * share, slope, lambda: {"collection": by_size, "built_in": -slope, "light": share}


def _photoshunt(x: Array, p: Values) -> Effect:
    """A shunt whose conductance follows the light, as in De Soto's model."""
    slope = p["photoshunt"] * p["light"]
    return slope * x, slope, lambda: {"photoshunt": p["light"] * x, "light": p["photoshunt"] * x}


def _barrier(current: Array, p: Values) -> Effect:
    """A resistance that grows towards forward bias, as that of a rectifying contact does."""
    shape = np.exp(-current) - 1 + current
    return p["barrier"] * shape, p["barrier"] * (current - shape), lambda: {"barrier": shape}


def _heating(_: Array, p: Values) -> Effect:
    """The light warms the cell, by this many kelvin at the brightest level, and no sensor sees it."""
    shape = p["kelvin"] * (1 - p["brightness"])
    return p["heating"] * shape, 0.0, lambda: {"heating": shape}


def _steepening(current: Array, p: Values) -> Effect:
    """An ideality that falls towards Voc, as when a defect saturates. One curve can't tell it from Rs."""
    lost = p["brightness"] - current
    size = p["steepening"] * p["a"]
    return -size * lost, size, lambda: {"steepening": -p["a"] * lost, "a": -p["steepening"] * lost}


def _high_injection(current: Array, p: Values) -> Effect:
    """An ideality that rises as the carriers come to outnumber a wafer's dopants, until the emitter rules."""
    lost = np.maximum(p["brightness"] - current, 0.0)

    def added(size: Array) -> tuple[Array, Array, Array]:
        """ln(1 + size·lost), less its value at the brightest Voc, and its derivatives by both."""
        here, at_voc = 1 + size * lost, 1 + size
        return np.log(here / at_voc), size / here, lost / here - 1 / at_voc

    rise, fall = added(p["injection"]), added(p["emitter"] * p["injection"])

    def by_parameters() -> dict[str, Array]:
        by_size, by_share = rise[2] - p["emitter"] * fall[2], -p["injection"] * fall[2]
        return {"injection": p["a"] * by_size, "emitter": p["a"] * by_share, "a": rise[0] - fall[0]}

    return p["a"] * (rise[0] - fall[0]), p["a"] * (fall[1] - rise[1]), by_parameters


SPREAD = Term(
    Parameter("spread", 0.0, 0.1, 1e-7, 0.5), 0.75, shape=(Parameter("near", 0.4, 0.15, 0.15, 0.85),)
)
"""Parts of the cell lie behind more resistance than others. `Model` solves this one itself."""

BARRIER = Term(Parameter("barrier", 0.0, 0.01, 0.0, 1.0), 0.05, voltage=_barrier)
HEATING = Term(Parameter("heating", 0.0, 2.0, 0.0, 30.0), 0.3, voltage=_heating, needs_levels=True)
HIGH_INJECTION = Term(
    Parameter("injection", 0.0, 10.0, 0.0, 1e3),
    0.1,
    shape=(Parameter("emitter", 0.1, 0.15, 0.0, 0.7),),
    voltage=_high_injection,
    needs_levels=True,
)

TERMS = (
    Term(
        Parameter("second_diode", 0.0, 0.2, 0.0, 1.0),
        0.75,
        loss=_second_diode,
        shape=(Parameter("ratio", 1.85, 0.35, 1.3, 4.0),),
    ),
    Term(
        Parameter("leak", 0.0, 0.05, 0.0, 1.0),
        0.4,
        loss=_leak,
        shape=(Parameter("power", 3.5, 1.5, 1.5, 10.0),),
    ),
    Term(
        Parameter("collection", 0.0, 0.04, 0.0, 1.0),
        0.3,
        loss=_collection,
        shape=(Parameter("built_in", 1.2, 0.15, 0.9, 2.0),),
    ),
    Term(Parameter("photoshunt", 0.0, 0.05, 0.0, 2.0), 0.3, loss=_photoshunt, needs_levels=True, ohmic=True),
    Term(Parameter("steepening", 0.0, 0.12, 0.0, 0.5), 0.15, voltage=_steepening, needs_levels=True),
    HIGH_INJECTION,
    SPREAD,
    BARRIER,
    HEATING,
)
