"""The true Rs and n are those that pvlib was given to make each curve."""

import numpy as np
import pytest

from benchmarks.accuracy import standard_curves
from ivbench.analysis import analyze_curve, analyze_curves, tangent_points
from tests.analysis.synthetic import BLUE, as_curve, codes, sweep


def repeats(shunt, method):
    """The blue cell from 0 to Voc in 101 points, with 0.1 mA of noise."""
    cell = BLUE | {"resistance_shunt": shunt}
    curves = [as_curve(*sweep(cell, end=1, noise=1e-4 / 0.1023, seed=seed)) for seed in range(200)]
    return analyze_curves(curves, tangent=method)


@pytest.mark.parametrize("shunt", [1000.0, 50.0])
def test_removing_the_shunt_leaves_no_bias(shunt):
    series = [result.tangent.resistance_series for result in repeats(shunt, "shunt_removed")]
    assert np.mean(series) == pytest.approx(0.06826, abs=0.0007)
    assert np.std(series) < 0.0042


def test_the_published_form_is_noisy_and_its_interval_knows():
    tangents = [result.tangent for result in repeats(1000.0, "published")]
    series = [tangent.resistance_series for tangent in tangents]
    assert (np.mean(series), np.std(series)) == pytest.approx((0.057, 0.021), abs=0.007)
    half_widths = [np.ptp(tangent.interval["n"]) / 2 for tangent in tangents]
    assert np.mean(half_widths) == pytest.approx(2 * np.std([tangent.n for tangent in tangents]), rel=0.2)


def test_the_published_form_never_shows_its_negative_resistance():
    result = analyze_curve(as_curve(*sweep(BLUE | {"resistance_shunt": 50.0}, end=1)), tangent="published")
    x, y, used = tangent_points(result)
    assert np.polyfit(x[used], y[used], 1)[1] == pytest.approx(-0.267, abs=0.02)
    assert result.tangent.resistance_series is None
    assert "tangent_negative_rs" in codes(result)


@pytest.mark.parametrize(("method", "shunt"), [("shunt_removed", 30.0), ("published", np.inf)])
@pytest.mark.parametrize("points", [25, 2000])
def test_the_points_of_an_exact_curve_lie_on_the_line(method, shunt, points):
    result = analyze_curve(
        as_curve(*sweep(BLUE | {"resistance_shunt": shunt}, points=points)), tangent=method
    )
    x, y, used = tangent_points(result)
    assert used.sum() >= 2
    assert y[used] == pytest.approx(BLUE["resistance_series"] + BLUE["nNsVth"] * x[used], rel=1e-4)
    assert result.tangent.resistance_series == pytest.approx(BLUE["resistance_series"], rel=1e-3)


def test_there_are_no_points_without_a_line():
    assert len(tangent_points(analyze_curve(as_curve(*sweep(end=0.3)))).x) == 0


def test_rtc_france(shared_data):
    tangent = analyze_curve(standard_curves(shared_data)[0][0]).tangent
    assert (tangent.resistance_series, tangent.n) == pytest.approx((0.0365, 1.480), rel=0.01)


def test_an_unknown_form_is_refused():
    with pytest.raises(ValueError, match="published"):
        analyze_curve(as_curve(*sweep()), tangent="plain")
