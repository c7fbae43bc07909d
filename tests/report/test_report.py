import re
from dataclasses import replace

import numpy as np
import pytest
from plotly import graph_objects
from pvlib.pvsystem import singlediode

from ivbench.analysis import Curve, Notice, analyze_curves, pool_curves
from ivbench.analysis.curve import Accuracy
from ivbench.report import content, write_report
from ivbench.storage import Analysis, Failure, InputError, analyze, open_run
from ivbench.storage.runs.format import Ending
from tests.report.cells import AREA, RS, N, analysed, cell, matrix, outdoors, parameters
from tests.report.reading import read

HOSTILE = "</script><b>=1+1"
TRUE = {key: float(value) for key, value in singlediode(*parameters()).items()}


def number_after(words, text):
    return float(re.search(rf"{words} ([\d.]+)", text)[1])


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return read(write_report(analysed(matrix()), tmp_path_factory.mktemp("report") / "report.html"))


def test_it_opens_with_the_answer_nearest_standard_conditions(campaign):
    assert campaign.headings[0] == "Result"
    assert "At 25 °C, 1 sun (stated), 4 cm²" in campaign.text
    assert number_after("Efficiency", campaign.text) == pytest.approx(TRUE["p_mp"] / AREA / 10, abs=0.01)
    assert number_after(r"Series resistance Rs, \w+", campaign.text) == pytest.approx(RS * 4, rel=0.01)
    assert number_after(r"factor n, \w+", campaign.text) == pytest.approx(N, rel=0.002)
    assert "Simulated" not in campaign.text


def test_the_figures_hold_the_true_values_in_the_units_of_their_axes(campaign):
    family = "I-V curves by intensity at 25 °C"
    assert campaign.figures[family]["layout"]["yaxis"]["title"]["text"] == "Current density (mA/cm²)"
    traces = campaign.traces(family)
    assert list(traces) == ["0.2 sun", "0.5 sun", "1 sun", "load line", "measured MPP"]
    assert traces["measured MPP"]["y"][-1] == pytest.approx(1e3 * TRUE["i_mp"] / 4, rel=1e-3)
    assert campaign.traces("P-V curves by temperature at 1 sun")["Ding"]["y"][1] == pytest.approx(
        1e3 * TRUE["p_mp"], rel=1e-3
    )
    tangent = campaign.traces("Tangent method: 298 K 1 sun")["tangent line"]
    assert tangent["y"][0] == pytest.approx(RS * 4, rel=0.02)
    assert (tangent["y"][1] - tangent["y"][0]) / tangent["x"][1] == pytest.approx(
        1e3 * parameters()[4], rel=0.005
    )
    limits = [shape["x0"] for shape in campaign.figures["Vmp against series resistance"]["layout"]["shapes"]]
    assert limits == pytest.approx([4 * TRUE["v_oc"] / TRUE["i_sc"] / share for share in (6, 2)], rel=1e-3)
    methods = campaign.figures["Rs by every method at 25 °C"]["data"]
    assert [trace["x"][0] for trace in methods][-7:] == pytest.approx([RS * 4] * 7, rel=0.05)


def test_every_figure_is_valid_plotly_in_svg_with_units_on_its_axes(campaign):
    assert len(campaign.figures) > 30
    for title, figure in campaign.figures.items():
        drawn = graph_objects.Figure(data=figure["data"], layout=figure["layout"])
        assert {trace.type for trace in drawn.data} == {"scatter"}
        for axis in (drawn.layout.xaxis, drawn.layout.yaxis):
            assert axis.type == "category" or re.search(r"\(.+\)$|\bn$", axis.title.text), title


def test_one_curve_of_unknown_conditions(report_of):
    whole = cell()
    page = report_of(Curve(voltage=whole.voltage, current=-whole.current))
    assert page.headings == ["Result", "The curve", "Predictions", "Provenance"]
    assert "unknown temperature, unknown light" in page.text
    assert "Efficiency needs the area and irradiance" in page.text
    assert "n assumes 25 °C" in page.text


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"irradiance_measured": True}, "(measured)"),
        ({"nominal_irradiance": 1000.0}, "(nominal)"),
    ],
)
def test_it_says_how_the_irradiance_is_known(report_of, fields, words):
    assert f"1 sun {words}" in report_of(cell(**fields)).text


