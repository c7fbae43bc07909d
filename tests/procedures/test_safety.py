"""What goes wrong in the night, on twins in this process."""

import errno
import json

import pytest

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.simulated import SimulatedBench
from ivbench.procedures.measure import recorder
from ivbench.procedures.safety.keep_awake import keep_awake
from ivbench.storage.errors import InputError
from ivbench.storage.runs.line_log import LineLog
from tests.procedures.conftest import BENCH, LIGHT, LIMITS, SMU, STAGE, SWEEP

NIGHT = LIMITS + "temperatures: [25 C, 40 C]\nintensities: [1 sun, dark]\nsettle: {timeout: 10 min}\n" + SWEEP
DARK = LIMITS + "intensities: [dark]\n" + SWEEP


def faulty(fault, bench=BENCH):
    return bench + f"simulation: {{faults: [{{{fault}}}]}}"


def completeness(run):
    return [(measurement.step, measurement.complete) for measurement in run.measurements]


@pytest.mark.parametrize("procedure", [NIGHT, DARK], ids=["lit", "dark"])
@pytest.mark.parametrize(
    "bench", [BENCH, BENCH.replace("keithley2400", "keysight_b2900, wires: 2")], ids=["4", "2"]
)
@pytest.mark.parametrize("wiring", ["open", "short", "reversed"])
def test_bad_wiring_is_named_before_the_first_sweep(lab, procedure, bench, wiring):
    run = lab.run(procedure, bench + f"simulation: {{wiring: {wiring}}}")
    assert (run.status, run.measurements) == ("failed", [])
    assert run.manifest["reason"].startswith(wiring)
    lab.assert_safe()


@pytest.mark.parametrize("cell", ["blue", "grey", "plastic", "lossy"])
def test_a_dead_lamp_is_told_from_a_cell_that_is_meant_to_be_dark(lab, cell):
    bench = BENCH + f"simulation: {{cell: {cell}, faults: [{{kind: dead_lamp}}]}}"
    assert lab.run(NIGHT, bench).manifest["reason"].startswith("no light")
    assert lab.run(DARK, bench).status == "finished"


def test_limits_far_above_voc_neither_look_like_a_short_nor_bias_the_cell_in_reverse(lab):
    assert lab.run(DARK.replace("0.8 V", "10 V")).status == "finished"
    assert lab.state["extremes"]["voltage"][0] >= -0.1001


def test_the_stage_is_watched_during_a_long_delay(lab):
    slow = NIGHT.replace("points: 41", "points: 3, delay: 10 min")
    assert "runaway" in lab.run(slow, faulty("kind: stuck_heater, at: 100 s")).manifest["reason"]
    assert lab.state["extremes"]["temperature"][1] < 298.15 + 7
    run = lab.run(LIMITS + "measure: [{sweep: {points: 3, delay: 10 min}}]")
    assert run.points(run.measurements[0])["time"] == pytest.approx([600, 1200, 1800], abs=1)


def test_a_pixel_that_leaks_only_nanoamps_is_not_an_open_contact(lab):
    cell = "{photocurrent: 0.3 mA, saturation_current: 1e-16 A, resistance_shunt: 1e8 ohm}"
    procedure = "limits: {voltage: 1.3 V, current: 20 mA}\nintensities: [dark]\n"
    run = lab.run(
        procedure + "measure: [{sweep: {from: -0.2 V, to: 0.2 V}}]", BENCH + f"simulation: {{cell: {cell}}}"
    )
    assert run.status == "finished"


@pytest.mark.parametrize("kind", ["lost_contact", "dead_lamp"])
@pytest.mark.parametrize(
    ("step", "code"),
    [
        ("sweep", "dropout"),
        ("{sweep: {direction: reverse}}", "dropout"),
        ("{mpp: 20 s}", "dropout"),
        ("{soak: {duration: 60 s, at: isc}}", "dropout"),
        ("{voc: {readings: 50}}", "reading_unsteady"),
        ("{isc: {readings: 50}}", "reading_unsteady"),
    ],
)
def test_a_dropout_that_heals_never_passes_without_a_warning(lab, kind, step, code):
    run = lab.run(LIMITS + f"measure: [{step}]", faulty(f"kind: {kind}, reading: 30, duration: 0.5 s"))
    (measurement,) = run.measurements
    assert code in [warning["code"] for warning in measurement.warnings]
    assert not {"v_oc", "i_sc"} & measurement.result.keys()


def test_tracking_held_back_by_the_current_limit_gives_no_mpp(lab):
    (tracking,) = lab.run(LIMITS.replace("300 mA", "85 mA") + "measure: [mpp]").measurements
    assert (tracking.result, tracking.warnings[0]["code"]) == ({}, "mpp_unsteady")


