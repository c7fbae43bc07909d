"""`ivbench predict`: every formula, from a cell's parameters."""

import math
import re
from typing import TYPE_CHECKING, Annotated

import typer

from ivbench.cli.output.terminal import console, fail

if TYPE_CHECKING:
    from ivbench.analysis.formulas.from_parameters import PredictedCell
    from ivbench.analysis.units import Kind

Text = str | None

_PER_AREA = re.compile(r"m\W*[2²]\s*$|m⁻²\s*$", re.IGNORECASE)


def _option(*names: str, example: str, meaning: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        *names, metavar="VALUE", help=f"{meaning}, such as {example}."
    )
    return option


def predict(
    *,
    resistance_series: Annotated[
        str,
        _option("--resistance-series", "--rs", meaning="Series resistance", example="68mohm or 0.5ohmcm2"),
    ],
    n: Annotated[float, typer.Option("--n", metavar="NUMBER", help="Ideality factor of one cell.")],
    photocurrent: Annotated[Text, _option(meaning="Photocurrent", example="102mA or 40mA/cm2")] = None,
    saturation_current: Annotated[Text, _option(meaning="Saturation current", example="1e-7A")] = None,
    voc: Annotated[Text, _option(meaning="Open-circuit voltage", example="0.536V")] = None,
    isc: Annotated[Text, _option(meaning="Short-circuit current", example="102mA or 40mA/cm2")] = None,
    resistance_shunt: Annotated[
        Text, _option("--resistance-shunt", "--rsh", meaning="Shunt resistance, if any", example="1kohm")
    ] = None,
    temperature: Annotated[str, _option(meaning="Cell temperature", example="33C or 300K")] = "25C",
    cells: Annotated[int, typer.Option(min=1, max=100_000, metavar="N", help="Cells in series.")] = 1,
    area: Annotated[Text, _option(meaning="Area of the whole sample", example="4cm2")] = None,
    band_gap: Annotated[
        Text, _option(meaning="Band gap, for the radiative efficiency", example="1.12eV")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON in SI units instead of tables.")
    ] = False,
) -> None:
    """Predict the maximum power point, optimum load and dynamic resistance by every formula.

    Give --rs and --n, with either --photocurrent and --saturation-current, or --voc and --isc.
    """
    from ivbench.analysis.formulas.from_parameters import predict_cell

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
            cells=cells,
            basis="density" if per_area else "current",
            area=sample_area,
            band_gap=_quantity("--band-gap", band_gap, "energy"),
        )
    except ValueError as error:
        fail(str(error))
    _show(cell, as_json)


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


def _show(cell: "PredictedCell", as_json: bool) -> None:
    if as_json:
        import json

        print(json.dumps(cell.to_dict(), indent=2, allow_nan=False))
    else:
        from ivbench.cli.output.curve_card import print_predicted_cell

        print_predicted_cell(console(), cell)
