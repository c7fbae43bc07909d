"""A batch's curves as groups of cells, each compared with those before it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ivbench.analysis.groups.cells import RULE, cells_by_group, conditions_differ
from ivbench.analysis.groups.differences import difference
from ivbench.analysis.groups.results import BatchCell, Difference, Group, LostCell, Spread
from ivbench.analysis.notices import Notice
from ivbench.analysis.results import CurveResult
from ivbench.analysis.series.results import Series

_CONTROL = re.compile(
    r"(?<![a-z])(?:control|ctrl|ref(?:erence)?|baseline|standard|untreated|pristine)(?![a-z])"
)
_MOST_IN_ALL_PAIRS = 4  # more groups are compared only with the first, or the pairs would swamp the reader

_Values = dict[str, dict[str, list[float]]]
"""By quantity, and then by substrate."""


def compare_groups(
    results: Sequence[CurveResult], series: Sequence[Series] = (), *, lost: Sequence[LostCell] = ()
) -> tuple[Group, ...]:
    """Sum up a batch by each curve's `group`, `substrate` and `sample`.

    A cell counts once, by its most efficient sweep among those nearest 25 °C and 1 sun.

    Parameters
    ----------
    results
        From `analyze_curves`. Dark curves and Isc-Voc tables take no part.
    series
        From `analyze_series`. A cell that has one takes its Rs and n from there.
    lost
        Cells that count against the yield, unless they have a sweep after all.

    Returns
    -------
    tuple of Group
        A group that is named as a control comes first. Empty if there are fewer than two cells, or no
        sign of any light.
    """
    groups, basis = cells_by_group(results, series, lost)
    is_lit = any(result.state == "light" or result.curve.irradiance for result in results)
    if sum(map(len, groups.values())) < 2 or not is_lit:
        return ()
    names = sorted(groups, key=lambda name: not _CONTROL.search(name.lower()))
    values = {name: _by_substrate(groups[name]) for name in names}
    working = {name: [cell for cell in groups[name] if cell.reason is None] for name in names}
    has_efficiency = all(cell.values["efficiency"] for cells in working.values() for cell in cells)
    compared = []
    for place, name in enumerate(names):
        others = names[: place if len(names) <= _MOST_IN_ALL_PAIRS else min(place, 1)]
        differences = {other: _differences(values[name], values[other]) for other in others}
        compared.append(
            Group(
                name=name or _unnamed(names),
                basis=basis,
                cells=tuple(groups[name]),
                rule=RULE,
                ranked_by="efficiency" if has_efficiency else "p_mp",
                statistics={key: _spread(found) for key, found in values[name].items()},
                differences={other or _unnamed(names): each for other, each in differences.items() if each},
                warnings=tuple(
                    _warnings(working[name], working[names[0]], differences, alone=len(names) == 1)
                ),
            )
        )
    return tuple(compared)


def _unnamed(names: list[str]) -> str:
    return "all cells" if len(names) == 1 else "other cells"


def _by_substrate(cells: list[BatchCell]) -> _Values:
    """A cell whose substrate is unknown counts as one of its own."""
    found: _Values = {key: defaultdict(list) for key in cells[0].values}
    for cell in cells:
        for key, value in cell.values.items():
            if value is not None and cell.reason is None:
                found[key][cell.substrate or f"curve {cell.curve}"].append(value)
    return found


def _spread(by_substrate: dict[str, list[float]]) -> Spread:
    values = np.array([value for each in by_substrate.values() for value in each])
    if not len(values):
        return Spread()
    least, lower, median, upper, most = np.percentile(values, range(0, 101, 25)).tolist()
    return Spread(
        count=len(values),
        median=median,
        quartiles=(lower, upper),
        minimum=least,
        maximum=most,
        mean=float(values.mean()),
        sd=float(values.std(ddof=1)) if len(values) > 1 else None,
    )


def _differences(own: _Values, other: _Values) -> dict[str, Difference]:
    return {key: difference(own[key], other[key]) for key in own if own[key] and other[key]}


def _warnings(
    cells: list[BatchCell],
    first: list[BatchCell],
    differences: dict[str, dict[str, Difference]],
    *,
    alone: bool,
) -> Iterator[Notice]:
    if cells and conditions_differ(cell.result.curve for cell in (*cells, *first)):
        yield Notice(
            "mixed_conditions",
            "The cells were measured under different light or at different temperatures, which adds to "
            "their spread and to any difference between groups.",
        )
    if not alone and len(cells) > 1 and not all(cell.substrate for cell in cells):
        yield Notice(
            "unknown_substrates",
            "The names don't show which cells share a substrate, so each counts as independent. If some do "
            "share one, the intervals are too narrow: give --name-pattern.",
        )
    unsettled = (
        all(d.interval is None and d.replicates == "substrates" for d in each.values())
        for each in differences.values()
        if each
    )
    if any(unsettled) and len({cell.substrate for cell in cells}) == 1:
        yield Notice(
            "single_substrates",
            "With one substrate in each group, a difference may be that of the substrates and not of the "
            "variations. Make three or more substrates of each.",
        )
    unrated = Counter(not cell.values["efficiency"] for cell in cells)
    if unrated[True] and unrated[False]:
        yield Notice(
            "unrated_cells",
            f"{unrated[True]} of the {len(cells)} working cells have no efficiency, since their area or "
            "light is unknown, and the champion is chosen by its power.",
        )
