"""Wiring, polarity and the end of a sweep, judged by what the simulated cell truly got."""

import pytest

from ivbench.analysis import analyze_curve
from tests.procedures.conftest import (
    BENCH,
    DARK,
    LIGHT,
    NIGHT,
    PIXEL,
    SMU,
    SWEEP,
    WIDE_LIMITS,
    codes,
    completeness,
    events,
    faulty,
)


@pytest.mark.parametrize("procedure", [NIGHT, DARK], ids=["lit", "dark"])
@pytest.mark.parametrize(
    "bench", [BENCH, BENCH.replace("keithley2400", "keysight_b2900, wires: 2")], ids=["4", "2"]
)
@pytest.mark.parametrize("wiring", ["open", "short", "reversed"])
def test_bad_wiring_is_named_before_the_first_sweep(lab, procedure, bench, wiring):
    run = lab.run(procedure, bench + f"simulation: {{wiring: {wiring}}}")
    assert (run.status, run.measurements) == ("failed", [])
    assert run.manifest.reason.startswith(wiring)
    lab.assert_safe()


@pytest.mark.parametrize("cell", ["grey", "lossy"])
def test_a_dead_lamp_is_told_from_a_cell_that_is_meant_to_be_dark(lab, cell):
    bench = BENCH + f"simulation: {{cell: {cell}, faults: [{{kind: dead_lamp}}]}}"
    assert lab.run(NIGHT, bench).manifest.reason.startswith("no light")
    assert lab.run(DARK, bench).status == "finished"


def test_limits_far_above_voc_neither_look_like_a_short_nor_bias_the_cell_in_reverse(lab):
    assert lab.run(DARK.replace("0.8 V", "10 V")).status == "finished"
    assert lab.state["extremes"]["voltage"][0] >= -0.1001


def test_a_pixel_that_leaks_only_nanoamps_is_not_an_open_contact(lab):
    cell = "{photocurrent: 0.3 mA, saturation_current: 1e-16 A, resistance_shunt: 1e8 ohm}"
    procedure = "limits: {voltage: 1.3 V, current: 20 mA}\nintensities: [dark]\n"
    run = lab.run(
        procedure + "measure: [{sweep: {from: -0.2 V, to: 0.2 V}}]", BENCH + f"simulation: {{cell: {cell}}}"
    )
    assert run.status == "finished"


def test_the_checks_can_be_turned_off_for_a_dummy_sample(lab):
    assert lab.run(DARK + "checks: false", BENCH + "simulation: {wiring: short}").status == "finished"


@pytest.mark.parametrize("reading", range(1, 7))
def test_a_blink_of_a_contact_never_sends_a_sweep_to_the_limit(lab, reading):
    bench = faulty(f"lost_contact, reading: {reading}, duration: 0.3 s", bench=SMU + LIGHT, world=PIXEL)
    run = lab.run(WIDE_LIMITS + "sample: {area: 0.1 cm2}\nmeasure: [sweep]", bench)
    assert (run.status, codes(run.measurements[-1])) == ("finished", [])
    assert lab.extreme("current", 0) > -0.0026  # The check of the diode stops at the area's 2.5 mA.
    assert lab.extreme("voltage", 1) < 1.2


def test_a_shunted_cell_in_dim_light_is_swept_to_its_own_few_millivolts(lab):
    bench = SMU + "light: {driver: manual}\n" + f"simulation: {{{PIXEL.replace('100 kohm', '1 kohm')}}}"
    _, dim = lab.run(WIDE_LIMITS + "intensities: [1 sun, 0.002 sun]\nmeasure: [sweep]", bench).curves()
    assert dim.voltage.max() == pytest.approx(4e-6 * 1000, rel=0.05)


