"""What the makers' manuals say of protection, ranges, digital lines and accuracy."""

from dataclasses import replace

import numpy as np
import pytest

from ivbench.instruments import InstrumentError, RefusedValueError, SwitchedOffError
from ivbench.instruments.simulated import CellParameters, Fault
from tests.instruments.rig import SETTINGS, device

K2400, K2450, B2900 = (device("smu", name) for name in ("keithley2400", "keithley2450", "keysight_b2900"))
EACH = pytest.mark.parametrize("spec", [K2400, K2450, B2900], ids=lambda spec: spec.driver)
DARK = Fault(kind="dead_lamp")
OFF = {"output": False, "relay_open": True}


@pytest.fixture
def start(make_rig):
    def start(spec, transport="memory", **simulation):
        rig = make_rig(spec, transport=transport, **simulation)
        return rig, *rig.ready()

    return start


def history(rig, look):
    """Each value that `look` gives, whenever the world changes."""
    seen = []
    rig.bench.world.observers.append(lambda: seen.append(look(rig.bench.world)))
    return seen


@pytest.mark.parametrize(
    ("language", "switch_on"), [("TSP", "smu.source.output = smu.ON"), ("SCPI2400", ":OUTP ON")]
)
def test_off_reaches_a_2450_in_another_language(make_rig, language, switch_on):
    rig = make_rig(K2450)
    rig.talk()(f"*LANG {language}", "*IDN?")
    rig.inject("power_cycle")
    rig.talk()(switch_on, "*IDN?")
    (smu,) = rig.connect()
    assert not smu.is_off()
    smu.off()
    assert rig.state()["smu"] == OFF


@pytest.mark.parametrize(
    ("driver", "model", "limit", "volts"),
    # 2400 user's manual, p. 3-12; 2450 reference manual, p. 8-141.
    [
        ("keithley2400", 2400, 0.8, 20),
        ("keithley2400", 2420, 0.8, 6),
        ("keithley2400", 2440, 3.9, 8),
        ("keithley2450", 2450, 0.8, 2),
        ("keithley2450", 2450, 1.8, 5),
    ],
)
def test_with_a_sense_lead_open_the_output_rises_only_to_the_protection(start, driver, model, limit, volts):
    rig, smu = start(device("smu", driver, model=model), resistor=1e4, faults=[Fault(kind="open_sense")])
    settings = replace(SETTINGS, voltage_limit=limit)
    smu.source_voltage(settings, 0.1)
    reading = smu.read()
    assert reading.compliance
    assert reading.voltage == pytest.approx(0, abs=1e-3)
    assert rig.state()["extremes"]["voltage"][1] == pytest.approx(volts, rel=1e-3)
    assert smu.overvoltage_protection(settings) == volts


def test_the_protection_is_never_below_voc_at_open_circuit(start):
    _, smu = start(K2450, cell=CellParameters(cells=8))
    smu.source_voltage(SETTINGS, 0.0)
    smu.source_open_circuit(replace(SETTINGS, voltage_limit=5.0))
    assert smu.read()[:3] == (pytest.approx(8 * 0.5325, abs=0.02), pytest.approx(0, abs=1e-6), False)


@EACH
def test_two_wires_find_an_open_sense_lead_harmlessly_and_measure_the_leads(start, spec):
    rig, smu = start(spec, lead_resistance=0.5)
    found = []
    for two_wire in (True, False):
        smu.source_voltage(replace(SETTINGS, two_wire=two_wire), 0.45)
        found.append(smu.read())
    assert found[0].current < 0.9 * found[1].current
    smu.off()
    rig.inject("open_sense")
    for two_wire, voltage in ((True, 0.5325), (False, 0.0)):
        smu.source_open_circuit(replace(SETTINGS, two_wire=two_wire))
        assert smu.read().voltage == pytest.approx(voltage, abs=1e-3)
    assert rig.state()["extremes"]["voltage"][1] < 0.533


