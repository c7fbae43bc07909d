"""The four papers' formulas.

Only a test named for a table holds figures that its paper prints. Figures marked "recomputed" are in no
paper: they were worked out from the paper's equations, apart from this code. Warashina and Ushirokawa print
neither Voc nor Isc, so their tables can't be reproduced.
"""

from dataclasses import replace
from decimal import Decimal

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ivbench.analysis import (
    Diode,
    ding_load,
    dynamic_resistances,
    older_loads,
    radiative_efficiency,
    sanchez_limits,
    sanchez_mpp,
    sanchez_resistance_series,
    thermal_voltage,
    warashina_mpp,
    warashina_short_forms,
    warashina_two_tangents,
)
from ivbench.analysis.formulas.comparison import diode_through


def digits(text):
    """Equal to a figure within half a unit of its last digit."""
    return pytest.approx(float(text), rel=0, abs=0.5001 * 10.0 ** Decimal(text).as_tuple().exponent)


def diode(photocurrent, saturation, series, shunt, a):
    return Diode(
        photocurrent=photocurrent,
        saturation_current=saturation,
        resistance_series=series,
        resistance_shunt=shunt,
        nNsVth=a,
    )


def formula_inputs(cell):
    return {
        "v_oc": cell.v_oc(),
        "i_sc": cell.i_sc(),
        "resistance_series": cell.resistance_series,
        "nNsVth": cell.nNsVth,
    }


# Ding and Radhakrishnan's table 1.
BLUE = diode(0.1023, 1.036e-7, 0.06826, 1000.0, 1.5019 * 0.025875)
GREY = diode(0.5610, 5.514e-6, 0.07769, 25.9, 1.7168 * 0.026479)
PLASTIC = diode(7.94e-3, 1.36e-8, 8.59, 197.24, 2.31 * 0.025875)
UNSHUNTED = replace(BLUE, resistance_shunt=np.inf)
VT_300K = thermal_voltage(300.0)


def test_warashina_holds_with_n_in_the_thermal_voltage_and_not_as_the_paper_defines_it():
    # Recomputed, for the blue cell with no shunt.
    inputs = formula_inputs(UNSHUNTED)
    points = [UNSHUNTED.mpp(), warashina_mpp(**inputs), warashina_mpp(**inputs | {"nNsVth": 0.025875})]
    assert [point.v_mp for point in points] == [digits(v) for v in ("0.43347", "0.43229", "0.45434")]
    assert [1e3 * point.p_mp for point in points] == [digits(p) for p in ("40.645", "40.687", "44.031")]


def test_warashina_short_forms():
    # Recomputed.
    short = warashina_short_forms(**formula_inputs(UNSHUNTED))
    assert (short.v_mp, short.v_mp_without_rs) == (digits("0.42469"), digits("0.43440"))
    # Eq. 15 is the power of the same cell with no Rs at that voltage.
    lossless = replace(UNSHUNTED, resistance_series=0.0)
    assert short.p_mp == pytest.approx(short.v_mp * lossless.current(short.v_mp), rel=1e-5)


def two_tangents(currents, *, nudges=(0, 0, 0, 0), **errors):
    tangents = 0.05 + 0.049 / (0.12 - np.array(currents))
    return warashina_two_tangents(
        i_sc=0.12,
        currents=tuple(np.add(currents, nudges[:2])),
        tangents=tuple(tangents + nudges[2:]),
        **errors,
    )


def test_two_tangents_return_the_line_of_eq_5():
    assert two_tangents((0.02, 0.09))[:2] == pytest.approx((0.05, 0.049))


@given(signs=st.lists(st.sampled_from([-1, 1]), min_size=4, max_size=4), second=st.floats(0.04, 0.11))
def test_eqs_16_and_17_bound_every_combination_of_errors(signs, second):
    bound = two_tangents((0.02, second), current_error=1e-6, tangent_error=1e-5)
    wrong = two_tangents((0.02, second), nudges=np.multiply(signs, [1e-6, 1e-6, 1e-5, 1e-5]))
    assert abs(wrong.resistance_series / 0.05 - 1) <= bound.resistance_series_error
    assert abs(wrong.nNsVth / 0.049 - 1) <= bound.n_error


def test_eqs_16_and_17_by_hand_and_near_isc_or_close_together():
    errors = {"current_error": 1e-4, "tangent_error": 1e-3}
    apart = two_tangents((0.02, 0.07), **errors)  # The tangents are 0.54 and 1.03 Ω.
    assert apart.n_error == pytest.approx((10 + 20 + 20 + 20) * 1e-4 + 2e-3 / 0.49)
    assert apart.resistance_series_error == pytest.approx((1.57 / 0.0025 + 40) * 1e-4 + 0.12 * 2e-3 / 0.0025)
    for currents in ((0.02, 0.025), (0.11, 0.119)):
        worse = two_tangents(currents, **errors)
        assert worse.n_error > apart.n_error
        assert worse.resistance_series_error > apart.resistance_series_error


