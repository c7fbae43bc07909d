"""Figures as plain data in plotly's schema. The style that they share is in assets/figures.js."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ivbench.analysis.curve import Array
from ivbench.analysis.results import Interval
from ivbench.display.numbers import Unit
from ivbench.report.markup import printable

Spec = dict[str, Any]

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY = "#1c2430", "#8a93a0"
CATEGORIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK, GREY)

# Viridis and plasma without their pale ends. Both rise in lightness, so they also print in grey.
LIGHT_SCALE = ("#440154", "#3e4a89", "#26828e", "#35b779", "#a5db36")
HEAT_SCALE = ("#0d0887", "#7201a8", "#bd3786", "#ed7953", "#fdb42f")

_ENTITIES = str.maketrans({char: f"&#{ord(char)};" for char in "&<>%$"})


def literal(text: str, limit: int = 48) -> str:
    """Users' text made inert in plotly's own markup, templates and TeX, and cut to fit a legend."""
    if len(text) > limit:
        text = f"{text[: limit // 2 - 1]}…{text[-(limit // 2) :]}"
    return printable(text).translate(_ENTITIES)


def shades(scale: Sequence[str], count: int) -> list[str]:
    """`count` colours spread evenly along a scale."""
    if count == 1:
        return [BLUE]
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in scale])
    places = np.linspace(0, len(scale) - 1, count)
    channels = [np.interp(places, range(len(scale)), channel) for channel in stops.T]
    return ["#" + bytes(round(value) for value in rgb).hex() for rgb in zip(*channels, strict=True)]


def categories(count: int) -> list[str]:
    return list(CATEGORIES[:count]) if count <= len(CATEGORIES) else shades(LIGHT_SCALE, count)


def numbers(values: ArrayLike) -> list[float | None]:
    """Six significant digits, which keeps the page small, and None for a gap."""
    array = np.atleast_1d(np.asarray(values, dtype=np.float64))
    finite = np.isfinite(array)
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(5 - np.floor(np.log10(np.abs(array))), 0, 22)
        rounded: list[float | None] = (np.round(array * scale) / scale).tolist()
    for gap in np.flatnonzero(~finite):
        rounded[gap] = None
    return rounded


def thinned(values: Array, limit: int) -> NDArray[np.intp]:
    """About `limit` positions that keep the ends, and the lowest and highest value of each stretch."""
    count = len(values)
    if count <= limit:
        return np.arange(count)
    width = -(-2 * count // limit)
    stretches = np.pad(np.nan_to_num(values), (0, -count % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    extremes = [starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), [0, count - 1]]
    return np.unique(np.minimum(np.concatenate(extremes), count - 1))


def _scatter(x: ArrayLike, y: ArrayLike, name: str | None, options: Spec) -> Spec:
    return {"x": numbers(x), "y": numbers(y), "name": name or "", "showlegend": bool(name)} | options


def line(x: ArrayLike, y: ArrayLike, name: str | None, colour: str, dash: str = "solid", **more: Any) -> Spec:
    style = {"color": colour, "dash": dash, "width": 1.8 if dash == "solid" else 1.3}
    return _scatter(x, y, name, {"mode": "lines", "line": style} | more)


def dots(
    x: ArrayLike,
    y: ArrayLike,
    name: str | None,
    colour: str,
    symbol: str | list[str] = "circle",
    size: float = 7,
    **more: Any,
) -> Spec:
    marker = {"color": colour, "symbol": symbol, "size": size, "line": {"color": colour, "width": 1.2}}
    style = {"color": colour, "width": 1.2}
    return _scatter(x, y, name, {"mode": "markers", "marker": marker, "line": style} | more)


def error_bars(values: Array, ends: Array, colour: str) -> Spec:
    """Bars from `values` to the rows of `ends`. One with an open end runs off the figure."""
    far = 1e3 * np.abs(values[np.isfinite(values)]).max(initial=1.0)
    below, above = (
        numbers(np.nan_to_num(reach, posinf=far).clip(0, far))
        for reach in (values - ends[:, 0], ends[:, 1] - values)
    )
    return {"array": above, "arrayminus": below, "color": colour, "thickness": 1.2, "width": 3}


def interval_ends(intervals: Iterable[Interval | None], unit: Unit) -> Array:
    return unit.of([interval or (np.nan, np.nan) for interval in intervals]).reshape(-1, 2)


def marker_size(count: int) -> float:
    return 7 if count <= 50 else 3


def rule(marks: Mapping[str, float], *, level: bool = False) -> Spec:
    """The layout for named lines across a figure: upright at these x, or with `level` at these y."""
    along, across = ("y", "x") if level else ("x", "y")
    return {
        "shapes": [
            {
                "type": "line",
                f"{along}0": value,
                f"{along}1": value,
                f"{across}ref": "paper",
                f"{across}0": 0,
                f"{across}1": 1,
                "line": {"color": GREY, "dash": "dot", "width": 1.3},
                "label": {"text": f" {name} ", "textposition": "start", "textangle": 0}
                | {"xanchor": "left", "yanchor": "bottom"},
            }
            for name, value in marks.items()
        ]
    }


def axis(title: str, *, log: bool = False, span: ArrayLike | None = None, **more: Any) -> Spec:
    spec: Spec = {"title": {"text": title}, "type": "log" if log else "linear"}
    return spec | ({} if span is None else {"range": numbers(span)}) | more


def decades(values: ArrayLike) -> float:
    """How many powers of ten the positive values cover."""
    array = np.asarray(values, dtype=np.float64)
    positive = array[np.isfinite(array) & (array > 0)]
    return float(np.log10(positive.max()) - np.log10(positive.min())) if len(positive) else 0.0


def fitting_axis(title: str, values: ArrayLike, *, log_from: float = 1.5) -> Spec:
    """A log axis where the values are all positive and cover `log_from` decades, else a linear one."""
    reach = decades(values)
    if reach <= log_from or np.any(np.asarray(values, dtype=np.float64) <= 0):
        return axis(title)
    return log_axis(title, reach)


def log_axis(title: str, reach: float, span: ArrayLike | None = None) -> Spec:
    """Ticks that suit `reach` decades. `span` is in powers of ten."""
    if reach > 2.5:
        return axis(title, log=True, span=span, dtick=1 + reach // 10)
    ticks = [
        digit * 10.0**power
        for power in range(-12, 13)
        for digit in ((1, 2, 5) if reach > 0.9 else range(1, 10))
    ]
    return axis(title, log=True, span=span, tickvals=numbers(ticks), ticktext=[f"{tick:g}" for tick in ticks])


def estimate_axis(title: str, values: Array, ends: Array) -> Spec:
    """Holds the values and their error bars, but lets no vast bar flatten the rest."""
    top = np.nanmax(values)
    both = np.concatenate([values, ends.ravel()])
    both = both[np.isfinite(both)]
    if decades(values) > 2 and np.nanmin(values) > 0:
        return log_axis(title, decades(values), np.log10([np.nanmin(values) / 2, 2 * top]))
    low, high = both.min(), min(both.max(), 4 * top) if top > 0 else both.max()
    # With no bars to give the scale, a least span keeps noise from looking like a trend.
    margin = max(0.06 * (high - low), (1e-4 if len(ends) else 5e-3) * abs(high)) or 1.0
    return axis(title, span=[low - margin, high + margin])


class Axes(TypedDict):
    x: Spec
    y: Spec


@dataclass(frozen=True, kw_only=True)
class Figure:
    """One plot. `title` and `caption` are plain text; all in `traces` and the axes is plotly's markup."""

    title: str
    caption: str = ""
    traces: Sequence[Spec]
    x: Spec
    y: Spec
    layout: Spec = field(default_factory=dict)

    def to_dict(self) -> Spec:
        return {
            "title": self.title,
            "caption": self.caption,
            "data": list(self.traces),
            "layout": {"xaxis": self.x, "yaxis": self.y} | self.layout,
        }
