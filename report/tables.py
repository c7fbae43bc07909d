"""The report's tables of numbers."""

from collections.abc import Sequence

from ivbench.analysis.curve import Basis
from ivbench.analysis.results import CurveResult, Fit, Prediction, Tangent
from ivbench.analysis.series.results import TranslatedPower
from ivbench.report.figures.curve import FORMULAS
from ivbench.report.figures.series import quantities
from ivbench.report.markup import Html, facts, folded, join, note, sentence, subsection, table, tag
from ivbench.report.quantities import (
    PERCENT,
    PLAIN,
    VOLT,
    Unit,
    current_unit,
    light_text,
    signed_percent,
    supported_digits,
    temperature_text,
)
from ivbench.report.sample import Sample, Units, codes_of

_MOST_ROWS = 2000
_ROWS_IN_VIEW = 40
_MOST_UNFOLDED = 200
_CONDITIONS = {"temperature", "irradiance", "area", "cells"}


def _with_interval(part: Fit | Tangent, key: str, unit: Unit) -> str | None:
    value, interval = getattr(part, key), part.interval.get(key)
    number = unit.number(value, supported_digits(value, interval))
    reach = unit.margin(value, interval) or unit.span(interval)
    return join([number or "–", " ", tag("small", reach)]) if reach else number


def _error(prediction: Prediction) -> str | None:
    if prediction.p_mp and not prediction.valid:
        return tag("span", "out of range", class_="doubt")
    return signed_percent(prediction.error.get("p_mp"))


def _row(name: str, result: CurveResult, units: Units, shared: set[str]) -> list[str | None]:
    curve, measured = result.curve, result.measured
    codes = ", ".join(sorted(codes_of(result) - shared))
    light = None if curve.irradiance is None else f"{curve.irradiance:.4g}"
    return [
        join([name, codes and tag("small", codes, class_="doubt")]),
        None
        if curve.temperature is None
        else f"{units.temperature.of(curve.temperature):.1f}".replace("-", "−"),
        f"{light}*" if curve.irradiance and not curve.irradiance_measured else light,
        units.current.number(measured.i_sc),
        VOLT.number(measured.v_oc),
        PERCENT.number(measured.ff, 3),
        units.power.number(measured.p_mp),
        PERCENT.number(measured.efficiency),
        *(_with_interval(part, "resistance_series", units.series) for part in (result.fit, result.tangent)),
        *(_with_interval(part, "n", PLAIN) for part in (result.fit, result.tangent)),
        *(_error(result.predictions.get(key, Prediction())) for key in FORMULAS),
    ]


def curve_table(results: Sequence[CurveResult], names: Sequence[str], first_column: str = "Curve") -> Html:
    """A row for each curve. Currents and current densities go in separate tables."""
    parts = []
    shared = set.intersection(*map(codes_of, results))
    basis: Basis
    for basis in ("current", "density"):
        named = [(name, each) for name, each in zip(names, results, strict=True) if each.curve.basis == basis]
        if not named:
            continue
        units = Units.fitting([each for _, each in named])
        header = [
            first_column,
            units.temperature.title("T"),
            "Light (W/m²)",
            units.current.title(units.isc_name),
            "Voc (V)",
            "FF (%)",
            units.power.title("Pmp"),
            "Eff. (%)",
            units.series.title("Rs, fit"),
            units.series.title("Rs, tangent"),
            "n, fit",
            "n, tangent",
            *(name for name, *_ in FORMULAS.values()),
        ]
        parts.append(table(header, [_row(name, each, units, shared) for name, each in named[:_MOST_ROWS]]))
        if len(named) > _MOST_ROWS:
            parts.append(
                note(f"The first {_MOST_ROWS:,} of {len(named):,}. 'ivbench analyze --out' saves them all.")
            )
    key = ["Under Rs and n stand their 95 % intervals."] if any(each.fit.interval for each in results) else []
    if any(each.state == "light" for each in results):
        key.append("The column of each formula holds its error in Pmp.")
    if any(each.curve.irradiance and not each.curve.irradiance_measured for each in results):
        key.append("* Irradiance as set or stated, not from a reference cell.")
    if shared:
        key.append(f"Warnings that all share: {', '.join(sorted(shared))}.")
    look = "long scrolls" if len(results) > _ROWS_IN_VIEW else "long"
    whole = tag("div", *parts, note(" ".join(key)), class_=look)
    # A browser lays out nothing that is folded away, which saves a second in opening.
    return (
        folded(f"Show the table of {len(results):,} rows", whole) if len(results) > _MOST_UNFOLDED else whole
    )


