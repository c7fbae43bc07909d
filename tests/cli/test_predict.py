import json

import pytest
import typer
from pvlib import pvsystem
from typer.testing import CliRunner

from ivbench.cli.commands.predict import predict
from tests.analysis import campaigns

app = typer.Typer()
app.command()(predict)

# Ding's kT/q of 25.875 mV is that of 300.267 K.
BLUE = "--photocurrent 102.3mA --saturation-current 1.036e-7A --rs 68.26mohm --rsh 1kohm --n 1.5019"
PLASTIC = (
    "--photocurrent 7.94mA/cm2 --saturation-current 13.6nA/cm² --rs 8.59Ωcm2 --rsh 197.24ohm.cm^2 --n 2.31"
)
SILICON = "--voc 0.6396V --isc 43.63mA/cm2 --n 1 --temperature 300K"


def run(arguments):
    return CliRunner().invoke(app, arguments.split())


def as_json(arguments):
    result = run(f"{arguments} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_tables_hold_every_formula_and_fit():
    text = run(f"{BLUE} --temperature 300.267K").stdout
    for expected in ("4.6382", "Warashina", "Sanchez", "Kothari", "r_oc", "r_max", "Load, by Rsh"):
        assert expected in text
    assert max(map(len, text.splitlines())) <= 100


def test_values_per_area_stay_densities():
    cell = as_json(f"{PLASTIC} --temperature 300.267K")
    assert cell["basis"] == "density"
    assert cell["predictions"]["ding"]["r_load"] == pytest.approx(116.176e-4, rel=1e-5)


def test_an_area_turns_densities_into_currents():
    cell = as_json(f"{SILICON} --rs 2ohmcm2 --area 232.26cm2")
    assert cell["basis"] == "current"
    assert cell["predictions"]["sanchez"]["p_mp"] == pytest.approx(4.6153, abs=5e-5)
    assert cell["parameters"]["resistance_shunt"] is None


def test_zero_and_infinity_need_no_unit():
    assert as_json(f"{SILICON} --rs 0 --rsh inf")["exact"]["v_mp"] == pytest.approx(0.5590, abs=5e-5)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two samples' files, each at two temperatures and two lights."""
    folder = tmp_path_factory.mktemp("curves")
    for name, cell in (("blue", campaigns.BLUE), ("wafer", campaigns.WAFER)):
        for place, curve in enumerate(campaigns.campaign(cell, (298.15, 328.15), (200, 1000))):
            head = f"# Sample: {name}\n# Temperature: {curve.temperature} K\n"
            head += f"# Irradiance: {curve.irradiance} W/m2"
            rows = (f"{v},{i}" for v, i in zip(curve.voltage, curve.current, strict=True))
            (folder / f"{name}{'abcd'[place]}.csv").write_text("\n".join([head, "V (V),I (A)", *rows]))
    return folder


def test_a_forecast_from_files_agrees_with_pvlib(folder):
    true = pvsystem.singlediode(*campaigns.parameters(campaigns.BLUE, 333.15, 300.0))
    for light in ("--irradiance 0.3sun", f"--isc {true['i_sc']}A"):
        found = as_json(f"--from {folder} --sample blue --temperature 60C {light}")
        assert found["warnings"] == []
        for name, value in (("v_mp", true["v_mp"]), ("p_mp", true["p_mp"])):
            assert found["forecast"][name] == pytest.approx(value, rel=0.002)
            assert found["forecast"]["interval"][name][0] < value < found["forecast"]["interval"][name][1]


def test_a_forecast_says_when_it_is_far_and_which_samples_there_are(folder):
    text = run(f"--from {folder} --sample wafer --temperature 120C").stdout
    assert all(words in text for words in ("wafer at 120 °C and 1 sun", "Pmp", "65 K outside"))
    for choice in ("", "--sample blu"):
        refused = run(f"--from {folder} {choice}")
        assert refused.exit_code == 2
        assert "'blue', 'wafer'" in refused.output


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ("--voc 0.5V --isc 1A", "give --rs and --n"),
        (f"{BLUE} --irradiance 1sun", "need --from"),
        ("--from nowhere --rs 1ohm", "give only the temperature and the light"),
        ("--from nowhere --irradiance 1sun --isc 1A", "not both"),
        ("--from nowhere", "nowhere"),
        (f"{BLUE} --voc 0.5V", "give either"),
        ("--voc 0.5V --rs 0 --n 1", "give either"),
        (f"{BLUE} --temperature 77", "--temperature: '77' has no unit"),
        (f"{SILICON} --rs 0.1ohm", "give --area"),
        (f"{SILICON} --rs -1ohmcm2", "--rs must be above zero"),
        (f"{SILICON} --rs 20ohmcm2", "less than Voc/Isc"),
        ("--voc 45V --isc 9A --rs 0.3ohm --n 1.1", "cells in series"),
        ("--voc 0.5V --isc 9V --rs 0 --n 1", "--isc: 'V' is not a unit of current"),
        ("--voc 0.5V --isc 9A --rs 0 --n nan", "n must be above zero"),
    ],
)
def test_bad_input_names_its_cause(arguments, says):
    result = run(arguments)
    assert result.exit_code == 2
    assert says in result.output
