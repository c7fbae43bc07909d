import csv
import shutil
from pathlib import Path

import openpyxl
import pytest

from ivbench.analysis.notices import CATALOGUE
from ivbench.storage import analyze, write_summary
from tests.storage.reading.cell import AMPS, DENSITY, V, current, rows

NAMES = ["=1+1", "+SUM(A1)", "@cmd", "-2+3", "x;=1+1"]


@pytest.fixture
def analysis(tmp_path):
    titles = "\t".join(f"{name}\t" for name in NAMES)
    text = f"{titles}\n" + "V (V)\tI (A)\t" * len(NAMES) + "\n" + rows(*[V, AMPS] * len(NAMES), sep="\t")
    (tmp_path / "a.txt").write_text(text)
    (tmp_path / "µ.txt").write_text("V (V),J (mA/cm2)\n" + rows(V, DENSITY))
    return analyze(tmp_path, sample="=A1\x07")


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_each_column_has_one_unit(analysis, tmp_path):
    (path,) = write_summary(analysis, tmp_path / "new" / "folder", workbook=False)
    first, *_, last = read_csv(path)
    assert float(first["v_oc (V)"]) == analysis.curves[0].measured.v_oc
    assert (float(first["fit_resistance_series (ohm)"]), first["i_sc (A/m2)"]) == (
        pytest.approx(1.5, 1e-3),
        "",
    )
    assert (float(last["i_sc (A/m2)"]), last["i_sc (A)"]) == (pytest.approx(300, 1e-3), "")
    assert last["source"].endswith("µ.txt")


def test_a_row_has_the_best_values_and_the_forecast(tmp_path):
    for suns in (0.2, 0.5, 1):
        (tmp_path / f"x_{suns}sun_300K.csv").write_text("V (V),I (A)\n" + rows(V, current(suns)))
    row = read_csv(write_summary(analyze(tmp_path), tmp_path, workbook=False)[0])[-1]
    # The cell was computed with 1.5 Ω, and one diode forecasts it exactly.
    assert (
        float(row["best_resistance_series_low (ohm)"]) < 1.5 < float(row["best_resistance_series_high (ohm)"])
    )
    assert float(row["forecast_p_mp (W)"]) == pytest.approx(float(row["p_mp (W)"]), rel=0.01)
    assert (row["best_grade"], row["warning_level"]) == ("estimated", "note")


def test_a_runs_own_warnings_reach_the_json_and_the_workbook(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "fixtures" / "run-format-1", tmp_path / "run")
    with (folder / "events.jsonl").open("a") as log:
        print(
            '{"time": "", "elapsed": 99, "event": "warning", "code": "two_wires", "message": "Two."}',
            file=log,
        )
    analysis = analyze(folder)
    last = analysis.to_dict()["warnings"][-1]
    assert (last["source"], last["code"], last["level"]) == (
        str(folder),
        "two_wires",
        CATALOGUE["two_wires"].level,
    )
    assert "Two." in [
        cell.value for cell in openpyxl.load_workbook(write_summary(analysis, tmp_path)[1])["notes"]["E"]
    ]


def test_users_text_is_never_a_formula(analysis, tmp_path):
    as_csv, as_workbook = write_summary(analysis, tmp_path)
    assert [row["label"] for row in read_csv(as_csv)][:5] == [
        "'=1+1",
        "'+SUM(A1)",
        "'@cmd",
        "'-2+3",
        "x;'=1+1",
    ]
    book = openpyxl.load_workbook(as_workbook)
    assert [cell.value for cell in book["curves"]["B"]][1:6] == NAMES
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "inlineStr", "n", "b"}


def test_a_summary_replaces_only_a_summary_and_is_no_curve(analysis, tmp_path):
    own = tmp_path / "summary.csv"
    own.write_text("V (V),I (A)\n" + rows(V, AMPS))
    before = own.read_bytes()
    for _ in range(2):
        assert [path.name for path in write_summary(analysis, tmp_path)] == ["summary-2.csv", "summary.xlsx"]
    assert own.read_bytes() == before
    again = analyze(tmp_path)
    assert (len(again.curves), again.errors) == (len(analysis.curves) + 1, ())
