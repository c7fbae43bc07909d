"""A shutter has one level of light, so it has a contract of its own."""

import pytest

from ivbench.instruments import DeviceSpec, LinkError, RefusedValueError, SmuSettings
from tests.instruments.rig import device, restore

SMUS = ("keithley2400", "keithley2450", "keithley2600", "ossila_x200")
SMALL = SmuSettings(voltage_limit=0.8, current_limit=0.2)


def on_line(smu, level):
    options = {"line": 1, "open": level, "intensity": 800.0}
    return device("smu", smu), DeviceSpec(role="light", driver="shutter", options=options)


CASES = {f"{smu}-{level}": on_line(smu, level) for smu in SMUS for level in ("low", "High")}
CASES["board"] = device("smu", SMUS[0]), device("light", "shutter", open="S0", close="S1", intensity=800.0)
every_shutter = pytest.mark.parametrize("specs", CASES.values(), ids=CASES)


def irradiance(rig):
    return rig.state()["light"]["irradiance"]


@every_shutter
def test_gives_its_one_level_and_darkness(make_rig, specs):
    rig = make_rig(*specs, transport="memory")
    smu, light = rig.ready()
    with pytest.raises(RefusedValueError, match=r"nearest is 0\.8 sun"):
        light.nominal_setting(1000.0)
    assert (irradiance(rig), light.is_off()) == (0, True)
    light.on(light.nominal_setting(800.0))
    smu.source_voltage(SMALL, 0.0)
    assert smu.read().current == pytest.approx(0.8 * 0.1023, rel=1e-3)
    light.check()
    light.dark()
    assert abs(smu.read().current) < 1e-6
    assert rig.state()["errors"] == {}


@every_shutter
def test_setting_the_bench_up_again_lets_no_light_in(make_rig, specs):
    """`*RST` sets the lines of a 2400 or 2450 high."""
    rig = make_rig(*specs, transport="memory")
    rig.ready()
    world, seen = rig.bench.world, []
    world.observers.append(lambda: seen.append(world.suns))
    for instrument in rig.ready():
        restore(instrument)
    assert set(seen) == {0}


@every_shutter
def test_off_works_from_a_new_connection_in_the_middle_of_a_sweep(make_rig, specs):
    rig = make_rig(*specs, transport="memory")
    smu, light = rig.ready()
    light.on(0.8)
    smu.source_voltage(SMALL, 0.0)
    next(sweep := smu.timed_sweep([0.1] * 50))
    for other in rig.connect():
        other.off()
    assert irradiance(rig) == 0
    sweep.close()


@pytest.mark.parametrize("level", ["low", "high"])
def test_a_line_that_a_power_cycle_has_moved_is_noticed(make_rig, level):
    rig = make_rig(*on_line("keithley2400", level), transport="memory")
    _, light = rig.ready()
    if level == "low":
        light.on(0.8)
    rig.inject("power_cycle")
    with pytest.raises(LinkError, match="power cycle"):
        light.check()


def test_a_line_that_the_identified_model_lacks_is_refused(make_rig):
    smu, light = on_line("keithley2400", "low")
    rig = make_rig(smu, light, transport="memory")
    rig.bench.twins["smu"].model_name = "2401"
    with pytest.raises(RefusedValueError, match="it has none"):
        rig.ready()
