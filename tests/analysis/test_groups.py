"""A batch's statistics, against SciPy and by construction."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ivbench.analysis import Best, Curve, CurveResult, Measured
from ivbench.analysis.groups import compare_groups, tables
from ivbench.analysis.groups.differences import difference
from ivbench.analysis.groups.results import LostCell

AREA = 1e-5


def sweep(sample, percent, group="a", substrate="", state="light", ff=0.75, **conditions):
    conditions = {"irradiance": 1000.0, "area": AREA} | conditions
    curve = Curve(voltage=[0.0], current=[0.0], sample=sample, group=group, substrate=substrate, **conditions)
    power = percent / 100 * (conditions["irradiance"] or 1000) * AREA
    known = conditions["irradiance"] and conditions["area"]
    measured = Measured(
        v_oc=1.0, i_sc=power / ff, ff=ff, p_mp=power, efficiency=percent / 100 if known else None
    )
    lit = {"measured": measured, "best": Best(resistance_series=20.0, n=1.5)} if state == "light" else {}
    return CurveResult(curve=curve, used=np.ones(1, bool), state=state, direction="forward", **lit)


def batch(**groups):
    """Each group is a list of substrates, and each of those a list of efficiencies."""
    return compare_groups(
        [
            sweep(f"{name}{s}-{p}", percent, name, f"{name}{s}")
            for name, substrates in groups.items()
            for s, pixels in enumerate(substrates)
            for p, percent in enumerate(pixels)
        ]
    )


def codes(group):
    return {warning.code for warning in group.warnings}


def test_a_cell_counts_once_by_its_best_sweep_nearest_the_standard():
    results = [
        sweep("x", 17), sweep("x", 18), sweep("x", 25, irradiance=100.0),
        sweep("x", 0, state="dark", irradiance=0),
        sweep("y", 0, state="dead"), sweep("y", 16), sweep("only dark", 0, state="dark", irradiance=0),
    ]  # fmt: skip
    (group,) = compare_groups(results)
    plain = group.to_dict()
    assert (plain["measured"], plain["working"], plain["left_out"], codes(group)) == (2, 2, [], set())
    assert [plain["champion"][key] for key in ("sample", "efficiency", "curve")] == ["x", 0.18, 1]
    medians = {key: each["median"] for key, each in plain["statistics"].items()}
    expected = {"efficiency": 0.17, "j_sc": 170 / 0.75, "resistance_series": 20 * AREA, "n": 1.5}
    assert {key: medians[key] for key in expected} == pytest.approx(expected)


def test_each_cell_that_is_left_out_has_its_reason():
    failures = {
        "is open": sweep("dead", 0, state="dead"),
        "no current": sweep("unlit", 0, state="dark"),
        "fill factor is 25.1 %": sweep("shunted", 3, ff=0.251),
        "5.0 % of its group's median": sweep("missed", 0.8),
        "impossible": sweep("wrong area", 160),
    }
    (group,) = compare_groups([*(sweep(f"good {n}", 16) for n in range(3)), *failures.values()])
    assert (len(group.cells), group.statistics["efficiency"].count, group.champion.sample) == (8, 3, "good 0")
    for reason, cell in zip(failures, group.left_out, strict=True):
        assert reason in cell.reason


def test_a_cell_that_was_lost_before_its_first_sweep_counts_against_the_yield():
    lost = [LostCell("a", "", name, "it is shorted") for name in "xy"]
    (group,) = compare_groups([sweep("x", 17)], lost=lost)
    assert group.to_dict()["left_out"] == [
        {"sample": "y", "substrate": None, "curve": None, "reason": "it is shorted"}
    ]


def test_the_spread_is_that_of_the_cells():
    spread = batch(a=[[10, 11, 12], [13, 19]])[0].statistics["efficiency"]
    found = (spread.minimum, *spread.quartiles, spread.median, spread.maximum, spread.mean, spread.sd)
    assert found == pytest.approx((0.10, 0.11, 0.13, 0.12, 0.19, 0.13, 0.125**0.5 / 10))


def test_the_interval_is_welchs_on_the_means_of_the_substrates():
    control, treated = batch(
        treated=[[19, 19.2], [20, 20.4], [21.5]], control=[[17, 17.2, 17.1], [16, 16.2], [18]]
    )
    found = treated.differences["control"]["efficiency"]
    peer = stats.ttest_ind([0.191, 0.202, 0.215], [0.171, 0.161, 0.18], equal_var=False).confidence_interval()
    assert found.interval == pytest.approx(tuple(peer))
    assert (control.name, control.differences, codes(treated)) == ("control", {}, set())
    assert tables.verdicts([control, treated])[0].endswith("treated is better.")


def test_substrates_that_carry_both_groups_are_compared_in_pairs():
    own, other = [18.0, 15.5, 20.4], [17.6, 15.0, 20.1]
    found = difference(
        *({name: [value] for name, value in zip("xyz", each, strict=True)} for each in (own, other))
    )
    assert found.interval == pytest.approx(tuple(stats.ttest_rel(own, other).confidence_interval()))


def test_one_substrate_of_each_shows_nothing_of_the_variation():
    groups = batch(a=[[17, 17.1, 17.2]], b=[[19, 19.1, 19.3]])
    found = groups[1].differences["a"]["efficiency"]
    peer = stats.ttest_ind([0.19, 0.191, 0.193], [0.17, 0.171, 0.172], equal_var=False).confidence_interval()
    assert (found.interval, found.interval_of_cells) == (None, pytest.approx(tuple(peer)))
    assert codes(groups[1]) == {"single_substrates"}
    assert "can't show" in tables.verdicts(groups)[0]


def test_copies_of_one_measurement_give_no_interval():
    groups = batch(a=[[17.1]] * 3, b=[[17.3]] * 3)
    assert (groups[1].differences["a"]["efficiency"].interval, codes(groups[1])) == (None, set())
    assert "can't show" in tables.verdicts(groups)[0]


def test_the_interval_covers_the_truth_where_substrates_differ_more_than_pixels():
    chance = np.random.default_rng(0)

    def group(name):
        return {f"{name}{s}": list(chance.normal() + 0.3 * chance.normal(size=6)) for s in range(3)}

    intervals = [difference(group("a"), group("b")).interval for _ in range(400)]
    assert 0.93 < np.mean([low < 0 < high for low, high in intervals]) < 0.995


def test_doubts_about_a_comparison():
    results = [sweep("x", 17), sweep("y", 18), sweep("z", 19, "b", "S"), sweep("w", 20, "b", "T")]
    assert list(map(codes, compare_groups(results))) == [{"unknown_substrates"}, set()]
    dim = replace(results[3], curve=replace(results[3].curve, irradiance=500.0))
    assert codes(compare_groups([*results[:3], dim])[1]) == {"mixed_conditions"}
    (group,) = compare_groups([*results[:2], sweep("z", 21, irradiance=None)])
    assert (codes(group), group.champion.sample) == ({"unrated_cells"}, "z")


def test_one_cell_is_no_batch_and_many_groups_are_compared_with_the_first():
    assert compare_groups([sweep("x", 17), sweep("x", 18)]) == ()
    assert compare_groups([sweep(name, 0, state="dark", irradiance=None) for name in "xy"]) == ()
    groups = batch(**{name: [[15], [16]] for name in "abcde"})
    assert [list(group.differences) for group in groups] == [[], *[["a"]] * 4]
