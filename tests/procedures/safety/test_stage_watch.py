"""The stage is watched whatever the step loop is doing. The twins' true state is the judge."""

import threading

import pytest

from ivbench.instruments.simulated import SimulatedBench
from ivbench.procedures.control.open_bench import Rig
from tests.procedures.conftest import (
    BENCH,
    LIGHT,
    LIMITS,
    NIGHT,
    SMU,
    SWEEP,
    codes,
    completeness,
    faulty,
)

HOT = LIMITS.replace("}", ", temperature: [10 C, 65 C]}") + "temperatures: [60 C]\nsettle: {runaway: 50 K}\n"
LINKAM = "stage: {driver: linkam_t95, resource: unused-stage, safe: off}\n"
# The 65 °C of the limit, and 5 s of the twin's 10 K/min.
HOTTEST = 273.15 + 65 + 1


@pytest.mark.parametrize("safe", ["off", "25 C"])
def test_a_stuck_heater_is_cut_while_the_smu_is_silent(lab, safe):
    bench = SMU.replace("1 s", "20 s") + LINKAM.replace("off", safe) + "retries: 12\n"
    run = lab.run(HOT + SWEEP, faulty("no_reply, reading: 20", "stuck_heater, reading: 20", bench=bench))
    assert "past its limit" in run.manifest.reason
    assert lab.extreme("temperature", 1) < HOTTEST
    assert lab.state["stage"]["longest_unread"] < 5
    assert not lab.state["stage"]["regulating"]


def test_a_stuck_heater_is_cut_while_a_prompt_is_open(lab, monkeypatch):
    answer = SimulatedBench.prompt

    def dawdle(twins, question):
        if "0.5 sun" in question:
            twins.inject("stuck_heater")
            twins.world.clock.sleep(3600)
        return answer(twins, question)

    monkeypatch.setattr(SimulatedBench, "prompt", dawdle)
    run = lab.run(HOT + "intensities: [1 sun, 0.5 sun]\n" + SWEEP, SMU + LINKAM + "light: {driver: manual}")
    assert ("past its limit" in run.manifest.reason, completeness(run)) == (True, [(1, True)])
    assert lab.extreme("temperature", 1) < HOTTEST


def test_a_frozen_console_cant_hold_up_a_driver_that_logs(lab, monkeypatch, caplog):
    writers = []
    monkeypatch.setattr(caplog.handler, "emit", lambda _: writers.append(threading.current_thread()))
    assert lab.run(LIMITS + SWEEP, SMU + "light: {driver: manual}").status == "finished"
    assert writers
    assert threading.current_thread() not in writers


def test_the_stage_is_watched_during_a_long_delay(lab):
    slow = NIGHT.replace("points: 41", "points: 3, delay: 10 min")
    assert "runaway" in lab.run(slow, faulty("stuck_heater, at: 100 s")).manifest.reason
    assert lab.state["extremes"]["temperature"][1] < 298.15 + 7
    run = lab.run(LIMITS + "measure: [{sweep: {points: 3, delay: 10 min}}]")
    assert run.points(run.measurements[0])["time"] == pytest.approx([600, 1200, 1800], abs=1)


def test_a_typed_temperature_past_the_limits_stops_the_run(lab, monkeypatch):
    monkeypatch.setattr(SimulatedBench, "prompt", lambda *_: "65 C")
    procedure = NIGHT.replace("300 mA}", "300 mA, temperature: [10 C, 60 C]}")
    run = lab.run(procedure, SMU + LIGHT + "stage: {driver: manual}")
    assert (run.manifest.reason, run.measurements) == ("the stage is at 65 °C, past the limits", [])


def test_over_temperature_stops_the_run_and_overrides_a_safe_state_that_heats(lab):
    bench = faulty(
        "stuck_heater, at: 10 s",
        bench=BENCH.replace("limits: [10 C, 90 C]", "limits: [10 C, 43 C], safe: 25 C"),
    )
    run = lab.run(NIGHT.replace("timeout: 10 min", "runaway: 50 K"), bench)
    assert "limit" in run.manifest.reason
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


def test_a_run_on_a_computer_that_may_sleep_says_so(lab, monkeypatch):
    monkeypatch.setattr(Rig, "simulated", False)
    monkeypatch.setattr("wakepy.keep.running", lambda **_: 1 / 0)
    assert codes(lab.run(LIMITS + "measure: [voc]", SMU)) == ["may_sleep"]


def test_a_protection_that_a_target_needs_loosened_is_named_and_put_back(lab, monkeypatch):
    enter = SimulatedBench.__enter__

    def with_the_labs_limit(twins):
        twins.twins["stage"].respond("TLIMIT A,325")
        return enter(twins)

    monkeypatch.setattr(SimulatedBench, "__enter__", with_the_labs_limit)
    run = lab.run(HOT + "measure: [voc]")
    assert (run.status, codes(run)) == ("finished", ["protection_loosened"])
    assert "325" in run.notices[0].message
    assert float(lab.twins.twins["stage"].respond("TLIMIT? A")) == 325
