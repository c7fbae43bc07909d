"""The loop around the choices of a series_resistance step. The choices have tests of their own."""

import pytest

from ivbench.procedures.files.actions import Sweep
from ivbench.procedures.measure.series_resistance import Choice
from ivbench.procedures.run import choosing
from tests.procedures.conftest import LIGHT, LIMITS, SMU, codes, events, faulty

STEPS = LIMITS + "intensities: [0.5 sun]\nmeasure: [series_resistance, {voc: {readings: 1}}]"
SHORT = Sweep.model_validate({"points": 11})


def three_sweeps(_action, _means, taken):
    if len(taken) == 3:
        return Choice(reason="enough")
    return Choice(action=SHORT, irradiance=(500.0, 200.0, 500.0)[len(taken)], reason=f"after {len(taken)}")


def test_it_resumes_in_mid_step_and_gives_each_sweep_its_own_label(lab, monkeypatch):
    monkeypatch.setattr(choosing, "choose", three_sweeps)
    run = lab.resume(lab.run(STEPS, faulty("lost_contact, reading: 30", bench=SMU + LIGHT)), SMU + LIGHT)
    assert [curve.label for curve in run.curves()] == ["0.5 sun", "0.2 sun", "0.5 sun #2"]
    assert [event["reason"] for event in events(run, "choice")] == [
        "after 0",
        "after 1",
        "after 1",
        "after 2",
    ]
    assert (run.status, events(run, "series_resistance")[0]["reached"]) == ("finished", True)


@pytest.mark.parametrize(
    "choice",
    [
        lambda: 1 / 0,
        lambda: Choice(action=Sweep.model_validate({"to": "5 V"}), irradiance=500.0, reason="too far"),
        lambda: Choice(action=SHORT, irradiance=1000.0, reason="too bright"),
    ],
)
def test_a_fault_in_the_choosing_costs_only_that_step(lab, monkeypatch, choice):
    monkeypatch.setattr(choosing, "choose", lambda *_: choice())
    run = lab.run(STEPS, SMU + LIGHT)
    assert (run.status, codes(run)) == ("finished", ["choosing_failed"])
    assert [each.kind for each in run.measurements] == ["voc"]


def test_it_comes_once_at_each_temperature_and_check_gives_both_times(lab):
    campaign = lab.check(STEPS.replace("[0.5 sun]", "[dark, 1 sun, 0.5 sun]\ntemperatures: [25 C, 40 C]"))
    once = [("voc", 1000), ("voc", 500), ("series_resistance", 1000)]
    assert [(step.action.kind, step.irradiance) for step in campaign.steps] == 2 * once
    assert 2 * 600 < campaign.longest_seconds < campaign.seconds + 2 * 600
