"""The five-parameter fit, which finds its own starting values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from ivbench.analysis.curve import Array, Curve, Mask
from ivbench.analysis.diode import Diode, thermal_voltage
from ivbench.analysis.fit.model import (
    CONDUCTANCE,
    LOG_SATURATION,
    PHOTOCURRENT,
    SERIES,
    STEEPNESS,
    Problem,
    Solution,
    solve,
)
from ivbench.analysis.fit.noise import Noise, estimate_noise, series_and_ideality
from ivbench.analysis.numerics.columns import finite
from ivbench.analysis.numerics.linear_algebra import combine, invert, products, project
from ivbench.analysis.numerics.stack import Stack, pick
from ivbench.analysis.results import Fit
from ivbench.analysis.units import STC_TEMPERATURE

# Each start's steepness, and the share that it takes of the Rs which the forward end suggests.
_GUESSES = ((5.0, 1.0), (11.0, 1.0), (18.0, 1.0), (28.0, 1.0), (50.0, 1.0), (14.0, 0.0))
_POOR_FIT = 0.01  # An RMS error above this share of the current's range may be a local minimum.


@dataclass(frozen=True, eq=False)
class Fitted:
    """A stack of fits in scaled units, with what intervals and checks need."""

    problem: Problem
    parameters: Array
    free: Mask
    solution: Solution
    noise: Noise


def ideal_voltage(curve: Curve) -> float:
    """The nNsVth that n = 1 would give. Unknown conditions are taken as 25 °C and one cell."""
    return (curve.cells or 1) * thermal_voltage(curve.temperature or STC_TEMPERATURE)


def check_fixed(fixed: Mapping[str, float] | None) -> dict[str, float]:
    """The parameters to hold. Raises ValueError for a name or a value that makes no sense."""
    names = [*(field.name for field in fields(Diode)), "n"]
    held = {name: float(value) for name, value in (fixed or {}).items()}
    for name, value in held.items():
        if name not in names:
            raise ValueError(f"can't hold {name!r} fixed: the parameters are {', '.join(names)}")
        may_be_zero = name in ("photocurrent", "resistance_series")
        if not (value > 0 or (may_be_zero and value == 0)) or (
            math.isinf(value) and name != "resistance_shunt"
        ):
            raise ValueError(f"can't hold {name} at {value:g}: it must be a positive number")
    if "n" in held and "nNsVth" in held:
        raise ValueError("hold either n or nNsVth fixed, not both")
    return held


def held_parameters(problem: Problem, fixed: Mapping[str, float], ideal: Array) -> Array:
    """Scaled values for the parameters to hold, and NaN for the free ones."""
    physical = {name: np.full(len(ideal), value) for name, value in fixed.items()}
    if "n" in fixed:
        physical["nNsVth"] = fixed["n"] * ideal
    held = problem.scaled(physical)
    if problem.floor is not None and "photocurrent" not in fixed:
        # Stray light shows as current generated in forward bias. Without it, darkness means none.
        generated = np.where(problem.voltage >= 0, problem.current, -np.inf).max(axis=1)
        held[:, PHOTOCURRENT] = np.where(generated > 0.05 * problem.floor[:, 0], np.nan, 0.0)
    return held


def fit_stack(stack: Stack, problem: Problem, held: Array) -> Fitted:
    """Fit one diode to each curve, and size the noise. `held` is from `held_parameters`."""
    parameters = best_parameters(problem, held)
    free = np.isnan(held)
    solution = solve(parameters, problem.voltage)
    return Fitted(problem, parameters, free, solution, estimate_noise(stack, problem, solution, free))


def best_parameters(problem: Problem, held: Array) -> Array:
    """Fit from the most promising start. Where that fit is poor, try every other start too."""
    free = np.isnan(held)
    starts, promise = zip(*(_start(problem, held, *guess) for guess in _GUESSES), strict=True)
    order = np.argsort(np.stack(promise), axis=0, kind="stable")
    ranked = np.stack(starts)[order, problem.rows]
    parameters, cost = problem.optimise(ranked[0], problem.rows, free)
    good_enough = _POOR_FIT * np.minimum(np.ptp(problem.current, axis=1), 1.0)
    poor = (~(cost <= good_enough**2 * problem.weight.sum(axis=1))).nonzero()[0]
    if len(poor):
        starts_left = [parameters[poor], *ranked[1:, poor]]
        parameters[poor], cost[poor] = problem.best_of(starts_left, poor, free[poor])
    parameters[~np.isfinite(cost)] = np.nan
    return parameters


def _start(problem: Problem, held: Array, guess: float, series_share: float) -> tuple[Array, Array]:
    """Starting values for one guess at the steepness, and their rough sum of squares.

    Rs follows from the chord at the forward end. The equation is then linear in the other three.
    """
    voltage, current = problem.voltage, problem.current
    flat = np.maximum(pick(current, np.abs(voltage).argmin(axis=1)), 0.0)
    lost = flat[:, None] - current
    lost[:, -1] = np.maximum(lost[:, -1], 1e-6)

    def last_below(share: float) -> tuple[Array, Array]:
        place = np.maximum((lost < share * lost[:, -1:]).sum(axis=1) - 1, 0)
        return pick(voltage, place), np.clip(pick(lost, place), 0.05 * share * lost[:, -1], 0.9 * lost[:, -1])

    # The guess is relative to the knee, which a sweep far into forward bias leaves well behind.
    knee = pick(voltage, np.maximum((lost < np.maximum(flat, 0.02)[:, None]).sum(axis=1) - 1, 0))
    steepness = np.where(np.isnan(held[:, STEEPNESS]), guess / np.clip(knee, 0.1, 1), held[:, STEEPNESS])
    chord_voltage, chord_lost = last_below(0.6)
    diode_part = np.log(lost[:, -1] / chord_lost) / steepness
    series = np.maximum((voltage[:, -1] - chord_voltage - diode_part) / (lost[:, -1] - chord_lost), 0.0)
    series = np.where(np.isnan(held[:, SERIES]), series_share * series, held[:, SERIES])

    junction = voltage + series[:, None] * current
    top = junction.max(axis=1)
    terms = np.stack(
        [np.ones_like(junction), -junction, -np.exp(steepness[:, None] * (junction - top[:, None]))], 1
    )
    gain = problem.compare(current, problem.rows)[1] / (
        1 + (series * steepness)[:, None] * np.maximum(lost, 0)
    )
    weighted = terms * (gain * gain)[:, None]
    linear = project(invert(products(weighted, terms)), project(weighted, current))
    error = gain * (combine(linear[:, None], terms)[:, 0] - current)
    log_saturation = np.log(np.maximum(linear[:, 2], 1e-3)) - steepness * top
    start = np.stack([linear[:, 0], series, linear[:, 1], log_saturation, steepness], axis=1)
    if not np.isnan(held[:, LOG_SATURATION]).all():
        # Keep the knee where it is.
        start[:, STEEPNESS] += np.nan_to_num((log_saturation - held[:, LOG_SATURATION]) / top)
    promise = np.nan_to_num((error * error).sum(axis=1), nan=np.inf)
    return np.where(np.isnan(held), start, held), promise


def fit_margins(fitted: Fitted) -> Array:
    """The half-width of each scaled parameter's 95 % interval."""
    gain = fitted.problem.compare(fitted.solution.current, fitted.problem.rows)[1][:, None]
    jacobian = fitted.solution.jacobian * gain * fitted.free[:, :, None]
    return fitted.noise.margins(combine(invert(products(jacobian, jacobian)), jacobian * gain))


