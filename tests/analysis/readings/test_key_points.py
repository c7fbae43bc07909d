"""The true key points are pvlib's, for the same cell."""

import numpy as np
import pytest
from pvlib import pvsystem

from ivbench.analysis import Diode, analyze_curve
from tests.analysis.synthetic import BLUE, MODULE, as_curve, codes, sweep

LOSSY = BLUE | {"resistance_series": 2.0, "resistance_shunt": 15.0}


@pytest.mark.parametrize("cell", [BLUE, MODULE, LOSSY])
@pytest.mark.parametrize(
    ("points", "noise", "tolerance"), [(101, 0, 5e-5), (21, 0, 2e-3), (101, 1e-3, 3e-3), (5000, 1e-2, 5e-3)]
)
def test_key_points_match_pvlib(cell, points, noise, tolerance):
    measured = analyze_curve(as_curve(*sweep(cell, start=-0.03, points=points, noise=noise))).measured
    expected = pvsystem.singlediode(**cell, method="newton")
    for name in ("i_sc", "v_oc", "p_mp"):
        assert getattr(measured, name) == pytest.approx(expected[name], rel=tolerance)
    assert measured.v_mp == pytest.approx(expected["v_mp"], rel=3 * tolerance)
    assert measured.r_load == pytest.approx(expected["v_mp"] / expected["i_mp"], rel=6 * tolerance)


def test_slopes():
    measured = analyze_curve(as_curve(*sweep(start=-0.1, end=1.1))).measured
    exact = Diode(**BLUE).dynamic_resistance([0, measured.v_mp, measured.v_oc])
    assert [measured.r_sc, measured.r_mp, measured.r_oc] == pytest.approx(exact, rel=1e-3)


def test_a_slope_lost_in_noise_is_not_given():
    assert analyze_curve(as_curve(*sweep(noise=5e-3))).measured.r_sc is None


def test_no_diode_is_assumed():
    voltage = np.linspace(0, 1.05, 60)
    measured = analyze_curve(as_curve(voltage, 1 - voltage**2)).measured
    assert (measured.i_sc, measured.v_oc, measured.v_mp) == pytest.approx((1, 1, 3**-0.5), rel=1e-4)


@pytest.mark.parametrize(
    ("conditions", "incident"),
    [({"area": 4e-4, "irradiance": 1000.0}, 0.4), ({"basis": "density", "irradiance": 0.5}, 0.5)],
)
def test_efficiency(conditions, incident):
    measured = analyze_curve(as_curve(*sweep(), **conditions)).measured
    assert measured.efficiency == pytest.approx(pvsystem.singlediode(**BLUE)["p_mp"] / incident, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "span", "code"),
    [
        ("v_oc", {"end": 0.985}, "voc_extrapolated"),
        ("v_oc", {"end": 0.96, "cell": BLUE | {"resistance_series": 1.5}}, "voc_extrapolated"),
        ("i_sc", {"start": 0.15}, "isc_extrapolated"),
    ],
)
def test_a_short_way_is_extrapolated(name, span, code):
    result = analyze_curve(as_curve(*sweep(noise=3e-4, **span)))
    assert getattr(result.measured, name) == pytest.approx(pvsystem.singlediode(**BLUE)[name], rel=2e-3)
    assert codes(result) == {code}


@pytest.mark.parametrize(
    ("name", "span", "code"),
    [("v_oc", {"end": 0.93}, "voc_not_reached"), ("i_sc", {"start": 0.5}, "isc_not_reached")],
)
def test_a_long_way_is_not(name, span, code):
    result = analyze_curve(as_curve(*sweep(noise=3e-4, **span)))
    assert getattr(result.measured, name) is None
    assert result.measured.ff is None
    assert result.measured.p_mp == pytest.approx(pvsystem.singlediode(**BLUE)["p_mp"], rel=2e-3)
    assert code in codes(result)


@pytest.mark.parametrize("span", [{"end": 0.75}, {"start": 0.86}])
def test_a_sweep_that_misses_the_peak_has_no_maximum_power(span):
    assert analyze_curve(as_curve(*sweep(**span))).measured.p_mp is None