def test_a_typed_temperature_past_the_limits_stops_the_run(lab, monkeypatch):
    monkeypatch.setattr(SimulatedBench, "prompt", lambda *_: "65 C")
    procedure = NIGHT.replace("300 mA}", "300 mA, temperature: [10 C, 60 C]}")
    run = lab.run(procedure, SMU + LIGHT + "stage: {driver: manual}")
    assert (run.manifest["reason"], run.measurements) == ("the stage is at 65 °C, past the limits", [])


def test_the_checks_can_be_turned_off_for_a_dummy_sample(lab):
    assert lab.run(DARK + "checks: false", BENCH + "simulation: {wiring: short}").status == "finished"


@pytest.mark.parametrize(
    ("fault", "words", "finished"),
    [
        ("kind: dead_lamp, reading: 20", "photocurrent vanished", 0),
        ("kind: lost_contact, reading: 20", "photocurrent vanished", 0),
        ("kind: lost_contact, reading: 60", "contact is lost", 1),
        ("kind: lost_contact, reading: 90", "contact is lost", 1),
        ("kind: open_sensor, reading: 20", "sensor", 0),
        ("kind: stuck_heater, at: 10 s", "runaway", 0),
        ("kind: dead_heater", "did not settle at 40 °C", 2),
    ],
)
def test_a_fault_stops_the_run_safely_and_it_can_be_resumed(lab, fault, words, finished):
    run = lab.run(NIGHT, faulty(fault))
    assert (run.status, run.manifest["exit_status"]) == ("failed", 1)
    assert words in run.manifest["reason"]
    assert len(run.curves()) == finished
    lab.assert_safe()
    kept = {path: path.read_bytes() for path in (run.folder / "data").iterdir()}
    resumed = lab.resume(run)
    assert resumed.status == "finished"
    assert [step for step, complete in completeness(resumed) if complete] == [1, 2, 3, 4]
    assert all(path.read_bytes() == content for path, content in kept.items())


def test_over_temperature_stops_the_run_and_overrides_a_safe_state_that_heats(lab):
    bench = faulty(
        "kind: stuck_heater, at: 10 s",
        BENCH.replace("limits: [10 C, 90 C]", "limits: [10 C, 43 C], safe: 25 C"),
    )
    run = lab.run(NIGHT.replace("timeout: 10 min", "runaway: 50 K"), bench)
    assert "limit" in run.manifest["reason"]
    assert lab.state["extremes"]["temperature"][1] < 273.15 + 44
    lab.assert_safe()


@pytest.mark.parametrize(("safe", "target"), [("hold", 313.15), ("20 C", 293.15), ("off", None)])
def test_the_stage_is_left_in_the_chosen_safe_state(lab, safe, target):
    assert lab.run(NIGHT, BENCH.replace("limits:", f"safe: {safe}, limits:")).status == "finished"
    assert lab.state["stage"]["target"] == (target and pytest.approx(target))


@pytest.mark.parametrize("driver", ["lakeshore336", "keithley2510", "meerstetter", "linkam_t95"])
def test_targets_at_the_limits_and_a_cold_start_do_not_trip(lab, driver):
    bench = BENCH.replace("[10 C, 90 C]", "[30 C, 60 C]").replace("lakeshore336", driver)
    assert lab.run(LIMITS + "temperatures: [30 C, 60 C]\nmeasure: [voc]", bench).status == "finished"


def test_a_stage_that_wanders_during_a_sweep_leaves_a_warning(lab):
    run = lab.run(NIGHT, faulty("kind: stuck_heater, reading: 6, duration: 5 s"))
    assert run.status == "finished"
    assert [notice.code for notice in run.curves()[0].warnings] == ["temperature_drift"]
    assert run.curves()[1].temperature == pytest.approx(298.15, abs=0.2)


@pytest.mark.parametrize("role", ["smu", "stage", "light"])
@pytest.mark.parametrize("kind", ["late_reply", "cut_reply", "garbled_reply", "dropped_link", "power_cycle"])
def test_a_link_fault_costs_at_most_one_sweep_which_is_kept_and_taken_again(lab, kind, role):
    run = lab.run(NIGHT, faulty(f"kind: {kind}, instrument: {role}, reading: 20"))
    assert run.status == "finished"
    broken = [(1, False)] if role == "smu" or kind == "power_cycle" else []
    assert completeness(run) == [*broken, (1, True), (2, True), (3, True), (4, True)]
    assert (len(run.curves()), len(run.curves(include_incomplete=True))) == (4, 4 + len(broken))
    assert run.curves()[0].current[0] == pytest.approx(0.1024, abs=1e-4)
    lab.assert_safe()


def test_retries_are_bounded_and_an_unreachable_instrument_is_named_loudly(lab, capsys):
    bench = faulty("kind: no_reply, reading: 20", BENCH.replace("1 s", "0.1 s", 1) + "retries: 1\n")
    run = lab.run(NIGHT, bench)
    assert run.status == "failed"
    assert [event["event"] for event in run.events].count("retry") == 1
    assert [line.split()[0] for line in run.manifest["unsafe"]] == ["smu"]
    assert "NOT CONFIRMED SAFE" in capsys.readouterr().err
    assert not lab.state["light"]["on"]
    assert not lab.state["stage"]["regulating"]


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
    monkeypatch.setattr(recorder.Recorder, "add", lambda *_: 1 / 0)
    run = lab.run(NIGHT)
    assert "ZeroDivisionError" in run.manifest["reason"]
    assert "Traceback" in (run.folder / "events.jsonl").read_text()
    lab.assert_safe()


