"""A measurement is complete only if light, contact, temperature and timing held."""

import numpy as np
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ivbench.analysis.notices import Notice
from ivbench.procedures.control.flaws import Flaw, Retakes, SpoiltError
from ivbench.procedures.measure.recorder import Recorder
from ivbench.procedures.measure.soundness import sweep_flaws
from tests.procedures.conftest import (
    BENCH,
    LIGHT,
    LIMITS,
    SMU,
    SWEEP,
    codes,
    completeness,
    events,
    faulty,
)

LIT = SMU + LIGHT
# The blue cell at 25 °C, by pvlib.
BLUE = pvlib.pvsystem.singlediode(0.1023, 1.036e-7, 0.06826, 1000.0, 1.5019 * 0.025693)


def assert_taken_again(run):
    *broken, good = run.measurements
    assert (run.status, good.complete, codes(good)) == ("finished", True, [])
    assert broken
    assert not any(each.complete for each in broken)
    return good


@pytest.mark.parametrize("kind", ["lost_contact", "lamp_step, factor: 0.9"])
@pytest.mark.parametrize(
    "step", ["sweep", "{sweep: {direction: reverse}}", "{mpp: 3 s}", "{isc: {readings: 50}}"]
)
def test_a_measurement_with_a_dropout_is_taken_again(lab, kind, step):
    assert_taken_again(
        lab.run(LIMITS + f"measure: [{step}]", faulty(f"{kind}, reading: 30, duration: 0.5 s", bench=LIT))
    )


@pytest.mark.parametrize("light", ["1 sun", "dark"])
@pytest.mark.parametrize("left", [0, 4])
def test_so_is_one_whose_last_readings_drop_out(lab, light, left):
    procedure = LIMITS + f"intensities: [{light}]\nmeasure: [sweep]"
    (clean,) = lab.run(procedure, LIT).curves()
    last = lab.state["readings_taken"] - 1  # One check follows the sweep.
    run = lab.run(procedure, faulty(f"lost_contact, reading: {last - left}, duration: 0.03 s", bench=LIT))
    assert_taken_again(run)
    assert run.curves()[0].current == pytest.approx(clean.current, abs=1e-3)


@pytest.mark.parametrize("cell", ["{barrier_current: 10 mA}", "{hysteresis: 0.3, hysteresis_time: 1 s}"])
def test_a_cell_that_bends_sharply_or_lags_is_not_taken_for_a_fault(lab, cell):
    sweeps = "measure: [{sweep: {direction: both}}, {sweep: {points: 15, direction: reverse}}]"
    procedure = LIMITS.replace("0.8 V", "1.4 V") + "intensities: [1 sun, dark]\n" + sweeps
    run = lab.run(procedure, LIT + f"simulation: {{cell: {cell}}}")
    assert [(each.complete, codes(each)) for each in run.measurements] == [(True, [])] * 4


@pytest.mark.parametrize("seed", range(2))
def test_nor_is_a_change_of_range_within_the_data_sheet(lab, seed):
    world = f"simulation: {{seed: {seed}, smu_error: 1, cell: {{photocurrent: 108 mA}}}}"
    run = lab.run(LIMITS + "measure: [sweep]", SMU.replace("keithley2400", "keysight_b2900") + world)
    assert completeness(run) == [(1, True)]


def test_a_dropout_in_every_try_stands_with_a_serious_warning(lab):
    fault = "lost_contact, reading: 30, every: 107, times: 9, duration: 0.1 s"
    run = lab.run(LIMITS + "measure: [sweep]", faulty(fault, bench=LIT))
    assert (len(run.measurements), codes(run.measurements[-1])) == (4, ["dropout"])


@pytest.mark.parametrize(("reading", "tries"), [(30, 3), (49, 2)], ids=["within a sweep", "between two"])
def test_a_lamp_that_halves_for_good_is_never_taken_for_one_sun(lab, reading, tries):
    procedure = LIMITS + SWEEP.replace("41", "41, repeats: 2")
    run = lab.run(procedure, faulty(f"lamp_step, reading: {reading - 1}", bench=LIT))
    halved = [each for each in run.measurements if each.complete and each.photocurrent < 0.06]
    assert len(run.measurements) <= tries + 1
    assert halved
    assert all(codes(each) == ["light_changed"] for each in halved)


