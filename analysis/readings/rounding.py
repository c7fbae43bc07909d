"""The last digit of readings that were rounded coarsely. Rows are in order of voltage, `valid` ones first."""

import numpy as np

from ivbench.analysis.curve import Array, Mask

_FEWEST_TIES = 3  # Fewer equal neighbours may be chance.


def current_digit(current: Array, valid: Mask) -> Array:
    """The last digit of currents so coarsely rounded that neighbours often tie, and otherwise 0."""
    steps = np.abs(np.diff(current, axis=1)) * valid[:, 1:]
    tied = (steps == 0) & valid[:, 1:]
    after_tie = np.where(tied[:, :-1] & (steps[:, 1:] > 0), steps[:, 1:], np.inf).min(axis=1)
    return np.where((tied.sum(axis=1) >= _FEWEST_TIES) & np.isfinite(after_tie), after_tie, 0.0)


def voltage_digit(voltage: Array, valid: Mask) -> Array:
    """The last digit of even voltages that rounding has left with steps of two sizes, and otherwise 0."""
    steps = np.diff(voltage, axis=1) * valid[:, 1:]
    small, large = np.where(valid[:, 1:], steps, np.inf).min(axis=1), steps.max(axis=1)
    between = (steps > 1.000001 * small[:, None]) & (steps < 0.999999 * large[:, None])
    digit = np.log10(large - small)
    return np.where(~between.any(axis=1) & (np.abs(digit - np.round(digit)) < 1e-3), large - small, 0.0)
