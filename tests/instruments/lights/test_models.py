"""What is peculiar to one light."""

from dataclasses import replace

import pytest

from ivbench.instruments import FaultError, LinkError, RefusedValueError, VirtualClock, create_instruments
from ivbench.instruments.spec import LinkOptions
from tests.instruments.rig import LAMP, SLOTS, SUPPLY, device

WHEEL = device("light", "thorlabs_filter_wheel", slots=[100.0, 1000.0, 200.0], shutter="shutter")


def test_a_dead_lamp_on_a_supply_is_a_fault(make_rig):
    rig = make_rig(device("light", "scpi_supply", **SUPPLY))
    (light,) = rig.ready()
    light.on(1.0)
    rig.inject("dead_lamp")
    with pytest.raises(FaultError, match="draws 0 A"):
        light.check()


def test_a_current_above_the_dc2200s_own_limit_is_refused(make_rig):
    rig = make_rig(device("light", "thorlabs_dc2200", **LAMP))
    rig.talk()("SOUR1:CURR:LIM 0.5;*OPC?")
    with pytest.raises(RefusedValueError, match="limit set on its panel"):
        rig.ready()[0].on(1.0)
    assert not rig.state()["light"]["on"]


@pytest.mark.parametrize(
    ("driver", "options", "message"),
    [
        ("thorlabs_dc2200", {"max_current": 1.0}, "give current_at_one_sun"),
        ("thorlabs_dc2200", {"max_current": 3.0, "terminal": 2}, "nearest is 2 A"),
        ("thorlabs_filter_wheel", {"slots": [1000.0]}, "can't make darkness"),
        ("thorlabs_filter_wheel", {"slots": SLOTS}, r"nearest is 0\.5 sun, in slot 2"),
    ],
)
def test_a_light_that_cannot_work_is_refused_before_anything_opens(driver, options, message):
    with pytest.raises(RefusedValueError, match=message):
        create_instruments([device("light", driver, **options)], clock=VirtualClock())[
            "light"
        ].nominal_setting(600)


def test_no_brighter_filter_crosses_the_open_beam(make_rig):
    rig = make_rig(WHEEL)
    (light,) = rig.ready()
    world, seen = rig.bench.twins["light"].world, []
    world.watchers.append(lambda: seen.append(world.suns))
    light.on(1)
    light.on(3)
    assert max(seen) == pytest.approx(0.2)


def test_the_shutter_is_not_toggled_again_when_its_reply_is_garbled(make_rig):
    rig = make_rig(WHEEL)
    (light,) = rig.ready()
    light.on(1)
    shutter = rig.bench.twins["light.shutter"]
    shutter.link_faults.extend([None, None, None, "garbled_reply"])  # The blank line, id?, ens? and then ens.
    with pytest.raises(LinkError, match=r"unreadable.* to 'ens'"):
        light.off()
    light.off()
    assert not shutter.opened


def test_the_shutter_closes_even_if_the_wheel_cannot_be_reached(make_rig):
    rig = make_rig(WHEEL)
    rig.ready()[0].on(2)
    rig.specs = [replace(rig.specs[0], resource="unplugged")]
    rig.connect()[0].off()
    assert not rig.state()["light"]["on"]


def test_a_wheel_reports_slots_past_nine(make_rig):
    rig = make_rig(
        device("light", "thorlabs_filter_wheel", slots=[0.0] + [10.0 * slot for slot in range(2, 13)])
    )
    rig.ready()[0].on(12)
    assert rig.state()["light"]["irradiance"] == pytest.approx(120)


def test_a_wavelabs_recipe_that_runs_out_is_named(make_rig):
    rig = make_rig(
        device("light", "wavelabs", recipe="sun", intensity=1200.0, duration=60.0), transport="memory"
    )
    (light,) = rig.ready()
    light.on(0.6)
    assert rig.bench.twins["light"]._active == {"Intensity": 50, "Duration": 60_000}
    rig.clock.sleep(61)
    with pytest.raises(FaultError, match="ended after 60 s"):
        light.check()


def test_a_wavelabs_program_that_does_not_call_is_explained():
    spec = replace(
        device("light", "wavelabs", "TCPIP0::127.0.0.1::0::SOCKET", recipe="sun"),
        link=LinkOptions(timeout=0.01),
    )
    with pytest.raises(LinkError, match="did not call"):
        create_instruments([spec], clock=VirtualClock())["light"].connect()


def test_a_wavelabs_recipe_that_has_not_kept_its_intensity_is_not_started(make_rig):
    rig = make_rig(device("light", "wavelabs", recipe="sun"), transport="memory")
    (light,), twin = rig.ready(), rig.bench.twins["light"]
    respond = twin.respond
    twin.respond = lambda message: respond(message.replace('sVal="50"', 'sVal="100"'))
    with pytest.raises(LinkError, match=r"holds 100\.0 %, not the 50 % sent"):
        light.on(0.5)
    assert rig.state()["light"]["dose"] == 0
