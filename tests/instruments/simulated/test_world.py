"""The world's faults, pixels and truth, seen through the real drivers."""

import socket
from dataclasses import replace

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v
from scipy.constants import Boltzmann, elementary_charge

from ivbench.instruments import LinkError
from ivbench.instruments.simulated import CellParameters, Fault
from ivbench.instruments.simulated.settings import SimulatedChannel
from tests.instruments.rig import SETTINGS, device

SMU, STAGE, LIGHT = device("smu", "keithley2450"), device("stage", "lakeshore336"), device("light", "verasol")
SWITCH = device("switch", "numato", channels={1: [0], 2: [1], 3: [2]})
ISC = 0.10229  # Of the default cell: Ding and Radhakrishnan's table 1.
DIODE = (1.036e-7, 0.06826, 1000.0, 1.5019 * Boltzmann * 298.15 / elementary_charge)
HALF = SimulatedChannel(cell=CellParameters(photocurrent=0.1023 / 2))


@pytest.fixture
def start(make_rig):
    def start(*specs, **simulation):
        rig = make_rig(*specs, transport="memory", **simulation)
        return rig, *rig.ready()

    return start


def current_at(smu, voltage=0.0):
    smu.source_voltage(SETTINGS, voltage)
    reading = smu.read()
    smu.off()
    return reading.current


def test_an_outage_cuts_every_link_for_its_time_and_changes_no_output(start):
    rig, smu, stage = start(SMU, STAGE)
    smu.source_voltage(SETTINGS, 0.2)
    rig.inject("outage", duration=600)
    for instrument in (smu, stage):
        with pytest.raises(LinkError, match="closed the connection"):
            instrument.is_off()
        with pytest.raises(LinkError, match="refused"):
            instrument.recover()
    rig.clock.sleep(600)
    smu.recover()
    assert not smu.is_off()


def test_silence_costs_its_timeout_in_virtual_time(start):
    rig, smu = start(SMU)
    rig.inject("no_reply", duration=100)
    rig.inject("no_reply", duration=1)  # The shorter doesn't end the longer.
    rig.clock.sleep(10)
    with pytest.raises(LinkError, match="no reply"):
        smu.is_off()
    assert rig.clock.now() == pytest.approx(10 + 2)


def test_a_slow_port_takes_one_client_and_stays_busy_after_it(start):
    rig, smu = start(SMU, faults=[Fault(kind="slow_port", release=0.3)])
    with pytest.raises(LinkError, match="refused"):
        rig.connect()
    smu.close()
    rig.clock.sleep(0.2)
    with pytest.raises(LinkError, match="refused"):
        smu.connect()
    rig.clock.sleep(0.2)
    smu.connect()
    assert smu.is_off()


def test_a_twins_socket_hangs_up_during_an_outage(make_rig):
    rig = make_rig(SMU, faults=[Fault(kind="outage", instrument="smu")])
    with socket.create_connection(("127.0.0.1", int(rig.specs[0].resource.split("::")[2])), 5) as client:
        assert client.recv(9) == b""


def test_a_lamp_steps_and_sticks_and_its_dose_is_kept(start):
    faults = [Fault(kind="lamp_step", at=100, duration=200), Fault(kind="lamp_step", at=200, factor=0.8)]
    rig, light = start(LIGHT, faults=faults)
    light.on(1.0)
    seen = []
    for time in (50, 150, 250, 400):
        rig.clock.sleep(time - rig.clock.now())
        seen.append(rig.state()["light"]["irradiance"])
    assert seen == pytest.approx([1000, 500, 400, 800])
    assert rig.state()["light"]["dose"] == pytest.approx(100 * sum(seen), rel=0.01)
    rig.inject("stuck_light", duration=10)
    light.off()
    assert rig.state()["light"]["on"]
    rig.clock.sleep(11)
    assert not rig.state()["light"]["on"]


def test_flicker_and_drift_have_their_size_and_the_reference_cell_follows_them(start):
    reference = device("reference", "keysight_b2900")
    rig, *meters = start(device("smu", "keysight_b2900"), reference, lamp_flicker=0.01, lamp_drift=0.2)
    for meter in meters:
        meter.source_voltage(SETTINGS, 0.0)
    rows = []
    for _ in range(300):
        rig.clock.sleep(5.96)
        rows.append([rig.clock.now() / 3600, meters[0].read().current / ISC, meters[1].read().current / 0.1])
    hours, sample, monitor = np.array(rows).T
    assert np.polyfit(hours, sample, 1)[0] == pytest.approx(0.2, rel=0.1)
    assert np.std(sample / (1 + 0.2 * hours)) == pytest.approx(0.01, rel=0.2)
    assert np.std(sample / monitor) < 0.004


