"""The simulated cell against pvlib, and against ngspice where that is installed."""

import math
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib.pvsystem import i_from_v, singlediode
from scipy.constants import Boltzmann, elementary_charge
from scipy.optimize import brentq

from ivbench.instruments.simulated import CellParameters
from ivbench.instruments.simulated.cell import STRIPS, Cell, truth
from ivbench.instruments.simulated.circuit import Circuit, Drive, SimulatedPixel
from ivbench.procedures.files.bench_file import load_bench

THERMAL_VOLTAGE = Boltzmann * 298.15 / elementary_charge
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


def lit(temperature=298.15, suns=1.0, **parameters):
    cell = Cell(CellParameters(**parameters))
    cell.expose(temperature, suns)
    return cell


@pytest.fixture
def shipped(tmp_path):
    def load(name):
        path = tmp_path / "bench.yaml"
        path.write_text(f"smu: {{driver: keithley2400, resource: unused}}\nsimulation: {{cell: {name}}}")
        return replace(load_bench(path).settings.simulation.cell, hysteresis=0.0)

    return load


@given(decades(-4, 0), decades(-18, -5), st.floats(1, 2.5), decades(-3, 1), decades(1, 7), st.floats(-2, 2))
def test_the_cell_agrees_with_pvlib(photocurrent, saturation, n, series, shunt, voltage):
    cell = lit(
        photocurrent=photocurrent,
        saturation_current=saturation,
        n=n,
        resistance_series=series,
        resistance_shunt=shunt,
    )
    expected = i_from_v(voltage, photocurrent, saturation, series, shunt, n * THERMAL_VOLTAGE)
    assert cell.current_at(voltage) == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert cell.voltage_at(cell.current_at(voltage)) == pytest.approx(voltage, abs=1e-6)


@given(
    st.floats(4, 600),
    st.floats(0, 2),
    st.floats(-200, 200),
    st.sampled_from([0.0, 0.1]),
    st.sampled_from([1e3, math.inf]),
)
def test_the_cell_has_an_answer_in_any_conditions(temperature, suns, voltage, series, shunt):
    cell = lit(temperature, suns, resistance_series=series, resistance_shunt=shunt)
    assert math.isfinite(cell.current_at(voltage))
    assert cell.current_at(cell.voltage_at(0.0)) == pytest.approx(0, abs=1e-9)


def test_a_second_diode_and_cells_in_series():
    cell = lit(saturation_current=1e-11, n=1.0, saturation_current_2=1e-6, cells=2)

    def balance(current):
        junction = 1.0 + current * 0.06826
        diodes = sum(
            i0 * math.expm1(junction / (2 * n * THERMAL_VOLTAGE)) for i0, n in ((1e-11, 1), (1e-6, 2))
        )
        return 0.1023 - diodes - junction / 1000 - current

    assert cell.current_at(1.0) == pytest.approx(brentq(balance, -1, 1), rel=1e-8)


@pytest.mark.parametrize("parameters", [{}, {"saturation_current": 1e-15}])
def test_voc_falls_by_one_to_three_millivolts_a_kelvin(parameters):
    slope = (lit(323.15, **parameters).voltage_at(0) - lit(**parameters).voltage_at(0)) / 25
    assert -3e-3 < slope < -1e-3


def test_the_truth_agrees_with_pvlib():
    expected = singlediode(0.1023 / 2, 1.036e-7, 0.06826, 1000, 1.5019 * THERMAL_VOLTAGE)
    found = truth(CellParameters(hysteresis=0.2), 298.15, 0.5)
    assert found[:4] == pytest.approx([expected[key] for key in ("i_sc", "v_oc", "v_mp", "p_mp")], rel=1e-5)


@given(
    st.floats(80, 450),
    st.sampled_from([0.0, 0.01, 1.0]),
    st.lists(st.floats(-20, 20), min_size=2, max_size=2),
    st.fixed_dictionaries(
        {},
        optional={
            "resistance_distributed": decades(-3, 2),
            "collection_loss": decades(-3, 0),
            "leak_current": decades(-6, -1),
            "barrier_current": decades(-5, 1),
            "cells": st.integers(1, 8),
        },
    ),
)
def test_an_awkward_cell_has_one_falling_curve(temperature, suns, voltages, parameters):
    cell = lit(temperature, suns, **parameters)
    low, high = (cell.current_at(voltage) for voltage in sorted(voltages))
    assert low >= high - 1e-9
    assert cell.voltage_at(high) == pytest.approx(max(voltages), abs=1e-5)


