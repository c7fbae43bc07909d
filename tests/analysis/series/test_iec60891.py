"""Translation, against the equations worked by hand and against pvlib's Pmp at the target."""

from dataclasses import replace

import numpy as np
import pytest
from pvlib import pvsystem

from ivbench.analysis import TranslationCoefficients, analyze_curve, analyze_curves, analyze_series, translate
from tests.analysis.campaigns import ISC_PER_KELVIN, WAFER, campaign, parameters, sweep

GIVEN = TranslationCoefficients(
    alpha=0.004,
    beta=-0.002,
    resistance_series=0.004,
    kappa=3e-5,
    alpha_relative=5e-4,
    beta_relative=-0.003,
    resistance_series_prime=0.003,
    kappa_prime=2e-5,
    v_oc_stc=0.68,
    b1=0.04,
    b2=0.002,
)


@pytest.fixture(scope="module")
def results():
    return analyze_curves(campaign(WAFER, lights=(0, 400, 600, 800, 1000), noise=1e-5))


@pytest.fixture(scope="module")
def warm_and_dim():
    return analyze_curve(sweep(WAFER, 323.15, 500.0))


def true_power(temperature, irradiance):
    return pvsystem.singlediode(*parameters(WAFER, temperature, irradiance))["p_mp"]


def test_procedure_1_by_hand(warm_and_dim):
    old, new = warm_and_dim.curve, translate(warm_and_dim, GIVEN, procedure=1)
    step = warm_and_dim.measured.i_sc - 0.1
    assert new.current == pytest.approx(old.current + step)
    assert new.voltage == pytest.approx(old.voltage - 0.004 * step + 7.5e-4 * new.current + 0.05)
    assert (new.temperature, new.irradiance) == (298.15, 1000.0)


def test_procedure_2_by_hand(warm_and_dim):
    old, new = warm_and_dim.curve, translate(warm_and_dim, GIVEN, procedure=2)
    f = 1 + 0.04 * np.log(2) + 0.002 * np.log(2) ** 2
    assert new.current == pytest.approx(old.current * 2 / 1.0125)
    drop = 0.0035 * (new.current - old.current) - 5e-4 * new.current
    assert new.voltage == pytest.approx(old.voltage - drop + 0.68 * (0.075 * f + 1 - 1 / f))


def test_the_campaign_gives_the_cells_own_coefficients(results):
    found = analyze_series(results)[0].translation.coefficients
    assert found.resistance_series == pytest.approx(WAFER["R_s"], rel=0.005)
    assert found.alpha == pytest.approx(9.0 * ISC_PER_KELVIN, rel=0.005)
    v_oc = pvsystem.singlediode(*parameters(WAFER, 298.15, 1000.0))["v_oc"]
    assert found.v_oc_stc == pytest.approx(v_oc, rel=1e-4)
    assert found.b1 == pytest.approx(WAFER["n"] * 0.025692579 / v_oc, rel=0.02)


@pytest.mark.parametrize("target", [(298.15, 1000.0), (320.0, 700.0)])
def test_every_curve_translates_to_the_true_power(results, target):
    translation = analyze_series(results, translate_to=target)[0].translation
    assert translation.curves == tuple(i for i, result in enumerate(results) if result.state == "light")
    for procedure, power, tolerance in (
        (1, translation.procedure_1, 0.005),
        (2, translation.procedure_2, 0.01),
    ):
        assert power.p_mp == pytest.approx([true_power(*target)] * 12, rel=tolerance)
        condition = {"temperature": target[0], "irradiance": target[1], "procedure": procedure}
        curve = translate(results[translation.curves[-2]], translation.coefficients, **condition)
        assert analyze_curve(curve).measured.p_mp == pytest.approx(power.p_mp[-2], rel=2e-4)


def test_one_temperature_translates_only_in_light(results):
    in_light, in_both = (analyze_series(results[:5], translate_to=(t, 900.0))[0] for t in (298.15, 320.0))
    assert in_light.translation.procedure_1.median == pytest.approx(true_power(298.15, 900.0), rel=5e-4)
    assert in_both.translation.procedure_1.p_mp == (None,) * 4
    assert in_both.translation.reason


def test_a_curve_too_dim_to_hold_the_peak_gives_no_power():
    [series] = analyze_series(analyze_curves(campaign(WAFER, temperatures=[298.15], lights=(20, 500, 1000))))
    assert [value is None for value in series.translation.procedure_1.p_mp] == [True, False, False]


def test_a_target_far_from_the_campaign_is_flagged(results):
    [series] = analyze_series(results, translate_to=(250.0, 1000.0))
    assert "translation_extrapolates" in [warning.code for warning in series.warnings]


def test_a_cell_that_neither_procedure_describes_is_flagged():
    curves = [
        sweep(WAFER | {"R_s": rs}, 298.15, light) for rs, light in ((0.004, 400), (0.012, 700), (0.004, 1000))
    ]
    [series] = analyze_series(analyze_curves(curves))
    assert "translation_scatters" in [warning.code for warning in series.warnings]


def test_densities_translate_with_coefficients_for_currents(warm_and_dim):
    curve = warm_and_dim.curve
    density = analyze_curve(replace(curve, current=curve.current / 0.02, basis="density", area=0.02))
    new, expected = (translate(result, GIVEN, procedure=1) for result in (density, warm_and_dim))
    assert new.voltage == pytest.approx(expected.voltage)
    assert new.current * 0.02 == pytest.approx(expected.current)


@pytest.mark.parametrize(
    ("curve", "coefficients", "options", "says"),
    [
        ({}, replace(GIVEN, kappa=None), {"procedure": 1}, "needs kappa"),
        ({}, replace(GIVEN, basis="density"), {}, "needs an area"),
        ({"irradiance": None}, GIVEN, {}, "must be known"),
        ({}, GIVEN, {"irradiance": 0.0}, "above zero"),
        ({}, GIVEN, {"procedure": 4}, "1 or 2"),
    ],
)
def test_translate_refuses_what_it_cannot_do(warm_and_dim, curve, coefficients, options, says):
    with pytest.raises(ValueError, match=says):
        translate(replace(warm_and_dim, curve=replace(warm_and_dim.curve, **curve)), coefficients, **options)
