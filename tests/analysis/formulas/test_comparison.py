"""The formulas beside a measurement. Curves and exact points are pvlib's."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pvlib import pvsystem

from ivbench.analysis import (
    Curve,
    Tangent,
    TrackedPoint,
    analyze_curve,
    analyze_curves,
    predict_cell,
    sanchez_mpp,
    warashina_mpp,
)
from ivbench.analysis.formulas.comparison import compare_predictions
from tests.analysis.campaigns import BLUE, LOSSY, WAFER, campaign, parameters, sweep

NAMES = ["warashina", "sanchez", "ding"]


def analysed(cell=BLUE, irradiance=1000.0, **known):
    return analyze_curve(sweep(cell, 298.15, irradiance, **known))


def again(result, **changes):
    return compare_predictions([replace(result, **changes)])[0]


def test_each_formula_takes_the_inputs_that_it_names():
    result = again(analysed(), tangent=Tangent(resistance_series=0.1, nNsVth=0.04))
    inputs = {
        "v_oc": result.measured.v_oc,
        "i_sc": result.measured.i_sc,
        "resistance_series": 0.1,
        "nNsVth": 0.04,
    }
    exact = pvsystem.singlediode(*parameters(BLUE, 298.15, 1000.0))
    published = analyze_curve(result.curve, tangent="published").tangent
    own = {"resistance_series": published.resistance_series, "nNsVth": published.nNsVth}
    expected = [warashina_mpp(**inputs | own).p_mp, sanchez_mpp(**inputs).p_mp, exact["p_mp"]]
    for name, p_mp in zip(NAMES, expected, strict=True):
        prediction = result.predictions[name]
        assert prediction.valid
        assert prediction.p_mp == pytest.approx(p_mp, rel=1e-7)
        assert prediction.error["p_mp"] == prediction.p_mp / result.measured.p_mp - 1
        assert ("tangent" in prediction.inputs) == (name != "ding")


def test_the_fit_stands_in_for_a_failed_tangent_and_says_so():
    sanchez = again(analysed(), tangent=Tangent()).predictions["sanchez"]
    assert not sanchez.valid
    assert "fitted Rs" in sanchez.inputs
    assert "stand in" in sanchez.reason
    assert abs(sanchez.error["p_mp"]) < 0.005


def test_warashina_is_out_of_range_on_a_wafer():
    predictions = analysed(WAFER).predictions
    assert [predictions[name].valid for name in NAMES] == [False, True, True]
    drop = predictions["warashina"].details["series_drop"]
    assert drop == pytest.approx(9 * 0.004 / (1.05 * 0.02569), rel=0.05)
    assert f"{drop:.3g} times" in predictions["warashina"].reason
    assert predictions["warashina"].error["p_mp"] > 0.02


def test_sanchez_is_valid_to_r_max_and_accurate_to_r_l():
    past_r_l, past_r_max = (analysed(BLUE | {"R_s": r}).predictions["sanchez"] for r in (1.5, 3.0))
    assert past_r_l.valid
    assert "r_L" in past_r_l.reason
    assert not past_r_max.valid
    assert "r_max" in past_r_max.reason


def test_an_error_that_the_shunt_explains_says_so():
    dim = analysed(irradiance=100.0).predictions["sanchez"]
    assert "shunt" in dim.reason
    assert dim.details["shunt_error"] == pytest.approx(dim.error["p_mp"], rel=0.01)
    assert analysed(BLUE | {"R_sh_ref": 1e7}).predictions["sanchez"].reason is None


def test_a_formula_that_the_shunt_puts_far_off_is_out_of_range():
    predictions = analysed(BLUE | {"R_sh_ref": 12.0}).predictions
    assert [predictions[name].valid for name in NAMES] == [False, False, True]
    assert predictions["sanchez"].error["p_mp"] > 0.3
    assert predictions["sanchez"].reason.count("shunt") == 1
    # Ding and Radhakrishnan's plastic cell, for which they find the formulas with no shunt useless.
    plastic = {"photocurrent": 7.94e-3, "saturation_current": 1.36e-8, "n": 2.31}
    cell = predict_cell(**plastic, resistance_series=8.59, resistance_shunt=197.24)
    assert [cell.predictions[name].valid for name in NAMES] == [False, False, True]


def test_warashina_does_better_with_his_own_tangents_on_a_shunted_cell():
    predictions = analysed(BLUE | {"R_sh_ref": 100.0}).predictions
    assert abs(predictions["warashina"].error["p_mp"]) < predictions["sanchez"].error["p_mp"] / 3


def test_no_formula_is_valid_for_an_s_shape():
    result = again(analysed(), dent="s_shape")
    assert not any(prediction.valid for prediction in result.predictions.values())


@pytest.mark.parametrize(
    "curve",
    [
        sweep(BLUE, 298.15, 0.0),
        Curve(voltage=np.linspace(0, 1, 30), current=np.zeros(30)),
        Curve(voltage=[], current=[]),
    ],
)
def test_a_curve_without_power_has_all_three_with_a_reason(curve):
    predictions = analyze_curve(curve).predictions
    assert list(predictions) == NAMES
    assert all(p.reason and not p.valid and p.p_mp is None for p in predictions.values())


def test_errors_against_tracking_are_kept_apart():
    tracked = TrackedPoint(v_mp=0.4, i_mp=0.1, p_mp=0.04, r_load=4.0)
    ding = analysed(tracked=tracked).predictions["ding"]
    assert ding.error_tracked == {key: getattr(ding, key) / getattr(tracked, key) - 1 for key in ding.error}
    assert analysed().predictions["ding"].error_tracked == {}


def test_r_oc_is_not_rs_and_r_sc_is_not_rsh():
    # García-Sánchez's tables I to III at 30 mA, where his kT/q is that of 300.09 K.
    cell = LOSSY | {"n": 1.5 * 0.02586 / 0.025692579}
    dynamic = analysed(cell).dynamic_resistance
    assert dynamic["r_oc_over_resistance_series"] == pytest.approx(11.517 / 10, rel=1e-4)
    assert dynamic["r_sc_over_resistance_shunt"] == pytest.approx(87.87 / 100, rel=1e-4)
    assert dynamic["i_sc_over_photocurrent"] == pytest.approx(27.2 / 30, rel=2e-3)


def test_a_curve_gives_the_same_bits_in_any_batch():
    results = analyze_curves([*campaign(BLUE), *campaign(WAFER, band_gap=1.12, area=0.024), *campaign(LOSSY)])
    for together in compare_predictions(results):
        alone = again(together)
        assert (alone.predictions, alone.dynamic_resistance) == (
            together.predictions,
            together.dynamic_resistance,
        )


GAAS = {"n": 1.0, "resistance_series": 0.0, "temperature": 300.0, "band_gap": 1.42}


@pytest.mark.parametrize(
    "cell",
    [
        {"v_oc": 1.107, "i_sc": 296.0, "basis": "density"},
        {"v_oc": 1.107, "i_sc": 0.0296, "area": 1e-4},
        {"v_oc": 11.07, "i_sc": 0.0296, "area": 1e-3, "cells": 10},
    ],
)
def test_radiative_efficiency_is_that_of_one_cell(cell):
    details = predict_cell(**GAAS, **cell).predictions["sanchez"].details
    assert details["radiative_efficiency"] == pytest.approx(0.1596, abs=5e-5)  # As in test_papers.py


def test_a_band_gap_that_is_too_low_gives_a_warning_and_no_efficiency():
    cell = predict_cell(**GAAS | {"band_gap": 1.1}, v_oc=1.107, i_sc=296.0, basis="density")
    assert cell.predictions["sanchez"].details["radiative_efficiency"] is None
    assert [warning.code for warning in cell.warnings] == ["above_radiative_limit"]


def test_a_band_gap_with_no_area_says_what_is_lacking():
    assert [warning.code for warning in predict_cell(**GAAS, v_oc=1.107, i_sc=0.03).warnings] == [
        "area_unknown"
    ]


def test_a_predicted_cell_prints_in_a_few_lines():
    shown = repr(
        predict_cell(v_oc=0.6396, i_sc=436.3, resistance_series=0, n=1, temperature=300, basis="density")
    )
    assert len(shown.splitlines()) < 8
    assert "0.5590 V" in shown  # Sanchez Garcia and Strandberg's table 2


def test_predict_cell_agrees_with_pvlib_from_either_set_of_inputs():
    photocurrent, saturation, series, shunt, a = parameters(BLUE, 298.15, 1000.0)
    exact = pvsystem.singlediode(photocurrent, saturation, series, shunt, a)
    shared = {"n": BLUE["n"], "resistance_series": series, "resistance_shunt": shunt}
    for cell in (
        predict_cell(photocurrent=photocurrent, saturation_current=saturation, **shared),
        predict_cell(v_oc=exact["v_oc"], i_sc=exact["i_sc"], **shared),
    ):
        assert cell.exact["p_mp"] == pytest.approx(exact["p_mp"], rel=1e-7)
        assert cell.parameters["saturation_current"] == pytest.approx(saturation, rel=1e-6)
        tenfold = pvsystem.singlediode(photocurrent, saturation, 10 * series, shunt, a)
        load = cell.to_dict()["dependence"]["r_load_with_resistance_series"][-1]
        assert load == pytest.approx(tenfold["v_mp"] / tenfold["i_mp"], rel=1e-5)
        json.dumps(cell.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"n": 0.0}, "n must be above zero"),
        ({"n": np.nan}, "n must be above zero"),
        ({"resistance_series": -1.0}, "series resistance"),
        ({"resistance_series": 6.0}, "less than Voc/Isc"),
        ({"resistance_shunt": 2.0}, "more than Voc/Isc"),
        ({"v_oc": 45.0}, "cells in series"),
        ({"photocurrent": 0.1}, "give either"),
        ({"i_sc": None}, "give either"),
    ],
)
def test_predict_cell_refuses_what_is_no_cell(change, says):
    with pytest.raises(ValueError, match=says):
        predict_cell(**{"v_oc": 0.6, "i_sc": 0.1, "resistance_series": 0.1, "n": 1.0} | change)
