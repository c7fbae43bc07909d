"""Whether the curves at one temperature can come from one unchanging cell."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ivbench.analysis.curve import Array, Curve, Mask
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.numerics.estimates import median
from ivbench.analysis.series.grouping import CurveTable, SampleCurves, split_by_light, split_by_temperature

VOC_PER_KELVIN = 0.006
"""A generous bound on the share of Voc that one kelvin changes."""

# How far a repeat may lie from the median of its level: more than a lamp, a stage or a day's ageing explains.
_VOC_TOLERANCE, _ISC_TOLERANCE, _FF_TOLERANCE = 0.015, 0.07, 0.05
# Past these shares, of the repeats and of all the curves, the odd ones are a second cell and not slips.
_MOST_OUTLIERS, _MOST_OUT_OF_ORDER = 0.34, 0.1
_AREA_TOLERANCE = 0.05  # Rounding of a stated area
LEAST_TEMPERATURE_SPAN = 5.0  # K. Over less, a sensor's error rivals the change.
_LEAST_SETTLING = 60.0  # s. No stage moves a cell by that span and steadies it in less.
_EARLIEST_DATE = 1e8  # s. A smaller `Curve.time` is on its own file's clock.
LEAST_LIGHT_RATIO = 1.2  # Closer levels differ too little in current to show Rs or n.
_MOST_EXTRAPOLATION = 6  # Voc at 0 K over the highest measured. More is no physical line.
_SHIFT_DOUBT = 1 / 15  # The share of a temperature correction that may be wrong.


@dataclass(frozen=True)
class Warming:
    """How junction voltage follows temperature: along a line to `zero_kelvin` in V, where that is known."""

    zero_kelvin: float | None

    def shift(self, junction: Array, temperature: float | Array, target: float) -> Array:
        """What to add to a voltage taken at `temperature` to have it at `target`."""
        if self.zero_kelvin is None or math.isnan(target):
            return np.zeros_like(junction)
        return (junction - self.zero_kelvin) * (target / temperature - 1)

    def margin(self, v_oc: float, temperature: float, target: float) -> float:
        """What is left in doubt after `shift`."""
        whole = 0.0 if math.isnan(target) else VOC_PER_KELVIN * v_oc * abs(target - temperature)
        # A drift often follows the light, so it does not average out over the levels as noise would.
        return 2 * whole if self.zero_kelvin is None else whole * _SHIFT_DOUBT


@dataclass(frozen=True, eq=False, kw_only=True)
class TemperatureGroup:
    """The curves at one temperature. `conflict` says why they can't be one cell's.

    `levels` holds the light curves that agree with their repeats, and `others` the dark curves and tables.
    `chosen` holds the sweeps that a `series_resistance` step settled on, which no screening touches.
    """

    temperature: float | None
    levels: list[CurveTable]
    others: CurveTable
    chosen: CurveTable
    outliers: int
    conflict: str | None


def spans_levels(light: Array) -> bool:
    """Whether these currents or irradiances differ enough to count as several light levels."""
    return len(light) > 1 and bool(light.max() >= LEAST_LIGHT_RATIO * light.min())


def find_warming(table: CurveTable) -> Warming:
    """Voc = E + T·(c₀ + c₁·ln Isc), fitted to the brighter curves."""
    known = table[table.light & np.isfinite(table.v_oc + table.temperature)]
    known = known[known.i_sc >= known.i_sc.max(initial=0.0) / 10]
    if len(known) < 2 or np.ptp(known.temperature) < LEAST_TEMPERATURE_SPAN:
        return Warming(None)
    terms = [np.ones(len(known)), known.temperature]
    if spans_levels(known.i_sc):
        terms.append(known.temperature * np.log(known.i_sc / known.i_sc.max()))
    solution, _, rank, _ = np.linalg.lstsq(np.column_stack(terms), known.v_oc, rcond=1e-9)
    highest = known.v_oc.max()
    physical = rank == len(terms) and highest < solution[0] < _MOST_EXTRAPOLATION * highest
    return Warming(float(solution[0]) if physical else None)


def in_one_minute(sample: SampleCurves) -> bool:
    """Whether the lit curves' own times leave no time to set a temperature and reach it."""
    curves = _lit_curves(sample)
    times, one_file = column(curves, "time"), len({curve.source for curve in curves}) == 1
    if len(curves) < 2 or any(curve.nominal_temperature for curve in curves):
        return False
    # Equal times are a date with no time of day.
    return bool((one_file or times.min() > _EARLIEST_DATE) and 0 < np.ptp(times) < _LEAST_SETTLING)


