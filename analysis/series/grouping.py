"""The curves of one sample as a table in one basis, sorted into temperatures and light levels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ivbench.analysis.curve import Array, Basis, Curve, Mask
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.numerics.estimates import median
from ivbench.analysis.numerics.stack import Index
from ivbench.analysis.results import CurveResult
from ivbench.analysis.series.conditions import by_temperature, light_levels

_MOST_ISC_RATIO = 1.9  # Under one light. Ageing can do less; the weakest usual filter halves it.


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveTable:
    """One row a curve, with NaN for what is unknown. `scale` takes currents to the sample's basis."""

    index: Index
    scale: Array
    light: Mask
    dark: Mask
    reverse: Mask
    misshapen: Mask
    chosen: Mask
    temperature: Array
    irradiance: Array
    nominal_irradiance: Array
    i_sc: Array
    v_oc: Array
    ff: Array
    v_mp: Array
    p_mp: Array
    photocurrent: Array
    conductance: Array
    nNsVth: Array
    resistance_series: Array
    resistance_series_margin: Array
    n: Array
    n_margin: Array

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: Index | Mask) -> Self:
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})

    def joined(self, parts: Sequence[Self]) -> Self:
        """These rows, followed by those of `parts`."""
        tables = (self, *parts)
        return type(self)(
            **{f.name: np.concatenate([getattr(t, f.name) for t in tables]) for f in fields(self)}
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SampleCurves:
    """`results` is the whole batch, which `table.index` points into.

    `forward_halves` holds the place of the other half of each there-and-back sweep in the table.
    """

    name: str
    results: Sequence[CurveResult]
    table: CurveTable
    forward_halves: Mapping[int, int]
    basis: Basis
    area: float | None
    cells: int | None
    warnings: tuple[Notice, ...]

    @property
    def simulated(self) -> bool:
        return any(self.results[i].curve.simulated for i in self.table.index.tolist())


def gather_sample(name: str, results: Sequence[CurveResult], indices: Sequence[int]) -> SampleCurves:
    """The usable curves among `indices`. Of a there-and-back sweep, only the reverse half is kept."""
    usable = [i for i in indices if _is_usable(results[i])]
    scans = {i: scan for i in usable if (scan := _scan(results[i]))}
    reverse = {scan: i for i, scan in scans.items() if results[i].direction == "reverse"}
    forward = {
        i: reverse[scan] for i, scan in scans.items() if scan in reverse and results[i].direction != "reverse"
    }
    usable = [i for i in usable if i not in forward]
    curves = [results[i].curve for i in usable]
    areas = column(curves, "area")
    area = median(areas)
    basis, scale = _common_basis(curves, np.where(np.isfinite(areas), areas, area))
    table = _tabulate([results[i] for i in usable], np.array(usable, dtype=np.intp), scale)
    warnings = []
    if left_out := int(np.isnan(scale).sum()):
        message = (
            f"Currents and current densities are mixed and no area is known, so {left_out} of the "
            f"{len(scale)} curves are left out. Give the area to use them all."
        )
        warnings.append(Notice("mixed_basis", message))
    if _states_one_light_for_several(table[table.light & np.isfinite(scale)]):
        table = replace(table, irradiance=np.full(len(table), np.nan))
        message = (
            "The curves state one irradiance, but their Isc differs widely, so Isc stands for the light."
        )
        warnings.append(Notice("irradiance_doubted", message))
    return SampleCurves(
        name=name,
        results=results,
        table=table[np.isfinite(scale)],
        forward_halves={kept: other for other, kept in forward.items()},
        basis=basis,
        area=area if math.isfinite(area) else None,
        cells=next((curve.cells for curve in curves if curve.cells), None),
        warnings=tuple(warnings),
    )


def _states_one_light_for_several(lit: CurveTable) -> bool:
    """As when a program goes on writing 1 sun while filters dim the lamp."""
    same = len(lit) > 1 and np.ptp(lit.irradiance) == 0 and np.isnan(lit.nominal_irradiance).all()
    return bool(same and lit.i_sc.max() > _MOST_ISC_RATIO * lit.i_sc.min())


def _is_usable(result: CurveResult) -> bool:
    if result.curve.chosen is False:
        return False
    if result.state == "light":
        return (result.measured.i_sc or 0.0) > 0
    return result.state in ("dark", "isc_voc")


def _scan(result: CurveResult) -> tuple[str, str] | None:
    return None if result.curve.scan is None else (result.curve.source, result.curve.scan)


def _common_basis(curves: Sequence[Curve], areas: Array) -> tuple[Basis, Array]:
    density = np.array([curve.basis == "density" for curve in curves], dtype=np.bool_)
    if density.all() or (np.isnan(areas).any() and density.mean() > 0.5):
        return "density", np.where(density, 1.0, np.nan)
    return "current", np.where(density, areas, 1.0)


def _tabulate(results: Sequence[CurveResult], index: Index, scale: Array) -> CurveTable:
    curves, measured, fits = ([getattr(r, part) for r in results] for part in ("curve", "measured", "fit"))

    def margin(name: str) -> Array:
        ends = np.array([fit.interval.get(name, (math.nan, math.nan)) for fit in fits], dtype=np.float64)
        low, high = ends.reshape(-1, 2).T
        return np.maximum(high - column(fits, name), column(fits, name) - low)

    def condition(name: str) -> Array:
        actual = column(curves, name)
        known = np.where(np.isnan(actual), column(curves, f"nominal_{name}"), actual)
        return np.where(known > 0, known, np.nan)

    return CurveTable(
        index=index,
        scale=scale,
        light=np.array([r.state == "light" for r in results], dtype=np.bool_),
        dark=np.array([r.state == "dark" for r in results], dtype=np.bool_),
        reverse=np.array([r.direction == "reverse" for r in results], dtype=np.bool_),
        misshapen=np.array([r.dent is not None for r in results], dtype=np.bool_),
        chosen=np.array([bool(curve.chosen) for curve in curves], dtype=np.bool_),
        temperature=condition("temperature"),
        irradiance=condition("irradiance"),
        nominal_irradiance=column(curves, "nominal_irradiance"),
        i_sc=column(measured, "i_sc") * scale,
        v_oc=column(measured, "v_oc"),
        ff=column(measured, "ff"),
        v_mp=column(measured, "v_mp"),
        p_mp=column(measured, "p_mp") * scale,
        photocurrent=column(fits, "photocurrent") * scale,
        conductance=scale / column(fits, "resistance_shunt"),
        nNsVth=column(fits, "nNsVth"),
        resistance_series=column(fits, "resistance_series") / scale,
        resistance_series_margin=margin("resistance_series") / scale,
        n=column(fits, "n"),
        n_margin=margin("n"),
    )


def split_by_temperature(sample: SampleCurves) -> list[tuple[float | None, CurveTable]]:
    """From the coldest to the warmest, then the curves of unknown temperature."""
    curves = [sample.results[i].curve for i in sample.table.index.tolist()]
    return [(each.value, sample.table[each.rows]) for each in by_temperature(curves)]


def split_by_light(table: CurveTable) -> list[CurveTable]:
    """The light curves from dim to bright: by irradiance if all have one, else by Isc."""
    lit = table[table.light]
    key = np.where(lit.nominal_irradiance > 0, lit.nominal_irradiance, lit.irradiance)
    return [lit[level.rows] for level in light_levels(key if np.isfinite(key).all() else lit.i_sc)]