@EACH
@pytest.mark.parametrize("timed", [False, True])
def test_the_off_key_during_a_reading_is_a_decision_and_no_link_fault(start, spec, timed):
    rig, smu = start(spec, faults=[Fault(kind="panel_off", reading=2)])
    smu.source_voltage(SETTINGS, 0.0)
    with pytest.raises(SwitchedOffError):
        list(smu.timed_sweep([0.1] * 4) if timed else map(smu.read_at, [0.1] * 4))
    assert rig.state()["smu"] == OFF


@EACH
def test_the_off_key_during_an_outage_is_not_undone_by_setting_up_again(start, spec):
    rig, smu = start(spec)
    smu.source_voltage(SETTINGS, 0.0)
    rig.inject("panel_off")
    smu.recover()
    with pytest.raises(SwitchedOffError):
        smu.configure()


def test_a_2450_list_that_ends_during_an_outage_was_switched_off_by_nobody(start):
    rig, smu = start(K2450, faults=[Fault(kind="outage", reading=2, duration=30)])
    smu.source_voltage(SETTINGS, 0.0)
    with pytest.raises(InstrumentError, match="closed the connection"):
        list(smu.timed_sweep([0.1] * 9))
    rig.clock.sleep(30)
    smu.recover()
    assert not rig.state()["smu"]["output"]
    smu.check()


def test_a_2400_is_given_time_to_repeat_its_delay_on_each_range(start):
    """User's manual, p. 7-3. From 1 µA to 100 mA it measures on four ranges."""
    rig, smu = start(K2400, faults=[DARK])
    smu.source_voltage(replace(SETTINGS, delay=1.0, nplc=5), 0.0)
    smu.read()
    durations, query = [], smu.link.query
    smu.link.query = lambda *text, **wait: durations.append(wait["duration"]) or query(*text, **wait)
    began = rig.clock.now()
    assert not smu.read_at(0.52).compliance
    assert 4 * 1.4 < rig.clock.now() - began < 1.01 * durations[0]


@pytest.mark.parametrize("by_new_source", [False, True])
def test_a_2400_holds_the_voltage_asked_for_while_the_host_waits(start, by_new_source):
    rig, smu = start(K2400, faults=[DARK])
    settings = replace(SETTINGS, delay=10.0)
    smu.source_voltage(settings, 0.0)
    smu.read()
    began, seen = rig.clock.now(), history(rig, lambda world: (world.time, world.pixel(None).voltage))
    if by_new_source:
        smu.source_voltage(settings, 0.5)
    smu.read() if by_new_source else smu.read_at(0.5)
    assert {voltage for time, voltage in seen if time > began + 1} == {0.5}


@EACH
def test_readings_on_the_lowest_ranges_wait_to_settle(start, spec):
    """2450 reference manual, p. 2-111: up to 50 ms. The truth is Ohm's law."""
    _, smu = start(spec, resistor=1e7)
    smu.source_voltage(SETTINGS, 0.0)
    voltages = [0.0, 0.4, 0.8, 0.2]
    expected = pytest.approx([-voltage / 1e7 for voltage in voltages], abs=3e-11)
    assert [smu.read_at(voltage).current for voltage in voltages] == expected
    assert [reading.current for reading in smu.timed_sweep(voltages)] == expected


@pytest.mark.parametrize("model", ["B2901BL", "B2910BL"])
def test_the_b2900s_small_models_are_known(start, model):
    _, smu = start(device("smu", "keysight_b2900", model=model))
    smu.source_voltage(replace(SETTINGS, current_limit=1.5), 0.0)
    assert smu.read().current == pytest.approx(0.1023, rel=1e-3)
    with pytest.raises(RefusedValueError, match=r"nearest is 1\.515"):
        smu.validate(replace(SETTINGS, current_limit=3.0))


def test_a_2400_at_9600_baud_sweeps_evenly_at_100_millivolts_a_second(start):
    _, smu = start(K2400, "memory-serial")
    voltages = np.linspace(0, 0.54, 101)
    settings = replace(SETTINGS, delay=0.054 - smu.reading_time(SETTINGS, timed=True))
    smu.source_voltage(settings, 0.0)
    times = np.array([reading.elapsed for reading in smu.timed_sweep(voltages.tolist())])
    assert 0.54 / times[-1] == pytest.approx(0.1, rel=0.06)
    assert np.diff(times).max() < 0.2  # Only a change of range delays a point.


