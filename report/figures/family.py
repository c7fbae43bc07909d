"""Families of curves: I-V and P-V by light and by temperature, and the dark curves on a log scale."""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.results import CurveResult
from ivbench.display.units import VOLT
from ivbench.display.words import count_text
from ivbench.report.figures.curve import (
    load_lines,
    log_current_axis,
    model_curve,
    peak_markers,
    plain_current,
    quadrant_axes,
    readings,
)
from ivbench.report.figures.figure import (
    BLUE,
    HEAT_SCALE,
    INK,
    LIGHT_SCALE,
    Figure,
    Spec,
    axis,
    categories,
    line,
    literal,
    shades,
)
from ivbench.report.sample import (
    CurveSet,
    SampleResults,
    Units,
    by_light,
    by_temperature,
    codes_of,
    distinct_names,
    place_of,
)
from ivbench.report.section import Panel, View, gallery

_MOST_APART = 24
_MOST_ANNOTATED = 12
_MOST_MARKED = 200
_MOST_LOAD_LINES = 8
_LEGEND_LETTERS = 320
_POINT_BUDGET = 30_000


def _has_legend(levels: Sequence[CurveSet]) -> bool:
    """A legend must leave room for the figure. Each entry's line takes the room of eight letters."""
    return len(levels) > 1 and len(levels) * (8 + max(len(level.name) for level in levels)) <= _LEGEND_LETTERS


def _end_to_end(results: Sequence[CurveResult], limit: int) -> tuple[Array, Array]:
    """Voltages and currents of all the curves, with a gap after each."""
    parts = []
    for result in results:
        points = np.array(readings(result))
        kept = np.linspace(0, points.shape[1] - 1, min(points.shape[1], limit)).round().astype(np.intp)
        parts += [points[:, kept], np.full((2, 1), np.nan)]
    voltage, current = np.hstack(parts)
    return voltage, current