def fit_facts(fit: Fit, basis: Basis, units: Units) -> list[tuple[str, str | None]]:
    def estimate(key: str, unit: Unit) -> str | None:
        text = unit.estimate(getattr(fit, key), fit.interval.get(key))
        return f"{text} (held)" if key in fit.fixed else text

    return [
        ("Photocurrent", estimate("photocurrent", units.current) if fit.photocurrent else None),
        ("Saturation current", estimate("saturation_current", current_unit(basis, fit.saturation_current))),
        ("Rs", estimate("resistance_series", units.series)),
        ("Rsh", estimate("resistance_shunt", units.shunt)),
        ("n", estimate("n", PLAIN)),
        ("n·Ns·kT/q", estimate("nNsVth", VOLT)),
    ]


def _two_diodes(result: CurveResult, units: Units) -> str | None:
    fit = result.two_diode
    if fit is None:
        return None
    first, second, rmse = (
        current_unit(result.curve.basis, value).text(value, 3)
        for value in (fit.saturation_current_1, fit.saturation_current_2, fit.rmse)
    )
    return (
        f"I01 {first} with n {fit.n_1:.3g}; I02 {second} with n {fit.n_2:.3g}; "
        f"Rs {units.series.text(fit.resistance_series)}; RMSE {rmse}"
    )


def curve_facts(result: CurveResult) -> Html:
    """The fitted parameters of one curve, where its conditions came from, and its own warnings."""
    curve, units = result.curve, Units.fitting([result])
    conditions = [
        f"{each.name} {each.value} ({each.origin})" for each in curve.origins if each.name in _CONDITIONS
    ]
    fitted = [f"{name} {value}" for name, value in fit_facts(result.fit, curve.basis, units) if value]
    sanchez = result.predictions.get("sanchez", Prediction())
    from_v_mp = (
        units.series.text(sanchez.details.get("resistance_series_from_v_mp"), 3) if sanchez.valid else None
    )
    return facts(
        [
            ("File", curve.source),
            ("Conditions", "; ".join(conditions)),
            ("Fit, with 95 % intervals", "; ".join(fitted)),
            ("Two-diode fit", _two_diodes(result, units)),
            (
                "Rs from the measured Vmp",
                from_v_mp and f"{from_v_mp}, by Sanchez Garcia's eq. 24, which has no shunt",
            ),
            ("Radiative efficiency", PERCENT.text(sanchez.details.get("radiative_efficiency"), 3)),
            ("Hysteresis index", PERCENT.text(result.hysteresis_index, 2)),
            ("Warnings", "\n".join(sentence(warning.message) for warning in result.warnings)),
        ]
    )


def coefficient_table(sample: Sample) -> Html:
    if sample.series is None:
        return Html()
    rows = []
    for key, quantity in quantities(sample.units).items():
        each = sample.series.temperature_coefficients.get(key)
        if each is None or each.slope.value is None:
            continue
        per_kelvin = (
            Unit("mV/K", 1e3) if key == "v_oc" else Unit(f"{quantity.unit.symbol}/K", quantity.unit.factor)
        )
        rows.append(
            [
                quantity.name,
                quantity.unit.text(each.at_25c),
                per_kelvin.estimate(each.slope.value, each.slope.interval),
                Unit("%/K", 100).text(
                    each.relative, min(supported_digits(each.slope.value, each.slope.interval), 3)
                ),
                (each.irradiance and light_text(each.irradiance)) or None,
            ]
        )
    energy = sample.series.activation_energy
    return join(
        [
            table(["Quantity", "On the line at 25 °C", "Slope (95 % interval)", "Relative", "Light"], rows),
            facts(
                [("Activation energy, from Voc at 0 K", Unit("eV").estimate(energy.value, energy.interval))]
            )
            if energy.value
            else None,
        ]
    )


def translation_table(sample: Sample) -> Html:
    if sample.series is None:
        return Html()
    translation = sample.series.translation
    procedures: dict[str, TranslatedPower] = {"1": translation.procedure_1, "2": translation.procedure_2}
    rows = [
        [
            number,
            str(sum(value is not None for value in each.p_mp)),
            sample.units.power.text(each.median),
            PERCENT.text(each.spread, 2),
        ]
        for number, each in procedures.items()
        if each.median is not None
    ]
    target = f"{temperature_text(translation.temperature)} and {light_text(translation.irradiance)}"
    return subsection(
        f"Pmp translated to {target}", table(["IEC 60891 procedure", "Curves", "Median", "Spread"], rows)
    )
