"""What the runner relies on in every light driver."""

import math

import pytest

from ivbench.instruments.errors import LinkError, RefusedValueError, SwitchedOffError
from ivbench.instruments.roles import is_simulated
from tests.instruments.rig import LAMP, SLOTS, SUPPLY, cases, impatient, restore

pytestmark = pytest.mark.parametrize(
    "case",
    cases(
        "light",
        ("verasol", "tcp vxi11", {}),  # VXI-11 ends its messages as USBTMC does.
        ("thorlabs_dc2200", "tcp", {**LAMP, "terminal": 2}),
        ("scpi_supply", "tcp", SUPPLY),
        ("scpi_supply", "pty", {**SUPPLY, "channel": 2}),
        ("scpi_supply", "vxi11", {**SUPPLY, "dialect": "rigol_dp800", "channel": 2}),
        ("scpi_supply", "tcp", {**SUPPLY, "dialect": "keysight_e36300", "channel": 3}),
        ("thorlabs_filter_wheel", "tcp pty", {"slots": SLOTS[:3], "shutter": "shutter"}),
        ("thorlabs_filter_wheel", "pty", {"slots": SLOTS}),
        ("wavelabs", "tcp memory", {"recipe": 'AM1.5 <&"ä'}),
    ),
)


def test_gives_the_light_asked_for_and_darkness(start):
    rig, light = start()
    assert light.anonymous or is_simulated(light.identify())
    assert light.is_off()
    for irradiance in (500.0, 1000.0, 100.0):
        light.on(light.nominal_setting(irradiance))
        assert rig.state()["light"]["irradiance"] == pytest.approx(irradiance)
        assert not light.is_off()
    light.dark()
    light.check()
    assert not rig.state()["light"]["on"]
    assert rig.state()["errors"] == {}


def test_takes_each_of_its_calibration_settings(start):
    rig, light = start()
    levels = set()
    for setting in light.calibration_settings():
        light.on(setting)
        levels.add(rig.state()["light"]["irradiance"])
    assert len(levels) == len(light.calibration_settings()) >= 3


def test_refuses_light_that_it_cannot_give(start):
    rig, light = start()
    with pytest.raises(RefusedValueError, match="nearest"):
        light.nominal_setting(2000.0)
    for setting in (-1.0, 0.0, 50.0, math.nan):
        with pytest.raises(RefusedValueError):
            light.on(setting)
    assert not rig.state()["light"]["on"]


def test_off_works_from_a_new_connection_any_number_of_times(start):
    rig, light = start()
    light.on(light.nominal_setting(500.0))
    light.link.write(
        light._request("GetRunStatus") if light.link.wire.listens else "*idn?"
    )  # It dies in the middle of an exchange.
    light.close()
    for _ in range(2):
        (other,) = rig.connect()
        other.off()
        other.close()
        assert not rig.state()["light"]["on"]


def test_what_a_person_switched_off_stays_off(start):
    rig, light = start()
    setting = light.nominal_setting(500.0)
    light.on(setting)
    rig.bench.twins["light"].panel_off()
    light.recover()
    for action in (light.check, light.configure, lambda: light.on(setting)):
        with pytest.raises(SwitchedOffError):
            action()
    assert not rig.state()["light"]["on"]


def test_a_power_cycle_is_mended_where_it_can_be_proved(start, case):
    rig, light = start()
    setting = light.nominal_setting(500.0)
    light.on(setting)
    rig.inject("power_cycle", "light")
    if not rig.state()["light"]["on"]:
        if case[0].driver not in ("thorlabs_dc2200", "scpi_supply"):  # These two have a power-on bit.
            with pytest.raises(SwitchedOffError, match="or it lost power"):
                light.check()
            return
        with pytest.raises(LinkError, match="power cycle"):
            light.check()
        restore(light)
        light.on(setting)
    assert rig.state()["light"]["irradiance"] == pytest.approx(500.0)


def test_a_late_reply_never_answers_the_next_query(start):
    rig, light = start()
    light.on(light.nominal_setting(500.0))
    rig.inject("late_reply", "light")
    with pytest.raises(LinkError), impatient(light):
        light.check()
    light.off()
    light.on(light.nominal_setting(100.0))
    assert rig.state()["light"]["irradiance"] == pytest.approx(100.0)