def sanchez_cell(v_oc, j_sc, r, area=1.0):
    """The paper's cell, with iG = Jsc and i0 = Jsc·exp(−Voc/Vt), and the inputs of its formulas."""
    i_sc = j_sc * 1e-3 * area
    inputs = {"v_oc": v_oc, "i_sc": i_sc, "resistance_series": r / area, "nNsVth": VT_300K}
    saturation = i_sc * np.exp(-v_oc / VT_300K)
    return diode(i_sc - saturation, saturation, r / area, np.inf, VT_300K), inputs


@pytest.mark.parametrize(
    ("r", "row"),
    [
        (0, (0.559, 0.559, 5.414, 5.414, 0.0)),
        (0.5, (0.539, 0.540, 5.213, 5.213, 0.003)),
        (1.5, (0.500, 0.503, 4.813, 4.815, 0.034)),
        (2, (0.480, 0.485, 4.615, 4.618, 0.066)),
        (5, (0.371, 0.390, 3.477, 3.502, 0.728)),
    ],
)
def test_sanchez_table_2(r, row):
    # The paper prints no Voc or Jsc for this cell. These were chosen to match, so the last digit may differ.
    cell, inputs = sanchez_cell(0.6396, 43.63, r, area=232.26)
    mod, exact = sanchez_mpp(**inputs), cell.mpp()
    found = [mod.v_mp, exact.v_mp, mod.p_mp, exact.p_mp, 100 * (1 - mod.p_mp / exact.p_mp)]
    assert found == pytest.approx(row, abs=0.0015)


@pytest.mark.parametrize(("r", "low_by"), [(0, "0.00000"), (2, "1.1"), (5, "8.07")])
def test_sanchez_eq_18(r, low_by):
    # Recomputed, and held to the equation in mpmath.
    cell, inputs = sanchez_cell(0.6396, 43.63, r)
    assert 100 * (1 - sanchez_mpp(**inputs, power="app").p_mp / cell.mpp().p_mp) == digits(low_by)
    i, w = 0.04363, mpmath.lambertw(mpmath.exp(1 + (0.6396 - 2 * 0.04363 * r) / VT_300K)).real
    as_printed = i * i * r * (1 - 1 / w) + i * VT_300K * (w - 2 + 1 / w)
    assert sanchez_mpp(**inputs, power="app").p_mp == pytest.approx(float(as_printed), rel=1e-12)


@pytest.mark.parametrize(
    ("v_oc", "j_sc", "error"),
    [
        pytest.param(0.939, 31.15, "0.0087", id="InP"),
        pytest.param(1.107, 29.60, "0.0046", id="GaAs"),
        pytest.param(0.876, 30.25, "0.0102", id="CdTe"),
        pytest.param(0.734, 39.58, "0.0335", id="CIGS"),
        pytest.param(0.896, 16.36, "0.0026", id="a-Si"),
        pytest.param(1.042, 20.40, "0.0025", id="perovskite"),
    ],
)
def test_sanchez_error_in_pmp_for_six_technologies(v_oc, j_sc, error):
    # Voc and Jsc are table 1's. The errors are recomputed: the paper says only that all are under 0.07 %.
    cell, inputs = sanchez_cell(v_oc, j_sc, 2.0)
    assert 100 * (1 - sanchez_mpp(**inputs).p_mp / cell.mpp().p_mp) == digits(error)


@pytest.mark.parametrize(
    ("gap", "v_oc", "j_sc", "percent"),
    [(1.34, 0.939, 311.5, "0.450"), (1.42, 1.107, 296.0, "15.96"), (1.08, 0.734, 395.8, "1.949")],
)
def test_sanchez_radiative_efficiency(gap, v_oc, j_sc, percent):
    # Recomputed. Table 1 prints 0.365, 14.510 and 1.750 %, from inputs that it does not give in full.
    found = radiative_efficiency(v_oc=v_oc, j_sc=j_sc, band_gap=gap, temperature=300.0)
    assert 100 * found == digits(percent)


def eq_24(v_mp):
    return sanchez_resistance_series(v_oc=0.6396, i_sc=0.04363, v_mp=v_mp, nNsVth=VT_300K)


@pytest.mark.parametrize(("r", "reads"), [(0.5, "0.476"), (2, "1.88"), (5, "4.42")])
def test_sanchez_eq_24_reads_low_from_the_exact_vmp(r, reads):
    # Recomputed.
    assert eq_24(sanchez_cell(0.6396, 43.63, r)[0].mpp().v_mp) == digits(reads)


