"""The curves of one sample as a table in one basis, sorted into temperatures and light levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ivbench.analysis.curve import Array, Basis, Curve, Mask
from ivbench.analysis.fit.misfit import is_misshapen
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.numerics.estimates import median
from ivbench.analysis.numerics.stack import Index
from ivbench.analysis.results import CurveResult

# Values closer than the gap are one condition. A run of them, as outdoors, is cut to the width.
_TEMPERATURE_GAP, _TEMPERATURE_WIDTH = 1.5, 5.0
_LOG_LIGHT_GAP, _LOG_LIGHT_WIDTH = 0.03, 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """One row a curve, with NaN for what is unknown. `scale` takes currents to the sample's basis."""

    index: Index
    scale: Array
    light: Mask
    dark: Mask
    reverse: Mask
    misshapen: Mask
    temperature: Array
    nominal_temperature: Array
    irradiance: Array
    nominal_irradiance: Array
    i_sc: Array
    v_oc: Array
    ff: Array
    p_mp: Array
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
class Sample:
    """`results` is the whole batch, which `table.index` points into."""

    name: str
    results: Sequence[CurveResult]
    table: Table
    basis: Basis
    area: float | None
    cells: int | None
    warnings: tuple[Notice, ...]


def gather_sample(name: str, results: Sequence[CurveResult], indices: Sequence[int]) -> Sample:
    """The usable curves among `indices`. Of a there-and-back sweep, only the reverse half is kept."""
    usable = [i for i in indices if _is_usable(results[i])]
    halves = {_scan(results[i]) for i in usable if results[i].direction == "reverse"} - {None}
    usable = [i for i in usable if results[i].direction == "reverse" or _scan(results[i]) not in halves]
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
    return Sample(
        name=name,
        results=results,
        table=table[np.isfinite(scale)],
        basis=basis,
        area=area if math.isfinite(area) else None,
        cells=next((curve.cells for curve in curves if curve.cells), None),
        warnings=tuple(warnings),
    )


def _is_usable(result: CurveResult) -> bool:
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


def _tabulate(results: Sequence[CurveResult], index: Index, scale: Array) -> Table:
    curves, measured, fits = ([getattr(r, part) for r in results] for part in ("curve", "measured", "fit"))

    def margin(name: str) -> Array:
        ends = np.array([fit.interval.get(name, (math.nan, math.nan)) for fit in fits], dtype=np.float64)
        low, high = ends.reshape(-1, 2).T
        return np.maximum(high - column(fits, name), column(fits, name) - low)

    def condition(name: str) -> Array:
        actual = column(curves, name)
        known = np.where(np.isnan(actual), column(curves, f"nominal_{name}"), actual)
        return np.where(known > 0, known, np.nan)

    return Table(
        index=index,
        scale=scale,
        light=np.array([r.state == "light" for r in results], dtype=np.bool_),
        dark=np.array([r.state == "dark" for r in results], dtype=np.bool_),
        reverse=np.array([r.direction == "reverse" for r in results], dtype=np.bool_),
        misshapen=np.array([is_misshapen(r) for r in results], dtype=np.bool_),
        temperature=condition("temperature"),
        nominal_temperature=column(curves, "nominal_temperature"),
        irradiance=condition("irradiance"),
        nominal_irradiance=column(curves, "nominal_irradiance"),
        i_sc=column(measured, "i_sc") * scale,
        v_oc=column(measured, "v_oc"),
        ff=column(measured, "ff"),
        p_mp=column(measured, "p_mp") * scale,
        nNsVth=column(fits, "nNsVth"),
        resistance_series=column(fits, "resistance_series") / scale,
        resistance_series_margin=margin("resistance_series") / scale,
        n=column(fits, "n"),
        n_margin=margin("n"),
    )


def by_temperature(table: Table) -> list[tuple[float | None, Table]]:
    """From the coldest to the warmest, then the curves of unknown temperature."""
    known = table[np.isfinite(table.temperature)]
    was_set = np.isfinite(known.nominal_temperature)
    key = np.where(was_set, known.nominal_temperature, known.temperature)
    clusters = _clusters(key, 1e-6 if was_set.all() else _TEMPERATURE_GAP, _TEMPERATURE_WIDTH)
    groups: list[tuple[float | None, Table]] = [(median(key[rows]), known[rows]) for rows in clusters]
    if len(known) < len(table):
        groups.append((None, table[np.isnan(table.temperature)]))
    return groups


def by_light(table: Table) -> list[Table]:
    """The light curves from dim to bright: by irradiance if all have one, else by Isc."""
    lit = table[table.light]
    key = np.where(lit.nominal_irradiance > 0, lit.nominal_irradiance, lit.irradiance)
    key = key if np.isfinite(key).all() else lit.i_sc
    return [lit[rows] for rows in _clusters(np.log(key), _LOG_LIGHT_GAP, _LOG_LIGHT_WIDTH)]


def _clusters(values: Array, gap: float, width: float) -> list[Index]:
    if not len(values):
        return []
    order = np.argsort(values, kind="stable")
    clusters = []
    for run in np.split(order, np.flatnonzero(np.diff(values[order]) > gap) + 1):
        low, high = values[run[0]], values[run[-1]]
        edges = np.linspace(low, high, min(math.ceil((high - low) / width), len(run)) + 1)[1:-1]
        clusters += [part for part in np.split(run, np.searchsorted(values[run], edges)) if len(part)]
    return clusters
