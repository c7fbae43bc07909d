"""`verify` passes on sound twins, and names the cause on twins that are wrong in each way that it checks."""

from dataclasses import replace

import pytest
import yaml

from benchmarks.faults.scenario import LIGHTS, SMUS, STAGES, SWITCHES
from ivbench.cli import api
from ivbench.instruments import simulated
from ivbench.instruments.registry import driver_names
from ivbench.instruments.simulated.smus.keithley2400 import Keithley2400Twin
from ivbench.instruments.simulated.smus.keithley2450 import Keithley2450Twin
from ivbench.instruments.simulated.smus.smu import OVERFLOW, SmuTwin
from ivbench.instruments.simulated.twin import Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.smus.scpi_smu import ScpiSmu
from ivbench.instruments.stages.keithley2510 import Keithley2510

K2400, K2450 = {"driver": "keithley2400"}, {"driver": "keithley2450"}
NUMATO = {"driver": "numato", "channels": {1: [0], 2: [1], 3: [2]}}
SHUTTER = {"driver": "shutter", "line": 1, "open": "low"}
REFERENCE = {"driver": "keithley2400", "one_sun_current": "100 mA"}
STAGE = {"driver": "keithley2510", "limits": ["10 C", "60 C"]}


@pytest.fixture
def verify(tmp_path, monkeypatch):
    """Verifies a bench of twins, and keeps them in `verify.twins`. `cell=True` leaves the cell in."""
    real = simulated.SimulatedBench

    def verify(simulation=None, *, resistor="1kohm", cell=False, channels=(), **devices):
        def twins(specs, settings, clock):
            verify.twins = real(specs, replace(settings, resistor=None) if cell else settings, clock)
            return verify.twins

        monkeypatch.setattr(simulated, "SimulatedBench", twins)
        if devices and "smu" not in devices:  # The test is of another instrument.
            monkeypatch.setattr("ivbench.procedures.commands.verify.smu.CHECKS", {})
        bench = {
            role: device
            if "line" in device or device["driver"] == "manual"
            else {"resource": f"unused-{role}"} | device
            for role, device in ({"smu": K2450} | devices).items()
        }
        path = tmp_path / "bench.yaml"
        path.write_text(yaml.safe_dump(bench | {"simulation": simulation or {}}))
        return api.verify(path, resistor, channels=channels, simulate=True, trace=tmp_path / "trace.jsonl")

    return verify


def failures(result):
    return {check.name: f"{check.found} {check.advice}" for check in result.checks if check.status == "fail"}


def fault(kind, **details):
    return {"faults": [{"kind": kind, **details}]}


def assert_all_off(twins):
    state = twins.state()
    assert state["smu"] == {"output": False, "relay_open": True}
    assert not state["stage"]["regulating"]
    assert not state["switch"]["moves_under_load"]


MANUAL = {"driver": "manual"}
KINDS = {
    "smu": [smu for smu, *_ in SMUS],
    "stage": [*STAGES, MANUAL],
    "light": [*sorted(LIGHTS, key=lambda light: "line" not in light), MANUAL],
    "switch": [*SWITCHES, MANUAL],
}
SOUND_BENCHES = [
    {role: devices[index % len(devices)] for role, devices in KINDS.items()}
    for index in range(max(map(len, KINDS.values())))
]


def test_the_sound_benches_hold_every_driver():
    for role in KINDS:
        assert {bench[role]["driver"] for bench in SOUND_BENCHES} == set(driver_names(role))


@pytest.mark.parametrize(
    "bench", SOUND_BENCHES, ids=lambda bench: "-".join(each["driver"] for each in bench.values())
)
def test_sound_twins_pass_in_about_two_minutes(verify, bench):
    result = verify({"smu_error": 1.0, "lead_resistance": "0.35 ohm"}, channels=[2], **bench)
    assert failures(result) == {}
    assert result.passed
    assert not result.stopped
    if bench["smu"].get("wires", 4) == 4:
        assert result.lead_resistance == pytest.approx(0.35, abs=0.02)
    state = verify.twins.state()
    assert_all_off(verify.twins)
    assert not state["light"]["on"]
    assert state["time"] < 180
    assert max(map(abs, state["extremes"]["voltage"])) < 1.001
    assert result.trace.stat().st_size


@pytest.mark.parametrize("resistor", ["100 ohm", "4.7 kΩ", "100 kohm"])
def test_other_resistors_do_too(verify, resistor):
    assert verify({"smu_error": 1.0}, resistor=resistor, smu=K2400).passed


