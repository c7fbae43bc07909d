import numpy as np

from ivbench.analysis import Curve
from ivbench.analysis.series.conditions import by_light, by_temperature


def curves(name, values):
    return [Curve(voltage=[], current=[], **{name: value}) for value in values]


def found(conditions):
    return [(each.value, sorted(each.rows)) for each in conditions]


def test_measured_temperatures_may_scatter_and_set_ones_may_not():
    values = [301.0, None, 300.0, 320.0]
    assert found(by_temperature(curves("temperature", values))) == [(300.5, [0, 2]), (320, [3]), (None, [1])]
    assert len(by_temperature(curves("nominal_temperature", values))) == 4


def test_dark_and_unknown_light_come_last():
    levels = by_light(curves("irradiance", [1010.0, 0.0, 500.0, 990.0, None]))
    assert found(levels) == [(500, [2]), (1000, [0, 3]), (None, [1, 4])]


def test_values_that_run_on_are_cut_into_bands():
    outdoors = curves("temperature", np.linspace(280, 330, 101))
    assert [each.is_band for each in by_temperature(outdoors)] == [True] * 10
    assert len(by_temperature(outdoors, most=4)) == 4
