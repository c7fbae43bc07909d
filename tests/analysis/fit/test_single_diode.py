"""Expected values are those given to pvlib, or the optima and stated values of the public curves."""

import numpy as np
import pytest
from pvlib import pvsystem

from benchmarks import accuracy, ivcurves, random_cells
from benchmarks.sandia import load_sandia
from ivbench.analysis import analyze_curve, analyze_curves
from ivbench.analysis.fit.model import Problem
from tests.analysis.synthetic import BLUE, DARK, KT, MODULE, as_curve, codes, sweep

PLASTIC = {
    "photocurrent": 7.94e-3,
    "saturation_current": 1.36e-8,
    "resistance_series": 8.59,
    "resistance_shunt": 197.24,
    "nNsVth": 2.31 * 0.025875,
}
LOSSY = {
    "photocurrent": 0.04,
    "saturation_current": 1e-7,
    "resistance_series": 10.0,
    "resistance_shunt": 100.0,
    "nNsVth": 1.5 * 0.02586,
}


@pytest.mark.parametrize("cell", [BLUE, MODULE, PLASTIC, LOSSY])
def test_exact_readings_give_the_exact_parameters(cell):
    result = analyze_curve(as_curve(*sweep(cell)))
    assert {name: getattr(result.fit, name) for name in cell} == pytest.approx(cell, rel=1e-6, abs=0)
    assert result.tangent.resistance_series == pytest.approx(cell["resistance_series"], rel=1e-6)
    assert result.tangent.nNsVth == pytest.approx(cell["nNsVth"], rel=1e-6)


def test_resistances_stop_at_their_bounds():
    ideal = BLUE | {"resistance_series": 0.0, "resistance_shunt": np.inf}
    results = analyze_curves([as_curve(*sweep(ideal, noise=1e-3, seed=seed)) for seed in range(40)])
    assert min(result.fit.resistance_series for result in results) == 0
    assert min(result.tangent.resistance_series for result in results) == 0
    assert min(result.fit.resistance_shunt for result in results) > 0
    assert any(result.to_dict()["fit"]["resistance_shunt"] is None for result in results)
    assert sum(result.fit.interval["resistance_series"][0] == 0 for result in results) >= 36


@pytest.mark.parametrize("reading", [random_cells.current_noise, random_cells.voltage_noise])
def test_random_cells(reading):
    trials = random_cells.random_trials(1000, reading)
    results = analyze_curves([trial.curve for trial in trials])
    assert accuracy.worse_than_truth(trials, results) == 0
    for name, share in accuracy.coverage(trials, results).items():
        assert 0.93 <= share <= 0.97, name
    assert set().union(*map(codes, results)) <= {"rs_undetermined"}


def test_a_short_sweep_shows_its_voltage_noise_in_its_steps():
    trials = random_cells.random_trials(1000, random_cells.voltage_noise, points=30)
    for name, share in accuracy.coverage(trials, analyze_curves([trial.curve for trial in trials])).items():
        assert 0.93 <= share <= 0.97, name


def test_a_coarse_sweep_keeps_all_its_readings():
    trials = random_cells.random_trials(1000, points=30)
    assert all(result.used.all() for result in analyze_curves([trial.curve for trial in trials]))


def test_uneven_steps_are_no_voltage_noise():
    voltage = 0.54 * np.linspace(0, 1, 30) ** 0.6
    current = pvsystem.i_from_v(voltage, **BLUE) + np.random.default_rng(0).normal(0, 1e-6, 30)
    assert analyze_curve(as_curve(voltage, current)).fit.interval["n"] == pytest.approx(
        (1.5019,) * 2, rel=5e-4
    )


def test_the_standard_curves_reach_their_optima(shared_data):
    for curve, optimum in accuracy.standard_curves(shared_data):
        result = analyze_curve(curve)
        assert result.fit.rmse == pytest.approx(float(optimum["rmse_A"]), rel=1e-6)
        assert result.fit.resistance_series == pytest.approx(float(optimum["Rs_ohm"]), rel=1e-4)
        assert result.fit.n == pytest.approx(float(optimum["n_per_cell"]), rel=1e-4)
        # That module's 20 readings leave the knee bare, so `best` can only bound its Rs.
        assert codes(result) == ({"rs_undetermined"} if optimum["file"].startswith("stm6") else set())


