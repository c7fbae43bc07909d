"""All that the diode model makes of a stack of curves: the fits, the tangent line and their warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ivbench.analysis.curve import Array, Curve, Mask
from ivbench.analysis.fit.misfit import misfit
from ivbench.analysis.fit.model import Problem
from ivbench.analysis.fit.single_diode import (
    describe_fits,
    fit_margins,
    fit_stack,
    held_parameters,
    ideal_voltage,
)
from ivbench.analysis.fit.tangent import draw_tangents
from ivbench.analysis.fit.two_diode import fit_two_diodes
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.stack import Stack
from ivbench.analysis.results import Fit, Tangent, TangentMethod, TwoDiodeFit

FEWEST_TO_FIT = 6
_FEWEST_AFTER_NARROWING = 15
_DEEP_REVERSE_BIAS = 0.4  # of the highest forward voltage
_MATERIAL_MISFIT = 0.005  # of Isc. A smaller one is not worth the loss of readings.
_CLEARLY_BETTER = 0.7  # of the misfit
_KNEE, _FEWEST_PAST_KNEE = 0.9, 8  # The share of Isc where the knee starts, and the readings that show Rs.


@dataclass(frozen=True)
class Options:
    fixed: Mapping[str, float]
    two_diode: bool
    tangent: TangentMethod


@dataclass(frozen=True, eq=False)
class Extraction:
    """One curve's parameters, the readings behind them, and the fit's relative RMS residual."""

    used: Mask
    fit: Fit
    tangent: Tangent
    two_diode: TwoDiodeFit | None = None
    misfit: float = 0.0
    rejected: bool = False
    unheld_fit: Fit | None = None
    warnings: tuple[Notice, ...] = ()


def extract(
    curves: Sequence[Curve], stack: Stack, i_sc: Array, options: Options, *, dark: bool
) -> list[Extraction]:
    """Fit every curve. Where readings far outside the power quadrant spoil the fit, do without them."""
    found = _extract(curves, stack, i_sc, options, dark=dark)
    spoilt = np.array([each.rejected and each.misfit > _MATERIAL_MISFIT for each in found])
    outside = stack.voltage < -_DEEP_REVERSE_BIAS * np.abs(stack.voltage[:, -1:])
    if not dark:
        # Keep enough of the forward end to show Rs, however coarse the sweep.
        past_knee = (stack.current < _KNEE * i_sc[:, None]).cumsum(axis=1)
        outside |= (stack.current < -i_sc[:, None]) & (past_knee > _FEWEST_PAST_KNEE)
    rows = np.flatnonzero(spoilt & outside.any(axis=1))
    if not len(rows):
        return found
    narrow = stack.select(rows).without(outside[rows])
    refits = _extract([curves[row] for row in rows.tolist()], narrow, i_sc[rows], options, dark=dark)
    for row, refit, voltage, count in zip(rows, refits, narrow.voltage, narrow.node_count, strict=True):
        if (
            count >= _FEWEST_AFTER_NARROWING
            and refit.fit.diode
            and refit.misfit < _CLEARLY_BETTER * found[row].misfit
        ):
            text = (
                f"The fit uses only the readings from {voltage[0]:.3g} V to {voltage[-1]:.3g} V: "
                "beyond them the cell does not behave as one diode."
            )
            found[row] = replace(refit, warnings=(Notice("range_narrowed", text),))
    return found


def _extract(
    curves: Sequence[Curve], stack: Stack, i_sc: Array, options: Options, *, dark: bool
) -> list[Extraction]:
    problem = Problem.of(stack, dark=dark)
    ideal = np.array([ideal_voltage(curve) for curve in curves])
    held = held_parameters(problem, options.fixed, ideal)
    fitted = fit_stack(stack, problem, held)
    # What the user holds fixed must not leak into the tangent method.
    unheld = fit_stack(stack, problem, held_parameters(problem, {}, ideal)) if options.fixed else fitted
    sizes, rejected = misfit(stack, fitted, np.array([curve.cells or 1 for curve in curves]))
    no_tangents = [Tangent(method=options.tangent)] * len(curves)
    return [
        Extraction(*each)
        for each in zip(
            stack.used(),
            describe_fits(fitted, fit_margins(fitted), ideal, options.fixed),
            no_tangents if dark else draw_tangents(stack, unheld, i_sc, ideal, options.tangent),
            fit_two_diodes(unheld, held, ideal) if options.two_diode else [None] * len(curves),
            sizes.tolist(),
            rejected.tolist(),
            describe_fits(unheld, fit_margins(unheld), ideal, {}) if options.fixed else [None] * len(curves),
            strict=True,
        )
    ]
