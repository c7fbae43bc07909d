"""The truths are those that the cells were made with, by pvlib or by `cells`."""

from dataclasses import replace

import numpy as np
import pytest

from ivbench.analysis import Accuracy, analyze_curve, analyze_curves
from tests.analysis.best.cells import Cell, holds
from tests.analysis.synthetic import BLUE, MODULE, as_curve, codes, sweep

REAL = Cell(second=0.15, sheet=0.5)


def doubts(result):
    return {warning.code for warning in result.warnings if warning.level != "note"}


@pytest.mark.parametrize(("cell", "cells", "n"), [(BLUE, 1, 1.5019), (MODULE, 60, 1.1)])
def test_one_diode_gives_its_own_values(cell, cells, n):
    result = analyze_curve(as_curve(*sweep(cell), cells=cells))
    best = result.best
    assert (best.resistance_series, best.n) == pytest.approx((cell["resistance_series"], n), rel=1e-3)
    assert (best.grade, best.limited_by, result.warnings) == ("estimated", "light_levels", ())


@pytest.mark.parametrize("cell", [Cell(second=0.2, rs=0.5), Cell(sheet=0.8), REAL])
def test_where_one_diode_is_wrong_best_is_right(cell):
    [result] = cell.results([1.0])
    assert not holds(result.fit, cell.rs)
    assert result.best.resistance_series == pytest.approx(cell.rs, rel=0.05)
    assert holds(result.best, cell.rs)
    assert holds(result.best, cell.suns_voc_n, "n")
    assert doubts(result) == set()


def test_only_a_lit_curve_has_one():
    voltage, current = sweep()
    dark, lit = analyze_curves([as_curve(voltage, current - offset) for offset in (current[0], 0.0)])
    assert (dark.to_dict()["best"], lit.to_dict()["best"]["grade"]) == (None, "estimated")


def test_a_curve_that_can_not_fix_rs_gives_a_bound_and_a_warning():
    result = analyze_curve(as_curve(*sweep(BLUE | {"photocurrent": 1e-3}, noise=1e-3)))
    best = result.best
    assert (best.grade, best.resistance_series, best.n) == ("bound", None, None)
    assert best.interval["resistance_series"][0] == 0
    assert BLUE["resistance_series"] < best.interval["resistance_series"][1] <= result.least_slope
    assert result.to_dict()["warnings"][0]["level"] == "caution"


@pytest.mark.parametrize(("sheet", "code"), [(0.3, "current_crowding"), (1.0, "rs_undetermined")])
def test_rs_is_never_above_the_least_slope(sheet, code):
    """Far into forward bias the current crowds at the contact, and the slope falls below the Joule Rs."""
    voltage, current = Cell(rs=4.0, sheet=sheet).readings(noise=0, voltage=np.linspace(0, 0.9, 150))
    result = analyze_curve(as_curve(voltage, current))
    assert result.least_slope == pytest.approx(-np.diff(voltage)[-1] / np.diff(current)[-1], rel=0.1)
    assert result.least_slope < 4.0
    assert (
        result.best.resistance_series or result.best.interval["resistance_series"][1]
    ) == result.least_slope
    assert doubts(result) == {code}


def test_a_barrier_is_named_and_allowed_for():
    cell = Cell(rs=2.0, n=1.5, barrier=0.05)
    [result] = cell.results([1.0])
    assert (result.best.limited_by, doubts(result)) == ("barrier", {"contact_barrier"})
    assert holds(result.best, cell.rs)


def test_a_tandem_is_flagged():
    voltage, current = REAL.readings()
    results = analyze_curves([as_curve(2.5 * voltage, current, cells=cells) for cells in (2, None)])
    assert [doubts(result) for result in results] == [{"stacked_junctions"}] * 2


@pytest.mark.parametrize("as_one_curve", [False, True])
def test_a_charging_current_cancels_between_the_two_directions(as_one_curve):
    voltage, current = REAL.readings()
    charging = 0.03 * (current[0] - current) ** 2 / current[0]
    halves = (voltage, current - charging), (voltage[::-1], (current + charging)[::-1])
    curves = (
        [as_curve(*np.hstack(halves))] if as_one_curve else [as_curve(*half, scan="1") for half in halves]
    )
    steady = analyze_curve(as_curve(voltage, current)).best
    for result in analyze_curves(curves):
        assert result.best.resistance_series == pytest.approx(steady.resistance_series, rel=0.02)
        assert result.best.budget["resistance_series"]["hysteresis"] > 0.01
        assert "both ways" in result.best.method


def test_a_reference_cell_takes_out_the_flicker():
    voltage, current = REAL.readings()
    light = 1 + np.convolve(np.random.default_rng(0).normal(0, 0.002, 105), np.ones(5), "valid")
    dim, bright = (REAL.readings(suns, noise=0, voltage=voltage)[1] for suns in (1.0, 1.01))
    curve = as_curve(voltage, current + (light - 1) * (bright - dim) / 0.01)
    alone, watched = analyze_curves([curve, replace(curve, light_monitor=3 * light)])
    assert (
        watched.best.budget["resistance_series"]["noise"]
        < alone.best.budget["resistance_series"]["noise"] / 3
    )
    assert watched.best.resistance_series == pytest.approx(REAL.rs, rel=0.05)


def test_what_is_held_in_the_fit_does_not_move_best():
    curve = as_curve(*REAL.readings())
    assert analyze_curve(curve, fixed={"n": 2.0}).best == analyze_curve(curve).best


def test_the_benchs_stated_errors_count():
    stated = Accuracy(current_gain=0.005, temperature=30.0, irradiance=0.03, area=0.04)
    accuracies = stated, replace(stated, area=None), Accuracy(two_wire=True)
    curves = [as_curve(*REAL.readings(), area=1e-4, irradiance=1000.0, accuracy=each) for each in accuracies]
    full, partial, two_wire = analyze_curves(curves)
    best, efficiency = full.best, full.measured.efficiency
    margin = np.sqrt(0.03**2 + 0.04**2 + 0.005**2)
    assert best.interval["efficiency"] == pytest.approx(efficiency * np.array([1 - margin, 1 + margin]))
    assert list(best.budget["efficiency"]) == ["area", "irradiance", "meter"]
    assert next(iter(best.budget["n"].items())) == ("temperature", pytest.approx(best.n * 30 / 298.15))
    assert best.budget["resistance_series"]["meter"] == pytest.approx(0.005 * best.resistance_series)
    assert "efficiency" not in partial.best.interval
    assert two_wire.best.limited_by == "leads"
    assert holds(two_wire.best, REAL.rs - 0.3)


def test_one_cause_gives_one_warning():
    voltage, current = sweep(end=1.1, noise=1e-3)
    dented = as_curve(voltage, current / (1 + np.exp((voltage - 0.38) / 0.04)))
    results = analyze_curves([dented, as_curve(*sweep(end=0.8, noise=3e-3)), as_curve(*sweep(points=5))])
    assert list(map(doubts, results)) == [{"s_shape"}, {"voc_not_reached"}, {"fit_failed"}]
    assert [result.best.grade for result in results] == ["bound"] * 3
    assert "rs_undetermined" not in set().union(*map(codes, results))
