"""Each fault is put into a curve from pvlib, so the warning to expect is known."""

import numpy as np
import pytest
from pvlib import pvsystem
from scipy.signal import lfilter

from benchmarks import random_cells
from ivbench.analysis import analyze_curve, analyze_curves
from tests.analysis.synthetic import BLUE, DARK, KT, MODULE, as_curve, codes, sweep

TRUE_RS = pytest.approx(BLUE["resistance_series"], rel=0.05)


def noise(size, points):
    return np.random.default_rng(1).normal(0, size, points)


@pytest.mark.parametrize("reading", [random_cells.no_noise, random_cells.rounding, random_cells.range_noise])
def test_healthy_cells_raise_no_alarm(reading):
    results = analyze_curves([trial.curve for trial in random_cells.random_trials(150, reading)])
    assert set().union(*map(codes, results)) <= {"rs_undetermined"}


def test_a_healthy_module_raises_no_alarm():
    assert codes(analyze_curve(as_curve(*sweep(MODULE, noise=1e-3), cells=60))) == set()


def test_reverse_breakdown_does_not_spoil_the_fit():
    voltage, current = sweep(start=-5, points=400, noise=1e-4)
    result = analyze_curve(as_curve(voltage, current + 0.02 * np.exp(-(voltage + 2.6) / 0.2)))
    assert codes(result) == {"range_narrowed"}
    assert result.fit.resistance_series == TRUE_RS


def test_too_few_points_at_the_knee():
    assert "few_points_at_knee" in codes(analyze_curve(as_curve(*sweep(points=11))))
    assert codes(analyze_curve(as_curve(*sweep(points=25)))) == set()


@pytest.mark.parametrize("points", [30, 200])
def test_s_shape(points):
    voltage, current = sweep(end=1.1, points=points, noise=1e-3)
    result = analyze_curve(as_curve(voltage, current / (1 + np.exp((voltage - 0.38) / 0.04))))
    assert {"s_shape", "model_mismatch"} <= codes(result)
    assert "bypass_steps" not in codes(result)


@pytest.mark.parametrize("shade", [0.2, 0.6, 0.85])
def test_bypass_steps(shade):
    current = np.linspace(8.05, -0.3, 4000)
    thirds = [
        pvsystem.v_from_i(current, **MODULE | {"photocurrent": 8 * light}) / 3 for light in (1, 1, shade)
    ]
    voltage = np.maximum(thirds, -0.5).sum(axis=0)
    steps = np.linspace(0, voltage[-1], 100)
    found = codes(analyze_curve(as_curve(steps, np.interp(steps, voltage, current), cells=60)))
    assert "bypass_steps" in found
    assert not found & {"s_shape", "clipped_points", "cell_count_suspect"}


@pytest.mark.parametrize(("lag", "warned"), [(1.0, False), (1.05, True)])
def test_hysteresis(lag, warned):
    voltage, current = sweep(end=1.1, noise=1e-3)
    forward, reverse = (voltage / lag, current), (voltage[::-1], current[::-1])
    halves = [as_curve(*half, source="a", scan="1") for half in (forward, reverse)]
    stranger = as_curve(*forward, source="b", scan="1")
    *results, alone = analyze_curves([as_curve(*np.hstack([forward, reverse])), *halves, stranger])
    assert [result.direction for result in results] == ["mixed", "forward", "reverse"]
    for result in results:
        assert result.hysteresis_index == pytest.approx(1 - 1 / lag, abs=1e-3)
        assert ("hysteresis" in codes(result)) == warned
    assert alone.hysteresis_index is None


VOLTS = np.linspace(-0.2, 1, 61)


@pytest.mark.parametrize(
    ("current", "conditions", "state", "code"),
    [
        (noise(1e-9, 61), {}, "dead", "dead_cell"),
        (np.zeros(61), {}, "dead", "dead_cell"),
        (1e-8 * (0.5 - VOLTS) + noise(1e-10, 61), {}, "dead", "dead_cell"),
        (-VOLTS / 2 + noise(1e-4, 61), {}, "dead", "shorted_cell"),
        (np.clip(-VOLTS * 2 + noise(1e-5, 61), -0.3, 0.3), {}, "dead", "shorted_cell"),
        (0.02 - VOLTS / 20, {}, "light", "shorted_cell"),
        (np.full(61, 0.1), {"clipped": np.ones(61, dtype=bool)}, "unusable", "too_few_points"),
    ],
)
def test_cells_that_are_no_diode(current, conditions, state, code):
    result = analyze_curve(as_curve(VOLTS, current, **conditions))
    assert result.state == state
    assert code in codes(result)
    assert result.fit.diode is None
    assert not any(prediction.valid for prediction in result.predictions.values())