def _level_traces(
    levels: Sequence[CurveSet], colours: Sequence[str], y: Callable[[Array, Array], Array], total: int = 0
) -> list[Spec]:
    """A trace for each level and not for each curve, which is what keeps a thousand curves quick.

    `total` counts the curves of all the views, which share one budget of points.
    """
    count = sum(len(level.results) for level in levels)
    limit = max(_POINT_BUDGET // max(count, total), 36)
    traces = []
    for place, (level, colour) in enumerate(zip(levels, colours, strict=True)):
        dashed = [each for each in level.results if _is_forward_half(each)]
        solid = [each for each in level.results if not _is_forward_half(each)]
        for members, dash in ((solid, "solid"), (dashed, "dash")):
            if members:
                voltage, current = _end_to_end(members, limit)
                trace = line(
                    voltage, y(voltage, current), literal(level.name), colour, dash, legendgroup=str(place)
                )
                trace["showlegend"] = _has_legend(levels) and (dash == "solid" or not solid)
                trace["line"]["width"] = 1.8 if count <= _MOST_APART else 0.7
                traces.append(trace)
    return traces


def _is_forward_half(result: CurveResult) -> bool:
    return result.curve.scan is not None and result.direction == "forward"


def _caption(levels: Sequence[CurveSet]) -> str:
    results = [each for level in levels for each in level.results]
    parts = [f"{count_text(len(results), 'curve')}."] if len(results) > len(levels) else []
    if len(levels) > 1 and not _has_legend(levels):
        parts.append(f"Point at a curve for its name. They run from {levels[0].name} to {levels[-1].name}.")
    if any(map(_is_forward_half, results)):
        parts.append("Forward sweeps are dashed.")
    return " ".join(parts)


def family(
    levels: Sequence[CurveSet], colours: Sequence[str], units: Units, subject: str, total: int = 0
) -> list[Figure | None]:
    """The I-V figure and the P-V figure of one family."""
    results = [each for level in levels for each in level.results]
    marked = results if len(results) <= _MOST_MARKED else []
    few = len(results) <= _MOST_ANNOTATED
    loads = load_lines(results, units) if len(results) <= _MOST_LOAD_LINES else []
    current = _level_traces(levels, colours, lambda _, amperes: units.current.of(amperes), total)
    power = _level_traces(levels, colours, lambda volts, amperes: units.power.of(volts * amperes), total)
    iv = Figure(
        title=f"I-V curves {subject}",
        caption=_caption(levels),
        traces=[*current, *loads, *peak_markers(marked, units, power=False, predicted=False)],
        **quadrant_axes(results, units),
    )
    pv = Figure(
        title=f"P-V curves {subject}",
        caption="Open markers are the formulas that are within their range." if few else "",
        traces=[*power, *peak_markers(marked, units, power=True, predicted=few)],
        **quadrant_axes(results, units, power=True),
    )
    return [iv, pv if any(each.state == "light" for each in results) else None]


def _shortened(names: Sequence[str]) -> list[str]:
    """Long names without the beginning that they all share."""
    if len(names) < 2 or max(map(len, names)) <= 16:
        return list(names)
    alike = takewhile(
        lambda letters: len(set(letters)) == 1, zip(*(name[:-4] for name in names), strict=False)
    )
    shared = re.match(r".*[\s_/\\-]", "".join(letters[0] for letters in alike))
    return [f"…{name[shared.end() :]}" if shared else name for name in names]


def each_curve(results: Sequence[CurveResult], names: Sequence[str]) -> tuple[list[CurveSet], list[str]]:
    """Levels and colours for curves that no known condition tells apart."""
    if len(results) > _MOST_APART:
        return [CurveSet("curves", list(results))], [BLUE]
    levels = [CurveSet(name, [each]) for name, each in zip(_shortened(names), results, strict=True)]
    return levels, categories(len(results))


def _panel(
    sample: SampleResults,
    outer: Sequence[CurveSet],
    inner: Sequence[CurveSet],
    scale: Sequence[str],
    prompt: str,
    varied: str,
) -> Panel | None:
    """A view for each `outer` level. An `inner` level keeps its colour from one view to the next."""
    views, richest = [], 0
    for level in outer:
        members = set(level.results)
        parts = [
            (CurveSet(each.name, shared), colour)
            for each, colour in zip(inner, shades(scale, len(inner)), strict=True)
            if (shared := [result for result in each.results if result in members])
        ]
        levels, colours = zip(*parts, strict=True)
        richest = max(richest, len(levels))
        subject = f"by {varied}" if level.name.startswith("unknown") else f"by {varied} at {level.name}"
        views.append(View(level.name, family(levels, colours, sample.units, subject, len(sample.results))))
    return Panel(views, prompt, place_of(sample.reference, outer)) if richest > 1 else None


def _dark_figures(sample: SampleResults) -> list[Figure]:
    dark = [each for each in sample.results if each.state == "dark"]
    if not dark:
        return []
    units = Units.fitting(dark)
    levels, unit = by_temperature(dark, sample.units.temperature), plain_current(dark[0], units)
    colours = shades(HEAT_SCALE, len(levels))
    if len(levels) == 1:
        levels, colours = each_curve(dark, distinct_names(dark))
    traces = _level_traces(levels, colours, lambda _, amperes: unit.of(np.abs(amperes)))
    models = [model for each in dark if len(dark) <= _MOST_LOAD_LINES and (model := model_curve(each))]
    for place, (voltage, current) in enumerate(models):
        fit = line(voltage, unit.of(np.abs(current)), "single-diode fit", INK, "dot", legendgroup="fit")
        traces.append(fit | {"showlegend": place == 0})
    y = log_current_axis(units, np.concatenate([readings(each)[1] for each in dark]), unit)
    clipped = any("clipped_points" in codes_of(each) for each in dark)
    caption = _caption(levels) + (
        " Any flat end is the instrument's limit, and is not fitted." if clipped else ""
    )
    linear = _level_traces(levels, colours, lambda _, amperes: units.current.of(amperes))
    return [
        Figure(
            title="Dark curves", caption=caption.strip(), traces=traces, x=axis(VOLT.title("Voltage")), y=y
        ),
        Figure(title="Dark curves on a linear scale", traces=linear, **quadrant_axes(dark, units)),
    ]


def family_panels(sample: SampleResults) -> list[Panel | None]:
    if len(sample.results) < 2:
        return []
    lit = [each for each in sample.results if each.state in ("light", "dead")]
    temperatures, lights = by_temperature(lit, sample.units.temperature), by_light(lit)
    panels = [
        _panel(sample, temperatures, lights, LIGHT_SCALE, "Temperature", "intensity")
        if len(lights) > 1
        else None,
        _panel(sample, lights, temperatures, HEAT_SCALE, "Intensity", "temperature")
        if len(temperatures) > 1
        else None,
    ]
    if len(lit) > 1 and not any(panels):
        panels = [gallery(family(*each_curve(lit, distinct_names(lit)), sample.units, "under light"))]
    return [*panels, gallery(_dark_figures(sample))]
