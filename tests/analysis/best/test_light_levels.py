"""The truths are those that `cells` was given, and for the real cell its tester's own."""

from dataclasses import replace

import numpy as np
import pytest

from ivbench.analysis import analyze_curves
from ivbench.analysis.best import best_of_series
from ivbench.storage import load_curves
from tests.analysis.best.cells import LEVELS, Cell, holds
from tests.analysis.synthetic import BLUE, KT, as_curve, sweep

CELL = Cell(rs=0.6, second=0.15, sheet=0.5)


@pytest.fixture(scope="module")
def results():
    return CELL.results()


def warmed(result, kelvin):
    """The curve of a silicon cell so much warmer: its junction's voltage falls by (1.23 V − V)/T a kelvin."""
    curve = result.curve
    return replace(curve, voltage=curve.voltage - kelvin * (1.23 - curve.voltage) / 298.15)


def test_several_levels_measure_rs_and_n(results):
    best = best_of_series(results)
    assert (best.grade, best.method) == ("measured", "a fit to 4 light levels")
    assert (best.resistance_series, best.n) == pytest.approx((CELL.rs, CELL.suns_voc_n), rel=0.02)
    assert np.ptp(best.interval["resistance_series"]) < 0.12 * CELL.rs


def test_one_level_only_estimates_them(results):
    assert best_of_series(results[:1]).resistance_series == pytest.approx(results[0].best.resistance_series)
    assert best_of_series(results[:1] * 12).grade == "estimated"
    assert best_of_series([]) is None


def test_curves_of_another_basis_are_scaled(results):
    densities = analyze_curves(
        [replace(each.curve, current=1e4 * each.curve.current) for each in results[:2]]
    )
    best = best_of_series([*densities, *results[2:]], [1e-4, 1e-4, 1, 1])
    assert best.resistance_series == pytest.approx(best_of_series(results).resistance_series, rel=1e-3)


@pytest.mark.parametrize("stated", ["heating", "temperature", None])
def test_light_that_warms_the_cell(results, stated):
    curves = [warmed(result, 2 * suns) for result, suns in zip(results, LEVELS, strict=True)]
    if stated:
        offset = 298.15 * (stated == "temperature")
        curves = [replace(each, **{stated: offset + 2 * s}) for each, s in zip(curves, LEVELS, strict=True)]
    best = best_of_series(analyze_curves(curves))
    assert holds(best, CELL.rs)
    if stated:
        assert best.resistance_series == pytest.approx(CELL.rs, rel=0.03)
    else:
        assert best.limited_by == "heating"


def test_a_table_of_isc_and_voc_stands_for_the_levels():
    cell, suns = replace(CELL, shunt=1e9), np.geomspace(0.01, 1.1, 40)
    table = as_curve([cell.v_oc(each) for each in suns], cell.photocurrent * suns, kind="isc_voc")
    best = best_of_series(analyze_curves([as_curve(*cell.readings(noise=1e-3)), table]))
    assert best.grade == "measured"
    assert (best.resistance_series, best.n) == pytest.approx((cell.rs, cell.suns_voc_n), rel=0.05)


def test_the_loana_cell(shared_data):
    results = analyze_curves(load_curves(shared_data / "series" / "loana_si_cell"))
    best, tester = best_of_series(results), 0.279 / 3.97
    assert best.resistance_series == pytest.approx(tester, rel=0.1)
    assert all(holds(each, tester) for each in (best, *(result.best for result in results if result.best)))


@pytest.mark.parametrize(("series", "shunt"), [(0.07, 50.0), (4.0, 40.0)])
def test_a_shunt_that_follows_the_light(series, shunt):
    cells = [
        BLUE | {"resistance_series": series, "photocurrent": 0.1 * suns, "resistance_shunt": shunt / suns}
        for suns in LEVELS
    ]
    best = best_of_series(analyze_curves([as_curve(*sweep(cell)) for cell in cells]))
    assert (best.resistance_series, best.n) == pytest.approx((series, 1.5019), rel=0.01)


@pytest.mark.parametrize(("doping", "lifetime"), [(2e16, 2e-4), (5e15, 1e-3), (1.5e15, 1e-3)])
def test_a_wafer_in_high_injection(doping, lifetime):
    """From the carrier density, as in lifetime testing: bulk recombination, and an emitter of 30 fA/cm²."""
    excess = np.geomspace(1e4, 1e17, 4000)
    product = excess * (excess + doping) / 1e20
    junction, lost = KT * np.log1p(product), 1.602e-19 * 0.016 * excess / lifetime + 3e-14 * product
    curves = []
    for suns in LEVELS:
        current = 0.039 * suns - lost
        voltage = np.linspace(0, 1.05 * np.interp(0, -current, junction), 101)
        noise = np.random.default_rng(0).normal(0, 4e-6 * suns, 101)
        curves.append(as_curve(voltage, np.interp(voltage, junction - current, current) + noise))
    best = best_of_series(analyze_curves(curves))
    assert best.resistance_series == pytest.approx(1.0, rel=0.03)
    assert best.n == pytest.approx(
        np.ptp(np.interp([0.0039, 0.039], lost, junction)) / KT / np.log(10), rel=0.02
    )
