"""What the runner relies on in every stage driver."""

import math

import pytest

from ivbench.instruments.errors import FaultError, LinkError, RefusedValueError
from ivbench.instruments.roles import is_simulated
from tests.instruments.rig import cases, impatient, restore

pytestmark = pytest.mark.parametrize(
    "case",
    cases(
        "stage",
        ("lakeshore335", "pty", {"input": "B", "output": 2, "ramp": 0.1}),
        ("lakeshore336", "tcp", {}),
        ("keithley2510", "tcp pty", {"max_current": 1.5}),
        ("meerstetter", "tcp", {}),
        ("meerstetter", "pty", {"address": 3, "channel": 2, "ramp": 0.1}),
        ("linkam_t95", "tcp pty", {"cooling_pump": True}),
    ),
)


def test_reaches_its_targets_and_switches_off(start):
    rig, stage = start()
    assert is_simulated(stage.identify())
    assert stage.is_off()
    stage.set_limits(250.0, 360.0)
    for target in (348.15, 263.15):
        stage.set_temperature(target)
        rig.clock.sleep(10)
        stage.check()
        assert abs(stage.read_temperature() - target) > 20
        rig.clock.sleep(1000)
        assert stage.read_temperature() == pytest.approx(target, abs=0.02)
    stage.configure()
    assert not stage.is_off()
    stage.off()
    stage.check()
    assert not rig.state()["stage"]["regulating"]
    assert rig.state()["errors"] == {}


def test_refuses_a_target_out_of_range(start):
    rig, stage = start()
    for target in (-5.0, 5000.0, math.nan):
        with pytest.raises(RefusedValueError):
            stage.set_temperature(target)
    assert not rig.state()["stage"]["regulating"]


def test_a_new_connection_can_set_a_target_or_switch_off(make_rig, case):
    rig = make_rig(case[0], transport=case[1])
    (first,) = rig.connect()
    first.set_temperature(303.15)
    assert rig.state()["stage"]["target"] == pytest.approx(303.15)
    first.link.write("?")  # It dies in the middle of an exchange.
    first.close()
    rig.connect()[0].off()
    assert not rig.state()["stage"]["regulating"]


def test_an_open_sensor_is_a_fault_and_never_a_number(start):
    rig, stage = start()
    stage.set_temperature(303.15)
    rig.inject("open_sensor")
    rig.clock.sleep(1)
    for action in (stage.read_temperature, stage.check, lambda: stage.set_temperature(303.15)):
        with pytest.raises(FaultError, match="sensor"):
            action()
    stage.off()


def test_a_power_cycle_is_noticed_or_harmless(start):
    rig, stage = start()
    stage.set_temperature(303.15)
    rig.inject("power_cycle", "stage")
    if not rig.state()["stage"]["regulating"]:
        with pytest.raises(LinkError, match="power cycle"):
            stage.check()
        restore(stage)
        stage.set_temperature(303.15)
    stage.check()
    assert rig.state()["stage"]["target"] == pytest.approx(303.15)


def test_the_controller_cuts_a_stuck_heater_at_the_limit(start, case):
    if case[0].driver == "linkam_t95":
        pytest.skip("the Linkam protocol has no limits")
    rig, stage = start()
    stage.set_limits(280.0, 320.0)
    stage.set_temperature(310.0)
    rig.inject("stuck_heater")
    rig.clock.sleep(135)
    with pytest.raises(FaultError, match="limit"):
        stage.check()
    rig.clock.sleep(600)
    assert rig.state()["extremes"]["temperature"][1] < 320.5


@pytest.mark.parametrize("fault", ["late_reply", "cut_reply"])
def test_a_bad_reply_never_answers_the_next_query(start, fault):
    rig, stage = start()
    stage.set_temperature(318.15)
    rig.inject(fault, "stage")
    with pytest.raises(LinkError), impatient(stage):
        stage.read_temperature()
    rig.clock.sleep(1000)
    assert stage.read_temperature() == pytest.approx(318.15, abs=0.02)
