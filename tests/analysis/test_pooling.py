"""Expected values are those that the repeats were made with, by pvlib or by ivcurves."""

import numpy as np
import pytest
from pvlib import pvsystem

from benchmarks import ivcurves
from ivbench.analysis import analyze_curve, pool_curves
from tests.analysis.synthetic import BLUE, DARK, as_curve, sweep


def width(fit):
    return np.ptp(fit.interval["resistance_series"])


def repeats(count):
    return [as_curve(*sweep(noise=1e-3, points=95 + seed, seed=seed)) for seed in range(count)]


@pytest.mark.parametrize(("case", "target"), [("3a", 0.08), ("3b", 0.03)])
def test_ivcurves_scores(shared_data, case, target):
    curves, truth = ivcurves.load_case(case, shared_data)
    assert ivcurves.score(pool_curves(curves), truth[0]) <= target


def test_sixteen_repeats_are_four_times_as_sure():
    curves = repeats(16)
    pooled = pool_curves(curves)
    low, high = pooled.interval["resistance_series"]
    assert low < BLUE["resistance_series"] < high
    assert width(pooled) == pytest.approx(width(analyze_curve(curves[0]).fit) / 4, rel=0.3)


def test_drift_between_repeats_widens_the_interval():
    drifting = [
        as_curve(*sweep(BLUE | {"resistance_series": series}, noise=1e-3, seed=seed))
        for seed, series in enumerate(np.linspace(0.05, 0.09, 6))
    ]
    assert width(pool_curves(drifting)) > 4 * width(pool_curves(repeats(6)))


def test_dark_repeats_and_a_held_parameter():
    voltage, rng = np.linspace(-0.2, 0.6, 80), np.random.default_rng(0)
    curves = [
        as_curve(voltage, pvsystem.i_from_v(voltage, **DARK) * rng.normal(1, 0.002, 80)) for _ in range(4)
    ]
    pooled = pool_curves(curves, fixed={"n": 1.5019})
    assert (pooled.n, pooled.photocurrent) == (1.5019, 0)
    assert (pooled.resistance_series, pooled.resistance_shunt) == pytest.approx((0.06826, 1000), rel=0.01)


@pytest.mark.parametrize(
    ("others", "cause"),
    [
        ([], "at least two"),
        ([as_curve(*sweep(BLUE | {"photocurrent": 0.05}))], "Isc"),
        ([as_curve(*sweep(), temperature=320.0)], "temperature"),
        ([as_curve(*sweep(), basis="density")], "density"),
        ([as_curve([0.0], [0.0], source="short.csv")], "short.csv"),
    ],
)
def test_different_curves_are_refused(others, cause):
    with pytest.raises(ValueError, match=cause):
        pool_curves([as_curve(*sweep()), *others])
