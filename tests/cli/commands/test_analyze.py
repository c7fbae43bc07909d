import json
import subprocess
import sys

import pytest

from tests.storage.reading.cell import AMPS, DENSITY, MILLI, SECOND, V, rows

PLAIN = "V (V),I (A)\n" + rows(V, AMPS)


@pytest.fixture
def files(tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "a_300K.csv").write_text(PLAIN)
    (tmp_path / "old" / "b.txt").write_text("Area: 0.5 cm2\nU;J\n" + rows(V, DENSITY, sep=";"))
    (tmp_path / "old" / "empty.csv").write_text("")


def test_the_published_cell(ivbench, shared_data):
    done = ivbench("analyze", shared_data / "benchmarks/rtc_france_33C.csv", "--temperature", "33C", "--full")
    assert done.status == 0
    for text in ("7.7301e-04", "0.0365", "1.477", "--temperature"):
        assert text in done.out


@pytest.mark.parametrize(
    ("paths", "status", "message"),
    [
        (["old"], 0, "skipped: "),
        (["old/a_300K.csv", "old/empty.csv"], 1, "empty.csv: the file is empty"),
        (["old", "absent.csv"], 1, "error: absent.csv"),
        (["old/empty.csv"], 2, "the file is empty"),
    ],
)
def test_exit_status(ivbench, files, paths, status, message):
    done = ivbench("analyze", *paths, "--json")
    assert (done.status, message in done.err) == (status, True)
    assert json.loads(done.out)["errors"]


def test_the_output_says_how_each_file_was_read(ivbench, files):
    out = " ".join(ivbench("analyze", "old", "--irradiance", "1sun", "--full").out.split())
    for text in (
        'current: column 2 "J" (header), in mA/cm2 (assumed from the size)',
        "temperature: 300 K (file name)",
        "irradiance: 1000 W/m² (--irradiance)",
        "generated current is negative",
        "not known: area (--area)",
    ):
        assert text in out


def test_the_answer_names_what_was_guessed_and_what_is_not_known(ivbench, files):
    out = " ".join(ivbench("analyze", "old/b.txt").out.split())
    assert "mA/cm2 is assumed" in out
    assert "Not known: temperature (--temperature), irradiance (--irradiance)." in out


def test_flags_reach_the_reader_and_the_fit(ivbench, tmp_path):
    (tmp_path / "a").write_text(rows(SECOND, MILLI, MILLI, V))
    flags = (
        "--voltage-column 4 --current-column 2,3 --current-unit mA --fix Rsh=3kohm --two-diode --pool --json"
    )
    result = json.loads(ivbench("analyze", "a", *flags.split(), "--out", "results").out)
    assert [curve["fit"]["resistance_shunt"] for curve in result["curves"]] == pytest.approx([3000, 3000])
    assert result["pooled"]["resistance_series"] == pytest.approx(1.5, rel=1e-3)
    assert result["curves"][0]["two_diode"] is not None
    assert {path.name for path in (tmp_path / "results").iterdir()} == {"summary.csv", "summary.xlsx"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--temperature 77", "--temperature: '77' has no unit"),
        ("--fix n", "NAME=VALUE"),
        ("--fix ideality=1", "the parameters are"),
        ("--tangent steep", "shunt_removed or published"),
        ("--translate-to 25C", "a temperature and an irradiance"),
        ("--conditions absent.yaml", "absent.yaml"),
        ("--out old/b.txt", "is a file"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_printed(ivbench, files, flags, message):
    done = ivbench("analyze", "old", "--json", *flags.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_curves_that_are_no_repeats_are_not_pooled(ivbench, tmp_path):
    (tmp_path / "a").write_text("V (V),I1 (A),I2 (A)\n" + rows(V, AMPS, SECOND / 2))
    done = ivbench("analyze", "a", "--pool")
    assert (done.status, "error: --pool" in done.err) == (2, True)


@pytest.mark.parametrize("flags", [[], ["--json"]], ids=["tables", "json"])
def test_the_summary_is_saved_though_nobody_reads_the_output(files, tmp_path, flags):
    command = [sys.executable, "-u", "-m", "ivbench.cli", "analyze", "old", "--out", "saved", *flags]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        process.stdout.close()
    assert (tmp_path / "saved" / "summary.csv").is_file()


def test_json_is_whole_beside_a_summary(ivbench, files):
    assert (
        ivbench("analyze", "old", "--json", "--out", "saved").out == ivbench("analyze", "old", "--json").out
    )