@pytest.mark.parametrize(
    ("keys", "amperes", "words"),
    [
        ("intensities: [dark, 1 sun]", 0.002, "the lit current"),
        ("intensities: [1 sun, dark]\nchecks: false", 0.002, "the lit current"),
        ("intensities: [dark]\nsample: {area: 0.1 cm2}", 0.0025, "2.5 mA"),
        ("intensities: [dark]", 0.01, "10 mA"),
    ],
)
def test_in_the_dark_voc_means_the_lit_current_and_check_says_so(lab, keys, amperes, words):
    procedure, bench = f"{WIDE_LIMITS}{keys}\nmeasure: [sweep]", SMU + LIGHT + f"simulation: {{{PIXEL}}}"
    (dark,) = (curve for curve in lab.run(procedure, bench).curves() if curve.irradiance == 0)
    assert -dark.current[-1] == pytest.approx(amperes, rel=0.1)
    assert lab.extreme("current", 0) >= -1.01 * amperes
    assert f"sweep 0 V to {words}, 101 points" in [
        step.description for step in lab.check(procedure, bench).steps
    ]


def test_a_lit_sweep_whose_voc_cant_be_found_is_not_taken(lab):
    run = lab.run(
        WIDE_LIMITS + "checks: false\n" + SWEEP, faulty("dead_lamp", bench=SMU + LIGHT, world=PIXEL)
    )
    assert "end is unknown" in run.manifest.reason
    assert lab.extreme("voltage", 1) < 0.1


def test_a_module_whose_voc_is_past_the_limits_is_not_left_loaded(lab):
    module = "simulation: {cell: {cells: 8, photocurrent: 0.8 A}}"
    procedure = "limits: {voltage: 0.8 V, current: 100 mA}\nchecks: false\nmeasure: [{soak: 10 min}]"
    run = lab.run(procedure, SMU + module)
    assert "raise the voltage limit" in run.manifest.reason
    assert (completeness(run), lab.state["readings_taken"]) == ([(1, False)], 1)


def test_a_dark_cell_that_is_the_wrong_way_round_is_refused_at_the_least_voltage(lab):
    limits = WIDE_LIMITS.replace("}", ", reverse_voltage: 0.2 V}")
    run = lab.run(
        limits + "intensities: [dark]\n" + SWEEP, BENCH + f"simulation: {{{PIXEL}, wiring: reversed}}"
    )
    assert run.manifest.reason.startswith("reversed leads")
    assert lab.extreme("voltage", 0) >= -1.5


@pytest.mark.parametrize("light", ["1 sun", "dark"])
@pytest.mark.parametrize(
    ("polarity", "wiring"), [("reversed", "reversed"), ("auto", "reversed"), ("auto", "good")]
)
def test_a_cell_is_measured_in_its_own_sign(lab, polarity, wiring, light):
    procedure = f"sample: {{polarity: {polarity}}}\n{WIDE_LIMITS}intensities: [{light}]\n"
    timed = "measure: [{sweep: {from: -0.1 V, rate: 3 V/s, nplc: 0.1, range: 10 mA}}]"
    (curve,) = lab.run(procedure + timed, BENCH + f"simulation: {{{PIXEL}, wiring: {wiring}}}").curves()
    assert (curve.voltage[0], curve.voltage[-1] > 1) == (pytest.approx(-0.1, abs=1e-3), True)
    assert analyze_curve(curve).fit.resistance_series == pytest.approx(30, rel=0.03)
    # Only in the dark must `auto` try the wrong way too.
    assert lab.extreme("voltage", 0) >= (-1.5 if (polarity, light) == ("auto", "dark") else -0.1001)


def test_reversed_leads_are_answered_with_polarity_and_the_run_then_resumes(lab):
    bench = BENCH + f"simulation: {{{PIXEL}, wiring: reversed}}"
    run = lab.run(WIDE_LIMITS + SWEEP, bench)
    assert "polarity: reversed" in run.manifest.reason
    assert "checks" not in run.manifest.reason
    (run.folder / "procedure.yaml").write_text(WIDE_LIMITS + SWEEP + "sample: {polarity: reversed}")
    assert lab.resume(run, bench).status == "finished"