def test_a_prediction_out_of_its_range_never_shows_as_agreement(report_of):
    # Rs·Isc is twice n·kT/q: past Warashina's range, and within the other two.
    page = report_of(cell(rs=0.75, label="a"), cell(rs=0.75, label="b", seed=1))
    assert "Warashina the same curve 0 of 2 – –" in page.text
    assert re.search(r"Warashina( \([\d.]+\) –){3} Sanchez", page.text)
    assert "Warashina is out of range" in page.text
    for title in ("The top of the power peak", "P-V curves under light", "Calculated against measured Pmp"):
        assert {"Warashina", "Ding"} & set(page.traces(title)) == {"Ding"}
    assert len(page.traces("Calculated against measured Pmp")["out of range"]["x"]) == 2


def test_an_rs_that_the_curve_does_not_fix_is_not_the_headline(report_of):
    dim = cell(suns=0.01)
    to_voc = dim.current > -2e-4
    page = report_of(replace(dim, voltage=dim.voltage[to_voc], current=dim.current[to_voc]))
    assert re.search(r"Series resistance Rs, \w+ < [\d.]+ Ω·cm²", page.text)


def test_dark_curves_alone(report_of):
    page = report_of(cell(suns=0), cell(323.15, 0))
    assert "no efficiency or maximum power point" in page.text
    assert "Predictions" not in page.headings
    assert page.figures["Dark curves"]["layout"]["yaxis"]["type"] == "log"
    assert number_after("Rs, fitted", page.text) == pytest.approx(RS * 4, rel=0.02)


def test_current_density(report_of):
    page = report_of(cell(current=cell().current / AREA, basis="density", area=None))
    assert number_after("Jsc", page.text) == pytest.approx(102.3 / 4, rel=1e-3)
    assert number_after(r"Rs, \w+", page.text) == pytest.approx(RS * 4, rel=0.01)
    assert page.figures["I-V curve"]["layout"]["yaxis"]["title"]["text"] == "Current density (mA/cm²)"


@pytest.mark.parametrize("count", [0, 1, 3, 101])
@pytest.mark.parametrize("current", [0.0, np.nan, 1e-3, "shorted"])
def test_a_useless_curve_spoils_nothing(report_of, count, current):
    voltage = np.linspace(-0.1, 0.6, count)
    values = -voltage if current == "shorted" else np.full(count, current)
    useless = cell(voltage=voltage, current=values, label="useless")
    assert "Efficiency 10.04" in report_of(useless, cell(), replace(useless, sample="other")).text


def test_each_of_a_few_samples_has_its_chapter(report_of):
    page = report_of(cell(), cell(rs=0.2, sample="grey", simulated=True))
    assert [each for each in page.headings if each in ("Samples", "blue", "grey")] == [
        "Samples",
        "blue",
        "grey",
    ]
    assert {"blue", "grey"} <= set(page.traces("I-V curves by sample"))
    assert "Some of the data is simulated" in page.text


def test_a_large_batch_lists_every_curve_and_keeps_the_odd_one_in_the_menu(report_of):
    curves = [replace(curve, sample=curve.label) for curve in outdoors(210)]
    curves[101] = replace(curves[101], warnings=(Notice("odd", "Something is odd."),))
    page = report_of(*curves)
    assert all(f"{curve.label} " in page.text for curve in curves)
    menu = [view["name"] for view in page.panels["one-curve-in-detail-2"]["views"]]
    assert "curve 101" in menu
    assert f"The menu holds {len(menu)} of 210 curves" in page.text


