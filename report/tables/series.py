"""Tables of what several curves of a sample give together."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from ivbench.analysis.numerics.estimates import Estimate
from ivbench.analysis.series.results import METHOD_NAMES, Isotherm, Series
from ivbench.display.numbers import Unit, supported_digits
from ivbench.display.table import TextColumn, TextTable, row_names
from ivbench.display.units import PERCENT, PLAIN, VOLT
from ivbench.display.words import light_text, temperature_text
from ivbench.report.sample import SampleResults, Units
from ivbench.report.tables.columns import quantity_column, ruled_out, withheld_notes

_MOST_TEMPERATURE_COLUMNS = 4
_PER_KELVIN = PERCENT.per_kelvin()


def temperature_names(isotherms: Sequence[Isotherm], units: Units) -> list[str]:
    return [temperature_text(each.temperature, units.temperature) for each in isotherms]


def _by_temperature(
    title: str, temperatures: Sequence[str], columns: Sequence[TextColumn], notes: Sequence[str] = ()
) -> TextTable:
    """A row for each temperature, or a column for each if they are few."""
    if len(temperatures) > _MOST_TEMPERATURE_COLUMNS:
        return TextTable(title, [TextColumn("T", "", temperatures)], columns, notes)
    rows = [each for each in columns if not each.is_empty]
    turned = [TextColumn(name, "", [each.cells[at] for each in rows]) for at, name in enumerate(temperatures)]
    return TextTable(title, [row_names([Unit(each.unit).title(each.title) for each in rows])], turned, notes)


def possible_resistances(sample: SampleResults, isotherm: Isotherm) -> dict[str, Estimate]:
    """Rs by each method, unless the isotherm's reference curve rules it out."""
    reference = sample.reference_of(isotherm)
    return {
        method: (reference and ruled_out(reference, "resistance_series", each.value)) or each
        for method, each in isotherm.resistance_series.items()
    }


def _method_columns(key: str, series: Series, rows: Sequence[Mapping[str, Estimate]]) -> list[TextColumn]:
    return [
        quantity_column(
            key, [series] * len(rows), [row.get(method) for row in rows], title=METHOD_NAMES[method]
        )
        for method in dict.fromkeys(method for row in rows for method in row)
    ]


def _reasons(rows: Sequence[Mapping[str, Estimate]]) -> list[str]:
    methods: dict[str, dict[str, None]] = defaultdict(dict)
    for row in rows:
        for method, each in row.items():
            if each.reason:
                methods[each.reason][METHOD_NAMES[method]] = None
    return [f"No value by {', '.join(names)}: {reason}." for reason, names in methods.items()]


def method_tables(sample: SampleResults) -> list[TextTable]:
    """Rs and n by each of the classical methods, at each temperature."""
    series = sample.series
    if series is None or not series.isotherms:
        return []
    isotherms, names = series.isotherms, temperature_names(series.isotherms, sample.units)

    def column(key: str, title: str, read: Callable[[Isotherm], Estimate | float | None]) -> TextColumn:
        return quantity_column(
            key, [series] * len(isotherms), [read(each) for each in isotherms], title=title
        )

    resistances = _method_columns(
        "resistance_series", series, [possible_resistances(sample, each) for each in isotherms]
    )
    notes = [*withheld_notes(resistances), *_reasons([each.resistance_series for each in isotherms])]
    ideality = [
        *_method_columns("n", series, [each.n for each in isotherms]),
        column("ff", "pseudo FF", lambda each: each.pseudo_curve.ff if each.pseudo_curve else None),
        column(
            "i_sc",
            "at Isc",
            lambda each: each.pseudo_curve.i_sc if each.pseudo_curve and each.pseudo_curve.ff else None,
        ),
    ]
    changes = [
        column("resistance_series", "Rs", lambda each: each.per_decade.get("resistance_series")),
        column("n", "n", lambda each: each.per_decade.get("n")),
    ]
    return [
        _by_temperature("Rs by each method, with intervals from noise alone", names, resistances, notes),
        _by_temperature("n by each method, and the Suns-Voc pseudo fill factor", names, ideality),
        _by_temperature("Change of the one-curve fit for ten times the light", names, changes),
    ]


