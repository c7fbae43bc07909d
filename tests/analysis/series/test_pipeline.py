"""Series that pvlib solved from known parameters, and real ones against what their sources state."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pvlib import pvsystem

from ivbench.analysis import Curve, analyze_curves, analyze_series
from ivbench.analysis.curve import Accuracy
from ivbench.storage import load_curves
from tests.analysis.campaigns import BLUE, ISC_PER_KELVIN, LOSSY, WAFER, campaign, parameters, sweep

ROOM = 298.15
SEVERAL_CURVES = ("multi_light", "suns_voc", "dark_light", "r_oc", "joint_fit")


def series_of(curves):
    [series] = analyze_series(analyze_curves(curves))
    return series


def codes(series):
    return {warning.code for warning in series.warnings}


def values(estimates, names=None):
    return {name: estimates[name].value for name in names or estimates}


def assert_recovers(isotherm, cell, tolerance, scale=1.0):
    for estimates, true in ((isotherm.resistance_series, cell["R_s"] * scale), (isotherm.n, cell["n"])):
        assert values(estimates) == pytest.approx(dict.fromkeys(estimates, true), rel=tolerance)


def at_room(cell=BLUE, **options):
    return campaign(cell, temperatures=[ROOM], **options)


@pytest.mark.parametrize("photoshunt", [False, True])
@pytest.mark.parametrize("cell", [BLUE, WAFER, LOSSY])
def test_every_method_is_exact_without_noise(cell, photoshunt):
    series = series_of(campaign(cell, (ROOM, 328.15), (0, 100, 500, 1000), noise=0, photoshunt=photoshunt))
    assert [isotherm.temperature for isotherm in series.isotherms] == [ROOM, 328.15]
    for isotherm in series.isotherms:
        assert_recovers(isotherm, cell, 2e-3)
        assert isotherm.disagreements == ()
        assert isotherm.best.grade == "measured"
        low, high = isotherm.best.interval["resistance_series"]
        assert low < cell["R_s"] < high
    assert ("shunt_follows_light" in codes(series)) == photoshunt


def test_intervals_hold_the_truth_and_clean_campaigns_raise_no_flag():
    curves = [curve for seed in range(40) for curve in at_room(seed=seed, noise=1e-3, sample=str(seed))]
    isotherms = [series.isotherms[0] for series in analyze_series(analyze_curves(curves))]
    assert [isotherm.disagreements for isotherm in isotherms] == [()] * 40
    for method in SEVERAL_CURVES:
        low, high = np.transpose([isotherm.resistance_series[method].interval for isotherm in isotherms])
        scatter = np.std([isotherm.resistance_series[method].value for isotherm in isotherms])
        assert np.sum((low <= BLUE["R_s"]) & (BLUE["R_s"] <= high)) >= 35, method
        assert np.median(high - low) / 2 < 4 * scatter, method


@pytest.mark.parametrize(("cell", "lights"), [(BLUE, (30, 100, 300, 1000)), (WAFER, (200, 500, 1000))])
def test_the_pseudo_curve_is_the_cell_without_rs(cell, lights):
    series = series_of(at_room(cell, lights=lights, noise=1e-5))
    model = parameters(cell | {"R_s": 0.0}, ROOM, 1000.0)
    ideal, pseudo = pvsystem.singlediode(*model), series.isotherms[0].pseudo_curve
    assert pseudo.ff == pytest.approx(ideal["p_mp"] / ideal["i_sc"] / ideal["v_oc"], abs=2e-4)
    assert pseudo.current == pytest.approx(
        pvsystem.i_from_v(np.array(pseudo.voltage), *model), abs=1e-3 * model[0]
    )
    assert ("pseudo_ff_extrapolated" in codes(series)) == (lights[0] == 200)


def two_diode_sweep(irradiance, rs=0.2):
    junction = np.linspace(-0.1, 0.72, 165)
    current = (
        1.5e-4 * irradiance - 3e-13 * np.expm1(junction / 0.0256926) - 6e-8 * np.expm1(junction / 0.0513852)
    )
    kept = current > -0.16
    known = {"temperature": ROOM, "irradiance": irradiance, "cells": 1}
    return Curve(voltage=(junction - current * rs)[kept], current=current[kept], **known)


def test_with_two_diodes_the_methods_without_a_diode_law_find_rs_and_the_fit_is_flagged():
    series = series_of([two_diode_sweep(light) for light in (0, 50, 100, 300, 1000)])
    [isotherm] = series.isotherms
    exact = ("multi_light", "suns_voc", "dark_light")
    assert values(isotherm.resistance_series, exact) == pytest.approx(dict.fromkeys(exact, 0.2), rel=0.02)
    assert ("multi_light", "joint_fit") in isotherm.disagreements
    assert codes(series) == {"methods_disagree"}


def test_an_rs_that_changes_with_the_light_is_reported():
    cells = [(BLUE | {"R_s": 0.3 - 0.1 * np.log10(light / 1000)}, light) for light in (100, 300, 1000)]
    series = series_of([sweep(cell, ROOM, light, rng=np.random.default_rng(light)) for cell, light in cells])
    assert series.isotherms[0].per_decade["resistance_series"].value == pytest.approx(-0.1, rel=0.1)
    assert "joint_fit_poor" in codes(series)


def test_temperature_coefficients_and_activation_energy():
    temperatures = np.arange(288.15, 340, 10)
    series = series_of(campaign(WAFER, temperatures=temperatures, lights=(400, 1000, 1100), noise=1e-5))
    true = pvsystem.singlediode(*np.transpose([parameters(WAFER, t, 1000.0) for t in temperatures]))
    true["ff"] = true["p_mp"] / true["i_sc"] / true["v_oc"]
    for name in ("i_sc", "v_oc", "ff", "p_mp"):
        coefficient = series.temperature_coefficients[name]
        assert coefficient.slope.value == pytest.approx(np.polyfit(temperatures, true[name], 1)[0], rel=3e-3)
        assert coefficient.irradiance == 1000
    assert series.temperature_coefficients["i_sc"].relative == pytest.approx(ISC_PER_KELVIN, rel=3e-3)
    assert series.activation_energy.value == pytest.approx(
        np.polyfit(temperatures, true["v_oc"], 1)[1], rel=1e-3
    )
    assert series.temperature_coefficients["resistance_series"].relative == pytest.approx(0, abs=2e-5)


@pytest.mark.parametrize("states_set_value", [True, False])
def test_temperatures_that_scatter_about_the_set_value_do_not_move_rs(states_set_value):
    rng = np.random.default_rng(2)
    curves = [
        sweep(
            BLUE,
            t + rng.uniform(-0.4, 0.4),
            light,
            rng=rng,
            nominal_temperature=t if states_set_value else None,
        )
        for t in (ROOM, 313.15, 328.15)
        for light in (0, 100, 300, 1000)
    ]
    series = series_of(curves)
    assert len(series.isotherms) == 3
    for isotherm in series.isotherms:
        assert_recovers(isotherm, BLUE, 0.05)
    assert codes(series) == set()


def test_a_drift_that_cannot_be_corrected_widens_the_interval():
    curves = [sweep(BLUE, ROOM + light / 1000, light) for light in (100, 300, 1000)]
    [isotherm] = series_of(curves).isotherms
    estimate = isotherm.resistance_series["multi_light"]
    assert abs(estimate.value / BLUE["R_s"] - 1) > 0.2
    assert estimate.interval[0] < BLUE["R_s"] < estimate.interval[1]
    assert isotherm.disagreements == ()


def test_outdoor_curves_with_a_few_bad_ones():
    rng = np.random.default_rng(3)
    lights = rng.uniform(100, 1100, 400)
    temperatures = 285 + 0.03 * lights + rng.uniform(0, 15, 400)
    curves = [sweep(WAFER, t, g, rng=rng, points=60) for t, g in zip(temperatures, lights, strict=True)]
    curves[:8] = [replace(curve, current=0.7 * curve.current) for curve in curves[:8]]
    series = series_of(curves)
    assert "outliers_left_out" in codes(series)
    assert not codes(series) & {"not_one_cell", "methods_disagree"}
    found = [i.resistance_series["multi_light"].value for i in series.isotherms[1:-1]]
    assert found == pytest.approx([WAFER["R_s"]] * len(found), rel=0.03)
    true = pvsystem.singlediode(*parameters(WAFER, ROOM, 1000.0))["p_mp"]
    assert series.translation.procedure_1.median == pytest.approx(true, rel=3e-3)


def test_unknown_irradiance_and_temperature():
    series = series_of([replace(curve, irradiance=None, temperature=None) for curve in at_room()])
    assert_recovers(series.isotherms[0], BLUE, 0.03)
    assert "temperature_assumed" in codes(series)
    assert "irradiance" in series.translation.reason


def as_density(curve, **known):
    return replace(curve, current=curve.current / 4e-4, basis="density", **known)


def test_densities_join_currents_through_an_area_that_any_curve_states():
    first, second, *rest = at_room()
    series = series_of([as_density(first), replace(second, area=4e-4), *map(as_density, rest)])
    assert series.basis == "current"
    assert_recovers(series.isotherms[0], BLUE, 0.03)


def test_without_an_area_the_larger_basis_is_kept():
    dark, dim, *rest = at_room()
    series = series_of([as_density(dark), dim, *map(as_density, rest)])
    assert (series.basis, series.curves, "mixed_basis" in codes(series)) == ("density", (0, 2, 3, 4), True)
    assert_recovers(series.isotherms[0], BLUE, 0.03, scale=4e-4)


def test_only_the_reverse_halves_of_hysteretic_sweeps_are_compared():
    curves = []
    for curve in at_room(lights=(100, 300, 1000)):
        pair = replace(curve, scan=str(curve.irradiance))
        curves.append(replace(pair, voltage=curve.voltage * 0.9))
        curves.append(replace(pair, voltage=curve.voltage[::-1], current=curve.current[::-1]))
    series = series_of(curves)
    assert series.curves == (1, 3, 5)
    # `best` alone sees both halves, which are too far apart for any Rs.
    assert [each.isotherms[0].best.grade for each in (series, series_of(curves[1::2]))] == [
        "bound",
        "measured",
    ]
    assert series.isotherms[0].resistance_series["multi_light"].value == pytest.approx(BLUE["R_s"], rel=0.03)


def test_repeats_and_dead_curves():
    dead = Curve(voltage=np.linspace(0, 0.6, 50), current=np.zeros(50), sample="cell", temperature=ROOM)
    series = series_of([dead, *at_room(seed=1), *at_room(seed=2)])
    assert series.curves == tuple(range(1, 11))
    assert [level.curves for level in series.isotherms[0].levels] == [(2, 7), (3, 8), (4, 9), (5, 10)]
    assert_recovers(series.isotherms[0], BLUE, 0.03)


def isc_voc_table(temperature):
    exact = pvsystem.singlediode(
        *np.transpose([parameters(WAFER, temperature, g) for g in np.geomspace(10, 1000, 15)])
    )
    known = {"temperature": temperature, "sample": "cell", "cells": 1}
    return Curve(voltage=exact["v_oc"], current=exact["i_sc"], kind="isc_voc", **known)


def test_an_isc_voc_table_beside_one_sweep():
    [isotherm] = series_of([isc_voc_table(ROOM), sweep(WAFER, ROOM, 1000.0)]).isotherms
    assert isotherm.resistance_series["suns_voc"].value == pytest.approx(WAFER["R_s"], rel=1e-3)
    assert isotherm.n["voc_isc"].value == pytest.approx(WAFER["n"], rel=1e-3)
    assert "two light levels" in isotherm.resistance_series["multi_light"].reason
    assert "dark curve" in isotherm.resistance_series["dark_light"].reason


def test_isc_voc_tables_alone_give_n_and_the_activation_energy():
    tables = [isc_voc_table(t) for t in (280.0, 300.0, 320.0)]
    series = series_of(tables)
    assert [i.n["voc_isc"].value for i in series.isotherms] == pytest.approx([WAFER["n"]] * 3, rel=0.03)
    at_0k = np.polyfit([280, 300, 320], [table.voltage[-1] for table in tables], 1)[1]
    assert series.activation_energy.value == pytest.approx(at_0k, abs=0.01)


def test_a_sample_at_one_condition_has_no_series():
    curves = [
        *at_room(lights=(1000, 1000)),
        *at_room(lights=(0, 0), sample="dark"),
        *at_room(sample="varied"),
    ]
    assert [series.sample for series in analyze_series(analyze_curves(curves))] == ["varied"]
    assert analyze_series([]) == ()


OTHER = BLUE | {"I_o_ref": 1e-9}


@pytest.mark.parametrize(
    "curves",
    [
        pytest.param([*at_room(), *at_room(OTHER)], id="repeats differ"),
        pytest.param([sweep(OTHER, ROOM, 500.0), sweep(BLUE, ROOM, 1000.0)], id="Voc falls"),
        pytest.param([sweep(BLUE, ROOM, 500.0), sweep(OTHER, ROOM, 1000.0)], id="Voc leaps"),
        pytest.param([sweep(BLUE, ROOM, 500.0, area=1e-4), sweep(BLUE, ROOM, 1000.0, area=2e-4)], id="areas"),
        pytest.param([sweep(BLUE, ROOM, 500.0, cells=2), sweep(BLUE, ROOM, 1000.0)], id="cell counts"),
        pytest.param(
            [
                replace(c, irradiance=None, current=c.current * k)
                for c in at_room(lights=[1000])
                for k in (1, 2)
            ],
            id="two sizes of one cell",
        ),
    ],
)
def test_unrelated_cells_under_one_name_give_no_numbers(curves):
    series = series_of(curves)
    [isotherm] = series.isotherms
    assert "not_one_cell" in codes(series)
    assert all(
        e.value is None and e.reason for e in (*isotherm.resistance_series.values(), *isotherm.n.values())
    )
    assert isotherm.best is None
    assert series.translation.procedure_1.median is None


def test_a_dark_curve_of_another_cell_never_gives_a_negative_rs():
    [isotherm] = series_of([sweep(BLUE, ROOM, 0.0), sweep(OTHER, ROOM, 1000.0)]).isotherms
    assert "negative" in isotherm.resistance_series["dark_light"].reason


def test_a_voc_that_rises_with_temperature_gives_no_activation_energy():
    series = series_of([sweep(BLUE, ROOM, 1000.0), sweep(OTHER, 330.0, 1000.0)])
    assert "voc_rises_with_temperature" in codes(series)
    assert series.activation_energy.value is None


def test_a_bent_line_and_an_unknown_light_are_flagged():
    cells = [(BLUE, 290.0), (BLUE | {"I_o_ref": 3e-7}, 310.0), (BLUE, 330.0)]
    series = series_of([replace(sweep(cell, t, 1000.0), irradiance=None) for cell, t in cells])
    assert {"not_linear_in_temperature", "light_assumed_steady"} <= codes(series)


def test_two_sweeps_seconds_apart_are_no_temperature_series():
    there, back, third = (sweep(BLUE, t, 1000.0, source="a.csv") for t in (296.0, 302.0, 308.0))
    turned = replace(back, voltage=back.voltage[::-1], current=back.current[::-1])
    assert analyze_series(analyze_curves([there, turned])) == ()
    timed = [replace(curve, time=4.0 * place) for place, curve in enumerate((there, back, third))]
    assert analyze_series(analyze_curves(timed[:2])) == ()
    assert codes(series_of(timed)) == {"temperatures_hurried"}
    assert codes(series_of([replace(curve, time=100 * curve.time) for curve in timed])) == set()


def test_isc_stands_for_an_irradiance_that_filters_made_untrue():
    series = series_of([replace(curve, irradiance=1000.0) for curve in at_room(lights=(50, 300, 1000))])
    assert codes(series) == {"irradiance_doubted"}
    assert series.isotherms[0].resistance_series["multi_light"].value == pytest.approx(BLUE["R_s"], rel=0.03)


def test_a_clean_series_has_no_warning_though_its_shunt_upsets_procedure_2():
    series = series_of(at_room(BLUE | {"R_sh_ref": 300.0}, lights=(0, 50, 200, 500, 1000)))
    assert series.translation.procedure_2.spread > 0.02
    assert series.warnings == ()


def test_the_best_rests_on_the_sweeps_that_a_step_chose():
    spoilt = [replace(each, chosen=False) for each in at_room(BLUE | {"R_s": 0.5}, lights=(300, 1000))]
    chosen = [replace(each, chosen=True) for each in at_room(lights=(100, 1000))]
    series = series_of([*spoilt, sweep(BLUE | {"R_s": 0.1}, ROOM, 500.0), *chosen])
    assert series.curves == (2, 3, 4)
    assert series.isotherms[0].best == series_of(chosen).isotherms[0].best
    assert series_of(chosen[1:] * 2).isotherms[0].best.grade == "estimated"


def test_two_wires_and_a_mere_bound_are_each_said_once():
    conditions = {"temperatures": (ROOM, 320.0), "lights": (50, 1000)}
    [leads] = series_of(campaign(BLUE, **conditions, accuracy=Accuracy(two_wire=True))).warnings
    assert leads.code == "two_wires"
    [bound] = series_of(campaign(BLUE | {"R_s": 1e-4}, **conditions)).warnings
    assert (bound.code, "at every temperature" in bound.message) == ("rs_undetermined", True)


def test_a_series_prints_in_a_few_lines():
    shown = repr(series_of(campaign(BLUE, lights=(300, 1000))))
    assert len(shown.splitlines()) < 10
    assert "25 °C" in shown


def spoilt_curve(rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    cell, temperature, light = pick(BLUE, BLUE, BLUE, LOSSY), pick(ROOM, ROOM, 320.0), pick(0, 10, 300, 1000)
    curve = sweep(cell, temperature, light, rng=rng, noise=pick(0, 1e-4, 0.02), points=pick(7, 40, 40))
    part = pick(slice(None), slice(None), slice(None, None, -1), slice(0, 25), slice(25, None))
    curve = replace(curve, voltage=curve.voltage[part], current=curve.current[part])
    changes = [{"temperature": None}, {"irradiance": None}, {"kind": "isc_voc"}, {"basis": "density"}]
    changes += [{"current": np.round(curve.current, 2)}, {"voltage": np.round(curve.voltage, 1)}]
    return replace(curve, **pick({}, {}, {}, {"cells": None}, {"temperature": 0.0}, *changes))


@pytest.fixture(scope="module")
def spoilt():
    rng = np.random.default_rng(4)
    return analyze_curves([spoilt_curve(rng) for _ in range(60)])


@settings(max_examples=20)
@given(chosen=st.lists(st.integers(0, 59), min_size=1, max_size=8))
def test_bad_data_never_raises_and_every_gap_has_a_reason(spoilt, chosen):
    for series in analyze_series([spoilt[i] for i in chosen]):
        json.dumps(series.to_dict(), allow_nan=False)
        for isotherm in series.isotherms:
            for estimate in (*isotherm.resistance_series.values(), *isotherm.n.values()):
                assert estimate.reason if estimate.value is None else min(estimate.interval or [0]) >= 0


def real_series(shared_data, pattern):
    return series_of(
        [curve for path in sorted(shared_data.glob(f"series/{pattern}")) for curve in load_curves(path)]
    )


def test_loana_cell_agrees_with_its_tester(shared_data):
    [isotherm] = real_series(shared_data, "loana_si_cell").isotherms
    # The tester's own Rs in Ω·cm² and pseudo fill factor, from the files' headers.
    assert isotherm.resistance_series["suns_voc"].value * 3.97 == pytest.approx(0.279, rel=0.04)
    assert isotherm.pseudo_curve.ff == pytest.approx(0.8012, abs=0.001)
    assert ("fit", "suns_voc") in isotherm.disagreements


def test_empa_cell_follows_the_values_that_its_files_state(shared_data):
    series = real_series(shared_data, "empa_temperature")
    slope, at_0k = np.polyfit(
        [203, 223, 243, 264, 283, 303], [0.8105, 0.7753, 0.7419, 0.7057, 0.672, 0.6359], 1
    )
    assert len(series.isotherms) == 10
    assert series.temperature_coefficients["v_oc"].slope.value == pytest.approx(slope, rel=0.01)
    assert series.activation_energy.value == pytest.approx(at_0k, abs=0.005)
    assert {"misshapen_reference", "methods_disagree"} <= codes(series)


def test_air_mass_series_gives_one_rs_by_the_methods_that_assume_no_diode_law(shared_data):
    [isotherm] = real_series(shared_data, "qkeithley_airmass/*sweep.dat").isotherms
    found = values(isotherm.resistance_series, ("multi_light", "suns_voc", "dark_light")).values()
    assert max(found) / min(found) < 1.02


def test_organic_cell_has_the_n_of_its_voc_and_a_warning(shared_data):
    series = real_series(shared_data, "opv_intensity")
    assert 1.0 < series.isotherms[0].n["voc_isc"].value < 1.15
    assert "joint_fit_poor" in codes(series)
