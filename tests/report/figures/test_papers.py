"""The papers' figures, against what García-Sánchez prints and what pvlib gives for the same cells."""

import numpy as np
import pytest

from ivbench.analysis import analyze_curves, analyze_series
from ivbench.report.figures.papers import comparison_figures, reference_figures
from ivbench.report.sample import samples_of
from tests.analysis.campaigns import BLUE, LOSSY, campaign


def figures_of(cell, lights):
    results = analyze_curves(campaign(cell, [298.15], lights, noise=1e-6))
    [sample] = samples_of(results, analyze_series(results))
    found = filter(None, [*reference_figures(sample), *comparison_figures(sample)])
    return {figure.title.removesuffix(" at 25 °C"): figure.traces for figure in found}


def test_garcia_sanchez_s_figures_3_and_6_pass_through_his_tables():
    # His cell at 20 and 30 mA. His kT/q is that of 300.09 K.
    figures = figures_of(LOSSY | {"n": 1.5 * 0.02586 / 0.025692579}, (2000 / 3, 1000))
    dim, dim_dots, bright, _ = figures["Dynamic resistance along the curve"]
    ends = [line["y"][end] for line in (dim, bright) for end in (0, -1)]
    assert ends == pytest.approx([107.28, 12.462, 87.87, 11.517], rel=1e-3)
    assert dim_dots["y"] == pytest.approx(np.interp(dim_dots["x"], dim["x"], dim["y"]), rel=0.01)
    real, ideal, measured = figures["Slope at open circuit against Voc"]
    assert measured["y"] == pytest.approx([12.462, 11.517], rel=0.01)
    assert np.interp(0.482402, real["x"], real["y"]) == pytest.approx(11.517, rel=0.01)
    assert np.exp(np.interp(0.489202, ideal["x"], np.log(ideal["y"]))) == pytest.approx(1.293, rel=0.01)


def test_warashina_s_figure_2_follows_the_readings_of_a_cell_with_no_shunt():
    figures = figures_of(BLUE | {"R_sh_ref": 1e7}, (300, 1000))
    measured, *calculated = figures["The curve that Rs and n give"]
    assert [line["name"].split(",")[0] for line in calculated] == ["Rs 0.068 Ω"] * 2
    for line in calculated:
        assert np.interp(measured["x"], line["x"][::-1], line["y"][::-1]) == pytest.approx(
            measured["y"], abs=0.2
        )
    assert np.abs([trace["y"] for trace in figures["Error in the forecast"]]).max() < 0.05