def coefficient_table(sample: SampleResults) -> TextTable:
    if sample.series is None:
        return TextTable("")
    units, coefficients, energy = (
        sample.units,
        sample.series.temperature_coefficients,
        sample.series.activation_energy,
    )
    lines = {key: each for key, each in coefficients.items() if each.trend and each.slope.value is not None}
    if not lines:
        return TextTable(
            "",
            notes=[f"No temperature coefficients: {each.slope.reason}." for each in coefficients.values()][
                :1
            ],
        )
    first = next(iter(lines.values()))
    ends = " to ".join(
        temperature_text(first.trend.x[end], units.temperature) for end in (0, -1) if first.trend
    )
    light = f" at {light_text(first.irradiance)}" if first.irradiance else ""
    columns = [
        TextColumn("At 25 °C", "", [units[key].text(each.at_25c) for key, each in lines.items()]),
        TextColumn(
            "Slope, with its 95 % interval",
            "",
            [
                units[key].per_kelvin().estimate(each.slope.value, each.slope.interval)
                for key, each in lines.items()
            ],
        ),
        TextColumn("Relative", "", [relative_slope(each.relative, each.slope) for each in lines.values()]),
    ]
    gap = Unit("eV").estimate(energy.value, energy.interval)
    note = f"Activation energy, as Voc at 0 K: {gap}." if gap else f"No activation energy: {energy.reason}."
    title = f"Temperature coefficients{light}, from {ends}"
    return TextTable(title, [row_names([units.label(key) for key in lines])], columns, [note])


def relative_slope(relative: float | None, slope: Estimate) -> str:
    return _PER_KELVIN.text(relative, min(supported_digits(slope.value, slope.interval), 3))


def translation_table(sample: SampleResults) -> TextTable:
    if sample.series is None or not sample.series.curves:
        return TextTable("")
    translation, units = sample.series.translation, sample.units
    target = f"{temperature_text(translation.temperature)} and {light_text(translation.irradiance)}"
    if translation.reason:
        return TextTable("", notes=[f"No translation to {target}: {translation.reason}."])
    powers, k, ohm = (
        (translation.procedure_1, translation.procedure_2),
        translation.coefficients,
        units.series,
    )
    reached = [
        f"{sum(value is not None for value in each.p_mp)} of {len(translation.curves)}" for each in powers
    ]
    columns = [
        TextColumn("Curves", "", reached),
        TextColumn("Median Pmp", units.power.symbol, [units.power.number(each.median, 5) for each in powers]),
        TextColumn("Spread", "%", [PERCENT.fixed(each.spread, 2) for each in powers]),
    ]
    first = [("alpha", k.alpha, units.current.per_kelvin()), ("beta", k.beta, VOLT.per_kelvin())]
    first += [("Rs", k.resistance_series, ohm), ("kappa", k.kappa, ohm.per_kelvin())]
    second = [("alpha", k.alpha_relative, _PER_KELVIN), ("beta", k.beta_relative, _PER_KELVIN)]
    second += [("Rs'", k.resistance_series_prime, ohm), ("kappa'", k.kappa_prime, ohm.per_kelvin())]
    second += [("Voc", k.v_oc_stc, VOLT), ("B1", k.b1, PLAIN), ("B2", k.b2, PLAIN)]
    notes = []
    for procedure, terms in enumerate((first, second), start=1):
        listed = ", ".join(f"{name} {unit.text(value)}" for name, value, unit in terms if value is not None)
        bound = any(value == 0 for name, value, _ in terms if name.startswith("Rs"))
        remark = " Its Rs stopped at the lower bound of zero, and is not the cell's." if bound else ""
        notes.append(f"Procedure {procedure}: {listed or 'no coefficients'}.{remark}")
    title = f"Translated to {target} by IEC 60891, with the campaign's own coefficients"
    return TextTable(title, [row_names(["1", "2"], "Procedure")], columns, notes)
