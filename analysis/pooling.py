"""One fit to repeats of a curve, weighted by the noise that they show in current and in voltage."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import fdtri

from ivbench.analysis.curve import Array, Curve
from ivbench.analysis.fit.model import Problem, solve
from ivbench.analysis.fit.noise import estimate_noise, noise_shapes, variance_parts
from ivbench.analysis.fit.single_diode import (
    Fitted,
    best_parameters,
    check_fixed,
    describe_fits,
    fit_margins,
    held_parameters,
    ideal_voltage,
)
from ivbench.analysis.numerics.estimates import student
from ivbench.analysis.numerics.linear_algebra import combine, invert, products
from ivbench.analysis.numerics.stack import Index, Stack, padded_readings
from ivbench.analysis.pipeline import analyze_curves
from ivbench.analysis.results import CurveResult, Fit

_TEMPERATURE_SPREAD = 2.0
_SPREADS = {
    "Isc": 0.05,
    "Voc": 0.02,
    "maximum power": 0.08,
    "irradiance": 0.05,
    "area": 0.01,
    "cell count": 0.0,
}
_DARK_SPREAD = 0.03


def pool_curves(curves: Sequence[Curve], *, fixed: Mapping[str, float] | None = None) -> Fit:
    """Fit one diode to all the readings of repeated sweeps.

    Each reading is weighted by its variance, which the residuals give. Where the repeats differ by more than
    their noise, the intervals come from the spread between them.

    Parameters
    ----------
    curves
        Two or more sweeps of one cell at one condition. They need not share their voltages.
    fixed
        As for `analyze_curve`.

    Returns
    -------
    Fit
        In SI units.

    Raises
    ------
    ValueError
        If the curves are not repeats of one curve, or `fixed` makes no sense.
    """
    held_values = check_fixed(fixed)
    results = analyze_curves(curves)
    _check_repeats(results)
    merged = Curve(
        voltage=np.concatenate([result.curve.voltage[result.used] for result in results]),
        current=np.concatenate([result.curve.current[result.used] for result in results]),
    )
    repeat = np.repeat(np.arange(len(results)), [np.count_nonzero(result.used) for result in results])
    stated = [result.curve for result in results if result.curve.temperature] or [results[0].curve]
    cells = max(result.curve.cells or 1 for result in results)
    ideal = np.array([np.mean([ideal_voltage(replace(curve, cells=cells)) for curve in stated])])
    with np.errstate(all="ignore"):
        stack = Stack.of(*padded_readings([merged]))
        problem = Problem.of(stack, dark=results[0].state == "dark")
        fitted = _weighted_fit(stack, problem, held_parameters(problem, held_values, ideal))
        margins = np.fmax(
            fit_margins(fitted), _margins_between_repeats(fitted, repeat[stack.index[stack.valid]])
        )
        return describe_fits(fitted, margins, ideal, held_values)[0]


def _weighted_fit(stack: Stack, problem: Problem, held: Array) -> Fitted:
    """Fit, find the noise from the residuals, and refit with its weights, until both agree."""
    parameters, free = best_parameters(problem, held), np.isnan(held)
    for _ in range(3):
        solution = solve(parameters, problem.voltage)
        shapes = np.stack([*noise_shapes(solution), (solution.slope * problem.voltage) ** 2], axis=1)
        jacobian = solution.jacobian * free[:, :, None]
        parts = variance_parts(jacobian, problem.current - solution.current, shapes, stack.valid, rounds=30)
        weight = stack.valid / np.sqrt(parts.sum(axis=1))
        problem = replace(problem, weight=weight / weight.max(), floor=None)
        parameters = problem.optimise(parameters, problem.rows, free)[0]
    solution = solve(parameters, problem.voltage)
    noise = estimate_noise(stack, problem, solution, free, parts)
    return Fitted(problem, parameters, free, solution, noise)


def _margins_between_repeats(fitted: Fitted, repeat: Index) -> Array:
    """Half-widths from the spread of the repeats, where they differ by more than their noise; otherwise 0."""
    residual, jacobian = fitted.problem.residuals(fitted.parameters, fitted.problem.rows)
    jacobian = jacobian * fitted.free[:, :, None]
    pulls = (combine(invert(products(jacobian, jacobian)), jacobian) * residual[:, None])[0, :, : len(repeat)]
    count = int(repeat.max()) + 1
    between = np.array([(np.bincount(repeat, pull) ** 2).sum() for pull in pulls]) * count / (count - 1)
    drifts = between > fdtri(count - 1, len(repeat), 0.99) * (pulls * pulls).sum(axis=1)
    return np.where(drifts, student(count - 1) * np.sqrt(between), 0.0)[None]


def _check_repeats(results: list[CurveResult]) -> None:
    if len(results) < 2:
        raise ValueError(
            f"pooling needs at least two repeats of a curve, and there {'is 1' if results else 'are 0'}"
        )
    names = [result.curve.name or f"curve {place + 1}" for place, result in enumerate(results)]
    for name, result in zip(names, results, strict=True):
        if result.fit.diode is None:
            raise ValueError(f"can't pool {name}: no diode can be fitted to it")
        if (result.state, result.curve.basis) != (results[0].state, results[0].curve.basis):
            kinds = (f"a {each.state} curve of {each.curve.basis}" for each in (results[0], result))
            raise ValueError(f"can't pool {names[0]} with {name}: one is {' and the other '.join(kinds)}")
    for quantity, values in _signatures(results).items():
        known = np.flatnonzero(np.isfinite(values))
        if len(known) < 2:
            continue
        low, high = known[values[known].argmin()], known[values[known].argmax()]
        allowed = _SPREADS.get(quantity, _DARK_SPREAD) * abs(values[high])
        if values[high] - values[low] > (_TEMPERATURE_SPREAD if quantity == "temperature" else allowed):
            raise ValueError(
                f"can't pool {names[low]} with {names[high]}: they are not repeats of one curve, since the "
                f"{quantity} is {values[low]:.4g} in one and {values[high]:.4g} in the other"
            )


def _signatures(results: list[CurveResult]) -> dict[str, Array]:
    """What repeats must share, in SI units."""
    table = {
        "temperature": [result.curve.temperature for result in results],
        "irradiance": [result.curve.irradiance for result in results],
        "area": [result.curve.area for result in results],
        "cell count": [result.curve.cells for result in results],
        "Isc": [result.measured.i_sc for result in results],
        "Voc": [result.measured.v_oc for result in results],
        "maximum power": [result.measured.p_mp for result in results],
    }
    if results[0].state == "dark":
        shared = max(result.curve.current[result.used].min() for result in results) / 2
        diodes = (result.fit.diode for result in results)
        table["forward voltage"] = [float(diode.voltage(shared)) if diode else None for diode in diodes]
    return {quantity: np.array(values, dtype=np.float64) for quantity, values in table.items()}
