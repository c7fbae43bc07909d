"""Each fault is put into a curve from pvlib, so the readings to leave out are known."""

import numpy as np
import pytest
from pvlib import pvsystem

from ivbench.analysis import analyze_curve, analyze_curves
from tests.analysis.synthetic import BLUE, as_curve, codes, sweep

TRUE_RS = pytest.approx(BLUE["resistance_series"], rel=0.05)


def noise(size, points):
    return np.random.default_rng(1).normal(0, size, points)


@pytest.mark.parametrize("digits", [3, 4, 6])
def test_the_flat_top_of_a_rounded_curve_is_not_clipping(digits):
    voltage, current = sweep(BLUE | {"resistance_shunt": np.inf}, start=-0.5)
    assert codes(analyze_curve(as_curve(voltage, [float(f"{i:.{digits}g}") for i in current]))) == set()


@pytest.mark.parametrize("points", [21, 60, 400])
@pytest.mark.parametrize("bits", [8, 12])
def test_the_flat_top_from_a_coarse_converter_is_not_clipping(points, bits):
    voltage, current = sweep(BLUE | {"resistance_shunt": np.inf}, points=points)
    step = 0.2 / 2**bits
    assert analyze_curve(as_curve(voltage, ((current / step).round() * step).round(6))).used.all()


@pytest.mark.parametrize("points", [41, 101, 2000])
@pytest.mark.parametrize("plateau_noise", [0, 1e-5])
@pytest.mark.parametrize(("low", "high"), [(-0.1, 1), (-0.1, 0.1), (0, 1)])
def test_unflagged_plateaus_are_left_out(points, plateau_noise, low, high):
    voltage, true = sweep(end=1.25, points=points, noise=1e-4)
    wobble = noise(plateau_noise, points)
    result = analyze_curve(as_curve(voltage, np.clip(true, low + wobble, high + wobble)))
    assert "clipped_points" in codes(result)
    assert not result.used[(true < low - 2e-4) | (true > high + 2e-4)].any()
    assert result.used[(true > low + 2e-4) & (true < high - 2e-4)].all()
    assert result.fit.resistance_series == TRUE_RS
    assert (result.measured.i_sc is None) == (high < BLUE["photocurrent"])


def test_a_single_clipped_reading_is_left_out():
    voltage, true = sweep(end=1.1, points=61, noise=1e-4)
    limit = round((true[-1] + true[-2]) / 2, 2)
    assert np.flatnonzero(~analyze_curve(as_curve(voltage, np.maximum(true, limit))).used).tolist() == [60]


def test_a_stuck_voltage_is_left_out():
    voltage = np.minimum(np.linspace(0, 0.7, 71), pvsystem.v_from_i(-0.105, **BLUE))
    result = analyze_curve(as_curve(voltage + noise(1e-5, 71), pvsystem.i_from_v(voltage, **BLUE)))
    assert codes(result) == {"clipped_points"}
    assert np.array_equal(result.used, voltage < voltage[-1])


def test_flags_overflows_gaps_and_spikes_are_left_out():
    voltage, current = sweep(noise=1e-4)
    current[[10, 20, 30]] = 9.9e37, np.nan, 0.05
    result = analyze_curve(as_curve(voltage, current, clipped=np.arange(101) == 40))
    assert np.flatnonzero(~result.used).tolist() == [10, 20, 30, 40]
    assert codes(result) == {"clipped_points", "outliers"}
    assert result.fit.resistance_series == TRUE_RS


@pytest.mark.parametrize("noise", [0, 1e-4, 3e-4])
@pytest.mark.parametrize(("size", "decay"), [(0.05, 0.0), (0.15, 0.37), (-0.1, 0.37), (0.015, 0.2)])
def test_readings_that_are_still_settling_do_not_set_isc(size, decay, noise):
    voltage, current = sweep(noise=noise)
    result = analyze_curve(as_curve(voltage, current * (1 + size * decay ** np.arange(101))))
    assert "outliers" in codes(result)
    assert result.measured.i_sc == pytest.approx(sweep()[1][0], rel=1e-3)


@pytest.mark.parametrize("gap", [slice(20, 23), slice(56, 63), slice(80, 84)])
def test_readings_of_an_open_contact_are_left_out(gap):
    voltage, current = sweep(noise=1e-4)
    current[gap] = 0.0
    result = analyze_curve(as_curve(voltage, current))
    assert (codes(result), result.used.sum()) == ({"outliers"}, 101 - (gap.stop - gap.start))
    assert result.fit.resistance_series == pytest.approx(BLUE["resistance_series"], rel=0.03)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1)])
@pytest.mark.parametrize("shunt", [30.0, 1e6])
def test_readings_before_the_light_came_on_are_left_out(signs, shunt):
    voltage, current = sweep(BLUE | {"resistance_shunt": shunt}, start=-0.5, noise=1e-4)
    current[:25] -= BLUE["photocurrent"]
    result = analyze_curve(as_curve(signs[0] * voltage, signs[1] * current))
    assert np.flatnonzero(~result.used).tolist() == list(range(25))
    assert result.fit.resistance_series == TRUE_RS


def test_a_lone_reading_at_short_circuit_gives_isc():
    voltage, current = sweep(BLUE | {"resistance_shunt": 100.0}, points=201)
    kept = np.r_[0, 90:201]
    result = analyze_curve(as_curve(voltage[kept], current[kept] * np.r_[1.01, np.ones(111)]))
    assert result.used.all()
    assert result.measured.i_sc == pytest.approx(1.01 * current[0], rel=1e-3)


@pytest.mark.parametrize("size", [0.03, 0.5])
@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("seed", range(3))
def test_ragged_readings_past_voc_move_no_result(size, count, seed):
    voltage, current = sweep(end=1.08, noise=2e-4, seed=seed)
    ragged = current.copy()
    ragged[-count:] += np.random.default_rng(seed).normal(0, size * BLUE["photocurrent"], count)
    sound, spoilt = analyze_curves([as_curve(voltage, current), as_curve(voltage, ragged)])
    assert sound.used.all()
    assert spoilt.used[: -count - 1].all()
    assert spoilt.best.resistance_series == pytest.approx(sound.best.resistance_series, rel=0.02)
    assert spoilt.fit.resistance_series == pytest.approx(BLUE["resistance_series"], rel=0.1)


def test_coarse_steps_before_fine_ones_are_no_transient():
    voltage = np.r_[np.arange(8) * 0.045, np.arange(0.36, 0.55, 0.003)]
    assert analyze_curve(as_curve(voltage, pvsystem.i_from_v(voltage, **BLUE))).used.all()
