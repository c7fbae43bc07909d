import html
import json
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ivbench.report.figures.figure import error_bars, estimate_axis, literal, numbers, thinned
from ivbench.report.markup import tag
from ivbench.report.page import to_json

TEXT = st.text(st.sampled_from("<>&\"'%{}$/\\ ab#;Ω"), max_size=40)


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
