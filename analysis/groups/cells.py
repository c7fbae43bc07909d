"""Each cell of a batch once: the sweep that stands for it, its figures, and whether it works."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ivbench.analysis.curve import Basis, Curve
from ivbench.analysis.groups.results import BatchCell, LostCell
from ivbench.analysis.results import Best, CurveResult
from ivbench.analysis.series.results import Series
from ivbench.analysis.units import ONE_SUN, STC_TEMPERATURE

_LEAST_FF = 0.27  # a shorted cell's straight line has 0.25, and noise adds a little
_LEAST_POWER = 0.1  # of the group's median: less is a missed contact, not a poor cell
_MOST_EFFICIENCY = 0.5  # above every record, so a wrong unit, area or irradiance
_SAME_LIGHT = 0.1  # a simulator that is set to one level drifts less
_SAME_TEMPERATURE = 10.0  # K; a cell with no stage warms by as much under the lamp

RULE = (
    f"A cell works if its best sweep has a fill factor of at least {100 * _LEAST_FF:.0f} %, at least "
    f"{100 * _LEAST_POWER:.0f} % of its group's median power, and an efficiency under "
    f"{100 * _MOST_EFFICIENCY:.0f} %."
)


def cells_by_group(
    results: Sequence[CurveResult], series: Sequence[Series], lost: Sequence[LostCell]
) -> tuple[dict[str, list[BatchCell]], Basis]:
    """The cells that were measured in the light, and the basis of their figures."""
    sweeps: dict[tuple[str, str, str], list[int]] = defaultdict(list)
    for index, result in enumerate(results):
        curve = result.curve
        if curve.kind == "sweep" and curve.irradiance != 0:
            sweeps[curve.group, curve.substrate, curve.sample or curve.source or str(index)].append(index)
    with_area = sum(_has_density(results[indices[0]].curve) for indices in sweeps.values())
    basis: Basis = "density" if 2 * with_area >= len(sweeps) else "current"
    groups: dict[str, list[BatchCell]] = defaultdict(list)
    # Two groups may each have a cell of one name, and a series of both says nothing of either.
    own_series = {
        each.sample: each for each in series if len({results[n].curve.group for n in each.curves}) == 1
    }
    for (group, _, sample), indices in sweeps.items():
        groups[group].append(_cell(sample, results, indices, own_series.get(sample), basis))
    measured = {(group, sample) for group, _, sample in sweeps}
    for each in (each for each in dict.fromkeys(lost) if (each.group, each.sample) not in measured):
        values = dict.fromkeys(_keys(basis))
        groups[each.group].append(
            BatchCell(
                sample=each.sample,
                substrate=each.substrate,
                curve=None,
                sweeps=(),
                values=values,
                reason=each.reason,
            )
        )
    return {name: _without_feeble(cells) for name, cells in groups.items()}, basis


def conditions_differ(curves: Iterable[Curve]) -> bool:
    """Whether these curves were taken under light or at temperatures too unlike to be compared."""
    curves = list(curves)
    lights = [curve.irradiance for curve in curves if curve.irradiance] or [ONE_SUN]
    temperatures = [curve.temperature for curve in curves if curve.temperature] or [STC_TEMPERATURE]
    return (
        min(lights) < (1 - _SAME_LIGHT) * max(lights)
        or max(temperatures) - min(temperatures) > _SAME_TEMPERATURE
    )


def _has_density(curve: Curve) -> bool:
    return curve.basis == "density" or bool(curve.area)


def _cell(
    sample: str, results: Sequence[CurveResult], indices: list[int], series: Series | None, basis: Basis
) -> BatchCell:
    if len(indices) > 1:
        lit = [index for index in indices if results[index].measured.p_mp] or indices
        nearest = min((results[index].curve for index in lit), key=_distance_from_standard)
        indices = [index for index in indices if not conditions_differ((nearest, results[index].curve))]
    best = max(indices, key=lambda index: _merit(results[index]))
    result = results[best]
    return BatchCell(
        sample=sample,
        substrate=result.curve.substrate,
        curve=best,
        sweeps=(result, *(results[index] for index in indices if index != best)),
        values=_values(result, series, basis),
        reason=_fault(result),
    )


def _distance_from_standard(curve: Curve) -> float:
    light = (curve.nominal_irradiance or curve.irradiance or ONE_SUN) / ONE_SUN
    temperature = curve.nominal_temperature or curve.temperature or STC_TEMPERATURE
    return (max(light, 1 / light) - 1) / _SAME_LIGHT + abs(temperature - STC_TEMPERATURE) / _SAME_TEMPERATURE


def _merit(result: CurveResult) -> tuple[bool, float, float]:
    return _fault(result) is None, result.measured.efficiency or 0.0, result.measured.p_mp or 0.0


def area_divisor(curve: Curve, basis: Basis) -> float | None:
    """What the curve's currents are divided by to be in `basis`. None where they can't be."""
    if curve.basis == basis:
        return 1.0
    return curve.area if basis == "density" else None


def _keys(basis: Basis) -> tuple[str, ...]:
    return (
        "efficiency",
        "v_oc",
        "j_sc" if basis == "density" else "i_sc",
        "ff",
        "p_mp",
        "resistance_series",
        "n",
    )


def _values(result: CurveResult, series: Series | None, basis: Basis) -> dict[str, float | None]:
    measured, area = result.measured, area_divisor(result.curve, basis)
    i_sc, p_mp = (value / area if area and value else None for value in (measured.i_sc, measured.p_mp))
    best = _best(result, series)
    resistance = best.resistance_series * area if area and best.resistance_series is not None else None
    values = (measured.efficiency, measured.v_oc, i_sc, measured.ff, p_mp, resistance, best.n)
    return dict(zip(_keys(basis), values, strict=True))


def _best(result: CurveResult, series: Series | None) -> Best:
    """From all the cell's sweeps at this temperature, where it has a series."""
    curve = result.curve
    isotherms = series.isotherms if series and series.basis == curve.basis and result.best else ()
    nearest = min(
        isotherms, key=lambda each: abs((each.temperature or 0) - (curve.temperature or 0)), default=None
    )
    return (nearest.best if nearest else None) or result.best or Best()


def _fault(result: CurveResult) -> str | None:
    measured = result.measured
    if result.state == "unusable":
        return "its readings can't be used"
    if result.state == "dead":
        is_shorted = any(warning.code == "shorted_cell" for warning in result.warnings)
        return "it is shorted" if is_shorted else "it is open, or gives only noise"
    if result.state != "light":
        return "it generates no current"
    if not measured.p_mp:
        return "its sweep misses the maximum power point"
    if measured.ff is not None and measured.ff < _LEAST_FF:
        return f"its fill factor is {100 * measured.ff:.1f} %"
    if (measured.efficiency or 0.0) >= _MOST_EFFICIENCY:
        return "its efficiency is impossible: check the units, area and light"
    return None


def _without_feeble(cells: list[BatchCell]) -> list[BatchCell]:
    """Mark the cells that give far less than the rest. Efficiency is compared where all have one."""
    working = [cell for cell in cells if cell.reason is None]
    key = "efficiency" if all(cell.values["efficiency"] for cell in working) else "p_mp"
    usual = statistics.median([power for cell in working if (power := cell.values[key])] or [1.0])
    return [
        replace(cell, reason=f"it gives {100 * power / usual:.1f} % of its group's median power")
        if cell.reason is None and (power := cell.values[key]) and power < _LEAST_POWER * usual
        else cell
        for cell in cells
    ]
