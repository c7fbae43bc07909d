"""What goes wrong in the night, on twins in this process."""

import errno
import json
import shutil
import sys

import pytest

from ivbench.cli import api
from ivbench.instruments.errors import InstrumentError
from ivbench.procedures.measure.recorder import Recorder
from ivbench.storage.errors import InputError
from ivbench.storage.runs.line_log import LineLog
from tests.procedures.conftest import (
    BENCH,
    LED,
    LIGHT,
    LIMITS,
    NIGHT,
    SMU,
    STAGE,
    SWEEP,
    codes,
    completeness,
    events,
    faulty,
)

RESTARTABLE = SMU + STAGE + LED


@pytest.mark.parametrize(
    ("fault", "words", "finished"),
    [
        ("dead_lamp, reading: 20", "photocurrent at 1 sun is gone", 0),
        ("lost_contact, reading: 20", "photocurrent at 1 sun is gone", 0),
        ("lost_contact, reading: 63", "contact is lost", 1),
        ("lost_contact, reading: 90", "contact is lost", 1),
        ("open_sensor, reading: 20", "sensor", 0),
        ("stuck_heater, at: 10 s", "runaway", 0),
        ("dead_heater", "did not settle at 40 °C", 2),
    ],
)
def test_a_fault_stops_the_run_safely_and_it_can_be_resumed(lab, fault, words, finished):
    run = lab.run(NIGHT, faulty(fault))
    assert (run.status, run.manifest["exit_status"]) == ("failed", 1)
    assert words in run.manifest.reason
    assert len(run.curves()) == finished
    lab.assert_safe()
    kept = {path: path.read_bytes() for path in (run.folder / "data").iterdir()}
    resumed = lab.resume(run)
    assert resumed.status == "finished"
    assert [step for step, complete in completeness(resumed) if complete] == [1, 2, 3, 4]
    assert all(path.read_bytes() == content for path, content in kept.items())


@pytest.mark.parametrize(
    ("kind", "role"),
    [
        *(
            (kind, "smu")
            for kind in ("late_reply", "cut_reply", "garbled_reply", "dropped_link", "power_cycle")
        ),
        *((kind, role) for kind in ("dropped_link", "power_cycle") for role in ("stage", "light")),
    ],
)
def test_a_link_fault_costs_at_most_one_sweep_which_is_kept_and_taken_again(lab, kind, role):
    run = lab.run(NIGHT, faulty(f"{kind}, instrument: {role}, reading: 20", bench=RESTARTABLE))
    assert run.status == "finished"
    broken = [(1, False)] if role == "smu" or kind == "power_cycle" else []
    assert completeness(run) == [*broken, (1, True), (2, True), (3, True), (4, True)]
    assert (len(run.curves()), len(run.curves(include_incomplete=True))) == (4, 4 + len(broken))
    assert run.curves()[0].current[0] == pytest.approx(0.1024, abs=1e-4)
    lab.assert_safe()


def test_retries_are_bounded_and_an_unreachable_instrument_is_named_loudly(lab, capsys):
    bench = faulty("no_reply, reading: 20", bench=BENCH.replace("1 s", "0.1 s", 1) + "retries: 1\n")
    run = lab.run(NIGHT, bench)
    assert run.status == "failed"
    assert [event["event"] for event in run.events].count("retry") == 1
    assert [line.split()[0] for line in run.manifest["unsafe"]] == ["smu"]
    assert "NOT CONFIRMED SAFE" in capsys.readouterr().err
    assert not lab.state["light"]["on"]
    assert not lab.state["stage"]["regulating"]


@pytest.mark.parametrize(("minutes", "status"), [(10, "finished"), (12, "failed")])
def test_a_run_rides_out_ten_minutes_without_its_network(lab, minutes, status):
    run = lab.run(NIGHT, faulty(f"outage, reading: 20, duration: {minutes} min"))
    assert (run.status, codes(run)) == (status, ["unreachable"])
    assert len(run.curves()) == (4 if status == "finished" else 0)


def test_an_smu_that_restarts_during_a_wait_is_unloaded_and_the_wait_goes_on(lab):
    run = lab.run(LIMITS + "measure: [{wait: 10 min}, voc]", faulty("power_cycle, at: 5 min", bench=SMU))
    assert events(run, "retry")[0]["elapsed"] < 300 + 7
    assert run.measurements[0].started == pytest.approx(600, abs=10)


