"""Curves' results as terminal tables, in the manner of Warashina and Ushirokawa's tables II and III."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import groupby

from rich.console import Console

from ivbench.analysis.results import CurveResult, Prediction
from ivbench.cli.output.curve_card import FORMULAS, SIMULATED, STATES, VOLT, print_card
from ivbench.cli.output.layout import (
    Column,
    Unit,
    Units,
    celsius,
    fixed,
    number,
    one_line,
    print_heading,
    print_table,
    print_text,
    print_warning,
    signed_percent,
    suns,
    units_for,
    with_margin,
)

Numbered = Sequence[tuple[int, CurveResult]]

_ROW = "{:>6} {:>7} {:>9} {:>7} {:>6} {:>9} {:>9} {:>6}  {}"
_ROW_NOTE_WIDTH = 30
_MOST_WORDINGS = 3
_MOST_RANGES = 6
_CONDITIONS = re.compile(r"^(?:(?:\S+ (?:°C|K|sun)|dark)\b[, ]*)+")  # Which a run's labels begin with.
_NUMBERS = re.compile(r"[-+]?\d[\d.e+-]*")


def result_header() -> str:
    """The heading for `result_row`."""
    return _ROW.format("T (C)", "sun", "Isc (mA)", "Voc (V)", "FF (%)", "Pm (mW)", "Rs (ohm)", "n", "notes")


def result_row(result: CurveResult) -> str:
    """One plain line for a sweep that has just ended. Rs and n are the fit's."""
    measured, fit = result.measured, result.fit
    codes = " ".join(dict.fromkeys(warning.code for warning in result.warnings))
    open_ended = fit.interval.get("resistance_series", (1.0, 1.0))[0] == 0
    return _ROW.format(
        celsius(result.curve.temperature),
        _light(result),
        number(measured.i_sc, 5, 1e3),
        number(measured.v_oc),
        fixed(measured.ff, 2, 100),
        number(measured.p_mp, 5, 1e3),
        with_margin(fit.resistance_series, fit.interval["resistance_series"] if open_ended else None),
        fixed(fit.n, 3),
        codes if len(codes) <= _ROW_NOTE_WIDTH else f"{len(result.warnings)} warnings",
    ).rstrip()


def print_results(console: Console, results: Sequence[CurveResult]) -> None:
    """A card for one curve. For several, tables with a row each, and then their warnings."""
    if len(results) < 2:
        for result in results:
            print_card(console, result)
        return
    numbered = list(enumerate(results, start=1))
    for basis in ("current", "density"):
        if rows := [(i, result) for i, result in numbered if result.curve.basis == basis]:
            units = units_for(rows[0][1].curve.basis, (result.measured.i_sc for _, result in rows))
            _print_measured(console, rows, units)
            _print_parameters(console, rows, units)
            _print_errors(console, [(i, result) for i, result in rows if result.state == "light"])
    _print_footnotes(console, numbered)
    _print_warnings(console, numbered)


def _light(result: CurveResult) -> str:
    return "dark" if result.state == "dark" else suns(result.curve.irradiance)


def _keys(rows: Numbered) -> list[Column]:
    return [
        Column("#", "", [str(i) for i, _ in rows]),
        Column("T", "°C", [celsius(result.curve.temperature) for _, result in rows]),
        Column("Light", "sun", [_light(result) for _, result in rows]),
    ]


def _values(
    rows: Numbered, title: str, unit: Unit, read: Callable[[CurveResult], float | None], group: str = ""
) -> Column:
    return Column(title, unit.symbol, [number(read(result), 4, unit.factor) for _, result in rows], group)


def _names(rows: Numbered) -> list[str]:
    """The file's name and the label. Folders, and a run's conditions, are left out if they add nothing."""
    paths = [re.split(r"[\\/]", result.curve.source) for _, result in rows]
    distinct = len({tuple(path) for path in paths})
    depth = next(
        d for d in range(1, max(map(len, paths)) + 1) if len({tuple(p[-d:]) for p in paths}) == distinct
    )
    several_samples = len({result.curve.sample for _, result in rows}) > 1
    names = []
    for path, (_, result) in zip(paths, rows, strict=True):
        file, label = "/".join(path[-depth:]), result.curve.label
        if result.curve.nominal_temperature is not None or result.curve.nominal_irradiance is not None:
            sample = result.curve.sample if several_samples else ""
            names.append(one_line(f"{sample} {_CONDITIONS.sub('', label)}"))
        elif distinct == len(rows) or label in file:
            names.append(one_line(file or label))
        else:
            names.append(one_line(label if distinct == 1 else f"{file} {label}"))
    return names


def _print_measured(console: Console, rows: Numbered, units: Units) -> None:
    print_heading(console, "Measured")
    numbers, *conditions = _keys(rows)
    columns = [
        Column("Curve", "", _names(rows), name=True),
        *conditions,
        _values(rows, "Isc", units.current, lambda r: r.measured.i_sc),
        _values(rows, "Voc", VOLT, lambda r: r.measured.v_oc),
        Column("FF", "%", [fixed(result.measured.ff, 2, 100) for _, result in rows]),
        Column("Eff.", "%", [fixed(result.measured.efficiency, 2, 100) for _, result in rows]),
        _values(rows, "Load", units.resistance, lambda r: r.measured.r_load),
        Column(
            "", "", ["" if result.state == "dark" else STATES.get(result.state, "") for _, result in rows]
        ),
        Column("", "", ["!" if result.warnings else "" for _, result in rows]),
    ]
    print_table(console, [numbers], columns)


