"""A stored run opens whole, however it ended and whichever release wrote it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from ivbench.cli import api
from ivbench.storage import analyze, is_run, open_run
from ivbench.storage.errors import InputError
from ivbench.storage.files import replace_file
from ivbench.storage.runs.format import FORMAT_VERSION
from ivbench.storage.runs.line_log import LineLog

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FIXTURES / "run-format-1", tmp_path / "run"))


def test_every_format_version_has_a_fixture():
    assert all((FIXTURES / f"run-format-{version}").is_dir() for version in range(1, FORMAT_VERSION + 1))


def test_a_run_is_recognised_by_a_path_or_its_text(folder):
    assert [is_run(folder), is_run(str(folder)), is_run(str(folder.parent))] == [True, True, False]


def test_format_1_opens_whole(folder):
    run = open_run(folder)
    assert (run.status, run.manifest["sample"]["name"], run.problems) == ("failed", "blue", [])
    kinds = [(measurement.kind, measurement.complete) for measurement in run.measurements]
    assert kinds == [("sweep", True), ("mpp", True), ("voc", True), ("sweep", False)]
    for measurement in run.measurements:
        table = pd.read_csv(folder / measurement.file)
        assert run.points(measurement)["current"].tolist() == pytest.approx(list(table["current (A)"]), 1e-12)
    forward, reverse = analyze(folder).curves
    assert (forward.direction, reverse.direction) == ("forward", "reverse")
    assert forward.fit.resistance_series == pytest.approx(0.06826, rel=0.03)
    assert forward.curve.tracked.p_mp == pytest.approx(0.04017, rel=1e-3)
    assert [each.code for each in run.curves(include_incomplete=True)[-1].warnings] == ["incomplete"]
    assert run.stage_log()["temperature"] == pytest.approx(298.15, abs=0.02)


def test_format_1_can_be_resumed(folder):
    bench = folder.parent / "mended.yaml"
    bench.write_text((folder / "bench.yaml").read_text().partition("simulation")[0])
    outcome = api.resume(folder, bench=bench)
    assert (outcome.status, outcome.problems, len(outcome.analysis.curves)) == ("finished", (), 4)


def test_format_2_opens_whole_and_can_be_resumed(tmp_path):
    folder = Path(shutil.copytree(FIXTURES / "run-format-2", tmp_path / "run"))
    run = open_run(folder)
    assert (run.manifest.format_version, run.status, run.problems) == (2, "failed", [])
    assert (list(run.passed_over), [each.channel for each in run.manifest.pixels]) == ([3], [1, 2, 3])
    assert [len(each.gaps) for each in run.measurements if each.kind == "soak"] == [1, 0]
    first, second = analyze(folder).curves
    assert [(each.curve.sample, each.curve.group) for each in (first, second)] == [
        ("a", "control"),
        ("S-2", ""),
    ]
    # The fixture's bench file gives its two cells these.
    assert [each.fit.resistance_series for each in (first, second)] == pytest.approx([0.06826, 10], rel=0.03)
    assert (first.curve.accuracy.temperature, first.curve.time < second.curve.time) == (0.5, True)
    bench = tmp_path / "mended.yaml"
    bench.write_text((folder / "bench.yaml").read_text().partition("simulation")[0])
    assert api.resume(folder, bench=bench).status == "finished"


def test_read_on_gives_each_row_once_while_a_file_grows(folder):
    run, path = open_run(folder), folder / "stage.csv"
    whole, expected, offset, found = path.read_bytes(), run.stage_log()["time"].tolist(), 0, []
    for size in range(0, len(whole) + 37, 37):
        path.write_bytes(whole[:size])
        for offset, block in run.read_on("stage.csv", offset):  # noqa: B020, B007
            found += block["time"].tolist()
    assert found == expected


def test_a_kill_at_any_byte_leaves_only_whole_readings(folder):
    broken = open_run(folder).measurements[-1]
    path = folder / broken.file
    run = open_run(folder)
    whole, currents = path.read_bytes(), run.points(broken)["current"].tolist()
    for size in range(300):
        path.write_bytes(whole[:size])
        kept = max(whole[:size].count(b"\n") - 1, 0)
        assert run.points(broken)["current"].tolist() == currents[:kept]


def test_a_log_cut_short_can_be_added_to(folder):
    for name in ("events.jsonl", "stage.csv"):
        (folder / name).write_bytes((folder / name).read_bytes()[:-6])
    rows = len(open_run(folder).stage_log()["time"])
    for name, line in (
        ("events.jsonl", '{"event": "resumed", "time": "9999", "elapsed": 99}'),
        ("stage.csv", "99,298.15,298.2"),
    ):
        log = LineLog(folder / name)
        log.append(line)
        log.close()
    run = open_run(folder)
    assert (run.problems, run.elapsed, run.status) == ([], 99, "killed")
    assert len(run.stage_log()["time"]) == rows + 1


def test_the_manifest_says_how_a_run_ended_when_the_log_had_no_room(folder):
    events = folder / "events.jsonl"
    events.write_bytes(events.read_bytes()[:-30])
    assert open_run(folder).status == "failed"


def test_a_finished_file_that_lost_rows_is_reported_and_not_analysed(folder):
    path = folder / open_run(folder).measurements[0].file
    path.write_bytes(path.read_bytes()[:-400])
    run = open_run(folder)
    assert run.curves() == []
    assert "changed after the run" in run.problems[0]


def test_a_newer_format_is_refused(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"format_version": FORMAT_VERSION + 1}))
    with pytest.raises(InputError, match="upgrade ivbench"):
        open_run(folder)


def test_a_file_that_excel_holds_open_is_saved_beside_it(tmp_path, monkeypatch):
    held, replace = tmp_path / "summary.csv", Path.replace
    held.write_bytes(b"old")

    def as_on_windows(draft, target):
        if target == held:
            raise PermissionError
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    assert replace_file(held, b"new").name == "summary-2.csv"
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "summary.csv": b"old",
        "summary-2.csv": b"new",
    }