def is_one_visit(sample: SampleCurves) -> bool:
    """Two sweeps seconds apart, or there and back in one file, differ by hysteresis, not by temperature."""
    curves = _lit_curves(sample)
    if len(curves) != 2 or curves[0].nominal_temperature:
        return False
    opposite = sample.table.reverse[sample.table.light].sum() == 1
    return in_one_minute(sample) or bool(opposite and curves[0].source == curves[1].source)


def _lit_curves(sample: SampleCurves) -> list[Curve]:
    return [sample.results[i].curve for i in sample.table.index[sample.table.light].tolist()]


def screen_sample(sample: SampleCurves, warming: Warming) -> list[TemperatureGroup]:
    """The curves of each temperature that has any but dark ones, sorted by light and screened."""
    conflict, tables = _stated_conflict(sample), split_by_temperature(sample)
    return [_screen(each, table, warming, conflict) for each, table in tables if not table.dark.all()]


def _stated_conflict(sample: SampleCurves) -> str | None:
    """What the curves' own headers say against their being one cell's."""
    curves = _lit_curves(sample)
    if len({curve.cells for curve in curves} - {None}) > 1:
        return "their cell counts differ"
    areas = column(curves, "area")
    areas = areas[np.isfinite(areas)]
    return "their areas differ" if len(areas) and np.ptp(areas) > _AREA_TOLERANCE * areas.min() else None


def _screen(
    temperature: float | None, table: CurveTable, warming: Warming, conflict: str | None
) -> TemperatureGroup:
    """Sort by light and drop the few curves that the others contradict. Many such are a conflict."""
    levels = [_one_direction(level) for level in split_by_light(table)]
    odd = [_outliers(level, warming) for level in levels]
    outliers = sum(int(mask.sum()) for mask in odd)
    repeats = sum(len(level) for level in levels if len(level) > 1)
    if outliers > _MOST_OUTLIERS * repeats:
        conflict = conflict or "curves under the same light differ in Voc, Isc or fill factor"
    else:
        pairs = zip(levels, odd, strict=True)
        levels = [level[~mask] if mask.any() else level for level, mask in pairs if not mask.all()]
    sizes, misplaced = np.array([len(level) for level in levels]), _out_of_order(levels)
    if sizes[misplaced].sum() > _MOST_OUT_OF_ORDER * sizes.sum():
        conflict = conflict or "Voc or Isc falls as the light rises"
    return TemperatureGroup(
        temperature=temperature,
        levels=list(compress(levels, ~misplaced)),
        others=table[~table.light],
        chosen=table[table.chosen],
        outliers=outliers + int(sizes[misplaced].sum()),
        conflict=conflict,
    )


def comparable_voc(level: CurveTable, warming: Warming) -> Array:
    """Each Voc of one level, as it would be at the level's median temperature and Isc."""
    if len(level) == 1:
        return level.v_oc
    light = np.nan_to_num(median(level.nNsVth)) * np.log(median(level.i_sc) / level.i_sc)
    comparable: Array = level.v_oc + warming.shift(level.v_oc, level.temperature, median(level.temperature))
    comparable += light
    return comparable


def _one_direction(level: CurveTable) -> CurveTable:
    """Hysteresis would pass for a difference between cells, so reverse sweeps are kept where both exist."""
    return level[level.reverse] if level.reverse.any() and not level.reverse.all() else level


def _outliers(level: CurveTable, warming: Warming) -> Mask:
    if len(level) == 1:
        return np.zeros(1, dtype=np.bool_)
    checks = [
        (comparable_voc(level, warming), _VOC_TOLERANCE),
        (level.i_sc / level.irradiance, _ISC_TOLERANCE),
        (level.ff, _FF_TOLERANCE),
    ]
    odd: Mask = np.logical_or.reduce([np.abs(values / median(values) - 1) > most for values, most in checks])
    return odd


def _out_of_order(levels: list[CurveTable]) -> Mask:
    """The levels whose Voc or Isc is below that of a dimmer one."""
    misplaced = np.zeros(len(levels), dtype=np.bool_)
    for name, most in (("v_oc", _VOC_TOLERANCE), ("i_sc", _ISC_TOLERANCE)):
        values = np.array([median(getattr(level, name)) for level in levels])
        misplaced |= values < (1 - most) * np.fmax.accumulate(values)
    return misplaced