def test_the_longest_time_for_which_a_heater_went_unread_is_kept(start):
    rig, stage = start(STAGE)
    rig.clock.sleep(500)
    stage.set_temperature(320.0)
    with rig.clock.every(4.0, stage.read_temperature):
        rig.clock.sleep(300)
    assert rig.state()["stage"]["longest_unread"] == pytest.approx(4, abs=0.5)
    rig.clock.sleep(83)
    assert rig.state()["stage"]["longest_unread"] == pytest.approx(85, abs=2.5)


def test_each_channel_has_its_own_cell_and_only_that_one_is_biased(start):
    rig, smu, switch = start(SMU, SWITCH, channels={2: HALF, 3: SimulatedChannel(wiring="open")})
    found = [current_at(smu)]
    for channel in (1, 2, 3):
        switch.select(channel)
        found.append(current_at(smu, -0.01 * channel))
    assert found == pytest.approx([0, ISC, ISC / 2, 0], abs=1e-4)
    state = rig.state()
    assert [state["channels"][channel]["voltage"][0] for channel in (1, 2, 3)] == [-0.01, -0.02, 0]
    assert (state["switch"]["joined"], state["switch"]["moves_under_load"]) == ([3], 0)
    assert rig.bench.truth(298.15, 1000.0, 2).i_sc == pytest.approx(ISC / 2, rel=1e-3)
    smu.source_voltage(SETTINGS, 0.0)
    switch.off()
    assert rig.state()["switch"]["moves_under_load"] == 1


def test_a_welded_relay_puts_two_pixels_in_parallel_and_a_dead_one_joins_none(start):
    faults = [Fault(kind="welded_relay", channel=2), Fault(kind="dead_relay", channel=3)]
    _, smu, switch = start(SMU, SWITCH, channels={2: HALF}, faults=faults)
    switch.select(3)
    assert current_at(smu) == pytest.approx(ISC / 2, rel=1e-3)
    switch.select(1)
    smu.source_open_circuit(SETTINGS)
    voltage = smu.read().voltage
    assert i_from_v(voltage, 0.1023, *DIODE) == pytest.approx(
        -i_from_v(voltage, 0.1023 / 2, *DIODE), rel=0.01
    )


def test_one_pixel_can_lose_its_contact(start):
    _, smu, switch = start(SMU, SWITCH, faults=[Fault(kind="lost_contact", channel=1)])
    assert [switch.select(channel) or current_at(smu) for channel in (1, 2)] == pytest.approx(
        [0, ISC], abs=1e-4
    )


def test_a_reset_opens_a_shutter_that_opens_on_high_and_the_driver_avoids_it(make_rig):
    shutter = device("light", "shutter", line=1, open="high", intensity=800.0)
    rig = make_rig(device("smu", "keithley2400"), replace(shutter, resource=None))
    assert rig.state()["light"]["irradiance"] == 800
    smu, _ = rig.ready()
    seen = []
    rig.bench.world.observers.append(lambda: seen.append(rig.bench.world.suns))
    smu.configure()
    assert set(seen) == {0}
    rig.talk()("*RST", "*IDN?")
    assert rig.state()["light"]["irradiance"] == 800


def test_a_resistor_can_stand_in_for_the_cell(start):
    _, smu = start(device("smu", "keithley2450", wires=2), resistor=10.0, lead_resistance=0.5)
    assert current_at(smu, 0.21) == pytest.approx(-0.21 / 10.5, rel=1e-3)


def test_a_sense_lead_that_comes_loose_drives_the_cell_to_the_current_limit(start):
    rig, smu = start(SMU, faults=[Fault(kind="open_sense", reading=2)])
    smu.source_voltage(SETTINGS, 0.1)
    assert not smu.read().compliance
    assert smu.read()[:3] == (pytest.approx(0, abs=1e-4), pytest.approx(-0.3, abs=1e-4), True)
    assert i_from_v(rig.state()["extremes"]["voltage"][1], 0.1023, *DIODE) == pytest.approx(-0.3, rel=1e-4)


def test_a_capacitive_cell_reads_low_going_up_and_high_going_down_unless_given_time(start):
    _, smu = start(SMU, cell=CellParameters(capacitance=0.03))
    # Of C·ΔV, what is left after the unit's 1 ms of settling flows within the 20 ms of the reading.
    charging = 0.03 * 0.01 * np.exp(-1e-3 / (0.03 * 0.06826)) / 0.02
    for delay, expected in ((0.0, [-charging, charging]), (0.1, [0, 0])):
        smu.source_voltage(replace(SETTINGS, delay=delay), 0.1)
        smu.read()
        errors = [smu.read_at(voltage).current - i_from_v(voltage, 0.1023, *DIODE) for voltage in (0.11, 0.1)]
        assert errors == pytest.approx(expected, abs=2e-5)
