"""From analysed curves to `Best`: of each lit curve alone, and of the curves of one temperature together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ivbench.analysis.best.bins import KNEE, Bins, bin_sweeps, bin_table, guides
from ivbench.analysis.best.budget import Evidence, wafer_voc, with_efficiency
from ivbench.analysis.best.model import Model
from ivbench.analysis.best.posterior import infer
from ivbench.analysis.best.problems import Problems, cell_temperature
from ivbench.analysis.best.sweeps import Sweep, lit_sweeps
from ivbench.analysis.best.terms import HEATING, HIGH_INJECTION, TERMS
from ivbench.analysis.best.verdict import in_basis, judge
from ivbench.analysis.curve import Array
from ivbench.analysis.diode import Diode
from ivbench.analysis.results import Best, CurveResult

_ONE_LEVEL = [term for term in TERMS if not term.needs_levels]
_AT_ONCE = 256  # problems, whose arrays then stay in the cache
_MOST_SWEEPS = 8
_ANOTHER_LEVEL = 0.8  # of the last level's Isc. Closer ones tell no more than one.
_DIMMEST, _BRIGHTEST = 0.02, 1.5  # of the brightest sweep's Isc. Beyond them the cell is another one.
_FEWEST_IN_TABLE = 3
_LAG_OVER_NOISE = 2.0


def best_of_each(results: Sequence[CurveResult]) -> list[Best | None]:
    """For each lit curve, from its own readings and those of the other half of its scan."""
    sweeps, model = lit_sweeps(results), Model(_ONE_LEVEL, 1)
    evidence: dict[int, Evidence] = {}
    for start in range(0, len(sweeps), _AT_ONCE):
        some = sweeps[start : start + _AT_ONCE]
        problems = Problems.of(model, bin_sweeps(some), guides(some), [sweep.result.curve for sweep in some])
        for sweep, found in zip(some, _weigh(model, problems), strict=True):
            evidence |= dict.fromkeys(sweep.places, found)
    return [
        with_efficiency(judge(result, evidence.get(place), result.least_slope), result)
        if result.state == "light"
        else None
        for place, result in enumerate(results)
    ]


def best_of_series(results: Sequence[CurveResult], scales: Sequence[float] | None = None) -> Best | None:
    """The Rs and n to quote for one cell at one temperature, from one fit to all its light levels.

    Parameters
    ----------
    results
        Lit sweeps, in both directions where there are two, and tables of Isc and Voc. Others are ignored, as
        a dark curve's current takes other paths. Of many sweeps, eight that span the light are used.
    scales
        What takes each curve's current to the basis in which Rs is wanted.

    Returns
    -------
    Best or None
        At the temperature of the brightest sweep. None if no lit sweep could be fitted.
    """
    factors = np.ones(len(results)) if scales is None else np.asarray(scales, dtype=np.float64)
    with np.errstate(all="ignore"):
        sweeps = _choose([sweep for sweep in lit_sweeps(results) if sweep.result.measured.i_sc], factors)
        if not sweeps:
            return None
        scale = float(factors[sweeps[0].places[0]])
        relative = factors[[sweep.places[0] for sweep in sweeps]] / scale
        swept, guide = bin_sweeps(sweeps).scaled(relative[:, None]), guides(sweeps[:1])
        parts, curves = [swept], [sweep.result.curve for sweep in sweeps]
        for result, factor in zip(results, factors / scale, strict=True):
            if result.state == "isc_voc" and (table := _table(result, factor, swept.i_sc[0, 0], guide)):
                parts.append(table)
                curves.append(result.curve)
        levels, tables = _count_levels(swept.i_sc[:, 0]), len(parts) > 1
        ruled_out = [HEATING] * any(curve.heating is not None for curve in curves)
        ruled_out += [HIGH_INJECTION] * (wafer_voc(sweeps[0].result) is None)
        terms = [term for term in TERMS if term not in ruled_out]
        model = Model(terms if levels > 1 or tables else _ONE_LEVEL, len(curves))
        problems = Problems.of(model, Bins.joined(parts), guide, curves[:1]).at_one_temperature(curves)
        evidence = _weigh(model, problems)[0]._replace(levels=levels, table=tables)
        slopes = np.array([sweep.result.least_slope or np.inf for sweep in sweeps]) / relative
        return in_basis(judge(sweeps[0].result, evidence, float(slopes.min())), scale)


def _choose(sweeps: list[Sweep], factors: Array) -> list[Sweep]:
    """The brightest first. Of many, those that span the light at the most nearly equal temperature."""
    if not sweeps:
        return []
    light = np.log([sweep.result.measured.i_sc * factors[sweep.places[0]] for sweep in sweeps])
    order = [k for k in np.argsort(-light, kind="stable") if light[k] >= light.max() + np.log(_DIMMEST)]
    if len(order) > _MOST_SWEEPS:
        kelvin = np.array([cell_temperature(sweep.result.curve) for sweep in sweeps])
        # A tenth in the light counts as much as a kelvin.
        left, away = list(order), 0.1 * np.abs(kelvin - np.median(kelvin))
        targets = np.linspace(light[order[0]], light[order[-1]], _MOST_SWEEPS)
        chosen = {left.pop(int(np.argmin(np.abs(light[left] - target) + away[left]))) for target in targets}
        order = [k for k in order if k in chosen]
    return [sweeps[k] for k in order]


def _count_levels(i_sc: Array) -> int:
    levels, last = 0, np.inf
    for current in np.sort(i_sc)[::-1].tolist():
        if current < _ANOTHER_LEVEL * last:
            levels, last = levels + 1, current
    return levels


def _table(result: CurveResult, factor: float, brightest: float, guide: Diode) -> Bins | None:
    v_oc, i_sc = result.curve.voltage[result.used], factor * result.curve.current[result.used]
    kept = (i_sc > _DIMMEST * brightest) & (i_sc < _BRIGHTEST * brightest)
    enough = len(np.unique(i_sc[kept])) >= _FEWEST_IN_TABLE and _count_levels(i_sc[kept]) > 1
    return bin_table(v_oc[kept], i_sc[kept], guide) if enough else None


def _weigh(model: Model, problems: Problems) -> list[Evidence]:
    """Infer each problem. Where two directions differ, infer each of them too, to see how far they pull."""
    found, lag, noise = infer(model, problems), problems.lag, problems.variance + problems.flicker**2
    differing = (lag * lag > _LAG_OVER_NOISE**2 * noise).sum(axis=(1, 2))
    rows = np.flatnonzero(4 * differing > problems.valid.sum(axis=(1, 2)))
    pull = np.zeros_like(found.mean)
    if len(rows):
        both = problems[np.tile(rows, 2)]
        ways = infer(model, replace(both, current=both.current + np.concatenate([lag[rows], -lag[rows]])))
        pull[rows] = np.nan_to_num(np.abs(ways.mean.reshape(2, -1, 2) - found.mean[rows]).max(axis=0))
    # A diode of saturation current Is adds Vt/Is to Rs, and bends by Vt/Is².
    barrier = np.sqrt(found.barrier_size * problems.ideal) * problems.units[:, 0]
    least_white = np.where(problems.valid, problems.variance, np.inf)[:, 0].min(axis=1)
    columns: tuple[ArrayLike, ...] = (
        *(each * problems.units for each in (found.mean, found.deviation, found.noise, found.heating, pull)),
        found.mean[:, 1] * problems.units[:, 0],
        barrier,
        found.barrier,
        found.spread,
        found.imperfect,
        found.misfit,
        (problems.valid & (problems.current < KNEE))[:, 0].sum(axis=1),
        problems.flicker[:, 0, 0] ** 2 > least_white,
        lag[:, 0].any(axis=1),
    )
    return list(map(Evidence, *(np.asarray(column).tolist() for column in columns)))
