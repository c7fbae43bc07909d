"""Drivers that other people wrote for the real instruments work our twins, with no error queued."""

import warnings

import pytest

from tests.instruments.rig import device

ISC, VOC = 0.10229, 0.5325
SOCKET = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}


@pytest.fixture
def pymeasure(make_rig):
    keithley = pytest.importorskip("pymeasure.instruments.keithley")

    def start(role, model):
        rig = make_rig(device(role, f"keithley{model}"))
        instrument = getattr(keithley, f"Keithley{model}")(rig.specs[0].resource, **SOCKET)
        rig.callback(instrument.adapter.close)
        return rig, instrument

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        yield start


@pytest.mark.parametrize("model", [2400, 2450])
def test_pymeasure_sweeps_a_keithley(pymeasure, model):
    rig, smu = pymeasure("smu", model)
    smu.reset()
    smu.use_front_terminals()
    smu.apply_voltage(voltage_range=2, compliance_current=0.3)
    smu.measure_current(nplc=0.1)
    smu.enable_source()
    smu.source_voltage = 0.0
    # Its 2400's `current` sends :MEAS:CURR?, which puts the limit back to 105 µA, as on the real unit.
    current = smu.measure_all()["current"] if model == 2400 else smu.current
    assert current == pytest.approx(-ISC, rel=1e-3)
    smu.ramp_to_voltage(0.4, steps=3, pause=0)
    assert smu.source_voltage == 0.4
    smu.apply_current(compliance_voltage=2)
    smu.measure_voltage()
    assert smu.voltage == pytest.approx(VOC, abs=1e-3)
    smu.shutdown()
    assert smu.check_errors() == []
    assert not rig.state()["smu"]["output"]
    assert rig.state()["errors"] == {}


def test_pymeasure_regulates_a_2510(pymeasure):
    rig, stage = pymeasure("stage", 2510)
    stage.temperature_protection_range = (5, 80)
    stage.enable_temperature_protection()
    stage.temperature_pid = (30, 0.5, 0)
    stage.temperature_setpoint = 60
    stage.enable_source()
    assert stage.temperature_pid == (30, 0.5, 0)
    rig.clock.sleep(600)
    assert stage.temperature == pytest.approx(60, abs=0.02)
    stage.disable_source()
    assert stage.check_errors() == []
    assert not rig.state()["stage"]["regulating"]
    assert rig.state()["errors"] == {}


def test_qcodes_works_a_b2900_with_its_driver_for_the_sister_b2962(make_rig):
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
    rig = make_rig(device("smu", "keysight_b2900", channel=2))
    smu = keysight.KeysightB2962A("smu", rig.specs[0].resource, visalib="@py")
    rig.callback(smu.close)
    smu.ch2.source_mode("voltage")
    smu.ch2.current_limit(0.3)
    smu.ch2.remote_sensing(True)
    smu.ch2.source_voltage(0.0)
    smu.ch2.enable("on")
    assert smu.ch2.current() == pytest.approx(-ISC, rel=1e-3)
    smu.ch2.source_mode("current")
    assert smu.ch2.voltage() == pytest.approx(VOC, abs=1e-3)
    assert not smu.ch1.enable()
    assert rig.state()["errors"] == {}


def test_the_vendors_package_regulates_a_336(make_rig):
    lakeshore = pytest.importorskip("lakeshore")
    rig = make_rig(device("stage", "lakeshore336"))
    port = int(rig.specs[0].resource.split("::")[2])
    with lakeshore.Model336(ip_address="127.0.0.1", tcp_port=port) as stage:
        stage.set_heater_output_mode(1, stage.HeaterOutputMode.CLOSED_LOOP, stage.InputChannel.CHANNEL_A)
        stage.set_heater_pid(1, 40, 25, 0)
        stage.set_temperature_limit("A", 350)
        stage.set_control_setpoint(1, 298.15)
        stage.set_setpoint_ramp_parameter(1, True, 5)
        stage.set_control_setpoint(1, 320)
        stage.set_heater_range(1, stage.HeaterRange.HIGH)
        rig.clock.sleep(60)
        assert stage.get_setpoint_ramp_status(1)
        assert stage.get_control_setpoint(1) == pytest.approx(303.15)
        rig.clock.sleep(600)
        assert stage.get_kelvin_reading("A") == pytest.approx(320, abs=0.02)
        assert stage.get_all_kelvin_reading() == pytest.approx([320] * 4, abs=0.02)
        assert stage.get_input_sensor("A").units == stage.InputSensorUnits.KELVIN
        assert not stage.get_input_reading_status("A").invalid_reading
        assert stage.get_heater_pid(1)["gain"] == 40
        stage.all_heaters_off()
        assert not rig.state()["stage"]["regulating"]
        assert rig.state()["errors"] == {}
        with pytest.raises(lakeshore.InstrumentException, match="Command Error"):
            stage.command("HEAT 1")