def test_ivcurves_parameters_are_recovered(shared_data):
    curves, truth = ivcurves.load_case("2", shared_data)
    assert max(map(ivcurves.score, (result.fit for result in analyze_curves(curves)), truth)) < 1e-6


def test_sandia_curves(shared_data):
    entries = load_sandia(shared_data)[::12]
    for entry, result in zip(entries, analyze_curves([entry.curve for entry in entries]), strict=True):
        assert not accuracy.worse_than_pvlib(entry, result)
        assert result.measured.p_mp == pytest.approx(entry.stated.p_mp, rel=0.003)
        assert result.measured.ff is not None


def test_a_dark_curve_is_fitted_over_its_decades():
    cell = DARK | {"resistance_shunt": 1e6, "saturation_current": 1e-9}
    voltage, rng = np.linspace(-0.3, 0.8, 111), np.random.default_rng(0)
    current = pvsystem.i_from_v(voltage, **cell) * rng.normal(1, 0.005, 111) + rng.normal(0, 1e-10, 111)
    result = analyze_curve(as_curve(voltage, -current))
    assert (result.state, codes(result), result.measured.v_oc) == ("dark", set(), None)
    assert {name: getattr(result.fit, name) for name in cell} == pytest.approx(cell, rel=0.03, abs=0)


@pytest.mark.parametrize("name", [*BLUE, "n"])
def test_a_held_parameter_stays_and_the_rest_follow(name):
    curve, value = as_curve(*sweep(noise=3e-4)), (BLUE | {"n": 1.5019})[name]
    free, held = analyze_curve(curve), analyze_curve(curve, fixed={name: value})
    assert getattr(held.fit, name) == value
    assert name not in held.fit.interval
    assert held.fit.resistance_series == pytest.approx(BLUE["resistance_series"], rel=0.03)
    assert free.fit.rmse < held.fit.rmse < 1.05 * free.fit.rmse
    assert (held.tangent, held.measured) == (free.tangent, free.measured)


def test_a_wrongly_held_parameter_shows_in_the_residuals():
    assert "model_mismatch" in codes(
        analyze_curve(as_curve(*sweep(noise=1e-3)), fixed={"resistance_series": 0})
    )


@pytest.mark.parametrize(
    "fixed", [{"rs": 1}, {"n": 0}, {"resistance_series": -1}, {"nNsVth": np.nan}, {"n": 1, "nNsVth": 0.03}]
)
def test_senseless_holds_are_refused(fixed):
    with pytest.raises(ValueError, match="hold"):
        analyze_curve(as_curve(*sweep()), fixed=fixed)


@pytest.mark.parametrize(
    ("photocurrent", "n_2", "second"), [(0.16, 2.0, 3e-8), (0.16, 3.0, 3e-6), (0.0, 2.0, 3e-8)]
)
def test_two_diodes_are_recovered(photocurrent, n_2, second):
    junction = np.linspace(0, 0.72, 120)
    current = (
        photocurrent
        - 2e-13 * np.expm1(junction / KT)
        - second * np.expm1(junction / n_2 / KT)
        - junction / 2e3
    )
    noise = np.random.default_rng(0).normal(0, 1e-6 * photocurrent + 1e-9, 120)
    result = analyze_curve(as_curve(junction - 0.07 * current, current + noise), two_diode=True)
    fit = result.two_diode
    assert fit.n_fitted == (n_2 != 2)
    assert (fit.n_1, fit.n_2, fit.resistance_series) == pytest.approx((1, n_2, 0.07), rel=0.005)
    assert (fit.saturation_current_1, fit.saturation_current_2) == pytest.approx(
        (2e-13, second), rel=0.03, abs=0
    )
    assert "model_mismatch" in codes(result)


@pytest.mark.parametrize("noise", [0.0, 3e-4])
def test_two_diodes_on_the_curve_of_one_stop_early(monkeypatch, noise):
    calls, residuals = [], Problem.residuals
    monkeypatch.setattr(Problem, "residuals", lambda *given: calls.append(1) or residuals(*given))
    result = analyze_curve(as_curve(*sweep(noise=noise)), two_diode=True)
    assert result.two_diode.rmse <= 1.05 * result.fit.rmse + 1e-9
    assert len(calls) < 100
