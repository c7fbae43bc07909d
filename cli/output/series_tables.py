"""What several curves of a sample give, as terminal tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from rich.console import Console

from ivbench.analysis.numerics.estimates import Estimate
from ivbench.analysis.series.results import METHOD_NAMES, Isotherm, Series, Translation
from ivbench.cli.output.curve_card import VOLT
from ivbench.cli.output.layout import (
    NOTHING,
    Column,
    Unit,
    Units,
    celsius,
    fixed,
    number,
    print_heading,
    print_table,
    print_text,
    print_warning,
    quantity,
    span,
    suns,
    units_for,
    with_margin,
)

_MOST_TEMPERATURE_COLUMNS = 4
_SHORT_NAMES = {"fit": "fit", "dark_light": "dark-light", "r_oc": "r_oc", "voc_isc": "Voc-ln Isc"}


def print_series(console: Console, series: Iterable[Series]) -> None:
    """Each of the series that `analyze_series` returned."""
    for each in series:
        units = units_for(each.basis, (level.i_sc for i in each.isotherms for level in i.levels[-1:]))
        mark = ", simulated" if each.simulated else ""
        print_heading(console, f"Series: {each.sample or 'unnamed sample'} ({len(each.curves)} curves{mark})")
        if each.curves:
            _print_methods(console, each, units)
            _print_temperature(console, each, units)
            _print_translation(console, each.translation, units)
        if each.warnings and each.curves:
            console.out("")
        for warning in each.warnings:
            print_warning(console, warning.message)


def _print_methods(console: Console, series: Series, units: Units) -> None:
    isotherms = series.isotherms
    resistances = _by_method([isotherm.resistance_series for isotherm in isotherms], units.resistance)
    if not all(column.is_empty for column in resistances):
        print_heading(console, "Rs by each method, at 1 sun or the brightest light, with 95 % margins")
        verdicts = ["differ" if isotherm.disagreements else "" for isotherm in isotherms]
        _print_by_temperature(console, isotherms, [*resistances, Column("methods", "", verdicts)])
        _print_reasons(console, [isotherm.resistance_series for isotherm in isotherms])
    print_heading(console, "Ideality factor n by each method, and the Suns-Voc pseudo fill factor")
    ideality = _by_method([isotherm.n for isotherm in isotherms], Unit(""))
    _print_by_temperature(console, isotherms, [*ideality, *_pseudo_columns(isotherms, units.current)])
    if any(e.value is not None for isotherm in isotherms for e in isotherm.per_decade.values()):
        print_heading(console, "Change of the one-curve fit for ten times the light")
        columns = [
            Column(title, unit.symbol, [_cell(i.per_decade.get(key, Estimate()), unit) for i in isotherms])
            for title, key, unit in (("Rs", "resistance_series", units.resistance), ("n", "n", Unit("")))
        ]
        _print_by_temperature(console, isotherms, columns)


def _print_by_temperature(console: Console, isotherms: Sequence[Isotherm], columns: Sequence[Column]) -> None:
    """A row for each temperature, or a column for each if they are few."""
    temperatures = [celsius(isotherm.temperature) for isotherm in isotherms]
    if len(isotherms) > _MOST_TEMPERATURE_COLUMNS:
        print_table(console, [Column("T", "°C", temperatures)], columns)
        return
    rows = [column for column in columns if not column.is_empty]
    labels = [f"{row.title} ({row.unit})" if row.unit else row.title for row in rows]
    turned = [
        Column("" if text == NOTHING else f"{text} °C", "", [row.cells[i] for row in rows])
        for i, text in enumerate(temperatures)
    ]
    print_table(console, [Column("", "", labels, name=True)], turned)


def _pseudo_columns(isotherms: Sequence[Isotherm], current: Unit) -> list[Column]:
    curves = [isotherm.pseudo_curve for isotherm in isotherms]
    pairs = [(curve.ff, curve.i_sc) if curve and curve.ff else (None, None) for curve in curves]
    return [
        Column("pseudo FF", "%", [fixed(ff, 2, 100) for ff, _ in pairs]),
        Column("at Isc", current.symbol, [number(i_sc, 4, current.factor) for _, i_sc in pairs]),
    ]


def _cell(estimate: Estimate, unit: Unit) -> str:
    return with_margin(estimate.value, estimate.interval, unit.factor)


def _by_method(rows: Sequence[Mapping[str, Estimate]], unit: Unit) -> list[Column]:
    return [
        Column(_SHORT_NAMES.get(key, METHOD_NAMES[key]), unit.symbol, [_cell(row[key], unit) for row in rows])
        for key in rows[0]
    ]


def _print_reasons(console: Console, rows: Sequence[Mapping[str, Estimate]]) -> None:
    methods: dict[str, list[str]] = defaultdict(list)
    for key in rows[0]:
        if reason := next((row[key].reason for row in rows if row[key].reason), None):
            methods[reason].append(METHOD_NAMES[key])
    for reason, names in methods.items():
        print_text(console, f"No value by {', '.join(names)}: {reason}.", "  ")


def _print_temperature(console: Console, series: Series, units: Units) -> None:
    shown = [("Isc", "i_sc", units.current), ("Voc", "v_oc", Unit("mV", 1e3)), ("FF", "ff", Unit("%", 100))]
    shown += [
        ("Pm", "p_mp", units.power),
        ("Rs", "resistance_series", units.resistance),
        ("n", "n", Unit("")),
    ]
    rows = [(title, series.temperature_coefficients.get(key), unit) for title, key, unit in shown]
    known = [(title, line, unit) for title, line, unit in rows if line and line.trend]
    if known:
        first = known[0][1]
        ends = " to ".join(celsius(first.trend.x[end]) for end in (0, -1) if first.trend)
        light = f" at {suns(first.irradiance)} sun" if first.irradiance else ""
        print_heading(console, f"Temperature coefficients{light}, from {ends} °C")
        columns = [
            Column("at 25 °C", "", [quantity(line.at_25c, unit) for _, line, unit in known]),
            Column("per K", "", [quantity(line.slope.value, unit) for _, line, unit in known]),
            Column("95 % interval", "", [span(line.slope.interval, unit.factor) for _, line, unit in known]),
            Column("% per K", "", [number(line.relative, 3, 100) for _, line, _ in known]),
        ]
        print_table(console, [Column("", "", [title for title, _, _ in known], name=True)], columns)
    elif line := rows[0][1]:
        print_text(console, f"No temperature coefficients: {line.slope.reason}.", "  ")
    energy = series.activation_energy
    if energy.value is not None:
        print_text(console, f"Activation energy, as Voc at 0 K: {_cell(energy, Unit(''))} eV.")
    elif known:
        print_text(console, f"No activation energy: {energy.reason}.", "  ")


def _print_translation(console: Console, translation: Translation, units: Units) -> None:
    target = f"{celsius(translation.temperature)} °C and {suns(translation.irradiance)} sun"
    if translation.reason:
        print_text(console, f"No translation to {target}: {translation.reason}.", "  ")
        return
    print_heading(console, f"Translated to {target} by IEC 60891, with the campaign's own coefficients")
    powers, k, ohm = (
        (translation.procedure_1, translation.procedure_2),
        translation.coefficients,
        units.resistance,
    )
    reached = [sum(value is not None for value in power.p_mp) for power in powers]
    columns = [
        Column("curves", "", [f"{count} of {len(translation.curves)}" for count in reached]),
        Column("median Pm", units.power.symbol, [number(p.median, 5, units.power.factor) for p in powers]),
        Column("spread", "%", [fixed(power.spread, 2, 100) for power in powers]),
    ]
    print_table(console, [Column("procedure", "", ["1", "2"])], columns)
    ohm_per_kelvin, per_kelvin = Unit(f"{ohm.symbol}/K", ohm.factor), Unit("%/K", 100)
    first = [("alpha", k.alpha, Unit(f"{units.current.symbol}/K", units.current.factor))]
    first += [
        ("beta", k.beta, Unit("mV/K", 1e3)),
        ("Rs", k.resistance_series, ohm),
        ("kappa", k.kappa, ohm_per_kelvin),
    ]
    second = [("alpha", k.alpha_relative, per_kelvin), ("beta", k.beta_relative, per_kelvin)]
    second += [("Rs'", k.resistance_series_prime, ohm), ("kappa'", k.kappa_prime, ohm_per_kelvin)]
    second += [("Voc", k.v_oc_stc, VOLT), ("B1", k.b1, Unit("")), ("B2", k.b2, Unit(""))]
    for procedure, terms in enumerate((first, second), start=1):
        listed = ", ".join(
            f"{name} {quantity(value, unit)}" for name, value, unit in terms if value is not None
        )
        bound = any(value == 0 for name, value, _ in terms if name.startswith("Rs"))
        remark = " Its Rs stopped at the lower bound of zero, and is not the cell's." if bound else ""
        print_text(console, f"Procedure {procedure}: {listed or 'no coefficients'}.{remark}", "  ")