@pytest.mark.parametrize("resistor", ["10 ohm", "1 Mohm", "1000", "1 V"])
def test_a_resistor_that_will_not_do_is_refused(verify, resistor):
    with pytest.raises(api.InputError, match="--resistor"):
        verify(resistor=resistor)


def test_a_channel_that_is_not_there_is_refused(verify):
    with pytest.raises(api.InputError, match="no channel 7"):
        verify(switch=NUMATO, channels=[7])
    with pytest.raises(api.InputError, match="has no switch"):
        verify(channels=[1])


def test_two_wires_leave_the_leads_unknown_and_say_so(verify):
    result = verify(smu=K2400 | {"wires": 2})
    assert result.passed
    assert result.lead_resistance is None
    assert [check.name for check in result.checks if check.status == "skipped"] == ["sense leads"]


@pytest.mark.parametrize("wiring", ["good", "reversed"])
@pytest.mark.parametrize(
    ("cell", "light", "cause", "most_volts"),
    [
        ("blue", {}, "lit cell", 0.0),
        ("grey", {"light": SHUTTER}, "cell in the dark", 0.05),
        (
            "blue",
            {"light": SHUTTER},
            "cell in the dark",
            0.2,
        ),  # Its shunt is 1 kΩ, so only its bending shows.
    ],
)
def test_a_cell_in_place_of_the_resistor_stops_it_unharmed(verify, cell, light, cause, most_volts, wiring):
    result = verify({"cell": cell, "wiring": wiring}, cell=True, stage=STAGE, **light)
    assert result.stopped
    assert cause in failures(result)["resistor"]
    state = verify.twins.state()
    assert_all_off(verify.twins)
    assert max(map(abs, state["extremes"]["current"])) < 1.6e-3
    assert state["extremes"]["voltage"][0] >= -most_volts - 1e-3


@pytest.mark.parametrize(
    ("simulation", "devices", "check", "cause"),
    [
        ({"wiring": "open"}, {}, "resistor", "no current flows"),
        ({"wiring": "short"}, {}, "resistor", "short circuit"),
        ({"resistor": "2.2 kohm"}, {}, "resistor", "2.2 kΩ, not 1 kΩ"),
        (fault("open_sense"), {}, "sense leads", "sense lead is open"),
        ({"lead_resistance": "0 ohm", "noise": 0.3}, {}, "sense leads", "same as two"),
        ({"lead_resistance": "25 ohm"}, {}, "sense leads", "poor contact"),
        (fault("no_reply"), {}, "identity", "no reply"),
        (fault("welded_relay", channel=2), {"switch": NUMATO}, "all open", "channel 2 is welded"),
        (fault("dead_relay", channel=3), {"switch": NUMATO}, "resistor on channel 3", "no current flows"),
        (fault("dead_lamp"), {"light": SHUTTER}, "light and dark", "no light when it is on"),
        (fault("dead_lamp"), {"light": SHUTTER, "reference": REFERENCE}, "light and dark", "no light when"),
        ({"lamp_gain": 0.6}, {"light": SHUTTER, "reference": REFERENCE}, "intensity", "0.6 sun where 1 sun"),
        (fault("open_sensor"), {"stage": STAGE}, "sensor", "Check the sensor"),
        (fault("dead_heater"), {"stage": STAGE}, "small step", "does not move"),
        (fault("stuck_heater") | {"stage_rate": "30 K/min"}, {"stage": STAGE}, "small step", "runs away"),
    ],
)
def test_a_fault_of_the_bench_is_named(verify, simulation, devices, check, cause):
    result = verify(simulation, **devices)
    assert not result.passed
    assert list(failures(result)) == [check]
    assert cause in failures(result)[check]
    if check != "identity":
        assert_all_off(verify.twins)


def after(owner, name, change):
    """A twin's method, with `change(result, *arguments)` applied to what it gives."""
    method = getattr(owner, name)
    return owner, name, lambda *arguments, **more: change(method(*arguments, **more), *arguments)


def samples(change):
    return after(
        SmuTwin, "_sample", lambda sample, twin, channel, sweep: change(sample, twin.state[channel], sweep)
    )


def on_one_range(sample, settings, _sweep):
    wrong = not settings["CURR.auto"] and settings["CURR.range"] == 1e-4 and not sample.overflow
    return sample._replace(current=sample.current * (1.05 if wrong else 1))


def unflagged_in_a_list(sample, _settings, sweep):
    return sample._replace(limited="") if len(sweep.levels) > 1 else sample


def cool_when_heating(_moving, world, seconds):
    if world.target is not None:
        world.stage_temperature -= 0.5 * seconds
    return True


def switch_on_to_measure(temperature, stage):
    stage.command(":OUTP ON")
    return temperature


def stay_busy(admits, twin):
    return admits and twin.left_at < 0


