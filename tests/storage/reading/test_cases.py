"""Each row of the reference data's cases.tsv. The expected values are those of its last column."""

import csv

import pytest

from ivbench.storage import analyze, load_curves


@pytest.fixture(scope="module")
def cases(shared_data):
    return analyze(shared_data / "cases")


def of(cases, number):
    return [result for result in cases.curves if f"cases/{number}_" in result.curve.source.replace("\\", "/")]


def codes(result):
    return {warning.code for warning in result.warnings}


# The Voc of each curve, in V. None where the table gives only their number.
V_OC = {
    "01": [1.140, 1.130], "03": [2.64], "09a": [0.58], "09b": [None] * 4, "13a": [1.0], "13b": [39.5] * 3,
    "13d": [1.0], "13e": [1.0, 0.98], "16a": [None], "16b": [None],
}  # fmt: skip
MEASURED = {
    "01": {"ff": 0.669}, "03": {"i_sc": 2.0e-3}, "05": {"efficiency": 0.157},
    "07": {"i_sc": 12.92, "ff": 0.754}, "14a": {"i_sc": 112.0}, "15d": {"efficiency": 0.157},
}  # fmt: skip
CONDITIONS = {
    "14a": {"basis": "density"}, "15a": {"temperature": 294.15, "irradiance": 1032},
    "15b": {"irradiance": 100}, "15d": {"irradiance": 1000},
}  # fmt: skip
DECLINED = {"06": "table of results", "10": "tracked, not swept"}
SAMPLES = {"11a": ["red", "green", "blue"], "11b": ["blue", "red"]}
OWN_TESTS = {"02", "04", "08", "12", "14b", "17"}


def test_no_row_is_without_a_test(shared_data):
    with (shared_data / "cases" / "cases.tsv").open(encoding="utf-8") as stream:
        numbers = {row["file"].partition("_")[0] for row in csv.DictReader(stream, delimiter="\t")}
    assert numbers == OWN_TESTS.union(V_OC, MEASURED, CONDITIONS, DECLINED, SAMPLES)


@pytest.mark.parametrize("number", V_OC)
def test_the_curves(cases, number):
    for result, v_oc in zip(of(cases, number), V_OC[number], strict=True):
        assert result.state == "light"
        assert v_oc is None or result.measured.v_oc == pytest.approx(v_oc, rel=0.005)


@pytest.mark.parametrize("number", MEASURED)
def test_the_figures(cases, number):
    measured = of(cases, number)[-1].measured
    assert {key: getattr(measured, key) for key in MEASURED[number]} == pytest.approx(
        MEASURED[number], rel=0.01
    )


@pytest.mark.parametrize("number", CONDITIONS)
def test_the_conditions(cases, number):
    (result,) = of(cases, number)
    assert {key: getattr(result.curve, key) for key in CONDITIONS[number]} == pytest.approx(
        CONDITIONS[number]
    )


@pytest.mark.parametrize("number", DECLINED)
def test_declined(cases, number):
    (error,) = (error for error in cases.errors if f"{number}_" in error.source)
    assert DECLINED[number] in error.message


@pytest.mark.parametrize("number", SAMPLES)
def test_the_samples(shared_data, number):
    (path,) = (shared_data / "cases").glob(f"{number}_*")
    assert [curve.sample for curve in load_curves(path)] == SAMPLES[number]


@pytest.mark.parametrize("flags", [{}, {"voltage_sign": "negative"}, {"current_sign": "positive"}])
def test_a_dark_curve_with_reversed_leads_and_a_transient(shared_data, flags):
    (result,) = analyze(next((shared_data / "cases").glob("02_*")), **flags).curves
    assert result.curve.voltage.max() == 1.0
    assert (result.fit.n, result.fit.resistance_series) == pytest.approx((3, 900), rel=0.15)


def test_a_ragged_tail(cases):
    (result,) = of(cases, "04")
    assert (result.fit.resistance_series, result.fit.n) == pytest.approx((7, 2.2), rel=0.1)


def test_noise_is_a_dead_cell(cases):
    (result,) = of(cases, "08")
    assert (result.state, result.measured.ff, "dead_cell" in codes(result)) == ("dead", None, True)


def test_a_scan_is_no_temperature_series(cases):
    first, second = of(cases, "12")
    assert first.curve.scan == second.curve.scan is not None
    assert "hysteresis" in codes(first)
    assert not any(
        each.temperature_coefficients for each in cases.series if each.sample == first.curve.sample
    )


def test_a_unit_that_the_file_can_not_settle_is_a_warning(cases):
    assert "assumed_unit" in codes(of(cases, "14b")[0])


def test_no_advice_to_count_four_cells_in_one(cases):
    assert not any("About 4" in warning.message for warning in of(cases, "17")[0].warnings)