def _prediction(result: CurveResult, name: str) -> Prediction:
    return result.predictions.get(name) or Prediction()


def _print_parameters(console: Console, rows: Numbered, units: Units) -> None:
    rows = [(i, result) for i, result in rows if result.state == "light" or result.fit.rmse is not None]
    if not rows:
        return
    print_heading(console, "Rs and n with 95 % margins; Vm and Pm calculated after Warashina, and measured")
    columns = []
    for group, key, unit in (("Rs", "resistance_series", units.resistance), ("n", "n", Unit(""))):
        for method in ("tangent", "fit"):
            parts = [getattr(result, method) for _, result in rows]
            cells = [with_margin(getattr(part, key), part.interval.get(key), unit.factor) for part in parts]
            columns.append(Column(method, unit.symbol, cells, f" {group} "))
    for group, key, unit in (("Vm", "v_mp", VOLT), ("Pm", "p_mp", units.power)):
        predictions = [_prediction(result, "warashina") for _, result in rows]
        calculated = [_marked(number(getattr(p, key), 4, unit.factor), p) for p in predictions]
        measured = [number(getattr(result.measured, key), 4, unit.factor) for _, result in rows]
        columns.append(Column("calc.", unit.symbol, calculated, f" {group} "))
        columns.append(Column("meas.", unit.symbol, measured, f" {group} "))
    print_table(console, _keys(rows), columns)


def _marked(text: str, prediction: Prediction) -> str:
    return f"*{text}" if _is_outside(prediction) and text != number(None) else text


def _is_outside(prediction: Prediction) -> bool:
    return not prediction.valid and prediction.p_mp is not None


def _print_errors(console: Console, rows: Numbered) -> None:
    columns = []
    for name, group in FORMULAS.items():
        predictions = [_prediction(result, name) for _, result in rows]
        for title, key in (("Vm", "v_mp"), ("Pm", "p_mp"), ("Load", "r_load")):
            cells = [_marked(signed_percent(p.error.get(key)), p) for p in predictions]
            columns.append(Column(title, "%", cells, f" {group} "))
    tracked = [(r.measured.p_mp, r.curve.tracked and r.curve.tracked.p_mp) for _, r in rows]
    gaps = [signed_percent(swept / held - 1 if swept and held else None) for swept, held in tracked]
    columns.append(Column("Pm", "%", gaps, "swept/tracked"))
    if any(_prediction(result, name).p_mp for _, result in rows for name in FORMULAS):
        print_heading(console, "Each formula's error against the measured maximum power point")
        print_table(console, _keys(rows), columns)


def _print_footnotes(console: Console, rows: Numbered) -> None:
    console.out("")
    if simulated := [i for i, result in rows if result.curve.simulated]:
        print_text(console, SIMULATED if len(simulated) == len(rows) else f"SIMULATED: {_which(simulated)}.")
    lit = [(i, result.curve.irradiance_measured) for i, result in rows if result.curve.irradiance]
    nominal = [i for i, measured in lit if not measured]
    if nominal:
        some = "" if len(nominal) == len(lit) else f" for {_which(nominal)}"
        print_text(console, f"The irradiance is nominal, not measured{some}.")
    elif lit:
        print_text(console, "The irradiance was measured.")
    intervals = (part.interval.get("resistance_series") for _, r in rows for part in (r.tangent, r.fit))
    if any(interval and interval[0] == 0 for interval in intervals):
        print_text(console, "< The curve gives only an upper bound.")
    remarks = [
        (
            (name, _NUMBERS.sub("", p.reason)),
            i,
            f"{'* ' * _is_outside(p)}{title}, {{}}: {_escaped(p.reason)}.",
        )
        for name, title in FORMULAS.items()
        for i, result in rows
        if result.state == "light" and (p := _prediction(result, name)).reason
    ]
    for line in _grouped(remarks, most_wordings=1):
        print_text(console, line, "  ")


def _print_warnings(console: Console, rows: Numbered) -> None:
    warnings = [(w.code, i, f"{{}}: {_escaped(w.message)}") for i, result in rows for w in result.warnings]
    if warnings:
        print_heading(console, "Warnings")
    for line in _grouped(warnings, _MOST_WORDINGS):
        print_warning(console, line)


def _escaped(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def _grouped(notes: Iterable[tuple[Hashable, int, str]], most_wordings: int) -> list[str]:
    """A line for each kind of note. A note is (kind, curve number, text with {} for its curves)."""
    kinds: dict[Hashable, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for kind, curve, text in notes:
        kinds[kind][text].append(curve)
    lines = []
    for wordings in kinds.values():
        (first, curves), *others = wordings.items()
        if len(wordings) <= most_wordings:
            lines += [text.format(_which(curves)) for text, curves in wordings.items()]
        else:
            rest = _which([curve for _, more in others for curve in more])
            lines.append(f"{first.format(_which(curves))} Also {rest}, with other figures.")
    return lines


def _which(curves: Iterable[int]) -> str:
    """Such as "curves 1-4, 7"."""
    ordered = sorted(set(curves))
    runs = [[curve for _, curve in run] for _, run in groupby(enumerate(ordered), key=lambda p: p[1] - p[0])]
    listed = ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:_MOST_RANGES])
    more = sum(map(len, runs[_MOST_RANGES:]))
    return f"curve{'s' * (len(ordered) > 1)} {listed}{f' and {more} more' if more else ''}"
