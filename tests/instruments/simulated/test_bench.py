import math
import socket
from dataclasses import replace

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v
from scipy.constants import Boltzmann, elementary_charge
from scipy.optimize import curve_fit

from ivbench.instruments import FaultError, Identity, LinkError, VirtualClock
from ivbench.instruments.roles import is_simulated
from ivbench.instruments.simulated import CellParameters, Fault, SimulatedBench, Simulation
from tests.instruments.rig import LAMP, SETTINGS, SLOTS, SUPPLY, device, impatient

THERMAL_VOLTAGE = Boltzmann * 298.15 / elementary_charge
SMU, STAGE, LIGHT = device("smu", "keithley2400"), device("stage", "lakeshore336"), device("light", "verasol")


def sweep(smu, voltages, settings=SETTINGS):
    smu.source_voltage(settings, voltages[0])
    return np.array([smu.read_at(voltage)[:2] for voltage in voltages]).T


@pytest.mark.parametrize("driver", ["keithley2400", "keithley2450", "keysight_b2900"])
@pytest.mark.parametrize(("wires", "series"), [(4, 0.06826), (2, 0.06826 + 0.25)])
def test_every_smu_gives_the_cells_rs_and_n_with_the_leads_added_on_two_wires(
    make_rig, driver, wires, series
):
    (smu,) = make_rig(device("smu", driver, wires=wires), lead_resistance=0.25).ready()

    def model(voltage, photocurrent, log_saturation, rs, n):
        return i_from_v(voltage, photocurrent, math.exp(log_saturation), rs, 1000, n * THERMAL_VOLTAGE)

    found, _ = curve_fit(model, *sweep(smu, np.linspace(0, 0.54, 55)), p0=[0.1, -16, 0.1, 1.5])
    assert found[2] == pytest.approx(series, rel=0.01)
    assert found[3] == pytest.approx(1.5019, rel=0.002)


def test_a_seeded_run_repeats_exactly_and_another_seed_differs(make_rig):
    def run(seed):
        rig = make_rig(
            device("smu", "keithley2450"), STAGE, LIGHT, seed=seed, cell=CellParameters(hysteresis=0.1)
        )
        smu, stage, light = rig.ready()
        stage.set_temperature(330.0)
        light.on(0.5)
        smu.source_voltage(SETTINGS, 0.0)
        readings = list(smu.timed_sweep([0.1, 0.2, 0.3, 0.4]))
        light.dark()
        return readings, smu.read(), stage.read_temperature(), rig.clock.now()

    assert run(1) == run(1) != run(2)


def test_noise_falls_with_the_range_and_the_integration_time(make_rig):
    (smu,) = make_rig(SMU, wiring="open").ready()

    def noise(scale, nplc):
        return sweep(smu, [0.0] * 150, replace(SETTINGS, current_range=scale, nplc=nplc))[1].std()

    assert [noise(1.0, 1), noise(1.0, 0.01), noise(1e-3, 1)] == pytest.approx([5e-6, 5e-5, 5e-9], rel=0.2)


@pytest.mark.parametrize(
    ("wiring", "voc", "current"), [("open", 0.0, 0.0), ("short", 0.0, -0.3), ("reversed", -0.5325, -0.1024)]
)
def test_wiring_mistakes(make_rig, wiring, voc, current):
    (smu,) = make_rig(SMU, wiring=wiring).ready()
    smu.source_open_circuit(SETTINGS)
    assert smu.read().voltage == pytest.approx(voc, abs=1e-3)
    assert sweep(smu, [0.1])[1, 0] == pytest.approx(current, abs=1e-4)


def test_hysteresis_favours_the_reverse_sweep_and_dies_away(make_rig):
    rig = make_rig(SMU, cell=CellParameters(hysteresis=0.1, hysteresis_time=2.0))
    (smu,) = rig.ready()

    def step_from(voltage):
        smu.source_voltage(SETTINGS, voltage)
        rig.clock.sleep(60)
        return smu.read_at(0.43).current

    steady = i_from_v(0.43, 0.1023, 1.036e-7, 0.06826, 1000, 1.5019 * THERMAL_VOLTAGE)
    assert step_from(0.0) < steady - 0.005 < steady + 0.001 < step_from(0.53)
    assert step_from(0.43) == pytest.approx(steady, abs=1e-5)


def test_the_cell_lags_the_stage_and_light_warms_it(make_rig):
    rig = make_rig(STAGE, LIGHT, cell=CellParameters(thermal_lag=100.0, light_heating=4.0), stage_rate=1.0)
    stage, light = rig.ready()
    light.on(0.5)
    rig.clock.sleep(100)
    assert rig.state()["cell"]["temperature"] == pytest.approx(298.15 + 2 * (1 - 1 / math.e), abs=0.01)
    stage.set_temperature(328.15)
    rig.clock.sleep(100)
    assert stage.read_temperature() - rig.state()["cell"]["temperature"] > 10
    rig.clock.sleep(2000)
    assert rig.state()["cell"]["temperature"] == pytest.approx(330.15, abs=0.01)


