"""Expected values are the parameters that pvlib made the curves from, or pvlib's solution for them."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
from pvlib.pvsystem import singlediode
from rich.cells import cell_len
from rich.console import Console

from ivbench.analysis import Curve, Notice, Origin, TrackedPoint, TwoDiodeFit, analyze_curve, analyze_curves
from ivbench.analysis.results import Best
from ivbench.cli.output.progress import RunDisplay
from ivbench.cli.output.results import print_analysis
from ivbench.cli.output.terminal import prepare_streams
from ivbench.storage import Analysis
from tests.analysis.campaigns import BLUE, LOSSY, WAFER, campaign, parameters, sweep

AREA = 4  # cm²


def shown(analysis, width=100, encoding="utf-8", errors="strict", **options):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding, errors=errors, newline="\n")
    analysis = analysis if isinstance(analysis, Analysis) else Analysis(curves=tuple(analysis))
    print_analysis(Console(file=stream, width=width), analysis, **options)
    stream.seek(0)
    text = stream.read()
    assert max(map(cell_len, text.splitlines())) <= width
    return text


def row(start, text):
    """The numbers in the first line that begins so."""
    line = re.search(rf"^ *{re.escape(start)}(.*)", text, re.MULTILINE)[1]
    return [float(each) for each in re.findall(r"-?\d[\d.]*", line)]


def numbers(text):
    return set(re.findall(r"\d+\.\d+", text))


@pytest.fixture(scope="module")
def run():
    return Analysis.from_results(analyze_curves(campaign(BLUE, area=AREA * 1e-4, simulated=True)))


@pytest.fixture(scope="module")
def one(run):
    return run.curves[4]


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


def test_full_has_a_row_of_warashinas_table_for_each_sweep_and_each_method(run):
    text = shown(run, full=True)
    true = singlediode(*parameters(BLUE, 298.15, 1000))
    v_mp, _, p_mp = row("5  25.0   1.00", text.partition("calculated after Warashina")[2])[:3]
    assert (v_mp, p_mp) == pytest.approx((true["v_mp"], 1e3 * true["p_mp"]), rel=1e-3)
    for method in ("multi-light", "Suns-Voc", "joint fit"):
        assert row(f"{method} (Ω·cm²)", text)[0] == pytest.approx(BLUE["R_s"] * AREA, rel=0.02)
    for expected in ("SIMULATED", "stated, not measured", "pseudo FF", "Activation energy", "IEC 60891"):
        assert expected in text


def test_a_series_says_why_a_method_is_missing(run):
    lit = Analysis.from_results([each for each in run.curves[:5] if each.state == "light"])
    assert "dark against light: it needs a dark curve" in shown(lit, full=True)


def test_a_bound_is_shown_as_a_bound_with_its_advice(one):
    bound = Best(interval={"resistance_series": (0.0, 0.8)}, grade="bound", advice="Use more light.")
    text = shown([replace(one, best=bound)])
    assert re.search(r"^best \(bound\) +< 3.2 +- ", text, re.MULTILINE)
    assert "Use more light." in text


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("count", [1, 2])
def test_an_rs_above_the_least_slope_is_never_shown(one, full, count):
    high = {"resistance_series": 0.7777, "interval": {}}
    result = replace(one, fit=replace(one.fit, **high), tangent=replace(one.tangent, **high), least_slope=0.5)
    text = shown([result] * count, full=full)
    assert "too high" in text
    assert "3.11" not in text


def test_odd_curves_fit_and_names_stay_text(odd):
    text = shown(odd, full=True) + shown(odd[1:2] * 2, full=True)
    for expected in ("_first.csv", "[bold]{0}?[2J x", "{braces}", "mA/cm²", "no power", "outside its range"):
        assert expected in text
    assert "SIMULATED" not in text


@pytest.mark.parametrize("width", [60, 80])
def test_a_narrow_terminal_loses_no_number(run, width):
    assert numbers(shown(run, width, full=True)) == numbers(shown(run, full=True))


def test_a_console_without_ohms_still_fits(run):
    prepare_streams()
    text = shown(run, encoding="ascii", errors="ivbench", full=True)
    assert "ohm" in text
    assert "?" not in text


def test_a_warning_is_said_once_for_many_curves_and_a_note_only_in_full(one):
    def warned(number):
        warnings = (Notice("isc_drift", f"Isc moved by {number} %."), Notice("cells_assumed", "One cell."))
        return replace(one, curve=replace(one.curve, label=f"c{number}"), warnings=warnings)

    many = [warned(number) for number in range(40)]
    short, full = shown(many), shown(many, full=True)
    assert short.count("Isc moved") == full.count("Isc moved") == 1
    assert "c0, and likewise c1; c2; c3; c4; c5; c6; c7 and 32 more" in " ".join(short.split())
    assert ("One cell" in short, "1 note" in short, "Note: One cell" in full) == (False, True, True)


def test_every_kind_of_curve_has_an_answer_and_a_live_row(odd, capsys):
    display = RunDisplay(watch=False, full=False)
    for result in odd:
        assert "\nAt " in shown([result], 80, full=True)
        display.analysed(result)
    assert len(capsys.readouterr().out.splitlines()) >= len(odd) + 2


def test_a_live_row_lines_up_with_its_heading(one, capsys):
    RunDisplay(watch=False, full=False).analysed(one)
    titles, units, values = capsys.readouterr().out.splitlines()
    end = titles.index("Jsc") + len("Jsc")
    assert units[:end].endswith(" mA/cm²")
    assert float(values[:end].split()[-1]) == pytest.approx(1e3 * BLUE["I_L_ref"] / AREA, rel=1e-3)


def test_one_curve_names_what_was_assumed_and_the_second_diode(one):
    origins = (Origin("area", "4 cm²", "the header"),)
    diodes = {"saturation_current_1": 1e-12, "saturation_current_2": 2e-7, "n_1": 1.0, "n_2": 2.0}
    both = TwoDiodeFit(
        photocurrent=0.1, resistance_series=0.07, resistance_shunt=np.inf, rmse=1e-5, n_fitted=False, **diodes
    )
    text = shown([replace(one, curve=replace(one.curve, origins=origins), two_diode=both)], full=True)
    assert "area: 4 cm² (the header)" in text
    assert re.search(r"Saturation current 2 +50.00 nA/cm²", text)


def test_the_rtc_france_cell_has_the_values_of_reference_fits_tsv(shared_data):
    voltage, current = np.loadtxt(shared_data / "benchmarks/rtc_france_33C.csv", delimiter=",", skiprows=1).T
    result = analyze_curve(Curve(voltage=voltage, current=current, temperature=306.15))
    text = shown(Analysis(curves=(result,), pooled=result.fit), full=True)
    for expected in ("7.7301e-04 A", "0.0365 ± ", " 1.477 ± "):
        assert text.count(expected) >= 2


def test_pairs_of_isc_and_voc_alone_give_n():
    lights = np.geomspace(0.05, 1, 8)
    photocurrent, *rest = parameters(BLUE | {"R_sh_ref": 1e7}, 298.15, 1000)
    cells = singlediode(photocurrent * lights, *rest)
    pairs = Curve(voltage=cells["v_oc"], current=cells["i_sc"], kind="isc_voc", temperature=298.15, cells=1)
    text = shown(Analysis.from_results(analyze_curves([pairs])))
    assert row("Voc against ln Isc", text)[0] == pytest.approx(BLUE["n"], rel=1e-3)


def test_one_curves_doubt_about_rs_goes_once_a_series_has_measured_it(run):
    dim = replace(run.curves[1], warnings=(Notice("rs_undetermined", "Only a bound."),))
    assert "rs_undetermined" in shown([dim])
    assert "rs_undetermined" not in shown(replace(run, curves=(run.curves[0], dim, *run.curves[2:])))
