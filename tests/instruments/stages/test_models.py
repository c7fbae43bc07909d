"""What is peculiar to one stage."""

import pytest

from ivbench.instruments import FaultError, InstrumentError, LinkError, RefusedValueError
from ivbench.instruments.errors import SwitchedOffError
from ivbench.instruments.stages import mecom
from ivbench.instruments.stages.linkam_t95 import LinkamT95
from ivbench.instruments.stages.mecom import Parameter
from ivbench.instruments.stages.meerstetter import Meerstetter
from tests.instruments.rig import Script, device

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
    rig.bench.twins["stage"].firmware = 5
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
    stage.off()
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


def test_the_2510s_own_limit_of_50_celsius_makes_room_for_a_target(make_rig):
    rig = make_rig(device("stage", "keithley2510"))
    (stage,) = rig.ready()
    stage.set_limits(0.0, float("inf"))
    stage.set_temperature(348.15)
    assert rig.state()["stage"]["regulating"]
    assert rig.talk()(":SOUR:TEMP:PROT:LOW?;HIGH?") == "+0.000000E+00;+8.500000E+01"


@pytest.mark.parametrize("driver", ["lakeshore336", "keithley2510", "meerstetter"])
def test_a_run_with_no_limits_leaves_the_labs_own_in_the_controller(make_rig, driver):
    rig = make_rig(device("stage", driver))
    rig.ready()[0].set_limits(280.0, 320.0)  # As the lab might.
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


@pytest.mark.parametrize("firmware", [5, 6])
def test_a_meerstetter_regulates_on_either_firmware(make_rig, firmware):
    """pyMeCom's list for firmware 6 has no parameter 50011."""
    rig = make_rig(device("stage", "meerstetter"))
    rig.bench.twins["stage"].firmware = firmware
    (stage,) = rig.ready()
    stage.set_temperature(310.0)
    assert rig.state()["stage"]["target"] == pytest.approx(310.0)
    rig.inject("power_cycle", "stage")
    assert rig.state()["stage"]["regulating"] == (firmware == 5)


def test_a_meerstetters_interlock_stays_in_force_and_outlasts_the_run(make_rig):
    rig = make_rig(device("stage", "meerstetter"))
    twin, (stage,) = rig.bench.twins["stage"], rig.ready()
    stage._ensure(Parameter.OUTPUT, mecom.INTERLOCKED)
    stage.set_temperature(310.0)
    stage.check()
    twin.interlock_closed = False
    rig.clock.sleep(1)
    with pytest.raises(SwitchedOffError, match="interlock"):
        stage.check()
    twin.interlock_closed = True
    for other in (stage, *rig.connect()):
        other.off()
        assert other.is_off()
        assert not rig.state()["stage"]["regulating"]
        assert other._holds(Parameter.OUTPUT, mecom.INTERLOCKED)


@pytest.mark.parametrize("old_setpoint", [0.0, 358.15])
@pytest.mark.parametrize("options", [{"ramp": 2 / 60}, {}], ids=["our ramp", "the lab's ramp"])
def test_a_lake_shore_ramp_starts_from_the_temperature(make_rig, old_setpoint, options):
    """Left alone it starts from the old setpoint (335 manual, p. 122). 2 K/min is 10 K in 5 minutes."""
    rig = make_rig(device("stage", "lakeshore336", **options))
    ask, (stage,) = rig.talk(), rig.ready()
    ask(f"SETP 1,{old_setpoint};RAMP 1,1,{9 if options else 2};*OPC?")
    stage.set_temperature(323.15)
    rig.clock.sleep(300)
    assert stage.read_temperature() == pytest.approx(308.15, abs=0.5)
    rig.clock.sleep(900)
    assert rig.state()["extremes"]["temperature"][1] == pytest.approx(323.15, abs=0.01)
    assert ask("RAMP? 1") == "1,+2.00"


def test_a_stray_byte_does_not_fail_a_lake_shores_first_connection(make_rig):
    (stage,) = make_rig(device("stage", "lakeshore336")).connect()
    stage.link._transport.write(b"\xfe")
    assert stage.identify().model == "336"


def test_a_lake_shores_open_loop_is_named_and_put_back(make_rig):
    rig = make_rig(device("stage", "lakeshore336"))
    ask, (stage,) = rig.talk(), rig.ready()
    ask("OUTMODE 1,3,1,1;*OPC?")
    stage.set_temperature(313.15)
    assert ask("OUTMODE? 1") == "1,1,1"
    assert ["open loop" in each.description for each in stage.loosened()] == [True]
    stage.off()
    stage.restore(stage.loosened())
    assert ask("OUTMODE? 1") == "3,1,1"


@pytest.mark.parametrize(("options", "held", "named"), [({}, "1", 0), ({"heater_range": "high"}, "3", 1)])
def test_a_lake_shores_low_range_is_raised_only_when_asked(make_rig, options, held, named):
    rig = make_rig(device("stage", "lakeshore336", **options))
    ask, (stage,) = rig.talk(), rig.ready()
    ask("RANGE 1,1;*OPC?")
    stage.set_temperature(313.15)
    assert (ask("RANGE? 1"), len(stage.loosened())) == (held, named)


@pytest.mark.parametrize(("option", "nearest"), [("max_current", "1 A"), ("max_voltage", "0.5 V")])
def test_the_2510s_peltier_limits_have_the_manuals_ranges(make_rig, option, nearest):
    """Table 3-8 of its user's manual."""
    with pytest.raises(RefusedValueError, match=f"nearest is {nearest}"):
        make_rig(device("stage", "keithley2510", **{option: 0.4}))


def test_a_2510s_raised_peltier_limit_is_named_and_put_back(make_rig):
    rig = make_rig(device("stage", "keithley2510", max_current=3.0))
    (stage,) = rig.ready()
    assert [each.description for each in stage.loosened()] == ["its current limit was raised from 2 A to 3 A"]
    stage.restore(stage.loosened())
    assert float(rig.talk()(":SENS:CURR:PROT?")) == 2
