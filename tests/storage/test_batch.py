import io
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas
import pytest

from ivbench.storage import Analysis, InputError, UnreadFileWarning, analyze, load_curves, write_summary
from ivbench.storage.export.json_writer import JsonWriter, _ascii_json
from ivbench.storage.workers import map_in_workers
from tests.storage.reading.cell import V, current, origin, rows


def write_curves(folder, *suns):
    folder.mkdir(exist_ok=True)
    for level in suns:
        (folder / f"cell_{level}sun_300K.csv").write_text("V (V),I (A)\n" + rows(V, current(level)))
    return folder


def test_a_bad_file_in_a_folder_is_a_warning_and_a_named_one_an_error(tmp_path):
    write_curves(tmp_path, 1)
    (tmp_path / "notes.txt").write_text("lamp replaced")
    (tmp_path / ".DS_Store").write_bytes(b"\0")
    with pytest.warns(UnreadFileWarning, match="notes.txt: no I-V curve") as caught:
        assert len(load_curves(tmp_path)) == len(caught) == 1
    with pytest.raises(InputError, match=r"notes\.txt"):
        load_curves([tmp_path, tmp_path / "notes.txt"])


def test_files_come_once_each_in_natural_order(tmp_path):
    write_curves(tmp_path, 10, 2)
    write_curves(tmp_path / "later", 1)
    curves = load_curves([tmp_path, str(tmp_path / "cell_2*.csv"), tmp_path / "later"])
    assert [curve.irradiance for curve in curves] == [2000, 10000, 1000]


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_link_back_to_the_folder_is_followed_once(tmp_path):
    (write_curves(tmp_path, 1) / "again").symlink_to(tmp_path)
    assert len(load_curves(tmp_path)) == 1


def test_the_parameters_of_the_cell_come_back_as_rows_for_pandas(tmp_path):
    frame = pandas.DataFrame(analyze(write_curves(tmp_path, 0.5, 1), area="0.5 cm2").rows())
    assert frame["fit_resistance_series"].tolist() == pytest.approx([1.5, 1.5], rel=1e-3)
    assert frame["fit_nNsVth"].tolist() == pytest.approx([0.036, 0.036], rel=1e-3)
    assert frame["j_sc"].tolist() == pytest.approx([150, 300], rel=1e-3)


@pytest.mark.parametrize("count", [0, 1, 3])
def test_streamed_json_is_the_dict(tmp_path, count):
    stream = io.StringIO()
    writer = JsonWriter(stream)
    analysis = analyze(write_curves(tmp_path, *[0.2, 0.5, 1][:count]), on_results=writer.add)
    writer.finish(analysis)
    assert json.loads(stream.getvalue()) == analysis.to_dict()
    assert len(analysis.curves) == count


def test_an_analysis_shows_as_a_few_lines(tmp_path):
    analysis = analyze(write_curves(tmp_path, 0, 0.5, 1))
    assert repr(analysis).splitlines()[1].split(maxsplit=1) == ["curves", "2 light, 1 dark"]
    assert len(repr(analysis)) < 300
    assert "2 light, 1 dark</td>" in analysis._repr_html_()


def test_results_in_hand_give_the_same_series(tmp_path):
    analysis = analyze(write_curves(tmp_path, 0.2, 0.5, 1))
    assert len(analysis.series) == 1
    assert Analysis.from_results(analysis.curves).to_dict() == analysis.to_dict()


def test_workers_give_the_same_numbers_from_a_script_without_a_main_guard(tmp_path):
    folder = write_curves(tmp_path / "curves", 0.2, 0.5, 0.7, 1)
    (tmp_path / "script.py").write_text(
        "import json, sys\n"
        "from ivbench.storage import analyze, workers\n"
        "print('started')\n"
        "ask = workers._ask\n"
        "workers._ask = lambda *job: ask(*job) or print('a worker failed')\n"
        "print(json.dumps(analyze(sys.argv[1], workers=2).to_dict()))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py", folder], capture_output=True, check=True)
    started, printed = done.stdout.splitlines()
    assert (started, json.loads(printed)) == (b"started", analyze(folder).to_dict())


def slow_process_id(_):
    time.sleep(0.05)
    return os.getpid()


def test_this_process_and_a_worker_share_the_work():
    ids = set(map_in_workers(slow_process_id, range(4), 2))
    assert len(ids) == 2
    assert os.getpid() in ids


def test_json_is_ascii_whatever_the_names_hold():
    values = {"label": "25 °C Ω 😀 \\", "rmse": 7.7301e-4}
    for each in (values, values | {"source": "not-utf8-\udcff.csv"}):
        assert _ascii_json(each).isascii()
        assert json.loads(_ascii_json(each)) == each


def test_the_work_is_done_here_if_no_worker_can_start(monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    assert list(map_in_workers(abs, [-1, -2, -3], 2)) == [1, 2, 3]


def test_a_failure_of_the_analysis_costs_only_its_file(tmp_path, monkeypatch):
    from ivbench.storage import batch

    def fragile(curves, real=batch.analyze_curves, **options):
        if any(curve.irradiance == 500 for curve in curves):
            raise ZeroDivisionError
        return real(curves, **options)

    monkeypatch.setattr(batch, "analyze_curves", fragile)
    analysis = analyze(write_curves(tmp_path, 0.2, 0.5, 1))
    assert [result.curve.irradiance for result in analysis.curves] == [200, 1000]
    assert "0.5sun" in analysis.errors[0].source


def test_different_assumed_units_within_a_sample_are_reported(tmp_path):
    (tmp_path / "a_light.csv").write_text(rows(V, 2e3 * current()))
    (tmp_path / "a_dark.csv").write_text(rows(V, 2e2 * current(0)))
    (note,) = analyze(tmp_path).notes
    assert "A and mA/cm2; give --current-unit" in note


def test_a_run_is_corrected_without_touching_its_data(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "fixtures" / "run-format-1", tmp_path / "runs" / "one")
    before = {path: path.read_bytes() for path in (folder / "data").iterdir()}
    stored, corrected = analyze(folder), analyze(folder.parent, area="8 cm2", temperature="350 K")
    write_summary(corrected, folder)
    old, new = stored.curves[0], corrected.curves[0]
    assert new.measured.efficiency * 8e-4 == pytest.approx(old.measured.efficiency * old.curve.area)
    assert new.fit.n * 350 == pytest.approx(old.fit.n * old.curve.temperature, rel=1e-4)
    assert origin(new.curve, "temperature") == ("350 K", "--temperature")
    assert "incomplete sweeps left out" in stored.notes[0]
    assert before == {path: path.read_bytes() for path in (folder / "data").iterdir()}
