"""The expected texts are rounded by hand: two digits of the margin, and the value to the same place."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ivbench.display.numbers import Unit, number, signed_percent
from ivbench.display.quantities import QUANTITIES
from ivbench.display.words import duration_text, light_text, temperature_text


@pytest.mark.parametrize(
    ("value", "interval", "text"),
    [
        (0.068264, (0.06612, 0.07041), "0.0683 ± 0.0021 Ω"),
        (0.27298, (0.2727, 0.27326), "0.27298 ± 0.00028 Ω"),
        (-0.93, (-13.0, 11.2), "-1 ± 12 Ω"),
        (4008.2, (3640.0, 4380.0), "4010 ± 370 Ω"),
        (1.0362e-7, (1.024e-7, 1.048e-7), "1.036e-07 ± 1.2e-09 Ω"),
        (0.68, (0.60, 0.95), "0.68 (0.60 to 0.95) Ω"),
        (1.5019, (1.5019, 1.5019), "1.502 Ω"),
        (0.2213, (0.0, 3.21), "< 3.2 Ω"),
        (None, (0.0, 3.21), "< 3.2 Ω"),
        (5300.0, (1234.0, math.inf), "> 1200 Ω"),
        (5300.0, (0.0, math.inf), "unbounded"),
        (0.099996, None, "0.1000 Ω"),
        (-2.5e-9, None, "-2.500e-09 Ω"),
        (None, None, ""),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(value, interval, text):
    assert Unit("Ω").estimate(value, interval) == text


@pytest.mark.parametrize(
    ("key", "value", "context", "text"),
    [
        ("i_sc", 0.1023, {}, "102.3 mA"),
        ("i_sc", 0.1, {"area": 4e-4}, "25.00 mA/cm²"),
        ("i_sc", 255.0, {"basis": "density", "area": 4e-4}, "25.50 mA/cm²"),
        ("p_mp", 200.0, {"basis": "density"}, "20.00 mW/cm²"),
        ("resistance_series", 2.79e-5, {"basis": "density"}, "0.2790 Ω·cm²"),
        ("resistance_series", 0.07, {"area": 4e-4}, "0.2800 Ω·cm²"),
        ("resistance_series", 0.004, {}, "4.000 mΩ"),
        ("resistance_shunt", 2.5e6, {}, "2.500 MΩ"),
        ("ff", 0.7512, {"area": 4e-4}, "75.12 %"),
    ],
)
def test_a_quantity_is_shown_in_the_unit_that_suits_it(key, value, context, text):
    assert QUANTITIES[key].text(value, **context) == text


def test_words():
    assert [temperature_text(each) for each in (298.15, 273.14, 297.95)] == ["25 °C", "0 °C", "24.8 °C"]
    assert [light_text(each) for each in (0, 500, 1000.4, 1.5e6)] == ["dark", "0.5 sun", "1 sun", "1500 sun"]
    assert [duration_text(each) for each in (2.5, 247, 12_000)] == ["2.5 s", "4 min 07 s", "3 h 20 min"]
    assert [signed_percent(each) for each in (-0.00123, 0.35, None)] == ["-0.12 %", "+35.0 %", ""]


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_reads_back_to_its_digits(value):
    assert float(number(value)) == pytest.approx(value, rel=5.01e-4, abs=0)
