"""A fault at each message of a session in turn: the result is right, or a LinkError that recovery mends."""

import itertools

import pytest

from ivbench.instruments import LinkError, SwitchedOffError
from tests.instruments.rig import LAMP, SETTINGS, SLOTS, SUPPLY, device, restore


def measure(rig, smu):
    smu.source_open_circuit(SETTINGS)
    assert smu.read().voltage == pytest.approx(0.5325, abs=2e-4)
    smu.source_voltage(SETTINGS, 0.0)
    for reading in itertools.chain(smu.timed_sweep([0.3, 0.3]), map(smu.read_at, [0.3])):
        assert reading[:4] == (pytest.approx(0.3, abs=1e-4), pytest.approx(0.10171, abs=2e-5), False, False)


def regulate(rig, stage):
    stage.set_limits(280.0, 360.0)
    stage.set_temperature(340.0)
    assert stage.read_temperature() == pytest.approx(rig.state()["stage"]["temperature"], abs=0.2)
    stage.check()
    assert rig.state()["stage"]["target"] == pytest.approx(340.0, abs=0.06)


def shine(rig, light):
    light.on(light.nominal_setting(500.0))
    assert rig.state()["light"]["irradiance"] == pytest.approx(500.0)


@pytest.mark.parametrize("fault", ["power_cycle", "garbled_reply"])
@pytest.mark.parametrize(
    ("spec", "work"),
    [
        *((device("smu", name), measure) for name in ("keithley2400", "keithley2450", "keysight_b2900")),
        (device("smu", "keithley2450", wires=2), measure),
        *(
            (device("stage", name), regulate)
            for name in ("lakeshore336", "keithley2510", "meerstetter", "linkam_t95")
        ),
        (device("light", "verasol"), shine),
        (device("light", "thorlabs_dc2200", **LAMP), shine),
        (device("light", "scpi_supply", **SUPPLY, channel=2), shine),
        (device("light", "thorlabs_filter_wheel", slots=SLOTS, shutter="shutter"), shine),
    ],
    ids=lambda value: getattr(value, "driver", ""),
)
def test_a_fault_at_any_message(make_rig, spec, work, fault):
    rig = make_rig(spec, transport="memory", lead_resistance=0.0)
    (instrument,) = rig.ready()
    twin = rig.bench.twins[spec.role]
    respond, countdown = twin.respond, [0]

    def respond_after_any_fault(message):
        countdown[0] -= 1
        if countdown[0] == 0:
            rig.inject(fault, spec.role)
        return respond(message)

    twin.respond = respond_after_any_fault
    for moment in itertools.count(1):
        countdown[0] = moment
        try:
            instrument.configure()
            work(rig, instrument)
            if countdown[0] > 0:
                break
        except SwitchedOffError:  # These can't show a restart, so it might have been a person.
            assert fault == "power_cycle"
            assert spec.driver in ("linkam_t95", "verasol", "thorlabs_filter_wheel")
        except LinkError:
            restore(instrument)
            work(rig, instrument)
        instrument.off()
    assert moment > 4
    assert rig.state()["light"]["irradiance"] <= 1000