@pytest.mark.parametrize(
    ("cell", "irradiance", "state", "code"),
    [(DARK, 1000.0, "dark", "no_photocurrent"), (BLUE, 0.0, "light", "light_in_dark")],
)
def test_the_data_overrules_the_stated_light(cell, irradiance, state, code):
    voltage = np.linspace(0, 0.56, 80)
    result = analyze_curve(as_curve(voltage, pvsystem.i_from_v(voltage, **cell), irradiance=irradiance))
    assert (result.state, codes(result)) == (state, {code})


def test_dim_light_does_not_fix_rs():
    result = analyze_curve(as_curve(*sweep(BLUE | {"photocurrent": 1e-3}, noise=1e-3)))
    assert codes(result) == {"rs_undetermined"}
    low, high = result.fit.interval["resistance_series"]
    assert low <= BLUE["resistance_series"] <= high


@pytest.mark.parametrize(("cell", "cells"), [(MODULE, 1), (MODULE, 120), (BLUE, 36)])
def test_a_wrong_cell_count(cell, cells):
    assert codes(analyze_curve(as_curve(*sweep(cell, noise=1e-4), cells=cells))) == {"cell_count_suspect"}


def test_assumed_conditions_are_stated():
    result = analyze_curve(as_curve(*sweep(), temperature=None, cells=None))
    assert codes(result) == {"temperature_assumed", "cells_assumed"}
    assert result.fit.n == pytest.approx(1.5019)


@pytest.mark.parametrize(("area", "expected"), [(4e-4, set()), (4e-6, {"implausible_unit"})])
def test_an_area_in_the_wrong_unit_is_noticed(area, expected):
    assert codes(analyze_curve(as_curve(*sweep(), area=area, irradiance=1000.0))) == expected


def test_a_curve_that_is_mostly_rs_does_not_fix_n():
    curve = as_curve(*sweep(BLUE | {"resistance_series": 4.0}, end=1.3, noise=1e-2))
    assert codes(analyze_curve(curve)) == {"n_undetermined"}


def test_five_readings_can_not_be_fitted():
    assert "fit_failed" in codes(analyze_curve(as_curve(*sweep(points=5))))


def test_a_sweep_with_no_flat_part_gives_no_tangent():
    assert "tangent_failed" in codes(analyze_curve(as_curve(*sweep(start=0.85, end=1.1))))


@pytest.mark.parametrize("memory", [0.0, 0.7, 0.9])
def test_wandering_noise_is_a_dead_cell(memory):
    currents = 5e-6 + lfilter([1], [1, -memory], np.random.default_rng(0).normal(0, 3e-6, (20, 150)))
    results = analyze_curves([as_curve(np.linspace(-0.1, 0.9, 150), current) for current in currents])
    assert [codes(result) - {"outliers"} for result in results] == [{"dead_cell"}] * 20


def test_a_fill_factor_is_never_over_one():
    voltage, current = sweep(end=1.05, noise=1e-4)
    result = analyze_curve(as_curve(voltage, current * (1 + voltage / 0.5), oriented=True))
    assert (result.measured.ff, result.measured.p_mp) == (None, None)
    assert "no_power_peak" in codes(result)


@pytest.mark.parametrize(
    ("cell", "advice"),
    [(MODULE, "About 51"), (BLUE | {"nNsVth": 4.8 * KT, "saturation_current": 3e-4}, "Voc suits that count")],
)
def test_the_advice_on_the_cell_count_suits_the_voltage(cell, advice):
    [warning] = [w for w in analyze_curve(as_curve(*sweep(cell))).warnings if w.code == "cell_count_suspect"]
    assert advice in warning.message


def test_a_files_own_results_are_checked():
    true = pvsystem.singlediode(**BLUE)
    stated = [{"v_oc": true["v_oc"], "i_sc": factor * true["i_sc"]} for factor in (1.02, 1.2)]
    results = analyze_curves([as_curve(*sweep(), stated=each) for each in stated])
    assert list(map(codes, results)) == [set(), {"contradicts_file"}]