def test_a_step_of_the_light_shows_in_a_soak_at_open_circuit(lab):
    procedure = LIMITS + "measure: [{soak: {duration: 30 s, at: voc}}]"
    run = lab.run(procedure, faulty("lamp_step, factor: 0.8, at: 20 s, duration: 2.5 s", bench=LIT))
    assert "gap" in codes(run.measurements[-1])


def test_warming_does_not_excuse_a_fall_of_isc(lab):
    procedure = LIMITS + "temperatures: [25 C, 35 C]\n" + SWEEP
    first, second = lab.run(procedure, BENCH).measurements
    run = lab.run(procedure, faulty(f"lamp_step, factor: 0.977, at: {first.ended + 5} s", bench=BENCH))
    assert (codes(second), codes(run.measurements[1])) == ([], ["light_changed"])


def test_a_dark_sweep_behind_a_shutter_that_has_stuck_open_says_so(lab):
    bench = faulty("stuck_light, reading: 20", bench=SMU + "light: {driver: shutter, line: 1, open: low}\n")
    run = lab.run(LIMITS + "intensities: [1 sun, dark]\n" + SWEEP, bench)
    assert (completeness(run), codes(run.measurements[-1])) == (
        [(1, True), (2, False), (2, True)],
        ["stray_light"],
    )


def test_a_light_that_can_not_be_checked_says_so(lab):
    run = lab.run(LIMITS.replace("300 mA", "50 mA") + "measure: [voc]", LIT)
    assert codes(run.measurements[0]) == ["light_unchecked"]


def test_a_drift_one_way_and_then_back_is_no_quirk():
    retakes = Retakes()
    for change in (0.03, -0.03):
        with pytest.raises(SpoiltError):
            retakes.judge([Flaw(Notice("isc_drift", ""), change, may_be_a_quirk=True)], "cell")


def test_a_drift_that_comes_back_costs_one_retake_in_all(lab):
    run = lab.run(LIMITS + "measure: [{sweep: {repeats: 3}}]", LIT + "simulation: {lamp_drift: 15}")
    assert completeness(run) == [(1, False), (1, True), (2, True), (3, True)]
    assert all("isc_drift" in codes(each) for each in run.measurements[1:])


@pytest.mark.parametrize(("times", "expected"), [(1, []), (9, ["paused"])])
def test_a_sweep_during_which_the_process_slept_is_taken_again(lab, monkeypatch, times, expected):
    take, naps = Recorder.take, []

    def drowsy(recorder, voltage):
        if recorder.count == 20 and len(naps) < times:
            naps.append(lab.twins.world.clock.sleep(900))
        return take(recorder, voltage)

    monkeypatch.setattr(Recorder, "take", drowsy)
    first, *_, last = lab.run(LIMITS + SWEEP, SMU).measurements
    assert (first.complete, last.complete, codes(last)) == (False, True, expected)


def test_a_stage_that_wanders_has_a_sweep_taken_again_and_leaves_a_warning_on_a_soak(lab):
    bench = faulty("stuck_heater, reading: 6, duration: 5 s")
    run = lab.run(LIMITS + "temperatures: [25 C]\n" + SWEEP, bench)
    assert assert_taken_again(run).temperature == pytest.approx(298.15, abs=0.2)
    (soak,) = lab.run(LIMITS + "temperatures: [25 C]\nmeasure: [{soak: 20 s}]", bench).measurements
    assert codes(soak) == ["temperature_drift"]


@pytest.mark.parametrize(
    ("at", "kind"),
    [
        ("voc", "garbled_reply"),
        ("mpp", "dead_lamp, duration: 20 s"),
        ("0.42 V", "lost_contact, duration: 20 s"),
        ("0.42 V", "dead_lamp, duration: 20 s"),
    ],
)
def test_a_soak_goes_on_for_its_remaining_time_with_each_gap_recorded(lab, at, kind):
    procedure = LIMITS + f"measure: [{{soak: {{duration: 10 min, at: {at}, every: 10 s}}}}]"
    run = lab.run(procedure, faulty(f"{kind}, at: 85 s, every: 100, times: 6", bench=LIT))
    (soak,) = run.measurements
    assert (soak.complete, codes(soak), len(soak.gaps), len(events(run, "gap"))) == (True, ["gap"], 6, 6)
    held = soak.ended - soak.started - sum(end - start for start, end in soak.gaps)
    assert 599 < held < (690 if at == "mpp" else 602)  # Tracking must find its peak again.
    assert soak.result.get("p_mp", BLUE["p_mp"]) == pytest.approx(BLUE["p_mp"], rel=1e-3)