@pytest.mark.parametrize("role", ["smu", "stage", "light"])
@pytest.mark.parametrize("glitch", [[], ["garbled_reply, reading: 21"]], ids=["alone", "before a retry"])
def test_what_someone_switched_off_stays_off(lab, role, glitch):
    run = lab.run(NIGHT, faulty(f"panel_off, instrument: {role}, reading: 20", *glitch, bench=RESTARTABLE))
    assert "switched off by hand" in run.manifest.reason
    assert completeness(run) == [(1, False)]
    lab.assert_safe()


@pytest.mark.parametrize("seconds", [3, 8, 60])
def test_an_smu_that_is_switched_off_while_it_cant_be_reached_stays_off(lab, seconds):
    bench = faulty(f"no_reply, at: 10 s, duration: {seconds} s", "panel_off, at: 12 s", bench=SMU)
    assert "switched off by hand" in lab.run(LIMITS + "measure: [{soak: 1 min}]", bench).manifest.reason


def test_a_lamp_that_is_switched_off_just_before_a_dark_step_is_not_lit_again(lab):
    procedure = LIMITS + "intensities: [dark, 1 sun]\n" + SWEEP
    run = lab.run(procedure, faulty("panel_off, instrument: light, reading: 3", bench=RESTARTABLE))
    assert "switched off by hand" in run.manifest.reason


def test_a_restart_that_cant_be_told_from_a_persons_hand_stops_the_run(lab):
    run = lab.run(NIGHT, faulty("power_cycle, instrument: light, reading: 20"))
    assert (run.status, completeness(run)) == ("failed", [(1, False)])


@pytest.mark.parametrize("reading", [2, 4, 7], ids=["preflight", "check before", "check after"])
def test_a_lamp_that_restarts_during_a_contact_check_is_lit_again(lab, reading):
    procedure = LIMITS + "measure: [{isc: {readings: 2}}]"
    run = lab.run(procedure, faulty(f"power_cycle, instrument: light, reading: {reading}", bench=RESTARTABLE))
    assert (run.status, bool(events(run, "retry"))) == ("finished", True)
    assert run.measurements[-1].result["i_sc"] == pytest.approx(0.1023, rel=1e-3)


@pytest.mark.parametrize(("reading", "expected"), [(40, ["preconditioning_lost"]), (9999, [])])
def test_a_sweep_that_is_retaken_without_its_soak_says_so(lab, reading, expected):
    procedure = LIMITS + "checks: false\nmeasure: [{soak: 5 s}, sweep]"
    run = lab.run(procedure, faulty(f"garbled_reply, reading: {reading}"))
    assert (run.status, codes(run.measurements[-1])) == ("finished", expected)


def test_two_wires_reach_each_result_from_the_start_or_from_a_resume(lab):
    two = SMU.replace("timeout", "wires: 2, timeout")
    assert codes(lab.run(LIMITS + SWEEP, two)) == ["two_wires"]
    broken = lab.run(
        LIMITS + SWEEP.replace("41", "41, repeats: 2"), faulty("lost_contact, reading: 60", bench=SMU)
    )
    outcome = api.resume(broken.folder, bench=lab.files("", two)[1])
    warned = ["two_wires" in [each.code for each in result.warnings] for result in outcome.analysis.curves]
    assert warned == [False, True]
    assert "two_wires" in (outcome.folder / "summary.csv").read_text(encoding="utf-8")
    assert "includes the leads" in outcome.report.read_text(encoding="utf-8")


def at_reading(monkeypatch, count, action):
    take, done = Recorder.take, []

    def meddle(recorder, voltage):
        if recorder.count == count and not done:
            done.append(action())
        return take(recorder, voltage)

    monkeypatch.setattr(Recorder, "take", meddle)


@pytest.mark.skipif(sys.platform == "win32", reason="an open file can't be replaced there")
def test_open_files_that_a_sync_client_replaces_lose_nothing(lab, monkeypatch):
    def replace_with_copies():
        for path in [*lab.folder.glob("run-*/data/*"), *lab.folder.glob("run-*/events.jsonl")]:
            shutil.copy(path, lab.folder / "copy").replace(path)

    at_reading(monkeypatch, 15, replace_with_copies)
    run = lab.run(LIMITS + SWEEP, SMU)
    assert (run.status, [len(curve.voltage) for curve in run.curves()]) == ("finished", [41])


@pytest.mark.skipif(sys.platform == "win32", reason="an open file can't be deleted there")
def test_a_run_whose_folder_is_deleted_stops_and_claims_nothing(lab, monkeypatch):
    at_reading(monkeypatch, 15, lambda: shutil.rmtree(lab.folder / "run"))
    outcome = api.run(*lab.files(NIGHT), out=lab.folder / "run", simulate=True)
    assert (outcome.status, "deleted" in outcome.reason, bool(outcome.problems)) == ("failed", True, True)
    lab.assert_safe()


