"""Each fault is put into a curve from pvlib, so the readings to leave out are known."""

import numpy as np
import pytest
from pvlib import pvsystem

from ivbench.analysis import analyze_curve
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