@pytest.mark.parametrize(
    ("at", "kind"),
    [("mpp", "dead_lamp"), ("voc", "dead_lamp"), ("0.42 V", "dead_lamp"), ("0.42 V", "lost_contact")],
)
def test_a_signal_that_stays_away_ends_a_long_soak_within_minutes(lab, at, kind):
    soak = LIMITS + f"measure: [{{soak: {{duration: 2 h, at: {at}, every: 1 min}}}}]"
    run = lab.run(soak, faulty(f"{kind}, at: 5 min, duration: 1 h", bench=LIT))
    assert (run.status, completeness(run)) == ("failed", [(1, False)])
    assert 6 * 60 <= run.elapsed < 8 * 60


def test_a_signal_that_keeps_jumping_is_followed_in_the_end(lab):
    fault = "lamp_step, factor: 0.95, at: 40 s, every: 60, times: 5, duration: 30 s"
    (soak,) = lab.run(
        LIMITS + "measure: [{soak: {duration: 6 min, at: isc}}]", faulty(fault, bench=LIT)
    ).measurements
    assert codes(soak) == ["signal_jump", "gap"]


@given(
    st.floats(1e-5, 3),
    st.floats(0, 0.5),
    st.floats(2, 1e4),
    st.sampled_from([11, 41, 101, 1001]),
    st.booleans(),
)
def test_no_sound_curve_has_a_flaw_and_every_dropout_is_one(photocurrent, series, shunt, points, dark):
    """The resistances are in units of Voc/Isc. The curves are pvlib's."""
    scale = 0.6 / photocurrent
    cell = (photocurrent * np.exp(-0.6 / 0.035), series * scale, shunt * scale, 0.035)
    voltage = np.linspace(-0.1, 0.612, points)
    known = 0.0 if dark else photocurrent
    current = pvlib.pvsystem.i_from_v(voltage, known, *cell)
    current += np.random.default_rng(points).normal(0, 2e-5 * photocurrent, points)
    assert sweep_flaws(voltage, current, known)[0] == []
    current[points - 2 if dark else points // 3] = 0.0
    assert len(sweep_flaws(voltage, current, known)[0]) == 1


def test_tracking_held_back_by_the_current_limit_gives_no_mpp(lab):
    (tracking,) = lab.run(LIMITS.replace("300 mA", "85 mA") + "measure: [mpp]").measurements
    assert (tracking.result, tracking.warnings[0]["code"]) == ({}, "mpp_unsteady")


@pytest.mark.parametrize(
    ("cell", "delay", "expected"),
    [
        ("hysteresis: 0.3", "0 s", ["reading_unsteady"]),
        ("hysteresis: 0.06, hysteresis_time: 0.1 s", "0 s", ["reading_unsteady"]),
        ("hysteresis: 0.3", "60 s", []),
    ],
)
def test_a_slow_cells_voc_is_not_taken_for_steady(lab, cell, delay, expected):
    procedure = LIMITS + f"measure: [isc, {{voc: {{delay: {delay}}}}}]"
    _, voc = lab.run(procedure, SMU + f"simulation: {{cell: {{{cell}}}}}").measurements
    assert codes(voc) == expected
    assert (voc.result["v_oc"] == pytest.approx(0.5325, rel=0.005)) == (not expected)


def test_readings_at_the_limit_give_no_isc_and_a_soak_there_says_so(lab):
    procedure = LIMITS.replace("300 mA", "50 mA") + "measure: [isc, {soak: {duration: 3 s, at: isc}}]"
    isc, soak = lab.run(procedure, SMU).measurements
    assert (isc.result, codes(isc), codes(soak)) == ({}, ["reading_limited"], ["reading_limited"])


def test_a_voc_that_never_steadies_is_warned_of(lab):
    procedure = LIMITS + "settle: {for: 5 s, timeout: 10 s, voc_within: 0.01 mV}\nmeasure: [voc]"
    (voc,) = lab.run(procedure, SMU + "simulation: {lamp_drift: 1}").measurements
    assert codes(voc) == ["voc_unsteady"]
