"""The noise that a fit's residuals show, and the 95 % intervals that follow from it.

A reading's variance is a sum of parts: constant current noise, voltage noise times the slope, and noise in
proportion to the current, as from a changing range or a flickering lamp. Their sizes come from restricted
maximum likelihood, which allows for what the fit itself absorbs. In a short sweep it absorbs most of the
voltage noise, so that part is taken from the jitter of the recorded voltages, unless the residuals object.
"""

from dataclasses import dataclass

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.fit.model import Problem, Solution
from ivbench.analysis.numerics.estimates import students
from ivbench.analysis.numerics.linear_algebra import combine, invert, products, project
from ivbench.analysis.numerics.stack import Stack, masked_median
from ivbench.analysis.results import Interval

SIGNIFICANT_PATTERN = 3.3
"""The value of `Noise.pattern` that noise alone exceeds less than once in 1,000 curves."""

_ROUND_OFF_VARIANCE = 1e-22
# Log-likelihood ratios: the simpler noise is kept until the residuals speak against it this strongly.
_EVIDENCE_FOR_PARTS = 2.0
_EVIDENCE_AGAINST_JITTER = 3.0
_SHORT_SWEEP = range(12, 61)
_VOLTAGE_PART = 1
_GAP_OVER_JITTER = 6  # A change of step this many times the usual one is a gap, or a change to finer steps.
_MOST_JITTER = 0.2  # of a step
_ALTERNATION = -0.2  # Noise makes a long step follow a short one, which smoothly changing steps don't.


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of a stack of curves, in scaled units.

    Attributes
    ----------
    even, even_freedom
        Each reading's variance if the fit's own weights are right, and its degrees of freedom.
    parts, parts_covariance
        Each part's variance at each reading, and the covariance of the logarithms of the parts' sizes.
    parts_probability
        The probability, given the residuals, that `parts` describes the noise and `even` does not.
    pattern, correlation
        How far successive residuals agree: in standard deviations, and as a correlation.
    """

    even: Array
    even_freedom: Array
    parts: Array
    parts_covariance: Array
    parts_probability: Array
    pattern: Array
    correlation: Array

    def margins(self, influence: Array) -> Array:
        """95 % half-widths for estimates whose errors are `influence` times the errors of the currents."""
        squares = influence * influence
        even = students(self.even_freedom)[:, None] * np.sqrt(project(squares, self.even))
        shares = products(squares, self.parts)
        variance = shares.sum(axis=-1)
        doubt = (products(shares, self.parts_covariance) * shares).sum(axis=-1)
        freedom = np.clip(
            np.nan_to_num(2 * variance * variance / doubt, nan=1.0), 1, self.even_freedom[:, None]
        )
        uneven = students(freedom) * np.sqrt(variance)
        # Residuals that follow one another are fewer than they seem, and a poor guide to the parts.
        correlation = np.clip(self.correlation, 0, 0.9)[:, None]
        patterned = np.maximum(
            even * np.sqrt((1 + correlation) / (1 - correlation)), np.minimum(uneven, 2 * even)
        )
        blended = even + self.parts_probability[:, None] * (uneven - even)
        margins = np.where(self.pattern[:, None] > SIGNIFICANT_PATTERN, patterned, blended)
        # An estimate that no reading has any effect on is not known exactly: it is not known.
        return np.where(margins > 0, margins, np.inf)


@dataclass(frozen=True, eq=False)
class _Weighted:
    """The linearised fit, redone with weights."""

    residual: Array
    spare: Array
    weight: Array
    normal: Array

    @property
    def deviance(self) -> Array:
        """−2 × the restricted log-likelihood at the best overall scale, up to a constant."""
        squares = (self.weight * self.residual * self.residual).sum(axis=1) + _ROUND_OFF_VARIANCE
        spread = -np.log(np.where(self.weight > 0, self.weight, 1.0)).sum(axis=1)
        deviance: Array = self.spare.sum(axis=1) * np.log(squares) + spread + _log_determinant(self.normal)
        return deviance


def _log_determinant(normal: Array) -> Array:
    work, total = normal.copy(), np.zeros(len(normal))
    for k in range(normal.shape[1]):
        pivot = np.where(work[:, k, k] > 0, work[:, k, k], 1.0)
        total += np.log(pivot)
        work -= work[:, :, k, None] * (work[:, None, k] / pivot[:, None, None])
    return total


def _refit(jacobian: Array, residual: Array, weight: Array) -> _Weighted:
    weighted = jacobian * weight[:, None]
    normal = products(weighted, jacobian)
    influence = combine(invert(normal), weighted)
    left = residual - combine(project(influence, residual)[:, None], jacobian)[:, 0]
    spare = np.maximum((weight > 0) - (influence * jacobian).sum(axis=1), 0.0)
    return _Weighted(left, spare, weight, normal)


def variance_parts(jacobian: Array, residual: Array, shapes: Array, valid: Mask, rounds: int) -> Array:
    """Scale each of the `shapes` (curves, parts, points) so that together they explain the residuals."""
    typical = (shapes * valid[:, None]).sum(axis=-1) / valid.sum(axis=1)[:, None]
    parts = shapes / np.where(typical > 0, typical, 1.0)[:, :, None]
    for _ in range(rounds):
        fit = _refit(jacobian, residual, valid / parts.sum(axis=1))
        seen = project(parts, fit.weight * fit.weight * (fit.residual * fit.residual + _ROUND_OFF_VARIANCE))
        expected = project(parts, fit.weight * fit.spare)
        parts = parts * np.where(expected > 0, seen / expected, 1.0)[:, :, None]
    return parts


def noise_shapes(solution: Solution) -> list[Array]:
    """How the variance of each part varies along the curve: current, voltage, and light or gain."""
    return [np.ones_like(solution.slope), solution.slope**2, solution.current**2]


def estimate_noise(
    stack: Stack, problem: Problem, solution: Solution, free: Mask, parts: Array | None = None
) -> Noise:
    """The noise around a solution. `parts` may be known already."""
    jacobian, residual = solution.jacobian * free[:, :, None], problem.current - solution.current
    jitter = np.zeros(len(stack))
    if parts is None:
        jitter = _voltage_jitter(stack) / problem.volt
        # A dark curve's noise may span decades, which takes longer to find.
        rounds = 5 if problem.floor is None else 15
        parts = variance_parts(
            jacobian, residual, np.stack(noise_shapes(solution), axis=1), stack.valid, rounds
        )
    gain = problem.compare(solution.current, problem.rows)[1]
    even = _refit(jacobian, residual, gain * gain)
    uneven = _refit(jacobian, residual, stack.valid / parts.sum(axis=1))
    freedom = np.round(even.spare.sum(axis=1))
    level = (even.residual * even.residual * even.weight).sum(axis=1) / freedom
    evidence = np.nan_to_num((even.deviance - uneven.deviance) / 2, nan=-np.inf)
    probability = 1 / (1 + np.exp(np.clip(_EVIDENCE_FOR_PARTS - evidence, -50, 50)))
    information = _information(parts, uneven)
    if len(rows := np.flatnonzero(jitter > 0)):
        jittered = parts[rows]
        jittered[:, _VOLTAGE_PART] = (jitter[rows, None] * solution.slope[rows]) ** 2
        fit = _refit(jacobian[rows], residual[rows], stack.valid[rows] / jittered.sum(axis=1))
        against = (fit.deviance - np.fmin(even.deviance, uneven.deviance)[rows]) / 2
        agrees = against < _EVIDENCE_AGAINST_JITTER
        rows = rows[agrees]
        parts[rows], probability[rows], information[rows] = (
            jittered[agrees],
            1.0,
            _information(jittered, fit)[agrees],
        )
        # Second differences overlap, so they are worth half as many independent readings.
        information[rows, _VOLTAGE_PART, _VOLTAGE_PART] += stack.node_count[rows] / 4
    # Weights make a pattern on the flat part plain, but can pass one at the knee off as voltage noise.
    weighted, plain = (
        _pattern(stack, uneven.residual * np.sqrt(uneven.weight)),
        _pattern(stack, residual * gain),
    )
    return Noise(
        level[:, None] / np.where(stack.valid, even.weight, 1.0) + _ROUND_OFF_VARIANCE,
        freedom,
        parts,
        invert(information),
        probability,
        *np.where(weighted[0] >= plain[0], weighted, plain),
    )


def _information(parts: Array, fit: _Weighted) -> Array:
    """What the residuals say of the logarithms of the parts' sizes, on top of a vague prior."""
    shares = parts * fit.weight[:, None]
    return products(shares * fit.spare[:, None], shares) / 2 + 0.25 * np.eye(parts.shape[1])


