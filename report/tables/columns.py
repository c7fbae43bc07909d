"""A quantity's values as a column, and the rule for which values may be shown at all."""

import math
from collections.abc import Sequence

from ivbench.analysis.numerics.estimates import Estimate
from ivbench.analysis.results import Best, CurveResult, Fit, Tangent
from ivbench.display.quantities import QUANTITIES
from ivbench.display.table import Doubt, TextColumn
from ivbench.report.sample import Cell, area_for, typical

NO_MEANING = Estimate(reason="no meaning")
TOO_HIGH = Estimate(reason="too high")
_WITHHELD = {
    NO_MEANING.reason: "No meaning: the curve has an S-shape or steps, which one diode can't describe.",
    TOO_HIGH.reason: "Too high: the method gives more than the curve's own least slope, which no Rs can be.",
}


def estimate_in(part: Best | Fit | Tangent | None, key: str) -> Estimate:
    return Estimate(getattr(part, key, None), part.interval.get(key)) if part else Estimate()


def ruled_out(result: CurveResult, key: str, value: float | None) -> Estimate | None:
    """What stands in place of a value by one of the papers' methods, if the curve itself rules it out."""
    if value is None or key not in ("resistance_series", "resistance_shunt", "n"):
        return None
    if result.dent:
        return NO_MEANING
    return TOO_HIGH if key == "resistance_series" and value > (result.least_slope or math.inf) else None


def estimate_by(method: str, result: CurveResult, key: str) -> Estimate:
    """One parameter by "best", "fit" or "tangent"."""
    estimate = estimate_in(getattr(result, method), key)
    return estimate if method == "best" else ruled_out(result, key, estimate.value) or estimate


def quoted(result: CurveResult, key: str) -> Estimate:
    """The Rs or n of one curve: `best`, or the fit of a dark curve."""
    return estimate_by("best" if result.best else "fit", result, key)


def withheld_notes(columns: Sequence[TextColumn]) -> list[str]:
    """Why cells of these columns hold words in place of a value."""
    return [text for words, text in _WITHHELD.items() if any(words in each.cells for each in columns)]


def quantity_column(
    key: str,
    cells: Sequence[Cell],
    values: Sequence[Estimate | float | None],
    *,
    title: str | None = None,
    group: str = "",
    digits: int = 4,
) -> TextColumn:
    """One value for each of `cells`, in one unit. If only some can be per cm², each value names its own."""
    quantity = QUANTITIES[key]
    estimates = [each if isinstance(each, Estimate) else Estimate(each) for each in values]
    scales = [(cell.basis, area_for(key, cell)) for cell in cells]
    factors = {scale: quantity.unit(scale[0], None, scale[1]).factor for scale in scales}
    sizes = [each.value or (each.interval[1] if each.interval else 0.0) for each in estimates]
    size = typical(each * factors[scale] for each, scale in zip(sizes, scales, strict=True)) or 0.0
    units = {scale: quantity.unit(scale[0], size / factor, scale[1]) for scale, factor in factors.items()}
    shown = {scale for scale, each in zip(scales, sizes, strict=True) if each} or set(scales)
    symbols, labels = {units[scale].symbol for scale in shown}, {quantity.label_in(*each) for each in shown}
    texts = []
    for each, scale in zip(estimates, scales, strict=True):
        unit = units[scale]
        text = (
            unit.with_interval(each.value, each.interval)
            if each.interval
            else unit.number(each.value, digits)
        )
        in_place = Doubt(each.reason) if each.reason in _WITHHELD else ""
        texts.append(in_place or (unit.after(text) if len(symbols) > 1 else text))
    label = labels.pop() if len(labels) == 1 else quantity.label
    return TextColumn(
        label if title is None else title, symbols.pop() if len(symbols) == 1 else "", texts, group
    )


def measured_columns(results: Sequence[CurveResult], *keys: str) -> list[TextColumn]:
    curves = [each.curve for each in results]
    return [quantity_column(key, curves, [getattr(each.measured, key) for each in results]) for key in keys]


def bracketed(text: str, doubtful: bool) -> str:
    """A value of a formula that is outside its range."""
    return Doubt(f"({text})") if text and doubtful else text