def test_a_lamp_can_differ_from_its_setting_and_the_reference_cell_sees_it(make_rig):
    rig = make_rig(
        device("reference", "keithley2450"), LIGHT, lamp_gain=0.9, lamp_exponent=2, reference_current=0.04
    )
    reference, light = rig.ready()
    light.on(0.5)
    assert sweep(reference, [0.0])[1, 0] == pytest.approx(0.04 * 0.9 * 0.25, rel=1e-3)


def test_faults_strike_at_their_readings_and_the_log_has_every_reading(make_rig):
    rig = make_rig(SMU, faults=[Fault(kind="garbled_reply", reading=2, times=2, every=3)])
    (smu,) = rig.ready()
    smu.source_voltage(SETTINGS, 0.0)
    good = {}
    for number in range(1, 10):
        try:
            good[number] = smu.read().current
        except LinkError:
            continue
    assert list(good) == [1, 3, 4, 6, 7, 8, 9]
    assert [rig.state()["readings"][number - 1]["current"] for number in good] == list(good.values())


def test_faults_strike_at_their_times_and_last_their_duration(make_rig):
    faults = [
        Fault(kind="dead_lamp", at=100, duration=10, times=2, every=50),
        Fault(kind="lost_contact", at=200, duration=10),
        Fault(kind="dead_heater"),
        Fault(kind="open_sensor", at=300),
    ]
    rig = make_rig(SMU, STAGE, faults=faults)
    smu, stage = rig.ready()
    stage.set_temperature(330.0)
    generating = []
    for time in (95, 105, 115, 155, 165, 205, 215):
        rig.clock.sleep(time - rig.clock.now())
        generating.append(sweep(smu, [0.0])[1, 0] > 0.1)
    assert generating == [True, False, True, False, True, False, True]
    assert stage.read_temperature() == pytest.approx(298.15, abs=0.02)
    rig.clock.sleep(100)
    with pytest.raises(FaultError):
        stage.read_temperature()


def test_an_unreachable_instrument_keeps_its_state(make_rig):
    rig = make_rig(SMU)
    (smu,) = rig.ready()
    smu.source_voltage(SETTINGS, 0.2)
    rig.inject("no_reply")
    with pytest.raises(LinkError, match="no reply"), impatient(smu):
        smu.off()
    smu.close()
    assert rig.state()["smu"]["output"]


@pytest.mark.parametrize(
    "make",
    [
        lambda: CellParameters(n=0),
        lambda: CellParameters(resistance_series=-1),
        lambda: Simulation(noise=math.nan),
        lambda: Fault(kind="dead_lamp", instrument="smu"),
        lambda: Fault(kind="late_reply", at=1, reading=1),
    ],
)
def test_impossible_settings_are_refused(make):
    with pytest.raises(ValueError, match=r"must be|fault"):
        make()


def test_the_twins_stop_listening_at_the_end_and_a_real_serial_number_is_not_theirs():
    with SimulatedBench([SMU], Simulation(), VirtualClock()) as bench:
        port = int(bench.specs[0].resource.split("::")[2])
        client = socket.create_connection(("127.0.0.1", port), timeout=5)
        client.sendall(b"*OPC?\n")
        assert client.recv(9) == b"1\n"
    with client:
        assert client.recv(9) == b""
    assert not is_simulated(Identity("2400", "1330776"))


EVERY_TWIN = [
    *(device("smu", name) for name in ("keithley2400", "keithley2450", "keysight_b2900")),
    *(device("stage", name) for name in ("lakeshore336", "keithley2510", "meerstetter", "linkam_t95")),
    LIGHT,
    device("light", "thorlabs_dc2200", **LAMP),
    device("light", "scpi_supply", **SUPPLY, dialect="rigol_dp800"),
    device("light", "thorlabs_filter_wheel", slots=SLOTS),
]
PARAMETERS = [
    "",
    "0",
    "1",
    "2",
    "-1",
    "1e999",
    "0.5",
    "ON",
    "MAX",
    "A",
    "1,1",
    "0,1,3",
    '"',
    "(@2)",
    "(@9)",
    "\xff",
]
PARAMETERS += ["CURR", "LIST", "SWE", "RES", "NEXT", "'RES'"]


@pytest.mark.parametrize("spec", EVERY_TWIN, ids=lambda spec: spec.driver)
def test_no_message_makes_a_twin_raise(spec):
    twin = SimulatedBench([spec], Simulation(), VirtualClock()).twins[spec.role]
    headers = [
        ":".join(node.long for node in nodes) + "?" * query for nodes, query, _ in getattr(twin, "_tree", [])
    ]
    headers = headers or [
        "SETP",
        "SETP?",
        "RANGE",
        "KRDG?",
        "OUTMODE",
        "RAMP",
        "pos=",
        "L1",
        "R1",
        "T",
        "#",
        ";",
        "?",
    ]
    generator = np.random.default_rng(0)
    with twin.world.lock:
        for header, parameter in zip(
            generator.choice(headers, 1500), generator.choice(PARAMETERS, 1500), strict=True
        ):
            twin.world.catch_up()
            assert isinstance(twin.respond(f"{header} {parameter}".strip()), str | None)