def test_users_text_stays_text(report_of):
    hostile = {"sample": HOSTILE, "label": HOSTILE, "source": "<i>\udcff", "warnings": (Notice("x", "<u>."),)}
    page = report_of(cell(**hostile), cell(**hostile | {"sample": "<s>"}))
    assert HOSTILE in page.headings
    assert not page.tags & {"i", "u", "s"}
    assert not any("<" in name for name in page.traces("I-V curves by sample"))


def test_unread_files_and_the_pooled_fit_are_shown(tmp_path):
    results = analyze_curves([cell(seed=seed) for seed in range(3)])
    analysis = Analysis(
        curves=tuple(results),
        pooled=pool_curves([each.curve for each in results]),
        errors=(Failure("a.csv", "no numbers"),),
    )
    page = read(write_report(analysis, tmp_path / "report.html"))
    assert "a.csv: no numbers" in page.text
    assert number_after("Rs", page.text.partition("One fit to all")[2]) == pytest.approx(RS * 4, rel=0.01)


def test_a_fault_in_one_section_is_shown_and_leaves_the_rest(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "reference_figures", lambda _: 1 / 0)
    text = write_report(analysed([cell()]), tmp_path / "report.html").read_text(encoding="utf-8")
    assert "fault in ivbench: ZeroDivisionError" in text
    assert "Tangent method" in text


def test_only_an_earlier_report_is_overwritten(tmp_path):
    path = tmp_path / "report.html"
    write_report(Analysis(), path)
    assert "Efficiency" in read(write_report(analysed([cell()]), path)).text
    path.write_text("<html>my thesis", encoding="utf-8")
    with pytest.raises(InputError, match="never overwritten"):
        write_report(Analysis(), path)
    assert path.read_text(encoding="utf-8") == "<html>my thesis"


def test_a_run_that_failed_in_its_first_sweep_says_how_it_ended(start_run, tmp_path):
    bench = start_run(HOSTILE)
    bench.sweep(1, stop_after=30)
    bench.writer.end(
        Ending(status="failed", exit_status=1, reason="the SMU fell silent", unsafe=("smu: no reply",))
    )
    page = read(write_report(analyze(bench.folder), tmp_path / "report.html", run=open_run(bench.folder)))
    assert page.text.startswith(f"{HOSTILE} · ivbench report {HOSTILE} Simulated")
    assert "Not confirmed safe: smu: no reply" in page.text
    assert "The run failed. The SMU fell silent. It completed 0 of 2 steps." in page.text
    assert page.headings == ["During the run", "Provenance"]
    assert len(page.figures["Sweep: 1 sun"]["data"][0]["x"]) == 30
    assert all(panel["simulated"] for panel in page.panels.values())


def test_real_files(shared_data, tmp_path):
    folders = ("series/empa_temperature", "series/empa_jsc_voc", "series/loana_si_cell", "formats/ossila")
    pages = [read(write_report(analyze(shared_data / each), tmp_path / "report.html")) for each in folders]
    assert {"123 K", "303 K"} <= set(pages[0].traces("Dark curves"))
    assert number_after(
        "Pseudo fill factor", pages[2].figures["Suns-Voc curve at 25 °C"]["caption"]
    ) == pytest.approx(80.12, abs=0.3)


def test_efficiency_has_an_interval_and_the_largest_error_is_named(report_of):
    # 3 % in light and 1 % in area make 3.16 % of 10.04 % in quadrature.
    page = report_of(cell(accuracy=Accuracy(irradiance=0.03, area=0.01)))
    low, high = map(float, re.search(r"within ([\d.]+) to ([\d.]+) %", page.text).groups())
    assert (low, high) == pytest.approx((9.72, 10.36), abs=0.03)
    assert "its largest error is from the irradiance" in page.text
    assert "The largest error in Rs" in page.text


def test_a_batch_leads_with_its_groups_and_a_table_of_results_is_no_alarm(shared_data, tmp_path):
    page = read(write_report(analyze(shared_data / "batch"), tmp_path / "report.html"))
    assert page.text.startswith("3-layer and 5-layer")
    assert page.headings[0] == "The batch"
    assert "could not be read" not in page.text
    assert "2 other files with no I-V curve" in page.text
