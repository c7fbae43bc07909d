"""`ivbench predict`: every formula from a cell's parameters, or a forecast from its curves."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ivbench.cli.commands.reading_options import ReadingOptions, exit_status, run_analysis
from ivbench.cli.output.terminal import console, fail

if TYPE_CHECKING:
    from ivbench.analysis.formulas.from_parameters import PredictedCell
    from ivbench.analysis.results import CurveResult
    from ivbench.analysis.series import ForecastPoint
    from ivbench.analysis.units import Kind

Text = str | None

_NAMES_LISTED = 12
_PER_AREA = re.compile(r"m\W*[2²]\s*$|m⁻²\s*$", re.IGNORECASE)


def _option(*names: str, example: str, meaning: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        *names, metavar="VALUE", help=f"{meaning}, such as {example}."
    )
    return option


def predict(
    *,
    resistance_series: Annotated[
        Text,
        _option("--resistance-series", "--rs", meaning="Series resistance", example="68mohm or 0.5ohmcm2"),
    ] = None,
    n: Annotated[
        float | None, typer.Option("--n", metavar="NUMBER", help="Ideality factor of one cell.")
    ] = None,
    photocurrent: Annotated[Text, _option(meaning="Photocurrent", example="102mA or 40mA/cm2")] = None,
    saturation_current: Annotated[Text, _option(meaning="Saturation current", example="1e-7A")] = None,
    voc: Annotated[Text, _option(meaning="Open-circuit voltage", example="0.536V")] = None,
    isc: Annotated[Text, _option(meaning="Short-circuit current", example="102mA or 40mA/cm2")] = None,
    resistance_shunt: Annotated[
        Text, _option("--resistance-shunt", "--rsh", meaning="Shunt resistance, if any", example="1kohm")
    ] = None,
    temperature: Annotated[str, _option(meaning="Cell temperature", example="33C or 300K")] = "25C",
    cells: Annotated[
        int | None, typer.Option(min=1, max=100_000, metavar="N", help="Cells in series.")
    ] = None,
    area: Annotated[Text, _option(meaning="Area of the whole sample", example="4cm2")] = None,
    band_gap: Annotated[
        Text, _option(meaning="Band gap, for the radiative efficiency", example="1.12eV")
    ] = None,
    paths: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="PATH", help="Forecast from these curves. May be repeated."),
    ] = None,
    irradiance: Annotated[Text, _option(meaning="With --from: the light (1 sun)", example="0.3sun")] = None,
    sample: Annotated[Text, typer.Option(metavar="NAME", help="With --from: one of several samples.")] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON in SI units instead of tables.")
    ] = False,
) -> None:
    """Predict the maximum power point and optimum load, from a cell's parameters or from its curves.

    For every formula, give --rs and --n, with either --photocurrent and --saturation-current, or --voc and
    --isc. For a condition that was not measured, give --from with --temperature and --irradiance (or --isc).
    """
    from ivbench.analysis.formulas.from_parameters import predict_cell

    if paths:
        if {resistance_series, n, photocurrent, saturation_current, voc, resistance_shunt, band_gap} != {
            None
        }:
            fail("--from takes the cell from its curves: give only the temperature and the light")
        reading = ReadingOptions(area=area, cells=None if cells is None else str(cells))
        _forecast(paths, reading, sample, (temperature, irradiance, isc), as_json)
        return
    if irradiance or sample:
        fail("--irradiance and --sample need --from")
    if resistance_series is None or n is None:
        fail("give --rs and --n, or --from with a run or a folder of curves")
    given = [value is not None for value in (photocurrent, saturation_current, voc, isc)]
    if given not in ([True, True, False, False], [False, False, True, True]):
        fail("give either --photocurrent and --saturation-current, or --voc and --isc")
    sample_area = _quantity("--area", area, "area")
    currents = {"--photocurrent": photocurrent, "--saturation-current": saturation_current, "--isc": isc}
    values, per_area = _in_one_basis(
        currents, {"--rs": resistance_series, "--rsh": resistance_shunt}, sample_area
    )
    try:
        cell = predict_cell(
            n=n,
            resistance_series=values["--rs"],
            resistance_shunt=values.get("--rsh", math.inf),
            photocurrent=values.get("--photocurrent"),
            saturation_current=values.get("--saturation-current"),
            v_oc=_quantity("--voc", voc, "voltage"),
            i_sc=values.get("--isc"),
            temperature=_quantity("--temperature", temperature, "temperature") or math.nan,
            cells=cells or 1,
            basis="density" if per_area else "current",
            area=sample_area,
            band_gap=_quantity("--band-gap", band_gap, "energy"),
        )
    except ValueError as error:
        fail(str(error))
    _show(cell, as_json)


def _forecast(
    paths: list[Path], reading: ReadingOptions, sample: Text, target: tuple[Text, Text, Text], as_json: bool
) -> None:
    from ivbench.analysis.series import forecast_mpp
    from ivbench.analysis.units import ONE_SUN

    temperature = _quantity("--temperature", target[0], "temperature") or math.nan
    irradiance, isc = _quantity("--irradiance", target[1], "irradiance"), target[2]
    if irradiance and isc:
        fail("give --irradiance or --isc, not both")
    analysis = run_analysis(paths, reading)
    if not analysis.curves:
        raise SystemExit(exit_status(analysis, reading))
    results = _of_one_sample(list(analysis.curves), sample)
    try:
        i_sc = None if isc is None else _in_the_curves_basis(isc, results)
        point = forecast_mpp(results, temperature=temperature, irradiance=irradiance or ONE_SUN, i_sc=i_sc)
    except ValueError as error:
        fail(str(error))
    _show(point, as_json)
    if status := exit_status(analysis, reading):
        raise SystemExit(status)


def _of_one_sample(results: "list[CurveResult]", name: Text) -> "list[CurveResult]":
    names = list(dict.fromkeys(each.curve.sample for each in results))
    if name not in names and (name or len(names) > 1):
        listed = ", ".join(map(repr, names[:_NAMES_LISTED])) + ", ..." * (len(names) > _NAMES_LISTED)
        fail(f"choose one of these samples with --sample: {listed}")
    return [each for each in results if name in (None, each.curve.sample)]


def _in_the_curves_basis(isc: str, results: "list[CurveResult]") -> float:
    from ivbench.analysis.series.grouping import gather_sample

    sample = gather_sample("", results, range(len(results)))
    values, per_area = _in_one_basis({"--isc": isc}, {}, sample.area)
    if sample.area is None and per_area != (sample.basis == "density"):
        fail(f"--isc: the curves are of current{' density' * (not per_area)}, so give the same, or --area")
    return values["--isc"] / (sample.area if sample.area and sample.basis == "density" else 1.0)


def _quantity(flag: str, text: Text, kind: "Kind") -> float | None:
    from ivbench.analysis.units import UnitError, parse_quantity

    try:
        value = None if text is None else parse_quantity(text, kind)
    except UnitError as error:
        fail(f"{flag}: {error}")
    if value is not None and (value < 0 or (value == 0 and flag != "--rs")):
        fail(f"{flag} must be above zero, not {text}")
    return value


def _in_one_basis(
    currents: dict[str, Text], resistances: dict[str, Text], area: float | None
) -> tuple[dict[str, float], bool]:
    """The values by flag, and whether they are per unit area. Given an area, they never are."""
    values, specific = {}, {}
    for flag, text in (currents | resistances).items():
        if text is None or (flag, text.strip().lower()) in (("--rsh", "inf"), ("--rs", "0")):
            continue
        specific[flag] = _PER_AREA.search(text) is not None
        kinds: tuple[Kind, Kind] = (
            ("current", "current_density") if flag in currents else ("resistance", "specific_resistance")
        )
        values[flag] = _quantity(flag, text, kinds[specific[flag]]) or 0.0
        if area and specific[flag]:
            values[flag] *= area if flag in currents else 1 / area
    if area is None and len(set(specific.values())) > 1:
        per_area = ", ".join(flag for flag in specific if specific[flag])
        fail(f"only some values are per unit area ({per_area}): give --area, or write them all one way")
    return {"--rs": 0.0} | values, area is None and any(specific.values())


def _show(found: "PredictedCell | ForecastPoint", as_json: bool) -> None:
    import json

    from ivbench.analysis.series import ForecastPoint
    from ivbench.cli.output.curve_card import print_predicted_cell
    from ivbench.cli.output.layout import print_heading, print_text, print_warning

    if as_json:
        print(json.dumps(found.to_dict(), indent=2, allow_nan=False))
    elif isinstance(found, ForecastPoint):
        screen, (title, *rows) = console(), repr(found).splitlines()
        print_heading(screen, title)
        for row in rows:
            print_text(screen, row)
        for warning in found.warnings:
            print_warning(screen, warning.message)
    else:
        print_predicted_cell(console(), found)