def _voltage_jitter(stack: Stack) -> Array:
    """The scatter of a short sweep's voltages about even steps, in volts, or 0 if the steps are uneven."""
    short = (stack.node_count >= _SHORT_SWEEP.start) & (stack.node_count < _SHORT_SWEEP.stop)
    if not short.any():
        return np.zeros(len(stack))
    steps, valid = np.diff(stack.node_voltage, axis=1), stack.node_valid[:, 2:]
    changes = np.diff(steps, axis=1)
    usual = valid & (np.abs(changes) <= _GAP_OVER_JITTER * masked_median(np.abs(changes), valid)[:, None])
    changes = changes * usual
    squares = (changes * changes).sum(axis=1)
    jitter = np.sqrt(squares / (6 * usual.sum(axis=1)))
    random = (changes[:, 1:] * changes[:, :-1]).sum(axis=1) < _ALTERNATION * squares
    step = masked_median(steps, stack.node_valid[:, 1:])
    return np.where(short & random & (jitter > 1e-6 * step) & (jitter < _MOST_JITTER * step), jitter, 0.0)


def _pattern(stack: Stack, standardised: Array) -> tuple[Array, Array]:
    """Each residual against the sum of those just before it, scaled so that uneven noise can't mislead."""
    nodes = stack.node_sums(standardised) / np.sqrt(
        np.maximum(stack.node_sums(np.ones_like(standardised)), 1)
    )
    running = nodes.cumsum(axis=1) - nodes
    reach = stack.node_valid.sum(axis=1, keepdims=True) // 40 + 1
    earlier = running - np.take_along_axis(running, np.maximum(np.arange(nodes.shape[1]) - reach, 0), axis=1)
    agreement = nodes * earlier
    pattern = agreement.sum(axis=1) / np.sqrt((agreement * agreement).sum(axis=1))
    correlation = (nodes[:, 1:] * nodes[:, :-1]).sum(axis=1) / (nodes * nodes).sum(axis=1)
    return np.nan_to_num(pattern), np.nan_to_num(correlation)


def series_and_ideality(
    series: tuple[Array, Array], nNsVth: tuple[Array, Array], ideal: Array
) -> list[dict[str, Interval]]:
    """Named intervals from (value, half-width) pairs. None reaches below zero."""
    ranges = {"resistance_series": series, "n": (nNsVth[0] / ideal, nNsVth[1] / ideal), "nNsVth": nNsVth}
    ends = [
        zip(np.maximum(value - margin, 0.0).tolist(), (value + margin).tolist(), strict=True)
        for value, margin in ranges.values()
    ]
    return [dict(zip(ranges, row, strict=True)) for row in zip(*ends, strict=True)]
