"""Labs' files, against the results that their own programs wrote into them."""

import csv
import re

import pytest

from ivbench.storage import analyze

# The number of curves, and for each: Voc in V, Jsc in mA/cm², fill factor.
STATED = {
    "formats/empa_iv/I-V_SAMPLE_A_a2_01.txt": (1, [(0.6215, 33.17, 0.693)]),
    "formats/hzb_hysprint/jv_file_hzb.txt": (
        6,
        [
            (1.212763, 21.990472, 0.79948537),
            (1.199200, 21.944247, 0.78653476),
            (1.202260, 21.919781, 0.79799317),
            (1.190295, 21.907378, 0.78685959),
            (1.204357, 22.156144, 0.80297248),
            (1.195193, 22.112372, 0.79548480),
        ],
    ),
    "formats/hzb_pvcomb/pixel_A_rev.jv.txt": (1, [(1.078086, 23.71677, 0.6800677)]),
    "formats/kit_lti/px7.jv.csv": (2, [(1.021169, 20.12255, 0.6797768), (1.006363, 19.80473, 0.6168432)]),
    "formats/tfsc_multi/PERS_1_1_C-3.jv.txt": (
        6,
        [
            (0.80144, 12.652, 0.51078),
            (0.81414, 13.444, 0.52823),
            (0.81100, 13.604, 0.51035),
            (0.80161, 15.004, 0.51743),
            (0.76115, 15.108, 0.39986),
            (0.67307, 13.688, 0.30153),
        ],
    ),
    "formats/tfsc_outdoor": (1, [(16.48961, 0.495937, 0.181331)]),
    "series/loana_si_cell/32_14.lgt": (1, [(0.7034, 39.86, 0.7881)]),
}

STATES = {
    "formats/empa_iv": ["light", "dark"],
    "formats/ossila": ["dead"] * 4,
    "formats/palmsens": ["light"] * 2,
    "formats/plain": ["dark", "light", "light"],
    "series/empa_jsc_voc": ["isc_voc"] * 21,
    "series/empa_temperature": ["dark"] * 10 + ["light"] * 10,
    "series/loana_si_cell": ["dark", "isc_voc", "light"],
    "series/opv_intensity": ["light"] * 3 + ["dark"],
    "series/pvfit": ["light"],
    "series/qkeithley_airmass": ["light"] * 13 + ["dark"],
}


def assert_agrees(row, v_oc, j_sc, ff):
    assert row["v_oc"] == pytest.approx(v_oc, rel=0.005)
    assert row["j_sc"] / 10 == pytest.approx(j_sc, rel=0.01)
    assert row["ff"] == pytest.approx(ff, abs=0.01)


@pytest.mark.parametrize("name", STATED)
def test_stated_results(shared_data, name):
    count, stated = STATED[name]
    rows = analyze(shared_data / name).rows()
    assert len(rows) == count
    for row, values in zip(rows, stated, strict=True):
        assert_agrees(row, *values)


@pytest.mark.parametrize("name", STATES)
def test_number_and_kind_of_curves(shared_data, name):
    analysis = analyze(shared_data / name)
    assert [result.state for result in analysis.curves] == STATES[name]
    assert len(analysis.series) == 1 or name.startswith("formats") or "pvfit" in name


def test_a_temperature_series(shared_data):
    paths = sorted((shared_data / "series/empa_temperature").glob("JV*"))
    for path, row in zip(paths, analyze(paths).rows(), strict=True):
        stated = dict(re.findall(r"^(\w+).*= \t(.+)", path.read_text(encoding="latin-1"), re.M))
        assert_agrees(row, float(stated["Voc"]), float(stated["Jsc"]), float(stated["FF"]) / 100)
        assert row["temperature"] == float(stated["Temperature"])


def test_fifteen_curves_against_the_table_beside_them(shared_data):
    folder = shared_data / "formats/oriel_pviv"
    analysis = analyze(folder)
    with (folder / "Sample_Results Table.txt").open(encoding="ascii") as stream:
        table = list(csv.DictReader(stream, delimiter="\t"))
    assert "table of results" in analysis.errors[0].message
    for result, stated in zip(analysis.curves, table, strict=True):
        assert result.curve.label == stated["Measurement"]
        assert result.measured.i_sc == pytest.approx(float(stated["Isc A"]), rel=0.01)
        assert result.measured.v_oc == pytest.approx(float(stated["Voc V"]), rel=0.005)
        assert result.measured.ff == pytest.approx(float(stated["Fill Factor"]) / 100, abs=0.01)


def test_a_layout_that_can_not_be_understood_is_refused(shared_data, tmp_path):
    lines = (shared_data / "series/sandia_pvsyst_demo/PVsyst_demo.csv").read_bytes().splitlines(keepends=True)
    (tmp_path / "part.csv").write_bytes(b"".join(lines[:902]))
    analysis = analyze(tmp_path)
    assert (len(analysis.curves), len(analysis.errors)) == (0, 1)
