"""Each curve's results against its conditions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.results import CurveResult
from ivbench.display.numbers import Unit
from ivbench.display.units import IRRADIANCE
from ivbench.display.words import count_text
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
from ivbench.report.sample import (
    CurveSet,
    SampleResults,
    by_light,
    by_temperature,
    light_source,
    name_of,
    some_of,
    spread,
)
from ivbench.report.tables.answer import QUOTED
from ivbench.report.tables.columns import quoted

_MOST_WITH_BARS = 100
_MOST_DOTS = 1000


class _Layout(NamedTuple):
    """`places` has the x of each level's curves."""

    against: str
    x: Spec
    levels: Sequence[CurveSet]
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
        return _Layout(
            "temperature", axis(unit.title("Temperature")), [CurveSet("", list(lit))], places, joined
        )
    x = axis("Curve under light, in order", dtick=1 if len(lit) < 12 else None)
    return (
        _Layout("curve number", x, [CurveSet("", list(lit))], [np.arange(1.0, len(lit) + 1)], False)
        if len(lit) > 2
        else None
    )


def _values(results: Sequence[CurveResult], key: str, unit: Unit) -> tuple[Array, Array]:
    """The values and the ends of their intervals. A bound has no value."""
    if key not in QUOTED:
        return unit.of(column((each.measured for each in results), key)), np.empty((0, 2))
    estimates = [quoted(each, key) for each in results]
    ends = interval_ends((each.interval if each.value is not None else None for each in estimates), unit)
    return unit.of([each.value for each in estimates]), ends


def _trace(level: CurveSet, x: Array, key: str, unit: Unit, colour: str, count: int) -> Spec:
    order = np.argsort(x, kind="stable")
    results = [level.results[place] for place in order]
    y, ends = _values(results, key, unit)
    trace = dots(x[order], y, literal(level.name), colour, size=marker_size(count))
    if count <= _MOST_WITH_BARS:
        trace["text"] = [literal(name_of(each)) for each in results]
        if key in QUOTED:
            trace["error_y"] = error_bars(y, ends, colour)
    return trace


def _caption(values: Array) -> str:
    bounds = int(np.isnan(values).sum())
    left_out = f" Not drawn: {count_text(bounds, 'curve')} with only a bound." if bounds else ""
    return f"The best value of each curve alone.{left_out}"


def matrix_figures(sample: SampleResults) -> list[Figure]:
    lit = spread(sample.lit, _MOST_DOTS)
    layout = _layout(lit, sample.units.temperature)
    if layout is None:
        return []
    power = "efficiency" if any(each.measured.efficiency for each in lit) else "p_mp"
    colours, figures = shades(HEAT_SCALE, len(layout.levels)), []
    look = {"mode": "lines+markers" if layout.joined else "markers", "showlegend": len(colours) > 1}
    for key in (power, "v_oc", "i_sc", "ff", *QUOTED):
        unit, label = sample.units[key], sample.units.label(key)
        values, ends = _values(lit, key, unit)
        if not np.isfinite(values).any():
            continue
        series = zip(layout.levels, layout.places, colours, strict=True)
        figures.append(
            Figure(
                title=f"{label} against {layout.against}",
                caption=some_of(lit, sample.lit) + (_caption(values) if key in QUOTED else ""),
                traces=[_trace(level, x, key, unit, colour, len(lit)) | look for level, x, colour in series],
                x=layout.x,
                y=estimate_axis(unit.title(label), values, ends if len(lit) <= _MOST_WITH_BARS else ends[:0]),
            )
        )
    return figures