def test_a_b2900_does_not_jump_back_to_the_start_after_a_list(start):
    rig, smu = start(B2900)
    smu.source_voltage(SETTINGS, 0.0)
    seen = history(rig, lambda world: world.pixel(None).voltage)
    list(smu.timed_sweep([0.0, 0.2, 0.4]))
    assert seen == sorted(seen)


@pytest.mark.parametrize("spec", [K2400, K2450], ids=lambda spec: spec.driver)
@pytest.mark.parametrize("high", [False, True])
def test_a_claimed_line_keeps_its_level_through_every_set_up(make_rig, spec, high):
    """A reset sets the lines high (2400 user's manual), and a 2450's new output starts low."""
    rig = make_rig(spec, transport="memory")
    twin = rig.bench.twins["smu"]
    (first,), (rescuer,) = rig.connect(), rig.connect()
    for smu in (first, rescuer):
        smu.claim_line(2, high=high)
    first.configure()
    first.set_line(2, high=not high)
    assert twin.line_is_high(2) == first.line_is_high(2) == (not high)
    rescuer.set_line(2, high=high)
    seen = history(rig, lambda world: twin.line_is_high(2))
    twin.apply = lambda apply=twin.apply: apply() or seen.append(twin.line_is_high(2))
    rescuer.configure()
    rescuer.source_voltage(SETTINGS, 0.0)
    assert rescuer.read().current == pytest.approx(0.1023, rel=1e-3)
    assert set(seen) == {high}
    assert twin.line_is_high(1)
    assert rig.state()["errors"] == {}


def test_a_line_that_the_model_lacks_is_refused_before_or_on_identifying(make_rig):
    for spec, line in ((K2400, 5), (K2450, 7), (B2900, 1), (device("smu", "keithley2400", model=2401), 1)):
        with pytest.raises(RefusedValueError, match=f"no digital line {line}"):
            make_rig(spec, transport="memory").connect()[0].claim_line(line, high=True)
    rig = make_rig(device("smu", "keithley2400", model=2401), transport="memory")
    rig.specs = [replace(rig.specs[0], options={})]
    (smu,) = rig.connect()
    smu.claim_line(1, high=True)
    with pytest.raises(RefusedValueError, match="no digital line 1"):
        smu.identify()


def test_accuracy_is_the_data_sheets(start):
    _, smu = start(K2400)
    gain, offset, *_ = smu.accuracy(replace(SETTINGS, voltage_limit=15.0), 10.0, 0.0)
    assert 10 * gain + offset == pytest.approx(3e-3)  # The worked example of the 2400's service manual.
    assert smu.accuracy(SETTINGS, 0.6, 3e-3)[2:] == pytest.approx((3.5e-4, 6e-7))
    assert smu.accuracy(replace(SETTINGS, nplc=0.01), 0.6, 3e-3)[3] == pytest.approx(6e-7 + 5e-4 * 0.01)
    assert start(device("smu", "keithley2450", model=2460))[1].accuracy(SETTINGS, 0.6, 1.0) is None


@EACH
def test_the_twins_errors_fill_the_data_sheets_limits(start, spec):
    shares = []
    for seed in range(8):
        _, smu = start(spec, smu_error=1.0, noise=0.0, seed=seed, resistor=100.0)
        smu.source_voltage(SETTINGS, 0.5)
        reading, limits = smu.read(), smu.accuracy(SETTINGS, 0.5, 5e-3)
        shares.append(abs(reading.voltage - 0.5) / (0.5 * limits.voltage_gain + limits.voltage_offset))
        shares.append(abs(reading.current + 5e-3) / (5e-3 * limits.current_gain + limits.current_offset))
    assert 0.5 < max(shares) <= 1
