import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib import pvsystem

from ivbench.analysis import Curve, Notice, analyze_curve, analyze_curves
from tests.analysis.synthetic import BLUE, DARK, MODULE, as_curve, sweep

KEYS = {
    "measured": {"i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "ff", "r_load", "efficiency"},
    "tangent": {"resistance_series", "n", "interval"},
    "fit": {*BLUE, "n", "rmse", "interval"},
    "predictions": {"warashina", "sanchez", "ding"},
}


def assorted():
    voltage = np.linspace(-0.1, 0.6, 101)
    wide = sweep(end=1.3, noise=1e-3)
    return [
        *(
            as_curve(*sweep(noise=1e-3, points=points, seed=points))
            for points in (9, 99, 100, 101, 1000, 1001)
        ),
        as_curve(*sweep(MODULE, noise=1e-2), cells=60),
        as_curve(-wide[0], np.maximum(wide[1], -0.1)),
        as_curve(wide[0], wide[1] / (1 + np.exp((wide[0] - 0.4) / 0.04))),
        as_curve(voltage, pvsystem.i_from_v(voltage, **DARK).round(7)),
        as_curve(voltage, -voltage),
        as_curve(voltage, np.full(101, np.nan)),
        as_curve([], []),
    ]


@pytest.mark.parametrize("options", [{}, {"tangent": "published", "fixed": {"n": 1.5}}])
def test_a_curve_gives_the_same_bits_in_any_company(options):
    curves = assorted()
    alone = [analyze_curve(curve, **options).to_dict() for curve in curves]
    assert [result.to_dict() for result in analyze_curves(curves[::-1] * 2, **options)] == alone[::-1] * 2


def test_a_two_diode_fit_is_the_same_in_company():
    curves = [as_curve(*sweep(noise=1e-3, points=40, seed=seed)) for seed in range(3)]
    assert (
        analyze_curves(curves, two_diode=True)[1].two_diode
        == analyze_curve(curves[1], two_diode=True).two_diode
    )


def test_a_large_batch_changes_no_bit():
    curves = [as_curve(*sweep(noise=1e-3, points=56, seed=seed)) for seed in range(320)]
    batch = analyze_curves(curves)
    for place in (0, 29, 146, 291, 292, 319):
        assert batch[place].to_dict() == analyze_curve(curves[place]).to_dict()


def test_every_result_has_every_key_as_plain_json():
    for result in analyze_curves(assorted()):
        record = result.to_dict()
        assert json.loads(json.dumps(record, allow_nan=False)) == record
        assert {"source", "label", "basis", "temperature", "irradiance", "area", "cells", "warnings"} <= set(
            record
        )
        for part, names in KEYS.items():
            assert names <= set(record[part])
        for prediction in record["predictions"].values():
            assert {"v_mp", "p_mp", "r_load", "valid", "error"} <= set(prediction)


def test_the_fit_goes_straight_into_pvlib():
    voltage, current = sweep(noise=1e-3)
    result = analyze_curve(as_curve(voltage, current))
    model = pvsystem.i_from_v(voltage, **{name: result.to_dict()["fit"][name] for name in BLUE})
    assert result.model_current(voltage) == pytest.approx(model, abs=1e-12)
    assert result.fit.rmse == pytest.approx(np.sqrt(np.mean((model - current) ** 2)))


def test_order_and_units_do_not_matter():
    voltage, current = sweep(noise=1e-3)
    order = np.random.default_rng(0).permutation(101)
    plain, other = analyze_curves(
        [as_curve(voltage, current), as_curve(voltage[order], -1e-4 * current[order])]
    )
    assert (other.direction, other.hysteresis_index, other.warnings) == ("mixed", None, ())
    assert (other.fit.n, other.tangent.n, other.measured.ff) == pytest.approx(
        (plain.fit.n, plain.tangent.n, plain.measured.ff), rel=1e-6
    )


def test_the_readers_warnings_are_kept():
    notice = Notice("from_the_file", "Something was assumed.")
    assert analyze_curve(as_curve(*sweep(), warnings=(notice,))).warnings == (notice,)


readings = st.one_of(st.floats(), st.floats(-1, 1), st.sampled_from([0.0, 0.1, 9.9e37]))


@given(st.lists(st.tuples(readings, readings), max_size=24), st.booleans())
def test_any_readings_give_a_result_with_no_negative_resistance(pairs, oriented):
    voltage, current = np.array(pairs).reshape(-1, 2).T
    record = analyze_curve(Curve(voltage=voltage, current=current, oriented=oriented)).to_dict()
    assert (record["measured"]["ff"] or 0) < 1
    assert record["warnings"]
    for part in ("measured", "tangent", "fit"):
        assert all(value >= 0 for value in record[part].values() if isinstance(value, float))


def test_the_slow_parts_of_scipy_stay_unloaded():
    script = (
        "import sys; import numpy as np; from ivbench.analysis import Curve, analyze_curve\n"
        "v = np.linspace(0, 0.6, 50); analyze_curve(Curve(voltage=v, current=1 - np.exp(v / 0.04 - 14)))\n"
        "sys.exit(bool({'scipy.stats', 'scipy.optimize'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_result_shows_in_a_few_lines_and_its_name_stays_text():
    result = analyze_curve(as_curve(*sweep(noise=1e-4), source="<b>.csv", area=4e-4))
    lines = repr(result).splitlines()
    assert len(lines) < 10
    assert lines[0] == "CurveResult of <b>.csv: light"
    assert lines[2].split() == ["Jsc", "25.57", "mA/cm²"]  # 102.3 mA over 4 cm²
    assert len(repr(result.curve).splitlines()) == 3
    for html in (result._repr_html_(), result.curve._repr_html_()):
        assert "&lt;b&gt;.csv" in html
        assert "<b>" not in html
