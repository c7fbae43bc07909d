"""A batch's sections: which variation is better, every cell in box plots, and the champions' curves."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.groups import Group, tables
from ivbench.analysis.groups.cells import area_divisor
from ivbench.analysis.groups.results import BatchCell
from ivbench.analysis.results import CurveResult
from ivbench.display.numbers import Unit
from ivbench.display.quantities import QUANTITIES
from ivbench.display.table import TextTable, row_names
from ivbench.display.words import count_text, light_text, temperature_text
from ivbench.report.figures.figure import (
    CATEGORIES,
    INK,
    Figure,
    Spec,
    axis,
    categories,
    dots,
    line,
    literal,
    thinned,
)
from ivbench.report.markup import Html, banner, card, cards, folded, note, tag, text_table
from ivbench.report.section import Blocks, gallery

_BOX = 0.3  # half the width of a box, where groups stand 1 apart
_WHISKER = 1.5  # times the interquartile range, after Tukey
_GOLDEN = 0.618  # steps of this share of a width fill it evenly, however many there are
_MOST_NAMED_DOTS = 2000
_MOST_CARDS = 6
_MOST_VERDICTS = 6
_MOST_LEFT_OUT_IN_VIEW = 12
_MOST_POINTS = 400


def group_sections(groups: Sequence[Group]) -> dict[str, Callable[[], Blocks]]:
    """The builder of each section, by its title."""
    return {
        "The batch": lambda: _summary(groups),
        "Every working cell": lambda: _spreads(groups),
        "Champions": lambda: _champions(groups),
        "Yield": lambda: _yield(groups),
    }


def _summary(groups: Sequence[Group]) -> Blocks:
    key = groups[0].ranked_by
    unit = tables.shown_units(groups).get(key, Unit())

    def text(value: float | None) -> str:
        return unit.after(tables.figure(key, value, unit))

    shown = [
        card(
            f"{group.name}: median {'efficiency' if key == 'efficiency' else 'power'}",
            text(group.statistics[key].median) or "none works",
            text(group.statistics[key].maximum) and f"champion {text(group.statistics[key].maximum)}",
            tables.yield_text(group),
        )
        for group in groups[:_MOST_CARDS]
    ]
    verdicts = tables.verdicts(groups)
    return [
        cards(*shown) if len(groups) <= _MOST_CARDS else None,
        *(tag("p", tag("strong", each)) for each in verdicts if len(verdicts) <= _MOST_VERDICTS),
        *(banner("caution", "", each.message) for each in tables.shared_warnings(groups)),
        text_table(tables.overview_table(groups), titled=False),
        note(_conditions(groups), " Each cell counts once, by its best sweep."),
        text_table(tables.difference_table(groups)),
    ]


def _conditions(groups: Sequence[Group]) -> str:
    curves = [cell.result.curve for group in groups for cell in group.working]
    parts = []
    for name, text in (("irradiance", light_text), ("temperature", temperature_text), ("area", _area_text)):
        values = [value for curve in curves if (value := getattr(curve, name))]
        parts += [" to ".join(dict.fromkeys(map(text, (min(values), max(values)))))] if values else []
    return f"Measured at {', '.join(parts)}." if parts else ""


def _area_text(area: float | None) -> str:
    return f"{1e4 * (area or 0):.3g} cm²"


def _spreads(groups: Sequence[Group]) -> Blocks:
    units = tables.shown_units(groups)
    if not units:
        return []
    return [
        note(
            "Each dot is a cell, and those of one substrate stand together. A box spans the quartiles, "
            f"with a line at the median. Whiskers reach the last cell within {_WHISKER} box heights."
        ),
        gallery(_box_plot(groups, key, unit) for key, unit in units.items()),
        folded(
            "Quartiles, ranges and means", *(text_table(tables.spread_table(groups, key)) for key in units)
        ),
    ]


def _box_plot(groups: Sequence[Group], key: str, unit: Unit) -> Figure:
    total = sum(group.statistics[key].count for group in groups)
    traces: list[Spec] = []
    for place, (group, colour) in enumerate(zip(groups, categories(len(groups)), strict=True)):
        cells = [cell for cell in group.working if cell.values[key] is not None]
        if not cells:
            continue
        values = unit.of([cell.values[key] for cell in cells])
        names = (
            [literal(tables.cell_name(group, cell)) for cell in cells] if total <= _MOST_NAMED_DOTS else None
        )
        size = 7 if total <= 200 else 3
        traces += _box(place, values, colour)
        traces.append(
            dots(
                place + _offsets(cells),
                values,
                None,
                colour,
                size=size,
                text=names,
                opacity=0.7,
                hoverinfo="y+text",
            )
        )
    missing = sum(len(group.working) for group in groups) - total
    label = QUANTITIES[key].label
    ticks: Spec = {
        "tickvals": list(range(len(groups))),
        "ticktext": [literal(group.name, 24) for group in groups],
    }
    return Figure(
        title=label,
        caption=f"Not drawn: {count_text(missing, 'working cell')} whose sweep gives no value."
        * bool(missing),
        traces=traces,
        x=axis("", span=[-0.6, len(groups) - 0.4], showgrid=False, zeroline=False, **ticks),
        y=axis(unit.title(label), zeroline=False),
    )


def _box(place: int, values: Array, colour: str) -> list[Spec]:
    lower, median, upper = np.percentile(values, [25, 50, 75])
    reach = _WHISKER * (upper - lower)
    within = values[(values >= lower - reach) & (values <= upper + reach)]
    left, right, gap = place - _BOX, place + _BOX, np.nan
    quiet = {"hoverinfo": "skip"}
    outline = ([left, right, right, left, left], [lower, lower, upper, upper, lower])
    tint = "rgba({}, {}, {}, 0.12)".format(*bytes.fromhex(colour[1:]))
    return [
        line(*outline, None, colour, fill="toself", fillcolor=tint, **quiet),
        line([place] * 5, [within.min(), lower, gap, upper, within.max()], None, colour, **quiet),
        line([left, right], [median, median], None, INK, **quiet),
    ]


def _offsets(cells: Sequence[BatchCell]) -> Array:
    """Places across a box: a strip for each substrate, with its cells spread within it."""
    strips = {name: place for place, name in enumerate(dict.fromkeys(cell.substrate for cell in cells))}
    within = (0.5 + _GOLDEN * np.arange(len(cells))) % 1 - 0.5
    across = (
        np.array([strips[cell.substrate] for cell in cells]) + 0.5 + within * (1 if len(strips) == 1 else 0.5)
    ) / len(strips)
    return np.asarray(1.7 * _BOX * (across - 0.5))


def _champions(groups: Sequence[Group]) -> Blocks:
    champions = [(group, cell) for group in groups if (cell := group.champion)]
    if not champions:
        return []
    return [
        text_table(tables.cell_table("Champions", groups, champions), titled=False),
        note("The best of many cells is partly luck, so compare variations by their medians."),
        gallery([_champion_curves(groups, champions)]),
    ]


def _champion_curves(groups: Sequence[Group], champions: list[tuple[Group, BatchCell]]) -> Figure | None:
    basis, key = groups[0].basis, groups[0].ranked_by
    current = "j_sc" if basis == "density" else "i_sc"
    colours = dict(zip(groups, categories(len(groups)), strict=True))
    drawable = [(group, cell) for group, cell in champions if cell.values[current] and cell.values["v_oc"]]
    drawn = sorted(drawable, key=lambda each: -(each[1].values[key] or 0.0))[: len(CATEGORIES)]
    if not drawn:
        return None
    units = tables.shown_units(groups)
    unit, traces = units[current], []
    for group, cell in (each for each in drawable if each in drawn):
        name = (
            f"{literal(group.name, 24)}, {units[key].after(tables.figure(key, cell.values[key], units[key]))}"
        )
        for sweep, dash in _both_directions(cell):
            voltage, amps = sweep.curve.voltage[sweep.used], sweep.curve.current[sweep.used]
            kept = np.argsort(voltage)[thinned(np.sort(voltage), _MOST_POINTS)]
            shown = unit.of(amps[kept] / (area_divisor(sweep.curve, basis) or np.nan))
            traces.append(line(voltage[kept], shown, name if dash == "solid" else None, colours[group], dash))
    top, reach = (max(cell.values[each] or 0.0 for _, cell in drawn) for each in (current, "v_oc"))
    remarks = ["A dashed line is the same cell swept the other way."] * (len(traces) > len(drawn))
    remarks += [f"The best {len(drawn)} are drawn."] * (len(drawn) < len(drawable))
    return Figure(
        title="The champions' curves",
        caption=" ".join(remarks),
        traces=traces,
        x=axis("Voltage (V)", span=[0, 1.08 * reach]),
        y=axis(
            unit.title("Current density" if basis == "density" else "Current"), span=unit.of([0, 1.12 * top])
        ),
    )


def _both_directions(cell: BatchCell) -> Iterator[tuple[CurveResult, str]]:
    yield cell.result, "solid"
    others = [each for each in cell.sweeps if each.direction != cell.result.direction and each.measured.p_mp]
    if others:
        yield max(others, key=lambda each: each.measured.p_mp or 0.0), "dash"


def _yield(groups: Sequence[Group]) -> Blocks:
    failed = [(group, cell) for group in groups for cell in group.left_out]
    count = sum(len(group.cells) for group in groups)
    verdict = f"{count - len(failed):,} of {count:,} cells work." if failed else f"All {count:,} cells work."
    names = [[group.name for group, _ in failed], [tables.cell_name(*each) for each in failed]]
    reasons = row_names([cell.reason or "" for _, cell in failed], "Left out because")
    listed: Html = text_table(
        TextTable("Left out", list(map(row_names, names, ("Group", "Cell"))), [reasons]), titled=False
    )
    if len(failed) > _MOST_LEFT_OUT_IN_VIEW:
        listed = folded(f"The {len(failed):,} that are left out", listed)
    return [tag("p", verdict), note(groups[0].rule), listed]