@pytest.mark.parametrize(("driver", "light"), [("keithley2400", "1 sun"), ("keithley2450", "dark")])
def test_missing_sense_leads_are_named_before_the_cell_is_driven(lab, driver, light):
    bench = faulty("open_sense", bench=BENCH.replace("keithley2400", driver), world=PIXEL)
    run = lab.run(f"{WIDE_LIMITS}intensities: [{light}]\n{SWEEP}", bench)
    assert run.manifest.reason.startswith("open sense lead")
    assert lab.extreme("current", 0) > -1e-4


@pytest.mark.parametrize("checks", ["true", "false"])
def test_a_sense_lead_that_comes_loose_ends_the_sweep_at_that_reading(lab, checks):
    run = lab.run(f"{WIDE_LIMITS}checks: {checks}\n{SWEEP}", faulty("open_sense, reading: 20", world=PIXEL))
    (broken,) = run.measurements
    assert run.manifest.reason.startswith("open sense lead")
    assert run.points(broken)["compliance"].tolist()[-2:] == [0, 1]


def test_the_offset_of_a_20_volt_range_does_not_hide_an_open_sense_lead(lab):
    bench = faulty(
        "open_sense", bench=BENCH.replace("keithley2400", "keysight_b2900"), world=PIXEL + ", smu_error: 1"
    )
    run = lab.run(f"{WIDE_LIMITS.replace('100 mA', '2 mA')}intensities: [dark]\n{SWEEP}", bench)
    assert run.manifest.reason.startswith("open sense lead")
    assert lab.extreme("voltage", 0) > -0.1


@pytest.mark.parametrize("at", ["0 V", "0.5 V"])
def test_a_sense_lead_is_looked_at_between_the_rare_readings_of_a_soak(lab, at):
    soak = f"intensities: [dark]\nmeasure: [{{soak: {{duration: 1 h, every: 10 min, at: {at}}}}}]"
    run = lab.run(WIDE_LIMITS + soak, faulty("open_sense, at: 30 s", bench=SMU + LIGHT, world=PIXEL))
    assert run.manifest.reason.startswith("open sense lead")
    assert events(run, "retry")[0]["elapsed"] < 30 + 6


def test_a_unit_whose_limit_is_a_trip_finds_the_dark_end_without_one_and_trips_at_most_once(lab):
    bench = "smu: {driver: ossila_x200, resource: unused-smu}\n" + LIGHT + f"simulation: {{{PIXEL}}}"
    start = "limits: {voltage: 3 V, current: 4 mA}\nintensities: [1 sun, dark]\n"
    lab.run(start + "measure: [{sweep: {points: 11}}]", bench)
    assert -0.002 < lab.extreme("current", 0) < -0.001
    run = lab.run(start + "measure: [{sweep: {to: 2 V, points: 41, direction: both}}]", bench)
    assert [run.points(each)["compliance"].sum() for each in run.measurements] == [1, 1]
    forward, reverse = run.curves()[:2]
    assert (forward.clipped[-1], len(forward.voltage) - len(reverse.voltage)) == (True, 1)


def test_on_such_a_unit_a_dropout_does_not_cut_the_sweep_short(lab):
    bench = "smu: {driver: ossila_x200, resource: unused-smu}\n" + LIGHT
    procedure = "limits: {voltage: 3 V, current: 4 mA}\nmeasure: [{sweep: {points: 41}}]"
    (sound,) = lab.run(procedure, bench + f"simulation: {{{PIXEL}}}").measurements
    fault = f"lost_contact, at: {(sound.started + sound.ended) / 2} s, duration: 0.35 s"
    run = lab.run(procedure, faulty(fault, bench=bench, world=PIXEL))
    assert [(each.complete, len(run.points(each)["time"])) for each in run.measurements] == [
        (False, 41),
        (True, 41),
    ]


def test_a_contact_that_goes_during_the_checks_does_not_hide_reversed_leads(lab):
    world = PIXEL + ", wiring: reversed"
    bench = faulty("lost_contact, reading: 10, duration: 2.5 s", bench=SMU + LIGHT, world=world)
    run = lab.run("limits: {voltage: 1.3 V, current: 20 mA}\nintensities: [dark]\nmeasure: [sweep]", bench)
    assert (run.manifest.reason.startswith("reversed leads"), run.measurements) == (True, [])