def test_a_finished_file_that_was_deleted_is_taken_again(lab):
    run = lab.run(LIMITS + SWEEP.replace("41", "41, repeats: 2"), SMU)
    (run.folder / run.measurements[0].file).unlink()
    outcome = api.resume(run.folder)
    run.refresh()
    assert (outcome.problems, run.problems, completeness(run)) == ((), [], [(1, False), (2, True), (1, True)])


def test_a_file_that_another_program_holds_is_named(lab, monkeypatch):
    append = LineLog.append

    def held(log, line):
        if line.startswith("time (s),set voltage"):
            raise PermissionError(errno.EACCES, "Permission denied", "0001_sweep.csv")
        append(log, line)

    monkeypatch.setattr(LineLog, "append", held)
    reason = lab.run(LIMITS + SWEEP, SMU).manifest.reason
    assert reason.startswith("0001_sweep.csv can't be written")
    assert "close any program" in reason


def test_a_run_stops_when_it_is_asked_to_through_its_folder(lab, monkeypatch):
    at_reading(monkeypatch, 15, lambda: api.stop(next(lab.folder.glob("run-*"))))
    run = lab.run(LIMITS + "measure: [{soak: 7 days}]")
    assert (run.status, run.manifest.reason) == ("interrupted", "stopped on request")
    lab.assert_safe()


def test_a_full_disk_stops_the_run_safely_and_is_recorded(lab, monkeypatch):
    append, lines = LineLog.append, []

    def fill_up(log, line):
        lines.append(line)
        if len(lines) > 120 and any(lab.folder.glob("*/.reserve")):
            raise OSError(errno.ENOSPC, "No space left on device")
        append(log, line)

    monkeypatch.setattr(LineLog, "append", fill_up)
    run = lab.run(NIGHT)
    assert (run.status, completeness(run)) == ("failed", [(1, True), (2, False)])
    assert "No space left" in json.loads((run.folder / "manifest.json").read_text())["reason"]
    lab.assert_safe()


def test_a_bug_of_ours_still_ends_safely_with_its_traceback_in_the_log(lab, monkeypatch):
    monkeypatch.setattr(Recorder, "add", lambda *_: 1 / 0)
    run = lab.run(NIGHT)
    assert "ZeroDivisionError" in run.manifest.reason
    assert "Traceback" in (run.folder / "events.jsonl").read_text()
    lab.assert_safe()


def test_resume_refuses_another_instrument_or_another_plan(lab):
    run = lab.run(NIGHT, faulty("dead_lamp, reading: 20"))
    with pytest.raises(InstrumentError, match=r"the smu is now 2450.*began with 2400"):
        lab.resume(run, BENCH.replace("keithley2400", "keithley2450"))
    (run.folder / "procedure.yaml").write_text(NIGHT.replace("40 C", "45 C"))
    with pytest.raises(InputError, match="no longer gives this run's steps"):
        lab.resume(run)
    (run.folder / "procedure.yaml").write_text(NIGHT + "sample: {cells: 2}")
    with pytest.raises(InputError, match="sample: changed since"):
        lab.resume(run)
    (run.folder / "procedure.yaml").write_text(NIGHT.replace("10 min", "1 h"))
    assert "procedure_edited" in codes(lab.resume(run))


def test_limits_past_the_model_that_answers_are_refused_before_any_output(lab):
    with pytest.raises(InputError, match=r"procedure\.yaml:1: limits"):
        lab.run(NIGHT.replace("300 mA", "3 A"), SMU + STAGE + LIGHT)
    assert lab.state["readings_taken"] == 0


def test_limits_past_the_twins_model_say_how_to_name_a_larger_one(lab):
    wafer = "limits: {voltage: 0.8 V, current: 3 A}\n" + SWEEP
    with pytest.raises(InputError, match="The twin is a 2400: name yours with 'model'"):
        lab.run(wafer, SMU)
    assert lab.run(wafer, SMU.replace("timeout", "model: 2440, timeout")).status == "finished"


def test_a_bug_in_a_later_driver_still_leaves_the_smu_off(lab, monkeypatch):
    def identify(light):
        lab.twins.twins["smu"].respond(":OUTP ON")
        raise KeyError("a lab's own driver")

    monkeypatch.setattr("ivbench.instruments.lights.verasol.VeraSol.identify", identify)
    with pytest.raises(KeyError):
        lab.run(NIGHT)
    assert lab.state["smu"] == {"output": False, "relay_open": True}
