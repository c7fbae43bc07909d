import numpy as np
import pytest

from ivbench.analysis.series.voc_transient import fit_transient

TIME = np.linspace(0.05, 12, 60)


@pytest.mark.parametrize("late", [0.0, 0.5, 1.0])
def test_the_margin_holds_whenever_the_light_came_on(late):
    noise = np.random.default_rng(0).normal(0, 2e-5, len(TIME))
    found = fit_transient(TIME, 0.65 + 0.004 * np.exp(-(TIME + late) / 3) + noise, unseen=1.0)
    assert found.time_constant == pytest.approx(3, rel=0.05)
    assert abs(found.fall - 0.004) < 1.05 * found.margin < 0.001


def test_a_rise_is_negative_and_too_few_readings_give_nothing():
    assert fit_transient(TIME, 1.1 - 0.05 * np.exp(-TIME), unseen=0.0).seen == pytest.approx(
        -0.0476, rel=0.02
    )
    assert fit_transient(TIME, np.where(TIME < 1, 0.6, np.nan), unseen=0.0) is None
