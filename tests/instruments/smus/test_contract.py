"""What the runner relies on in every SMU driver."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v, v_from_i
from scipy.constants import Boltzmann, elementary_charge

from ivbench.instruments.errors import FaultError, InstrumentError, LinkError, RefusedValueError
from ivbench.instruments.roles import is_simulated
from ivbench.instruments.simulated import Fault
from tests.instruments.rig import SETTINGS, cases, impatient, restore

pytestmark = pytest.mark.parametrize(
    "case",
    cases(
        "smu",
        ("keithley2400", "tcp pty", {}),
        ("keithley2450", "tcp vxi11", {}),
        ("keysight_b2900", "tcp", {}),
        ("keysight_b2900", "vxi11", {"channel": 2}),
    ),
)

BLUE = (0.1023, 1.036e-7, 0.06826, 1000.0, 1.5019 * Boltzmann * 298.15 / elementary_charge)
VOC = float(v_from_i(0.0, *BLUE))
VOLTAGES = np.linspace(-0.1, 0.55, 14).tolist()
OFF = {"output": False, "relay_open": True}


def assert_on_curve(readings, voltages):
    assert [reading.voltage for reading in readings] == pytest.approx(voltages, abs=1e-4)
    assert [reading.current for reading in readings] == pytest.approx(
        i_from_v(np.array(voltages), *BLUE), abs=4e-5
    )
    assert not any(reading.compliance or reading.overflow for reading in readings)


def test_measures_the_curve_that_pvlib_gives(start):
    rig, smu = start()
    assert is_simulated(smu.identify())
    assert smu.is_off()
    smu.source_open_circuit(SETTINGS)
    assert smu.read().voltage == pytest.approx(VOC, abs=1e-4)
    smu.source_voltage(SETTINGS, VOLTAGES[0])
    assert_on_curve([smu.read_at(voltage) for voltage in VOLTAGES], VOLTAGES)
    assert_on_curve(list(smu.timed_sweep(VOLTAGES)), VOLTAGES)
    assert_on_curve([smu.read(), smu.read_at(0.3)], [VOLTAGES[-1], 0.3])
    smu.off()
    assert rig.state()["smu"] == OFF
    assert rig.state()["errors"] == {}


@pytest.mark.parametrize(("nplc", "delay"), [(0.01, 0.0), (1.0, 0.02), (0.1, 2.5)])
def test_knows_how_long_a_reading_takes(start, nplc, delay):
    rig, smu = start()
    settings = replace(SETTINGS, nplc=nplc, delay=delay)
    smu.source_voltage(settings, 0.0)
    began = rig.clock.now()
    smu.read_at(0.1)
    if not smu.link.wire.is_serial:  # A pty has no transfer time.
        assert rig.clock.now() - began == pytest.approx(smu.reading_time(settings), rel=0.02)
        elapsed = [reading.elapsed for reading in smu.timed_sweep([0.0, 0.1, 0.2])]
        period = smu.reading_time(settings, timed=True)
        assert elapsed == pytest.approx([0, period, 2 * period], rel=0.02)
    assert rig.clock.now() - began > delay


def test_a_long_timed_sweep_keeps_its_order_and_can_be_abandoned(start):
    rig, smu = start()
    voltages = np.linspace(0, 0.5, 230).tolist()
    smu.source_voltage(SETTINGS, 0.0)
    readings = list(smu.timed_sweep(voltages))
    assert_on_curve(readings, voltages)
    assert np.all(np.diff([reading.elapsed for reading in readings]) > 0)
    sweep = smu.timed_sweep(voltages)
    next(sweep)
    sweep.close()
    rig.clock.sleep(60)
    assert rig.state()["readings_taken"] < 230 + 100 or smu.link.wire.is_serial  # There it is one list.
    assert_on_curve([smu.read_at(0.2)], [0.2])
    assert rig.state()["errors"] == {}


def test_compliance_and_overflow_are_flags(start):
    rig, smu = start()
    smu.source_voltage(SETTINGS, 0.0)
    assert [reading.compliance for reading in smu.timed_sweep([0.0, 0.8, 0.0])] == [False, True, False]
    clamped = smu.read_at(0.8)
    assert clamped.compliance
    assert clamped.current == pytest.approx(-0.3, abs=1e-4)
    assert rig.state()["extremes"]["current"][0] >= -0.3
    smu.source_voltage(replace(SETTINGS, current_range=1e-3), 0.0)
    beyond = smu.read()
    assert beyond.compliance or (beyond.overflow and math.isnan(beyond.current))


def test_refuses_what_is_past_the_limits_and_sends_nothing(start):
    rig, smu = start()
    with pytest.raises(InstrumentError, match="needs source_voltage"):
        smu.read()
    bad = [
        {"current_limit": 20.0},
        {"voltage_limit": 5e3},
        {"nplc": 1e3},
        {"delay": -1.0},
        {"nplc": math.nan},
    ]
    for change in [*bad, {"voltage_limit": 100.0, "current_limit": 1.0}, {"current_range": 3.0}]:
        with pytest.raises(RefusedValueError):
            smu.source_voltage(replace(SETTINGS, **change), 0.0)
    assert rig.state()["smu"] == OFF
    smu.source_voltage(SETTINGS, 0.0)
    for voltage in (0.81, -0.81, math.nan):
        with pytest.raises(RefusedValueError):
            smu.read_at(voltage)
        with pytest.raises(RefusedValueError):
            smu.timed_sweep([0.0, voltage])
    assert rig.state()["readings_taken"] == 0


def test_changing_the_source_never_shows_the_cell_a_stale_level(start):
    rig, smu = start(wiring="open")
    smu.source_voltage(replace(SETTINGS, voltage_limit=15.0), -12.0)
    pixel = rig.bench.world.pixel(None)
    smu.off()
    pixel.wiring = "good"
    for settings in (SETTINGS, replace(SETTINGS, voltage_limit=0.15), replace(SETTINGS, nplc=0.1)):
        smu.source_open_circuit(settings)
        assert smu.read().voltage == pytest.approx(VOC, abs=2e-4)
        smu.source_voltage(settings, 0.1)
    low, high = rig.state()["extremes"]["voltage"]
    assert low >= 0
    assert high <= VOC + 1e-6
    assert rig.state()["errors"] == {}


def test_open_circuit_draws_nothing_even_with_a_limit_below_voc(start):
    rig, smu = start()
    smu.source_open_circuit(replace(SETTINGS, voltage_limit=0.15))
    assert not smu.read().compliance
    assert rig.state()["extremes"]["current"][1] < 2e-4  # What the unit drew before it was configured.


@pytest.mark.parametrize("action", ["read", "read_at", "check", "timed_sweep", "source_voltage"])
def test_a_power_cycle_is_never_a_reading(start, action):
    rig, smu = start()
    smu.source_voltage(SETTINGS, 0.2)
    rig.inject("power_cycle")
    arguments = {"read_at": [0.3], "timed_sweep": [[0.1, 0.2]], "source_voltage": [SETTINGS, 0.1]}
    with pytest.raises(LinkError, match="power cycle"):
        list(getattr(smu, action)(*arguments.get(action, [])))
    restore(smu)
    smu.source_voltage(SETTINGS, 0.2)
    assert_on_curve([smu.read()], [0.2])


def test_a_power_cycle_within_a_timed_sweep_is_noticed(start):
    _, smu = start(faults=[Fault(kind="power_cycle", reading=5)])
    smu.source_voltage(SETTINGS, 0.0)
    readings = []
    with pytest.raises(LinkError):
        readings.extend(smu.timed_sweep(VOLTAGES))
    assert_on_curve(readings, VOLTAGES[: len(readings)])


@pytest.mark.parametrize("fault", ["late_reply", "cut_reply", "dropped_link"])
def test_a_bad_reply_never_answers_the_next_query(start, fault):
    rig, smu = start()
    smu.source_voltage(SETTINGS, 0.0)
    rig.inject(fault)
    with pytest.raises(LinkError), impatient(smu):
        smu.read_at(0.1)
    if fault == "dropped_link":
        restore(smu)
        smu.source_voltage(SETTINGS, 0.0)
    assert_on_curve([smu.read_at(0.4), smu.read_at(0.5)], [0.4, 0.5])


def test_off_opens_the_relay_of_a_unit_that_nobody_configured(make_rig, case):
    rig = make_rig(case[0], transport=case[1])
    assert not rig.state()["smu"]["relay_open"]
    rig.connect()[0].off()
    assert rig.state()["smu"] == OFF


def test_an_output_that_someone_switched_off_is_not_switched_back_on(start):
    rig, smu = start()
    smu.source_voltage(SETTINGS, 0.2)
    rig.talk()(f":OUTP{getattr(smu, 'channel', '')} OFF", "*IDN?")
    with pytest.raises(FaultError, match="switched off"):
        smu.read_at(0.3)
    assert rig.state()["smu"] == OFF
