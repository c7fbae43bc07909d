import html
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ivbench.report import quantities
from ivbench.report.figures.figure import error_bars, estimate_axis, literal, numbers, thinned
from ivbench.report.markup import tag
from ivbench.report.page import to_json
from ivbench.report.quantities import Unit

TEXT = st.text(st.sampled_from("<>&\"'%{}$/\\ ab#;Ω"), max_size=40)


@pytest.mark.parametrize(
    ("value", "interval", "text"),
    [
        (0.068264, (0.06612, 0.07041), "0.0683 ± 0.0021 Ω"),
        (0.2213, (0.0, 3.21), "0.22 Ω (0 to 3.2)"),
        (5300.0, (1234.0, math.inf), "5300 Ω (above 1200)"),
        (0.099996, None, "0.1000 Ω"),
        (-2.5e-9, None, "−2.500e−09 Ω"),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(value, interval, text):
    assert Unit("Ω").estimate(value, interval).replace("\xa0", " ") == text


@pytest.mark.parametrize(
    ("choose", "basis", "value", "text"),
    [
        (quantities.current_unit, "current", 0.1023, "102.3 mA"),
        (quantities.current_unit, "density", 255.0, "25.50 mA/cm²"),
        (quantities.power_unit, "density", 200.0, "20.00 mW/cm²"),
        (quantities.resistance_unit, "density", 2.79e-5, "0.2790 Ω·cm²"),
        (quantities.resistance_unit, "current", 0.004, "4.000 mΩ"),
        (quantities.resistance_unit, "current", 2.5e6, "2.500 MΩ"),
    ],
)
def test_units(choose, basis, value, text):
    assert choose(basis, value).text(value).replace("\xa0", " ") == text


@given(TEXT)
def test_text_stays_text_in_html_in_a_script_and_in_plotly(text):
    element = tag("p", text, title=text)
    assert (element.count("<"), element.count('"')) == (2, 2)
    assert html.unescape(element) == f'<p title="{text}">{text}</p>'
    assert "<" not in to_json(text)
    assert json.loads(to_json(text)) == text
    assert not set(literal(text)) & set("<>%$")
    assert html.unescape(literal(text)) == text


@given(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=300), st.integers(4, 50))
def test_thinning_keeps_the_ends_and_the_extremes(values, limit):
    kept = thinned(np.array(values), limit)
    assert len(kept) <= limit + 3
    assert (kept[0], kept[-1]) == (0, len(values) - 1)
    assert {min(values), max(values)} <= {values[place] for place in kept}


def test_numbers_keep_six_digits_and_turn_gaps_into_null():
    assert numbers([1.23456789e-9, 0, math.nan, -math.inf, 0.1 + 0.2]) == [1.23457e-9, 0, None, None, 0.3]


def test_an_open_interval_runs_off_the_figure_without_stretching_it():
    values, ends = np.array([1.0, 2.0]), np.array([[0.9, 1.1], [0.5, np.inf]])
    _, top = estimate_axis("Rs", values, ends)["range"]
    assert 2 < top < 3
    assert error_bars(values, ends, "black")["array"][1] > top
