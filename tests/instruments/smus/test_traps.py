"""Mistakes that users of these instruments have reported. The twin has the trap, and the driver avoids it."""

import json
import time
from dataclasses import replace

import pytest

from ivbench.instruments import (
    Clock,
    InstrumentError,
    LinkError,
    RefusedValueError,
    Trace,
    VirtualClock,
    create_instruments,
)
from tests.instruments.rig import SETTINGS, device, restore

K2400, K2450, B2900 = (device("smu", name) for name in ("keithley2400", "keithley2450", "keysight_b2900"))


@pytest.mark.parametrize(
    ("spec", "commands", "code"),
    [
        (K2400, ":READ?", "+803"),
        (K2400, ":SENS:VOLT:RANG 2", "+823"),
        (K2400, ":SENS:CURR:RANG 1", "+824"),
        (K2400, ":SENS:CURR:PROT 1;RANG 1;PROT 1e-5", "+822"),
        (K2400, ":SOUR:VOLT:RANG 200;:SENS:CURR:PROT 1", "+826"),
        (K2400, ":TRAC:FEED:CONT NEXT;:TRAC:POIN 10", "+800"),
        (K2400, ":SOUR:VOLT:RANG 2;:SOUR:VOLT 3", "-222"),
        (K2400, ":SOUR:LIST:VOLT " + ",".join(["0"] * 101), "-223"),
        (K2400, ":SOUR:VOLT", "-109"),
        (K2400, ":SOUR:VOLT 0;OUTP ON", "-113"),
        (K2400, ":SOURC:VOLT 0", "-113"),
        (K2450, ":SENS:CURR:PROT 0.1", "-113"),
        (K2450, ":TRAC:DATA? 1,2", "-222"),
        (B2900, ":OUTP:ON:AUTO OFF;:INIT", "+212"),
        (B2900, ":OUTP ON;:OUTP:LOW FLO", "+211"),
    ],
)
def test_the_twin_refuses_with_the_instruments_code_and_drops_the_rest_of_the_line(
    make_rig, spec, commands, code
):
    assert make_rig(spec).talk()(f"{commands};*IDN?", ":SYST:ERR?").startswith(code + ",")


def test_meas_on_a_2400_resets_the_limit_so_the_driver_never_uses_it(make_rig):
    rig = make_rig(K2400)
    ask = rig.talk()
    assert ask(":SENS:CURR:PROT 1e-6;:MEAS:CURR?;:SENS:CURR:PROT?").endswith(";1.050000E-04")
    (smu,) = rig.ready()
    smu.source_voltage(replace(SETTINGS, current_limit=1e-6), 0.0)
    assert smu.read_at(0.1).current == pytest.approx(1e-6, rel=1e-3)
    assert ask(":SENS:CURR:PROT?") == "1.000000E-06"


@pytest.mark.parametrize("spec", [K2400, K2450, B2900])
def test_ranges_and_limits_can_go_from_any_setting_to_any_other(make_rig, spec):
    rig = make_rig(spec)
    (smu,) = rig.ready()
    extremes = [(0.8, 1.0, 1.0), (0.8, 1e-5, None), (100.0, 0.1, 0.1), (0.1, 1.0, 1e-5), (20.0, 1e-5, 1e-5)]
    for volts, amperes, scale in extremes + extremes[::-1]:
        settings = replace(SETTINGS, voltage_limit=volts, current_limit=amperes, current_range=scale)
        smu.source_voltage(settings, 0.05)
        if scale:
            smu.source_open_circuit(settings)
    assert rig.state()["errors"] == {}


def test_a_limit_that_the_unit_does_not_keep_leaves_the_output_off(make_rig):
    rig = make_rig(K2400)
    (smu,) = rig.ready()
    rig.bench.twins["smu"]._resolved[":SENS:CURR:PROT"] = (lambda call: None, 1)
    with pytest.raises(InstrumentError, match=r"holds a limit of 0\.000105"):
        smu.source_voltage(replace(SETTINGS, current_limit=2e-5), 0.0)
    assert not rig.state()["smu"]["output"]


def test_a_voltage_limit_below_voc_draws_current_from_the_cell(make_rig):
    rig = make_rig(K2400)
    reply = rig.talk()(":SOUR:FUNC CURR;:SENS:FUNC 'VOLT';VOLT:RANG 0.2;:OUTP ON;:READ?")
    voltage, current, *_, status = map(float, reply.split(","))
    assert (voltage, current) == pytest.approx((0.21, -0.102), rel=0.01)
    assert int(status) & 1 << 16


def test_piled_up_replies_are_not_read_as_data(make_rig):
    (smu,) = make_rig(K2400).ready()
    smu.source_voltage(SETTINGS, 0.0)
    for _ in range(3):
        smu.link.write("*OPC?")
    with pytest.raises(LinkError):
        smu.read()
    assert smu.read_at(0.2).voltage == pytest.approx(0.2, abs=1e-4)