def spice(tmp_path, cell, suns, source, analysis, strips=STRIPS):
    """The cell as a circuit of ngspice's own diodes, at 25 °C. Gives the swept value and the current."""
    lines = ["cell", ".options temp=25 tnom=25 reltol=1e-7 abstol=1e-15 vntol=1e-10 gmin=1e-16"]
    rung = cell.resistance_distributed * 6 * strips / ((strips + 1) * (2 * strips + 1))
    junction = f"tt={cell.carrier_lifetime}"
    lines.append(f".model one d(is={cell.saturation_current / strips} n={cell.n} {junction})")
    lines.append(f".model two d(is={cell.saturation_current_2 / strips or 1e-40} n={cell.n_2} {junction})")
    for k in range(strips):
        collected = "1"
        if cell.collection_loss:
            field = f"0.03*ln(1+exp(({cell.built_in_voltage}-v(j{k}))/0.03))"
            length = f"(1e-9+{field}/{2 * cell.collection_loss * cell.built_in_voltage})"
            collected = f"{length}*(1-exp(-1/{length}))"
        leak = f"{cell.leak_current}*v(j{k})*pow(abs(v(j{k}))+1e-12,{cell.leak_exponent - 1})"
        lines += [
            f"b{k} 0 j{k} i=({cell.photocurrent * suns}*{collected}-{leak})/{strips}",
            f"da{k} j{k} 0 one\ndb{k} j{k} 0 two\nc{k} j{k} 0 {cell.capacitance / strips}",
            f"rp{k} j{k} 0 {cell.resistance_shunt * strips}\nr{k} j{k} j{k + 1} {rung or 1e-7}",
        ]
    lines.append(f"rs j{strips} back {cell.resistance_series}")
    lines.append(f"rb back out {cell.barrier_resistance if cell.barrier_current else 1e-7}")
    if cell.barrier_current:
        # As a formula, since ngspice's diode leaves Shockley's equation in reverse.
        lines.append(f"bb back out i={cell.barrier_current}*(exp(v(back,out)/{THERMAL_VOLTAGE})-1)")
    lines += [f"vs out 0 {source}", ".control", analysis, "wrdata out.txt i(vs)", "quit", ".endc", ".end"]
    (tmp_path / "cell.cir").write_text("\n".join(lines))
    subprocess.run(["ngspice", "-b", "cell.cir"], cwd=tmp_path, capture_output=True, timeout=60, check=True)
    return np.loadtxt(tmp_path / "out.txt").T


@needs_ngspice
@pytest.mark.parametrize(("name", "top"), [("silicon", 0.72), ("cdte", 1.3), ("perovskite", 1.3)])
@pytest.mark.parametrize("suns", [0.0, 1.0])
def test_the_shipped_awkward_cells_agree_with_ngspice(tmp_path, shipped, name, top, suns):
    parameters = shipped(name)
    voltages, currents = spice(tmp_path, parameters, suns, "0", f"dc vs -0.2 {top} 0.02")
    cell = Cell(parameters)
    cell.expose(298.15, suns)
    found = [cell.current_at(voltage) for voltage in voltages]
    assert found == pytest.approx(currents, rel=1e-4, abs=2e-5 * parameters.photocurrent)


@needs_ngspice
def test_eight_strips_stand_for_a_continuous_sheet(tmp_path, shipped):
    parameters = shipped("silicon")
    voltages, currents = spice(tmp_path, parameters, 1.0, "0", "dc vs 0.5 0.6 0.001", strips=64)
    assert truth(parameters, 298.15, 1.0).p_mp == pytest.approx((voltages * currents).max(), rel=5e-4)


@needs_ngspice
def test_the_charging_current_after_a_step_agrees_with_ngspice(tmp_path):
    parameters = CellParameters(resistance_series=0.5, capacitance=1e-4, carrier_lifetime=2e-3)
    times, currents = spice(tmp_path, parameters, 1.0, "pwl(0 0.44 1n 0.442)", "tran 2u 10m 0 2u", strips=1)
    circuit = Circuit([SimulatedPixel(lit(**vars(parameters)), 298.15)], 0.0)
    circuit.apply(Drive(True, 0.44, 1.0), -1.0)
    circuit.apply(Drive(True, 0.442, 1.0), 0.0)
    for start, end in ((0.0, 0.01), (0.0, 5e-4), (1e-3, 2e-3)):
        window = np.linspace(start, end, 2000)
        extra = -np.interp(window, times, currents).mean() - circuit.point.current
        assert circuit.charging_current(start, end) == pytest.approx(extra, rel=0.03)


@pytest.mark.parametrize(
    ("name", "area", "efficiency"),
    [("silicon", 4, (18, 21)), ("cdte", 1, (14, 18)), ("perovskite", 0.1, (18, 22))],
)
def test_the_shipped_cells_are_as_efficient_as_good_ones_of_their_kind(shipped, name, area, efficiency):
    assert efficiency[0] < 1000 * truth(shipped(name), 298.15, 1.0).p_mp / area < efficiency[1]