@given(r=st.floats(0, 7.0))
def test_sanchez_eq_24_inverts_eq_19(r):
    assert eq_24(sanchez_mpp(**sanchez_cell(0.6396, 43.63, r)[1]).v_mp) == pytest.approx(r, abs=1e-7)


def test_sanchez_limits_are_where_eq_24_ends():
    r_l, r_max = sanchez_limits(v_oc=0.6396, i_sc=0.04363)
    assert (r_l, r_max) == pytest.approx((0.6396 / 0.04363 / 6, 0.6396 / 0.04363 / 2))
    assert eq_24(0.6396 / 2) == pytest.approx(r_max)
    assert np.isnan(eq_24(np.array([0.3, 0.6]))).all()  # Below Voc/2, and above what Rs = 0 gives.


def test_sanchez_refuses_an_unknown_power():
    with pytest.raises(ValueError, match="'mod' or 'app'"):
        sanchez_mpp(**formula_inputs(BLUE), power="ref")


@pytest.mark.parametrize(
    ("cell", "v_mp", "i_mp", "loads"),
    [
        (BLUE, 0.437, 0.0925, "4.724 4.638 4.9036 4.0337 4.6698 4.2192"),
        (GREY, 0.390, 0.481, "0.8108 0.7985 1.5498 0.6459 0.7951 0.7414"),
        (PLASTIC, 0.548, 4.71e-3, "116.35 116.18 458.37 27.10 111.22 115.39"),
    ],
)
def test_ding_table_1(cell, v_mp, i_mp, loads):
    found = [v_mp / i_mp, ding_load(cell), *older_loads(cell, v_mp=v_mp, i_mp=i_mp)]
    assert found == [digits(text) for text in loads.split()]


@pytest.mark.parametrize("cell", [BLUE, GREY, PLASTIC])
def test_ding_load_is_the_root_of_eq_15_as_printed(cell):
    with mpmath.workdps(30):
        iph, i0, rs, rsh, a = (mpmath.mpf(value) for value in vars(cell).values())

        def eq_15(load):
            total, loop = load + rs + rsh, load + rs
            w = mpmath.lambertw(
                loop * i0 * rsh / (a * total) * mpmath.exp(rsh * (iph + i0) * loop / (a * total))
            )
            i_mp = rsh * (iph + i0) / total - a / loop * w
            return rs + rsh / (1 + mpmath.lambertw(i0 * rsh / a * mpmath.exp(rsh * (iph + i0 - i_mp) / a)))

        load = float(ding_load(cell))
        assert float(mpmath.findroot(lambda r: r - eq_15(r), 1.01 * load).real) == pytest.approx(
            load, rel=1e-10
        )


def test_one_percent_off_the_load_costs_almost_nothing():
    # Recomputed. The paper's introduction says nearly 10 %.
    load = 1.01 * ding_load(BLUE)
    current = replace(BLUE, resistance_series=BLUE.resistance_series + load).i_sc()
    assert 100 * (1 - current**2 * load / BLUE.mpp().p_mp) == digits("0.016")


def test_garcia_sanchez_tables_1_to_3():
    lossy = diode(np.array([0.02, 0.03, 0.04]), 1e-7, 10.0, 100.0, 1.5 * 0.02586)
    ideal = replace(lossy, resistance_series=0.0, resistance_shunt=np.inf)
    r, ideal_r = dynamic_resistances(lossy), dynamic_resistances(ideal)
    found = np.transpose(
        [1e3 * lossy.i_sc(), lossy.v_oc(), r.r_oc, r.r_sc, ideal.v_oc(), ideal_r.r_oc, ideal_r.r_sc]
    )
    table = [
        "18.2 0.463 12.462 107.28 0.473 1.939 387.9e3",
        "27.2 0.482 11.517 87.87 0.489 1.293 387.9e3",
        "35.5 0.495 11.095 39.11 0.500 0.970 387.9e3",
    ]
    assert found.tolist() == [[digits(text) for text in row.split()] for row in table]


def test_dynamic_resistance_falls_from_rs_plus_rsh_in_the_dark_to_rs_in_bright_light():
    resistances = dynamic_resistances(diode(np.array([0.0, 1e3]), 1e-7, 10.0, 100.0, 0.03879))
    assert np.array(resistances) == pytest.approx(np.tile([110.0, 10.0], (3, 1)), rel=1e-3)


@given(series=st.floats(0, 4), shunt=st.floats(6, 1e6) | st.just(np.inf), a=st.floats(0.005, 0.2))
def test_the_diode_through_voc_and_isc_has_them(series, shunt, a):
    cell = diode_through(v_oc=0.5, i_sc=0.1, resistance_series=series, resistance_shunt=shunt, nNsVth=a)
    assert (cell.v_oc(), cell.i_sc()) == pytest.approx((0.5, 0.1), rel=1e-9)
