"""Each curve's results against its conditions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.fit.misfit import is_misshapen
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.results import CurveResult
from ivbench.report.figures.figure import (
    HEAT_SCALE,
    Figure,
    Spec,
    axis,
    dots,
    error_bars,
    estimate_axis,
    fitting_axis,
    interval_ends,
    literal,
    marker_size,
    shades,
)
from ivbench.report.figures.series import Quantity, quantities
from ivbench.report.quantities import IRRADIANCE, Unit
from ivbench.report.sample import (
    Level,
    Sample,
    by_light,
    by_temperature,
    codes_of,
    light_source,
    name_of,
    some_of,
    spread,
)

_MOST_WITH_BARS = 100
_MOST_DOTS = 1000
_DOUBTS = {"model_mismatch", "rs_undetermined", "n_undetermined"}


class _Layout(NamedTuple):
    """`places` has the x of each level's curves."""

    against: str
    x: Spec
    levels: Sequence[Level]
    places: Sequence[Array]
    joined: bool


def _layout(lit: Sequence[CurveResult], unit: Unit) -> _Layout | None:
    """Against light where it varies, else against temperature, else in the order of the curves."""
    temperatures, lights = by_temperature(lit, unit), by_light(lit)
    curves = [each.curve for each in lit]
    joined = len(lit) <= len(temperatures) * len(lights) and len(lit) <= _MOST_WITH_BARS
    if np.isfinite(column((level.results[0].curve for level in lights), "irradiance")).sum() > 1:
        places = [column((each.curve for each in level.results), "irradiance") for level in temperatures]
        sources = set(map(light_source, curves))
        name = f"{sources.pop().capitalize()} irradiance" if len(sources) == 1 else "Irradiance"
        return _Layout(
            "light",
            fitting_axis(IRRADIANCE.title(name), np.concatenate(places)),
            temperatures,
            places,
            joined,
        )
    if len(temperatures) > 1:
        places = [unit.of(column(curves, "temperature"))]
        return _Layout("temperature", axis(unit.title("Temperature")), [Level("", list(lit))], places, joined)
    x = axis("Curve under light, in order", dtick=1 if len(lit) < 12 else None)
    return (
        _Layout("curve number", x, [Level("", list(lit))], [np.arange(1.0, len(lit) + 1)], False)
        if len(lit) > 2
        else None
    )


def _values(results: Sequence[CurveResult], quantity: Quantity) -> tuple[Array, Array]:
    """The values and the ends of their intervals. A misshapen curve's fit means nothing, and is left out."""
    if not quantity.fitted:
        return quantity.unit.of(column((each.measured for each in results), quantity.key)), np.empty((0, 2))
    blank = np.where([is_misshapen(each) for each in results], np.nan, 0.0)
    values = quantity.unit.of(column((each.fit for each in results), quantity.key))
    ends = interval_ends((each.fit.interval.get(quantity.key) for each in results), quantity.unit)
    return values + blank, ends + blank[:, None]


def _trace(level: Level, x: Array, quantity: Quantity, colour: str, count: int) -> Spec:
    order = np.argsort(x, kind="stable")
    results = [level.results[place] for place in order]
    y, ends = _values(results, quantity)
    trace = dots(x[order], y, literal(level.name), colour, size=marker_size(count))
    if count <= _MOST_WITH_BARS:
        trace["text"] = [literal(name_of(each)) for each in results]
        if quantity.fitted:
            trace["error_y"] = error_bars(y, ends, colour)
            trace["marker"]["symbol"] = [
                "circle-open" if codes_of(each) & _DOUBTS else "circle" for each in results
            ]
    return trace


def _caption(results: Sequence[CurveResult]) -> str:
    codes = set().union(*map(codes_of, results))
    parts = ["From each curve's own fit."]
    if len(results) <= _MOST_WITH_BARS:
        parts.append("Bars are 95 % intervals.")
        parts += ["Open markers have a warning about the fit."] if codes & _DOUBTS else []
    parts += ["Curves with an S-shape or steps are left out."] if any(map(is_misshapen, results)) else []
    return " ".join(parts)


def matrix_figures(sample: Sample) -> list[Figure]:
    lit = spread(sample.lit, _MOST_DOTS)
    layout = _layout(lit, sample.units.temperature)
    if layout is None:
        return []
    shown = quantities(sample.units)
    del shown["p_mp" if any(each.measured.efficiency for each in lit) else "efficiency"]
    colours, figures = shades(HEAT_SCALE, len(layout.levels)), []
    look = {"mode": "lines+markers" if layout.joined else "markers", "showlegend": len(colours) > 1}
    for quantity in shown.values():
        values, ends = _values(lit, quantity)
        if not np.isfinite(values).any():
            continue
        series = zip(layout.levels, layout.places, colours, strict=True)
        title = quantity.unit.title(quantity.name)
        figures.append(
            Figure(
                title=f"{quantity.name} against {layout.against}",
                caption=some_of(lit, sample.lit) + (_caption(lit) if quantity.fitted else ""),
                traces=[_trace(level, x, quantity, colour, len(lit)) | look for level, x, colour in series],
                x=layout.x,
                y=estimate_axis(title, values, ends if len(lit) <= _MOST_WITH_BARS else ends[:0]),
            )
        )
    return figures
