import csv

import openpyxl
import pytest

from ivbench.storage import analyze, write_summary
from tests.storage.reading.cell import AMPS, DENSITY, V, rows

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
