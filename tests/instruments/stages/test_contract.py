"""What the runner relies on in every stage driver."""

import math

import pytest

from ivbench.instruments.errors import (
    FaultError,
    InstrumentError,
    LinkError,
    RefusedValueError,
    SwitchedOffError,
)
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
    refused = rig.state()["errors"].get("stage", [])
    assert [each for each in refused if not each.startswith("+05: ?VRC35B")] == []  # Asks for 50011.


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
    rig.clock.sleep(60)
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


def test_a_power_cycle_is_mended_where_it_can_be_proved(start, case):
    rig, stage = start()
    stage.set_temperature(303.15)
    rig.inject("power_cycle", "stage")
    if case[0].driver == "linkam_t95":
        with pytest.raises(SwitchedOffError):
            stage.check()
        return
    for _ in range(2):  # The evidence can be read only once, and the runner asks twice.
        with pytest.raises(LinkError, match="power cycle"):
            stage.check()
    restore(stage)
    stage.set_temperature(303.15)
    rig.clock.sleep(60)
    stage.check()
    assert rig.state()["stage"]["target"] == pytest.approx(303.15)
    rig.bench.twins["stage"].panel_off()
    with pytest.raises(SwitchedOffError):  # The old evidence no longer counts.
        stage.check()


def test_what_a_person_switched_off_stays_off(start):
    rig, stage = start()
    stage.set_temperature(303.15)
    rig.bench.twins["stage"].panel_off()
    stage.recover()
    for action in (stage.check, lambda: stage.set_temperature(303.15), stage.check):
        with pytest.raises(SwitchedOffError):
            action()
    assert not rig.state()["stage"]["regulating"]


def test_a_target_that_someone_changed_is_not_put_back(start, case):
    if case[0].driver == "linkam_t95":
        pytest.skip("the Linkam can't report its target")
    rig, stage = start()
    stage.set_temperature(313.15)
    stage.close()
    (other,) = rig.connect()
    other.set_temperature(300.15)
    other.close()
    rig.clock.sleep(60)
    stage.connect()
    with pytest.raises(FaultError, match="by hand"):
        stage.set_temperature(313.15)
    assert rig.state()["stage"]["target"] == pytest.approx(300.15)


def cut_out(rig, stage):
    """The temperature at which the controller cuts a stuck heater."""
    stage.set_temperature(300.0)
    rig.inject("stuck_heater", duration=600)
    rig.clock.sleep(600)
    return rig.state()["extremes"]["temperature"][1]


@pytest.fixture
def with_labs_limit(start, case):
    """A stage on which the lab has set a limit of 320 K."""
    if case[0].driver == "linkam_t95":
        pytest.skip("the Linkam protocol has no limits")
    rig, lab = start()
    lab.set_limits(280.0, 320.0)
    lab.close()
    return rig, *rig.ready()


def test_the_labs_tighter_limit_stays_while_the_targets_allow(with_labs_limit):
    rig, stage = with_labs_limit
    stage.set_limits(280.0, 360.0)
    assert cut_out(rig, stage) == pytest.approx(320, abs=0.5)
    assert not stage.loosened()


def test_a_limit_that_a_target_needs_raised_is_named_and_put_back_by_another_process(with_labs_limit):
    rig, stage = with_labs_limit
    stage.set_limits(280.0, 360.0)
    stage.set_temperature(330.0)
    (loosened,) = stage.loosened()
    assert loosened.description.endswith("limit was raised from 320 K (46.85 C) to 340 K (66.85 C)")
    stage.close()
    (guardian,) = rig.connect()
    guardian.off()
    guardian.restore([loosened])
    assert cut_out(rig, guardian) == pytest.approx(320, abs=0.5)


def test_our_tighter_limit_is_not_left_for_the_next_run(with_labs_limit):
    rig, stage = with_labs_limit
    stage.set_limits(280.0, 310.0)
    stage.off()
    stage.close()
    assert cut_out(rig, *rig.ready()) == pytest.approx(320, abs=0.5)


def test_with_no_limits_of_ours_a_target_beyond_the_labs_is_refused(with_labs_limit, case):
    if case[0].driver == "keithley2510":
        pytest.skip("its limits can't be told from the factory's")
    rig, stage = with_labs_limit
    with pytest.raises(InstrumentError, match="give the stage 'limits'"):
        stage.set_temperature(330.0)
    assert not rig.state()["stage"]["regulating"]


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
