import io
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console

from ivbench.analysis import (
    Curve,
    Notice,
    Origin,
    TrackedPoint,
    TwoDiodeFit,
    analyze_curve,
    analyze_curves,
    analyze_series,
)
from ivbench.cli.output.curve_card import print_pooled
from ivbench.cli.output.layout import number, with_margin
from ivbench.cli.output.series_tables import print_series
from ivbench.cli.output.tables import print_results, result_header, result_row
from ivbench.cli.output.terminal import prepare_streams
from tests.analysis.campaigns import BLUE, LOSSY, WAFER, campaign, sweep


def shown(printer, value, width=100, encoding="utf-8", errors="strict"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding, errors=errors, newline="\n")
    printer(Console(file=stream, width=width), value)
    stream.seek(0)
    text = stream.read()
    assert max(map(cell_len, text.splitlines())) <= width
    return text


def numbers(text):
    return set(re.findall(r"\d+\.\d+", text))


@pytest.fixture(scope="module")
def run():
    return analyze_curves(campaign(BLUE, area=4e-4, simulated=True))


@pytest.fixture(scope="module")
def odd():
    """Long and hostile names, a density, currents seven decades apart, and curves that give nothing."""
    blue, wafer = sweep(BLUE, 298.15, 1000.0), sweep(WAFER, 298.15, 1000.0)
    curves = [
        replace(blue, source="a/" + "太陽電池" * 30 + "_first.csv"),
        replace(blue, source="b.csv", label="[bold]{0}\x1b[2J\nx", warnings=(Notice("odd", "{braces}"),)),
        replace(blue, current=blue.current / 4e-4, basis="density", source="density.csv"),
        replace(blue, current=blue.current * 1e-5),
        replace(wafer, voltage=wafer.voltage * 140, cells=140, irradiance_measured=True),
        sweep(LOSSY, 298.15, 1000.0, tracked=TrackedPoint(0.26, 0.017, 0.0045, 15.0)),
        sweep(BLUE, 298.15, 0.0),
        Curve(voltage=np.linspace(0, 1, 30), current=np.zeros(30)),
        Curve(voltage=[], current=[]),
    ]
    return analyze_curves(curves)


def test_a_run_has_one_row_of_warashinas_table_for_each_sweep(run):
    text = shown(print_results, run)
    result = run[4]
    warashina, measured = result.predictions["warashina"], result.measured
    powers = (
        rf"{warashina.v_mp:.4f} +{measured.v_mp:.4f} +{1e3 * warashina.p_mp:.2f} +{1e3 * measured.p_mp:.2f}"
    )
    assert re.search(
        rf"^ 5 +25\.0 +1\.00( +0\.06\d+±\S+){{2}}( +1\.50\d±\S+){{2}} +{powers}$", text, re.MULTILINE
    )
    assert f"{100 * warashina.error['p_mp']:+.2f}" in text
    assert "SIMULATED" in text
    assert "nominal, not measured" in text


def test_a_runs_labels_show_only_what_its_conditions_do_not(run):
    known = {"source": "0002_25C_1sun_sweep.csv", "nominal_irradiance": 1000.0}
    labels = ("25 °C, 1 sun, reverse", "25 °C, dark")
    text = shown(
        print_results, [replace(run[4], curve=replace(run[4].curve, label=x, **known)) for x in labels]
    )
    assert re.search(r"^1 +reverse +25.0 .*\n2 +25.0 ", text, re.MULTILINE)


def test_odd_curves_fit_and_names_stay_text(odd):
    text = shown(print_results, odd)
    for expected in (
        "_first.csv",
        "[bold]{0}?[2J x",
        "{braces}",
        "mA/cm²",
        "no power",
        "* Warashina",
        "tracked",
    ):
        assert expected in text
    assert "SIMULATED" not in text


@pytest.mark.parametrize("width", [60, 80])
def test_a_narrow_terminal_loses_no_number(run, width):
    for printer, value in ((print_results, run), (print_series, analyze_series(run))):
        assert numbers(shown(printer, value, width)) == numbers(shown(printer, value))


def test_a_console_without_ohms_still_fits(run, capsys):
    prepare_streams()
    text = shown(print_results, run, encoding="ascii", errors="ivbench")
    assert "ohm" in text
    assert "?" not in text


def test_a_warning_is_said_once_for_many_curves(run):
    many = [replace(run[4], warnings=(Notice("clipped", f"Left out {i} readings."),)) for i in range(300)]
    text = shown(print_results, many)
    assert text.count("Left out") == 1
    assert "curves 2-300" in text


def test_every_kind_of_curve_has_a_card_and_a_row(odd):
    for result in odd:
        assert "readings used" in shown(print_results, [result])
        assert len(result_row(result)) <= 100


def test_the_card_names_what_was_assumed_and_the_second_diode(run):
    origins = (Origin("area", "4 cm²", "the header"),)
    diodes = {
        "saturation_current_1": 1e-12,
        "saturation_current_2": 2e-7,
        "n_1": 1.0,
        "n_2": 2.0,
        "n_fitted": False,
    }
    both = TwoDiodeFit(photocurrent=0.1, resistance_series=0.07, resistance_shunt=np.inf, rmse=1e-5, **diodes)
    text = shown(
        print_results, [replace(run[4], curve=replace(run[4].curve, origins=origins), two_diode=both)]
    )
    assert "area: 4 cm² (the header)" in text
    assert re.search(r"Saturation current 2 +2.000e-07 A", text)


def test_the_card_of_the_rtc_france_cell(shared_data):
    voltage, current = np.loadtxt(shared_data / "benchmarks/rtc_france_33C.csv", delimiter=",", skiprows=1).T
    result = analyze_curve(Curve(voltage=voltage, current=current, temperature=306.15))
    for text in (shown(print_results, [result]), shown(print_pooled, result.fit)):
        for expected in ("7.7301e-04 A", "0.03655 Ω", " 1.477 "):
            assert expected in text


def test_a_row_lines_up_with_its_header(run):
    header, row = result_header(), result_row(run[4])
    assert row[: header.index("Isc (mA)") + len("Isc (mA)")].endswith(" 102.29")
    assert row[: header.index(" n ") + 2].endswith(" 1.502")


def test_a_series_shows_each_method_and_why_one_is_missing(run):
    text = shown(print_series, analyze_series([result for result in run if result.state == "light"]))
    for expected in (
        "simulated",
        "multi-light",
        "joint fit",
        "pseudo FF",
        "Activation energy",
        "lower bound",
    ):
        assert expected in text
    assert "dark against light: it needs a dark curve" in text


@pytest.mark.parametrize(
    ("value", "interval", "text"),
    [
        (0.06826, (0.0671, 0.0695), "0.0683±0.0012"),
        (0.06826, (0.0622, 0.0743), "0.068±0.006"),
        (1.5019, (1.5019, 1.5019), "1.502±0.001"),
        (0.02, (0.0, 0.31), "<0.31"),
        (900.0, (450.0, np.inf), ">450"),
        (None, None, "-"),
    ],
)
def test_a_value_has_the_digits_that_its_margin_supports(value, interval, text):
    assert with_margin(value, interval) == text


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_reads_back_to_its_digits(value):
    assert float(number(value)) == pytest.approx(value, rel=5.01e-4, abs=0)