def test_sweeps_use_one_buffer_ascii_data_and_no_status_polling(make_rig, tmp_path):
    """New buffers crash a 2450, a line feed cuts binary data short, and `*STB?` may never show the end."""
    with Trace(tmp_path / "trace") as trace:
        for spec in (K2400, K2450, B2900):
            (smu,) = make_rig(spec, trace=trace).ready()
            smu.source_voltage(SETTINGS, 0.0)
            assert [len(list(smu.timed_sweep([0.0, 0.1]))) for _ in range(2)] == [2, 2]
    records = map(json.loads, (tmp_path / "trace").read_text(encoding="utf-8").splitlines())
    sent = "".join(record["data"] for record in records if record["event"] == "write")
    assert not any(command in sent for command in ("MAKE", "FORM:DATA", "*STB", "*OPC", "*WAI"))


def test_output_protection_left_on_does_not_end_a_b2900_sweep(make_rig):
    rig = make_rig(B2900)
    assert rig.talk()(":OUTP:PROT ON;:MEAS:CURR?;:OUTP?").endswith(";0")
    (smu,) = rig.ready()
    smu.source_voltage(SETTINGS, 0.0)
    assert [smu.read_at(voltage).compliance for voltage in (0.8, 0.0)] == [True, False]


def test_a_sweep_that_never_starts_is_not_waited_for_for_ever(make_rig):
    rig = make_rig(K2450)
    (smu,) = rig.ready()
    smu.source_voltage(SETTINGS, 0.0)
    rig.bench.twins["smu"].on(":INITiate", lambda call: None)
    with pytest.raises(LinkError, match="stopped after 0 of 2"):
        list(smu.timed_sweep([0.0, 0.1]))


def test_a_sweep_closed_after_recovery_leaves_the_new_level_alone(make_rig):
    (smu,) = make_rig(K2450).ready()
    smu.source_voltage(SETTINGS, 0.0)
    sweep = smu.timed_sweep([0.5] * 20)
    next(sweep)
    restore(smu)
    smu.source_voltage(SETTINGS, 0.1)
    sweep.close()
    assert smu.read().voltage == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize(
    ("spec", "transport"), [(K2400, "tcp"), (K2400, "pty"), (K2400, "vxi11"), (K2450, "tcp"), (B2900, "tcp")]
)
def test_off_reaches_a_unit_whose_program_was_killed_in_a_sweep(make_rig, spec, transport):
    rig = make_rig(spec, transport=transport, clock=Clock(1e-3))  # The sweep would last for hours.
    killed = create_instruments(rig.specs, clock=VirtualClock())["smu"]
    killed.connect()
    killed.source_voltage(SETTINGS, 0.0)

    twin, write = rig.bench.twins["smu"], killed.link.write

    def write_and_die(command):
        write(command)
        if command.endswith(":READ?") or ":INIT" in command:
            while not twin.running(1):
                time.sleep(0.001)
            raise SystemExit

    killed.link.write = write_and_die
    with pytest.raises(SystemExit):
        next(killed.timed_sweep([0.1] * 50))
    killed.close()
    rescuer = create_instruments(rig.specs, clock=VirtualClock())["smu"]
    rescuer.connect()
    rescuer.off()
    rescuer.close()
    assert rig.state()["smu"] == {"output": False, "relay_open": True}
    assert not twin.running(1)


def test_the_wrong_language_or_model_is_named(make_rig):
    rig = make_rig(K2450)
    rig.talk()("*LANG TSP", "*IDN?")
    rig.inject("power_cycle")
    with pytest.raises(InstrumentError, match="language is TSP"):
        rig.ready()
    for other, message in [
        (K2400, "that model's driver is keithley2450"),
        (device("smu", "keithley2450", model=2460), "says model 2460"),
    ]:
        rig.specs = [replace(other, resource=rig.specs[0].resource)]
        with pytest.raises(InstrumentError, match=message):
            rig.ready()


@pytest.mark.parametrize(
    ("driver", "model", "volts", "most"),
    [
        ("keithley2400", 2400, 100, 0.105),
        ("keithley2400", 2401, 20, 1.05),
        ("keithley2400", 2410, 500, 0.021),
        ("keithley2400", 2420, 1, 3.15),
        ("keithley2400", 2440, 1, 5.25),
        ("keithley2400", 2440, 40, 1.05),
        ("keithley2450", 2450, 1, 1.05),
        ("keithley2450", 2461, 1, 7.35),
        ("keysight_b2900", "B2901A", 5, 3.03),
        ("keysight_b2900", "B2912B", 20, 1.515),
    ],
)
def test_each_model_knows_its_limits(make_rig, driver, model, volts, most):
    (smu,) = make_rig(device("smu", driver, model=model)).ready()
    smu.source_voltage(replace(SETTINGS, voltage_limit=volts, current_limit=most), 0.0)
    with pytest.raises(RefusedValueError, match=f"nearest is {most}"):
        smu.validate(replace(SETTINGS, voltage_limit=volts, current_limit=1.01 * most))


def test_before_identifying_any_model_of_the_family_will_do(make_rig):
    (smu,) = make_rig(K2400).connect()
    smu.validate(replace(SETTINGS, current_limit=5.0))
    smu.identify()
    with pytest.raises(RefusedValueError, match="the 2400"):
        smu.validate(replace(SETTINGS, current_limit=5.0))
