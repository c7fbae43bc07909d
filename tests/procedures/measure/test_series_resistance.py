"""The step through the real drivers. The truth is the simulated cell's, which has its own solver."""

import re

import pytest

from ivbench.analysis import analyze_curves, analyze_series
from ivbench.procedures.measure.series_resistance import Taken, choose
from ivbench.procedures.plan.series_resistance import means_of, time_range
from ivbench.storage import load_curves
from tests.procedures.conftest import LIGHT, LIMITS, SMU, codes, events

BLUE_RS = 0.06826  # Ding and Radhakrishnan's table 1
STEP = "measure: [series_resistance]\n"
BENCH = SMU + LIGHT
WHEEL = "light: {driver: thorlabs_filter_wheel, resource: unused, slots: [1 sun, 0.9 sun, 0.25 sun, 0 sun]}\n"


def world(cell="", more=""):
    return f"simulation: {{cell: {{{cell}}}, {more}}}\n"


def reasons(run):
    return [event["reason"] for event in events(run, "choice")]


def ending(run):
    [event] = events(run, "series_resistance")
    return event


def stored_best(run):
    """As `ivbench analyze` gives it, which must be what the step said."""
    [series] = analyze_series(analyze_curves(load_curves(run.folder)))
    best = series.isotherms[0].best
    if said := re.match(r"Rs is ([\d.]+) ", ending(run)["reason"]):
        assert f"{best.resistance_series:.{len(said[1].partition('.')[2])}f}" == said[1]
    return best


def assert_finds(run, true, within=0.02):
    best = stored_best(run)
    low, high = best.interval["resistance_series"]
    assert ending(run)["reached"]
    assert best.resistance_series == pytest.approx(true, rel=within)
    assert low < true < high <= low + 2 * 0.05 * best.resistance_series


def test_a_clean_cell_takes_the_shortest_time_and_each_choice_follows_from_the_stored_data(lab):
    campaign, run = lab.check(LIMITS + STEP, BENCH), lab.run(LIMITS + STEP, BENCH)
    assert_finds(run, BLUE_RS)
    assert [each.nominal_irradiance for each in run.measurements] == [1000, 1000, 100, 1000]
    assert -0.6 * 0.1023 < lab.extreme("current", 0) < -0.4 * 0.1023

    action = campaign.steps[0].action
    means = means_of(1000.0, campaign.procedure, campaign.bench, None)
    assert time_range(action, means) == (pytest.approx(run.elapsed, rel=0.15), 600)
    taken = [Taken(each, run.points(each), run.curves_in(each.file)) for each in run.measurements]
    replayed = [choose(action, means, taken[:count]).reason for count in (4, 2, 0, 3, 1)]
    assert replayed == [ending(run)["reason"], *(reasons(run)[count] for count in (2, 0, 3, 1))]


@pytest.mark.parametrize("light", [LIGHT, WHEEL])
def test_the_light_s_heating_is_measured_and_corrected(lab, light):
    run = lab.run(
        LIMITS + STEP, SMU + light + world("resistance_series: 0.5 ohm, light_heating: 3 K, thermal_lag: 3 s")
    )
    assert_finds(run, 0.5)
    curves = load_curves(run.folder)
    assert [each.chosen for each in curves[:4]] == [False, False, True, True]
    # The step takes Voc to fall by 0.58 V over T for each kelvin, and this cell's falls by 0.70 V.
    assert curves[2].heating == pytest.approx(3 * 0.70 / 0.58, rel=0.15)


def test_a_slow_cell_is_swept_slowly(lab):
    run = lab.run(
        LIMITS + STEP, BENCH + world("resistance_series: 0.5 ohm, hysteresis: 0.1, hysteresis_time: 1 s")
    )
    assert_finds(run, 0.5)
    rates = [each.result["scan_rate"] for each in run.measurements if each.kind == "sweep"]
    assert rates[-1] < rates[0] / 5
    assert "slowly" in reasons(run)[2]


def test_it_dims_the_light_to_keep_within_the_current_limit(lab):
    run = lab.run(
        "limits: {voltage: 0.55 V, current: 80 mA}\n" + STEP, BENCH + world("resistance_series: 0.5 ohm")
    )
    assert_finds(run, 0.5)
    assert max(each.irradiance for each in load_curves(run.folder) if each.chosen) == 700
    assert lab.extreme("voltage", 1) <= 0.5501
    assert max(-lab.extreme("current", 0), lab.extreme("current", 1)) <= 0.0801


def test_an_aim_out_of_reach_gets_each_remedy_until_the_time_is_out(lab):
    run = lab.run(LIMITS + "measure: [{series_resistance: {within: 1 %, timeout: 60 s}}]", BENCH)
    assert all(any(words in each for each in reasons(run)) for words in ("widest gap", "further past Voc"))
    assert "time-out" in ending(run)["reason"]
    assert 45 < run.elapsed < 62
    assert stored_best(run).resistance_series == pytest.approx(BLUE_RS, rel=0.02)


@pytest.mark.parametrize(
    ("bench", "cause"),
    [
        (SMU + "ambient: {intensity: 1 sun}\n", "only one light level"),
        (BENCH.replace("keithley2400,", "keithley2400, wires: 2,"), "two wires"),
        (BENCH + world("barrier_current: 30 mA, barrier_resistance: 5 ohm"), "barrier"),
    ],
)
def test_it_ends_with_the_cause_and_an_interval_that_holds(lab, bench, cause):
    run = lab.run(LIMITS + "measure: [{series_resistance: {timeout: 22 s}}]", bench)
    assert (run.manifest.status, ending(run)["reached"]) == ("finished", False)
    assert cause in ending(run)["reason"]
    assert "rs_not_reached" in codes(run)
    low, high = stored_best(run).interval["resistance_series"]
    assert low <= BLUE_RS <= high


def test_a_run_resumes_in_the_middle_of_the_step(lab):
    broken = lab.run(LIMITS + STEP, BENCH + world(more="faults: [{kind: dead_lamp, at: 19 s}]"))
    assert broken.manifest.status == "failed"
    kept = [each.file for each in broken.measurements if each.complete]
    run = lab.resume(broken, BENCH)
    assert len(kept) == 3
    assert [each.file for each in run.measurements if each.complete][:-1] == kept
    assert_finds(run, BLUE_RS)


def test_a_cell_whose_curve_the_limit_hides_ends_the_step_at_once(lab):
    run = lab.run("limits: {voltage: 0.8 V, current: 1 mA}\nchecks: false\n" + STEP, SMU)
    assert len(run.measurements) == 1
    assert "Rs is unknown" in ending(run)["reason"]