WRONG_TWINS = {
    "sign": ("sign", "wrong sign", samples(lambda sample, *_: sample._replace(current=-sample.current))),
    "limit not held": (
        "compliance",
        "flowed past a limit",
        after(SmuTwin, "_drive", lambda drive, *_: drive and drive._replace(limit=2 * drive.limit)),
    ),
    "limit not flagged": (
        "compliance",
        "does not flag",
        samples(lambda sample, *_: sample._replace(limited="")),
    ),
    "no read-back": (
        "compliance",
        "voltage that was set",
        samples(lambda sample, *_: sample._replace(voltage=sample.level) if sample.limited else sample),
    ),
    "one range": ("ranges", "0.1 mA range", samples(on_one_range)),
    "overflow": (
        "overflow",
        "no flag",
        after(SmuTwin, "_convert", lambda value, *_: 1e-4 if value == OVERFLOW else value),
    ),
    "open circuit": (
        "open circuit",
        "with no current",
        after(
            SmuTwin,
            "_drive",
            lambda drive, *_: drive if not drive or drive.sources_voltage else drive._replace(level=1e-4),
        ),
    ),
    "list out of order": (
        "timed sweep",
        "at point 101",
        samples(lambda sample, _, sweep: sweep.samples[-3] if len(sweep.samples) == 100 else sample),
    ),
    "list hides the limit": ("sweep into the limit", "flagged 0", samples(unflagged_in_a_list)),
    "slow points": (
        "timing",
        "ms expected",
        after(Keithley2450Twin, "period", lambda period, *_: 1.5 * period),
    ),
    "port never free": ("recovery", "can't be reached again", after(Twin, "admits", stay_busy)),
}


@pytest.mark.parametrize(("check", "cause", "patch"), WRONG_TWINS.values(), ids=WRONG_TWINS)
def test_an_smu_that_is_not_as_its_driver_expects_is_named(verify, monkeypatch, check, cause, patch):
    monkeypatch.setattr(*patch)
    found = failures(verify())
    assert next(iter(found)) == check
    assert cause in found[check]


def test_a_sweep_that_cannot_be_stopped_is_named(verify, monkeypatch):
    monkeypatch.setattr(*after(ScpiSmu, "off", lambda _, smu: smu.link.clock.sleep(20)))
    assert "20 s to switch off" in failures(verify())["stop in a sweep"]


def test_an_output_that_stays_on_stops_it_and_is_reported(verify, monkeypatch):
    def latch(_result, twin):
        twin.latched = twin.state[1]["output"] = getattr(twin, "latched", False) or twin.state[1]["output"]

    monkeypatch.setattr(*after(Keithley2400Twin, "apply", latch))
    result = verify(smu=K2400)
    assert result.stopped
    assert "by hand" in failures(result)["off"]
    assert result.unsafe


def test_an_off_that_a_run_would_undo_is_named(verify, monkeypatch):
    monkeypatch.setattr("ivbench.instruments.stages.keithley2510.has_restarted", lambda link: True)
    assert "taken for a restart" in failures(verify(stage=STAGE))["off from outside"]


def test_a_shutter_that_works_the_other_way_round_is_named(verify, monkeypatch):
    shine = World.shine
    monkeypatch.setattr(World, "shine", lambda world, suns: shine(world, 1 - suns))
    assert "change `open`" in failures(verify(light=SHUTTER))["light and dark"]


def test_a_shutter_that_stays_open_is_named(verify, monkeypatch):
    shine = World.shine
    monkeypatch.setattr(World, "shine", lambda world, suns: shine(world, max(suns, world.suns)))
    assert "light when it is off" in failures(verify(light=SHUTTER))["light and dark"]


def test_a_reference_cell_the_wrong_way_round_is_named(verify, monkeypatch):
    def reverse(_result, world, *_):
        world.circuits["reference"].pixels[0].wiring = "reversed"

    monkeypatch.setattr(*after(World, "__init__", reverse))
    assert "plus pole" in failures(verify(light=SHUTTER, reference=REFERENCE))["intensity"]


def test_a_stage_that_moves_the_wrong_way_is_named_and_cut(verify, monkeypatch):
    monkeypatch.setattr(*after(World, "_move_temperatures", cool_when_heating))
    assert "swapped Peltier leads" in failures(verify(stage=STAGE))["small step"]
    assert_all_off(verify.twins)


def test_a_stage_that_a_reading_switches_on_is_named(verify, monkeypatch):
    monkeypatch.setattr(*after(Keithley2510, "read_temperature", switch_on_to_measure))
    assert "switches it on" in failures(verify(stage=STAGE))["sensor"]