def describe_fits(fitted: Fitted, margins: Array, ideal: Array, fixed: Mapping[str, float]) -> list[Fit]:
    """Each fit in SI units. `margins` is from `fit_margins`, and `ideal` from `ideal_voltage`."""
    problem, parameters = fitted.problem, fitted.parameters
    values = problem.physical(parameters)
    values |= {"n": values["nNsVth"] / ideal, "rmse": problem.rmse(fitted.solution.current)}
    low, high = (problem.physical(np.maximum(parameters + sign * margins, 0.0)) for sign in (-1, 1))
    intervals = series_and_ideality(
        (values["resistance_series"], margins[:, SERIES] * problem.volt / problem.ampere),
        (values["nNsVth"], values["nNsVth"] * margins[:, STEEPNESS] / parameters[:, STEEPNESS]),
        ideal,
    )
    shunts = zip(high["resistance_shunt"].tolist(), low["resistance_shunt"].tolist(), strict=True)
    left_out = {*fixed, *(("n", "nNsVth") if {"n", "nNsVth"} & set(fixed) else ())}
    solved = np.isfinite(values["rmse"]) & np.isfinite(parameters[:, CONDUCTANCE])
    table = zip(*(column.tolist() for column in values.values()), strict=True)
    return [
        Fit(
            **{
                name: value if math.isinf(value) else finite(value)
                for name, value in zip(values, row, strict=True)
            }
            | dict(fixed),
            interval={k: v for k, v in (interval | {"resistance_shunt": shunt}).items() if k not in left_out},
            fixed=tuple(fixed),
        )
        if ok
        else Fit()
        for ok, row, interval, shunt in zip(solved, table, intervals, shunts, strict=True)
    ]
