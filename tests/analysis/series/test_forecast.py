"""Forecasts, against the maximum power points that pvlib gives for the same cells."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pvlib import pvsystem

from ivbench.analysis import analyze_curves, analyze_series
from ivbench.analysis.series import forecast_mpp
from ivbench.storage import load_curves
from tests.analysis.campaigns import BLUE, LOSSY, WAFER, campaign, parameters, sweep

LIGHTS = (100, 300, 1000)


def true_point(cell, temperature, irradiance, **options):
    exact = pvsystem.singlediode(*parameters(cell, temperature, irradiance, **options))
    return {"v_mp": exact["v_mp"], "p_mp": exact["p_mp"], "r_load": exact["v_mp"] / exact["i_mp"]}


def holds(point, true):
    return all(point.interval[name][0] < value < point.interval[name][1] for name, value in true.items())


def codes(point):
    return [warning.code for warning in point.warnings]


@pytest.fixture(scope="module")
def blue():
    return analyze_curves(campaign(BLUE, lights=(0, *LIGHTS)))


@pytest.mark.parametrize(("cell", "photoshunt"), [(WAFER, True), (LOSSY, False)])
def test_each_condition_is_forecast_from_the_others(cell, photoshunt):
    results = analyze_curves(campaign(cell, lights=LIGHTS, photoshunt=photoshunt, noise=1e-5))
    forecast = analyze_series(results)[0].forecast
    assert forecast.curves == tuple(range(9))
    for place, result in enumerate(results):
        true = true_point(cell, result.curve.temperature, result.curve.irradiance, photoshunt=photoshunt)
        for name, value in true.items():
            found = getattr(forecast, name)[place]
            assert found == pytest.approx(value, rel=0.01 if cell is LOSSY else 0.003)
            assert forecast.error[name][place] == pytest.approx(found / getattr(result.measured, name) - 1)


def test_a_curve_and_its_repeats_have_no_say_in_their_own_forecast(blue):
    odd = analyze_curves([sweep(BLUE | {"R_s": 0.6}, 313.15, 300.0)] * 2)
    honest, fooled = (
        analyze_series([*blue[:6], *middle, *blue[7:]])[0].forecast for middle in (blue[6:7], odd)
    )
    assert fooled.p_mp[fooled.curves.index(6)] == pytest.approx(honest.p_mp[honest.curves.index(6)], rel=1e-9)
    assert fooled.error["p_mp"][fooled.curves.index(6)] > 0.02


def test_isc_stands_for_an_unknown_irradiance(blue):
    unknown = [replace(each, curve=replace(each.curve, irradiance=None)) for each in blue]
    forecast = analyze_series(unknown)[0].forecast
    assert forecast.light == "i_sc"
    assert max(forecast.median_error.values()) < 0.001
    point = forecast_mpp(unknown, temperature=320.0, irradiance=500.0)
    assert codes(point) == ["one_sun_assumed"]
    assert holds(point, true_point(BLUE, 320.0, 500.0))


def test_one_condition_gives_a_reason(blue):
    forecast = analyze_series([blue[0], blue[3]])[0].forecast
    assert (forecast.curves, forecast.median_error) == ((), {})
    assert "two or more" in forecast.reason


@pytest.mark.parametrize(
    ("curves", "condition", "far", "within"),
    [
        (slice(None), (333.15, 300.0), False, 0.001),
        (slice(None), (305.0, 700.0), False, 0.001),
        (slice(None), (360.0, 1000.0), True, 0.01),
        (slice(None), (298.15, 20.0), True, 0.01),
        pytest.param(slice(4), (318.15, 500.0), True, 0.03, id="one temperature"),
        pytest.param(slice(3, None, 4), (310.0, 500.0), True, 0.01, id="one light"),
        pytest.param(slice(3, 4), (308.15, 800.0), True, 0.02, id="one curve"),
    ],
)
def test_a_condition_that_was_never_measured(blue, curves, condition, far, within):
    point = forecast_mpp(blue[curves], temperature=condition[0], irradiance=condition[1])
    true = true_point(BLUE, *condition)
    assert {name: getattr(point, name) for name in true} == pytest.approx(true, rel=within)
    assert holds(point, true)
    assert codes(point) == ["forecast_extrapolates"] * far
    assert set(json.loads(json.dumps(point.to_dict(), allow_nan=False))["forecast"]) == {*true, "interval"}


def test_what_cannot_be_forecast_is_refused(blue):
    other = replace(blue[1], curve=replace(blue[1].curve, sample="other"))
    larger = replace(blue[1], curve=replace(blue[1].curve, cells=2))
    for results, options, says in (
        ([], {}, "no curve"),
        (blue[:1], {}, "no curve"),
        ([*blue, other], {}, "2 samples"),
        ([*blue, larger], {}, "cell counts"),
        (blue, {"irradiance": 0.0}, "above zero"),
        (blue, {"temperature": np.nan}, "above zero"),
        (blue, {"temperature": 900.0}, "no power"),
    ):
        with pytest.raises(ValueError, match=says):
            forecast_mpp(results, **options)


@pytest.mark.parametrize("path", ["qkeithley_airmass/si-ref-sweep.dat", "empa_temperature"])
def test_real_series_are_forecast_within_half_a_percent(shared_data, path):
    curves = [each for each in load_curves(shared_data / "series" / path) if (each.temperature or 300) > 200]
    assert max(analyze_series(analyze_curves(curves))[0].forecast.median_error.values()) < 0.005
