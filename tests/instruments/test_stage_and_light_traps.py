"""What is peculiar to one stage or light."""

from dataclasses import replace

import pytest

from ivbench.instruments import (
    FaultError,
    InstrumentError,
    LinkError,
    RefusedValueError,
    VirtualClock,
    create_instruments,
    mecom,
)
from ivbench.instruments.stages.linkam_t95 import LinkamT95
from ivbench.instruments.stages.meerstetter import Meerstetter
from tests.instruments.rig import LAMP, SLOTS, SUPPLY, Script, device

WHEEL = device("light", "thorlabs_filter_wheel", slots=[100.0, 1000.0, 200.0], shutter="shutter")

# The test frames of Meerstetter's documents 5117C and 5136AL.
MECOM_FRAMES = [
    ("#0015AA?IF62AE", "!0015AA8065-TEC SW G01     7199"),
    ("#0015AB?VR03E801C21A", "!0015AB41CD2F28D5C2"),
    ("#0015B0VS0BB80141AE0000C482", "!0015B0C482"),
    ("#0015AC?VR04D2017BFE", "!0015AC+0532DA"),
]


def test_the_meerstetter_twin_gives_the_vendors_frames(make_rig):
    rig = make_rig(device("stage", "meerstetter"), noise=0, ambient=mecom.decode_float("41CD2F28") + 273.15)
    ask = rig.talk(ending=b"\r")
    assert [(request, ask(request)) for request, _ in MECOM_FRAMES] == MECOM_FRAMES


def test_the_meerstetter_driver_sends_and_reads_the_vendors_frames():
    def exchange(request, reply):
        script = Script(reply)
        stage = Meerstetter(script.link(defaults=Meerstetter.link_defaults))
        stage._sequence = int(request[3:7], 16) - 1
        answer = stage._exchange(request[7:-4], ".*")
        assert script.written == [request.encode() + b"\r"]
        return answer

    assert exchange(*MECOM_FRAMES[0]).strip() == "8065-TEC SW G01"
    assert mecom.decode_float(exchange(*MECOM_FRAMES[1])) == pytest.approx(25.648, abs=1e-3)
    assert exchange(*MECOM_FRAMES[2]) == ""
    assert mecom.encode(21.75) == "41AE0000"
    with pytest.raises(InstrumentError, match="no such parameter"):
        exchange(*MECOM_FRAMES[3])
    with pytest.raises(LinkError, match="checksum"):
        exchange(MECOM_FRAMES[1][0], "!0015AB41CE2F28D5C2")


def test_the_meerstetters_flash_is_written_only_for_a_change(make_rig):
    rig = make_rig(device("stage", "meerstetter"))
    (stage,) = rig.ready()
    writes = []
    for _ in range(2):
        stage.set_limits(280.0, 350.0)
        stage.set_temperature(310.1)
        writes.append(rig.bench.twins["stage"].flash_writes)
    assert writes == [5, 5]


@pytest.mark.parametrize(
    ("reply", "celsius"), [("\x20\x80\x80\x80\x80\x80F858", -196.0), ("\x01\x81\x9e\x80\x80\x803A98", 1500.0)]
)
def test_the_linkams_binary_status_is_read_signed_and_unstripped(reply, celsius):
    stage = LinkamT95(Script(reply, reply).link(defaults=LinkamT95.link_defaults))
    assert stage.read_temperature() == pytest.approx(celsius + 273.15)


def test_a_lake_shore_setpoint_is_sent_in_the_inputs_preferred_unit(make_rig):
    rig = make_rig(device("stage", "lakeshore336"))
    ask, (stage,) = rig.talk(), rig.ready()
    ask("INTYPE A,2,1,0,1,2;*OPC?")
    stage.set_temperature(313.15)
    assert ask("SETP? 1") == "+040.000"
    assert rig.state()["stage"]["target"] == pytest.approx(313.15)
    ask("INTYPE A,2,1,0,1,3;*OPC?")
    with pytest.raises(InstrumentError, match="sensor units"):
        stage.set_temperature(320.0)


def test_a_lake_shore_heater_is_never_pointed_at_another_sensor(make_rig):
    rig = make_rig(device("stage", "lakeshore336"))
    ask, (stage,) = rig.talk(), rig.ready()
    ask("OUTMODE 1,1,2,0;*OPC?")
    with pytest.raises(InstrumentError, match="controlled by input B"):
        stage.set_temperature(313.15)
    ask("OUTMODE 1,0,0,0;*OPC?")
    stage.set_temperature(313.15)
    assert ask("OUTMODE? 1") == "1,1,0"


def test_the_2510s_own_limit_of_50_celsius_is_explained_and_can_be_raised(make_rig):
    rig = make_rig(device("stage", "keithley2510"))
    (stage,) = rig.ready()
    with pytest.raises(InstrumentError, match="within its temperature limits"):
        stage.set_temperature(348.15)
    stage.set_limits(0.0, float("inf"))
    stage.set_temperature(348.15)
    assert rig.state()["stage"]["regulating"]
    assert rig.talk()(":SOUR:TEMP:PROT:LOW?;HIGH?") == "+0.000000E+00;+8.500000E+01"


@pytest.mark.parametrize("driver", ["lakeshore336", "keithley2510", "meerstetter"])
def test_a_run_with_no_limits_leaves_the_labs_own_in_the_controller(make_rig, driver):
    rig = make_rig(device("stage", driver))
    rig.ready()[0].set_limits(280.0, 320.0)
    (stage,) = rig.ready()
    stage.set_limits(*stage.temperature_range)
    stage.set_temperature(305.0)
    rig.inject("stuck_heater")
    rig.clock.sleep(600)
    assert rig.state()["extremes"]["temperature"][1] < 320.5


def test_a_2510_that_forgets_its_sensor_stops_the_run(make_rig):
    rig = make_rig(device("stage", "keithley2510"))
    rig.talk()(":TEMP:TRAN RTD;*OPC?")
    (stage,) = rig.ready()
    rig.inject("power_cycle", "stage")
    with pytest.raises(FaultError, match="from RTD to THER"):
        stage.configure()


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
