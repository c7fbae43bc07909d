"""The current of a cell with a set of terms, and its derivatives, for many problems at once.

A resistance that is spread over the cell is a ladder of two steps. The `near` share of the cell lies behind
Rs·(1 − φ), and the rest behind a further φ·Rs/far². At even current their Joule loss is that of Rs. The size
of the term is the variance of the resistance over Rs², φ²·near/far. For an even stripe it is 0.2.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis.best.terms import Parameter, Term, Values, diode
from ivbench.analysis.curve import Array

_BASE = (
    Parameter("series", 0.0, np.inf, 0.0, 10.0),
    Parameter("a", 0.0, np.inf, 0.004, 1.0),
    Parameter("diode", 0.0, np.inf, 1e-4, 10.0),
    Parameter("conductance", 0.0, np.inf, -0.05, 10.0),  # A drifting lamp can make it negative.
)
_PHOTOCURRENT = Parameter("photocurrent", 1.0, np.inf, 0.1, 10.0)  # over the curve's own Isc

_MOST_STEPS = 30
_SOLVED = 0.02  # of a. The last Newton step is taken on the tangent, which errs by half the square of this.
_DECADE = np.array([1.0, 0.1])


class _Junction(NamedTuple):
    """J(x), −dJ/dx, and a function for the derivatives of J by the parameters."""

    current: Array
    conductance: Array
    by_parameters: Callable[[], dict[str, Array]]


class Model:
    """One diode and `terms`, shared by so many `curves`. The last parameters are their photocurrents."""

    def __init__(self, terms: Sequence[Term], curves: int) -> None:
        shared = [*_BASE, *(each for term in terms for each in (term.size, *term.shape))]
        self.terms = terms
        self.place = {parameter.name: place for place, parameter in enumerate(shared)}
        table = np.array([parameter[1:] for parameter in [*shared, *[_PHOTOCURRENT] * curves]])
        self.centre, self.deviation, self.lower, self.upper = table.T

    def residuals(self, parameters: Array, voltage: Array, current: Array, conditions: Values) -> Array:
        """The derivatives of the model's current by each parameter, and last its excess over `current`.

        The readings run over problems, curves and bins. The result has those rows before the bins.
        """
        p = {**self._named(parameters), **conditions}
        p["light"] = parameters[:, len(self.place) :, None] * p["brightness"]
        near_share, far_share = p["near"], 1 - p["near"]
        phi = np.sqrt(p["spread"] * far_share / near_share)
        outer, inner = p["series"] * (1 - phi), p["series"] * phi / far_share
        added = [term.voltage for term in self.terms if term.voltage]
        # Newton's method on the far part's voltage, from where the measured current puts it.
        x = voltage + current * (outer + inner) - sum(each(current, p)[0] for each in added)
        x = np.minimum(x, 1 + 4 * p["a"])
        for _ in range(_MOST_STEPS):
            far = self._junction(x, p)
            near_x = x - inner * far.current
            near = self._junction(near_x, p)
            model = near_share * near.current + far_share * far.current
            effects = [each(model, p) for each in added]
            stretch = 1 + inner * far.conductance
            conductance = near_share * near.conductance * stretch + far_share * far.conductance
            resistance = outer - sum(effect[1] for effect in effects)
            rate = np.maximum(stretch + resistance * conductance, stretch / 4)
            step = (voltage - near_x + outer * model - sum(effect[0] for effect in effects)) / rate
            # Each bin stops by itself, so its value never depends on its neighbours.
            moving = np.abs(step) * stretch > _SOLVED * p["a"]
            if not moving.any():
                break
            x = x + moving * np.minimum(step, np.maximum(2 * p["a"], 0.9 - x))

        # By reciprocity, the share of a part's current that reaches the terminals is dx/dV of that part.
        slope, far_reach, near_reach = conductance / rate, 1 / rate, stretch / rate
        columns: dict[str, Array] = defaultdict(lambda: np.zeros(()))
        weighted = [
            (near.by_parameters(), near_share * near_reach),
            (far.by_parameters(), far_share * far_reach),
        ]
        for derivatives, weight in [*weighted, *((effect[2](), slope) for effect in effects)]:
            for name, derivative in derivatives.items():
                columns[name] = columns[name] + weight * derivative
        by_outer, by_inner = -slope * model, -far.conductance * far_reach * far.current
        by_log_phi = (by_inner - by_outer) * (p["series"] * phi)
        columns["series"] = by_outer + phi * (by_inner - by_outer)
        columns["spread"] = by_log_phi / (2 * p["spread"])
        columns["near"] = (
            near_reach * near.current
            - far_reach * far.current
            + by_inner * 2 * inner
            - by_log_phi / (2 * near_share * far_share)
        )

        problems, curves, bins = voltage.shape
        table = np.zeros((problems, curves, len(self.centre) + 1, bins))
        for name, place in self.place.items():
            table[:, :, place] = columns[name]
        table[:, np.arange(curves), len(self.place) + np.arange(curves)] = columns["light"] * p["brightness"]
        table[:, :, -1] = model - conductance * step - current
        return table

    def voc_slope(self, parameters: Array) -> tuple[Array, Array]:
        """dVoc/d ln(light) over the brightest decade, with no ohmic shunt or heating, and its gradient."""
        p = self._named(parameters)
        zero, ohmic = np.zeros_like(p["a"]), {"conductance", *(t.size.name for t in self.terms if t.ohmic)}
        p |= dict.fromkeys([*ohmic, "kelvin"], zero)
        p["brightness"], p["light"] = _DECADE, parameters[:, len(self.place), None, None] * _DECADE
        # From above, Newton's method can't overshoot.
        x = 1 + p["a"] * np.log(p["light"] / p["diode"])
        for _ in range(8):
            junction = self._junction(x, p)
            x = x + junction.current / junction.conductance
        effects = [term.voltage(zero, p) for term in self.terms if term.voltage]
        weighted = [(junction.by_parameters(), 1 / junction.conductance)]
        gradient = np.zeros_like(parameters)
        for derivatives, weight in [*weighted, *((effect[2](), np.ones_like(x)) for effect in effects)]:
            for name in derivatives.keys() - {"light", *ohmic}:
                gradient[:, self.place[name]] -= np.diff(derivatives[name] * weight)[:, 0, 0]
        v_oc = x + sum(effect[0] for effect in effects)
        return -np.diff(v_oc)[:, 0, 0] / np.log(10), gradient / np.log(10)

    def _named(self, parameters: Array) -> dict[str, Array]:
        return dict(zip(self.place, np.ascontiguousarray(parameters.T)[:, :, None, None], strict=False))

    def _junction(self, x: Array, p: Values) -> _Junction:
        loss, slope, by_main = diode(x, p["diode"], p["a"])
        current, conductance = p["light"] - loss - p["conductance"] * x, slope + p["conductance"]
        effects = [term.loss(x, p) for term in self.terms if term.loss]
        for effect in effects:
            current -= effect[0]
            conductance += effect[1]

        def by_parameters() -> dict[str, Array]:
            by_size, by_log = by_main()
            found = {"light": np.ones(()), "conductance": -x, "diode": -by_size, "a": by_log / -p["a"]}
            for effect in effects:
                for name, derivative in effect[2]().items():
                    found[name] = found[name] - derivative if name in found else -derivative
            return found

        return _Junction(current, conductance, by_parameters)
