"""Expected values come from mpmath and pvlib."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib import pvsystem

from benchmarks import ivcurves
from ivbench.analysis import Diode, thermal_voltage
from tests.analysis.synthetic import BLUE, KT, MODULE

cells = st.fixed_dictionaries(
    {
        "photocurrent": st.sampled_from([0.0, 1e-6, 0.1, 9.0]),
        "saturation_current": st.sampled_from([1e-25, 1e-12, 1e-5]),
        "resistance_series": st.sampled_from([0.0, 1e-12, 0.07, 50.0]),
        "resistance_shunt": st.sampled_from([5.0, 1e3, 1e14, np.inf]),
        "nNsVth": st.sampled_from([0.01, 0.04, 140 * 1.5 * KT]),
    }
)


def exact_point(cell, junction):
    """The point at a junction voltage, where the equation is explicit, to 40 digits."""
    with mpmath.workdps(40):
        junction = mpmath.mpf(junction)
        diode = cell["saturation_current"] * mpmath.expm1(junction / cell["nNsVth"])
        current = cell["photocurrent"] - diode - junction / cell["resistance_shunt"]
        return float(junction - current * cell["resistance_series"]), float(current)


def test_thermal_voltage():
    assert thermal_voltage(298.15) == pytest.approx(KT, rel=1e-8)


@given(cells, st.floats(0.8, 1.05))
def test_current_and_voltage_match_high_precision(cell, share):
    scale = max(cell["photocurrent"], 0.01)
    voltage, current = exact_point(cell, share * cell["nNsVth"] * np.log(scale / cell["saturation_current"]))
    assert Diode(**cell).current(voltage) == pytest.approx(current, rel=1e-10, abs=1e-10 * scale)
    assert Diode(**cell).voltage(current) == pytest.approx(voltage, rel=1e-9, abs=1e-9)


@given(cells)
def test_no_voltage_gives_more_than_the_maximum_power(cell):
    diode = Diode(**cell)
    point, voltage = diode.mpp(), np.linspace(0, diode.v_oc(), 500)
    assert np.isfinite([*point, diode.i_sc(), diode.v_oc()]).all()
    assert (voltage * diode.current(voltage)).max() <= point.p_mp * (1 + 1e-9)
    assert point.r_load * point.i_mp == pytest.approx(point.v_mp, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize("cell", [BLUE, MODULE])
def test_key_points_match_pvlib(cell):
    diode, expected = Diode(**cell), pvsystem.singlediode(**cell, method="newton")
    found = {"i_sc": diode.i_sc(), "v_oc": diode.v_oc(), **diode.mpp()._asdict()}
    for name in ("i_sc", "v_oc", "v_mp", "i_mp", "p_mp"):
        assert found[name] == pytest.approx(expected[name], rel=1e-8)


def test_dynamic_resistance_is_the_slope():
    voltage = np.array([0.0, 0.4, 0.55])
    slope = (pvsystem.i_from_v(voltage - 1e-6, **BLUE) - pvsystem.i_from_v(voltage + 1e-6, **BLUE)) / 2e-6
    assert Diode(**BLUE).dynamic_resistance(voltage) == pytest.approx(1 / slope, rel=1e-6)


def test_arrays_broadcast_and_match_single_cells():
    light, series = np.array([[0.0], [0.1]]), np.array([0.0, 0.1, 10.0])
    table = Diode(**BLUE | {"photocurrent": light, "resistance_series": series}).mpp().p_mp
    assert table[0].tolist() == [0, 0, 0]
    assert table[1, 2] == Diode(**BLUE | {"photocurrent": 0.1, "resistance_series": 10.0}).mpp().p_mp


@pytest.mark.parametrize("case", ["1", "2"])
def test_ivcurves_exact_cases(shared_data, case):
    assert max(map(ivcurves.model_error, *ivcurves.load_case(case, shared_data))) < 1e-9