def test_resume_refuses_another_instrument_or_another_plan(lab):
    run = lab.run(NIGHT, faulty("kind: dead_lamp, reading: 20"))
    with pytest.raises(InstrumentError, match=r"the smu is now 2450.*began with 2400"):
        lab.resume(run, BENCH.replace("keithley2400", "keithley2450"))
    (run.folder / "procedure.yaml").write_text(NIGHT.replace("40 C", "45 C"))
    with pytest.raises(InputError, match="no longer gives this run's steps"):
        lab.resume(run)
    (run.folder / "procedure.yaml").write_text(NIGHT + "sample: {cells: 2}")
    with pytest.raises(InputError, match="sample: changed since"):
        lab.resume(run)
    (run.folder / "procedure.yaml").write_text(NIGHT.replace("10 min", "1 h"))
    assert "procedure_edited" in [event.get("code") for event in lab.resume(run).events]


def test_limits_past_the_model_that_answers_are_refused_before_any_output(lab):
    with pytest.raises(InputError, match=r"procedure\.yaml:1: limits"):
        lab.run(NIGHT.replace("300 mA", "3 A"), SMU + STAGE + LIGHT)
    assert lab.state["readings_taken"] == 0


def test_a_computer_that_cant_be_kept_awake_is_reported(monkeypatch):
    from wakepy import keep

    def refuse(**_):
        raise RuntimeError

    warnings = []
    monkeypatch.setattr(keep, "running", refuse)
    with keep_awake(warnings.append):
        assert "awake" in warnings[0]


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


def warning_codes(measurement):
    return [warning["code"] for warning in measurement.warnings]


@pytest.mark.parametrize("at", ["mpp", "voc", "isc"])
def test_a_dead_lamp_ends_a_long_soak_within_minutes(lab, at):
    soak = LIMITS + f"measure: [{{soak: {{duration: 10 h, at: {at}, every: 1 min}}}}]"
    run = lab.run(soak, faulty("kind: dead_lamp, at: 5 min"))
    assert (run.status, completeness(run)) == ("failed", [(1, False)])
    assert 6 * 60 <= run.elapsed < 8 * 60
    lab.assert_safe()


@pytest.mark.parametrize(
    ("cell", "delay", "codes"),
    [
        ("hysteresis: 0.3", "0 s", ["reading_unsteady"]),
        ("hysteresis: 0.06, hysteresis_time: 0.1 s", "0 s", ["reading_unsteady"]),
        ("hysteresis: 0.3", "60 s", []),
    ],
)
def test_a_slow_cells_voc_is_not_taken_for_steady(lab, cell, delay, codes):
    procedure = LIMITS + f"measure: [isc, {{voc: {{delay: {delay}}}}}]"
    _, voc = lab.run(procedure, SMU + f"simulation: {{cell: {{{cell}}}}}").measurements
    assert warning_codes(voc) == codes
    assert (voc.result["v_oc"] == pytest.approx(0.5325, rel=0.005)) == (not codes)


@pytest.mark.parametrize(("reading", "codes"), [(40, ["preconditioning_lost"]), (9999, [])])
def test_a_sweep_that_is_retaken_without_its_soak_says_so(lab, reading, codes):
    procedure = LIMITS + "checks: false\nmeasure: [{soak: 10 s}, sweep]"
    run = lab.run(procedure, faulty(f"kind: garbled_reply, reading: {reading}"))
    assert (run.status, warning_codes(run.measurements[-1])) == ("finished", codes)


@pytest.mark.parametrize(("wires", "codes"), [(2, ["two_wires"]), (4, [])])
def test_a_run_with_two_wires_says_that_rs_includes_the_leads(lab, wires, codes):
    run = lab.run(LIMITS + SWEEP, SMU.replace("timeout", f"wires: {wires}, timeout"))
    assert [event["code"] for event in run.events if event["event"] == "warning"] == codes


@pytest.mark.parametrize("reading", [2, 4, 7], ids=["preflight", "check before", "check after"])
def test_a_lamp_that_restarts_during_a_contact_check_is_lit_again(lab, reading):
    procedure = LIMITS + "measure: [{isc: {readings: 2}}]"
    run = lab.run(procedure, faulty(f"kind: power_cycle, instrument: light, reading: {reading}"))
    assert (run.status, [event["event"] for event in run.events].count("retry")) == ("finished", 1)
    assert run.measurements[-1].result["i_sc"] == pytest.approx(0.1023, rel=1e-3)
