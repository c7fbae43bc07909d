"""Each kind of step, through the real drivers, against pvlib's solution of the simulated cell."""

import numpy as np
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ivbench.analysis import analyze_curve, analyze_curves
from ivbench.configs import shipped_names, shipped_path
from ivbench.procedures.files.actions import Sweep
from ivbench.procedures.plan import sweep_voltages
from ivbench.procedures.run.observer import Observer
from tests.procedures.conftest import BENCH, LIGHT, LIMITS, SMU, STAGE, SWEEP

THERMAL_VOLTAGE = 8.617333262e-5 * 298.15
# Photocurrent, saturation current, Rs, Rsh and n, as the papers print them.
CELLS = {
    "blue": (0.1023, 1.036e-7, 0.06826, 1000.0, 1.5019),
    "grey": (0.5610, 5.514e-6, 0.07769, 25.9, 1.7168),
    "plastic": (7.94e-3, 1.36e-8, 8.59, 197.24, 2.31),
    "lossy": (0.03, 1e-7, 10.0, 100.0, 1.5),
}
WIDE = "limits: {voltage: 1 V, current: 1 A}\ntemperatures: [25 C]\n"
FINE_SWEEP = SWEEP.replace("41", "101")


def exact(cell):
    *parameters, n = CELLS[cell]
    return pvlib.pvsystem.singlediode(*parameters, n * THERMAL_VOLTAGE)


def only(run, column):
    (measurement,) = run.measurements
    return run.points(measurement)[column]


@pytest.mark.parametrize("cell", CELLS)
def test_a_sweep_returns_the_cell_and_tracking_finds_its_mpp(lab, cell):
    run = lab.run(
        WIDE + FINE_SWEEP + "  - mpp: 10 s\n  - voc\n  - isc", BENCH + f"simulation: {{cell: {cell}}}"
    )
    result = analyze_curve(run.curves()[0])
    for method in (result.fit, result.tangent):
        assert method.resistance_series == pytest.approx(CELLS[cell][2], rel=0.03)
        assert method.n == pytest.approx(CELLS[cell][4], rel=0.01)
    found = {key: value for measurement in run.measurements for key, value in measurement.result.items()}
    for key, tolerance in {"v_mp": 3e-3, "p_mp": 2e-4, "v_oc": 2e-4, "i_sc": 2e-4}.items():
        assert found[key] == pytest.approx(exact(cell)[key], rel=tolerance)
    assert result.curve.tracked.p_mp == found["p_mp"]
    assert not any(measurement.warnings for measurement in run.measurements)
    assert lab.state["errors"] == {}
    lab.assert_safe()


@pytest.mark.parametrize("driver", ["keithley2400", "keithley2450", "keysight_b2900"])
@pytest.mark.parametrize(("wires", "leads"), [(4, 0.0), (2, 0.25)])
def test_every_smu_gives_the_same_cell_and_two_wires_add_the_leads(lab, driver, wires, leads):
    bench = (
        BENCH.replace("keithley2400", f"{driver}, wires: {wires}") + "simulation: {lead_resistance: 0.25 ohm}"
    )
    result = analyze_curve(lab.run(WIDE + FINE_SWEEP, bench).curves()[0])
    for method in (result.fit, result.tangent):
        assert method.resistance_series - leads == pytest.approx(0.06826, rel=0.02)
        assert method.n == pytest.approx(1.5019, rel=0.003)


def test_the_live_numbers_are_exactly_those_of_reanalysis(lab):
    live = []
    observer = Observer()
    observer.analysed = live.append
    run = lab.run(
        LIMITS + "temperatures: [25 C, 40 C]\nintensities: [dark, 0.3 sun, 1 sun]\n" + SWEEP,
        observer=observer,
    )
    assert len(live) == 6
    assert [each.to_dict() for each in live] == [each.to_dict() for each in analyze_curves(run.curves())]


def test_a_broken_observer_never_stops_the_run(lab):
    observer = Observer()
    observer.analysed = observer.progress = observer.message = lambda _: 1 / 0
    assert lab.run(LIMITS + SWEEP, observer=observer).status == "finished"


def test_voc_as_an_end_is_just_past_voc_or_in_the_dark_at_the_lit_current(lab):
    dark, lit = lab.run(LIMITS + "intensities: [dark, 1 sun]\n" + SWEEP).curves()
    assert 1.01 < lit.voltage[-1] / exact("blue")["v_oc"] < 1.03
    assert dark.current[-1] == pytest.approx(-0.1023, rel=0.05)
    assert not dark.clipped.any()
    assert lab.state["extremes"]["current"][0] >= -0.103


def test_voc_past_the_voltage_limit_is_never_applied(lab):
    run = lab.run(LIMITS.replace("0.8", "0.4") + SWEEP + "  - mpp: 3 s")
    sweep, tracking = run.measurements
    assert max(run.points(each)["set_voltage"].max() for each in run.measurements) <= 0.4
    assert sweep.complete
    assert (tracking.result, tracking.warnings[0]["code"]) == ({}, "mpp_unsteady")


def test_points_in_compliance_are_stored_and_flagged(lab):
    run = lab.run(LIMITS + "measure: [{sweep: {from: 0 V, to: 0.8 V, points: 41}}]")
    flagged = only(run, "compliance") == 1
    assert len(flagged) == 41
    assert only(run, "current")[flagged] == pytest.approx(-0.3, rel=1e-3)
    assert 8 < flagged.sum() < 12


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("from: 0 V, to: 0.2 V, points: 3", [0, 0.1, 0.2]),
        ("from: 0 V, to: 0.2 V, points: 3, direction: reverse", [0.2, 0.1, 0]),
        ("from: 0.2 V, to: 0 V, points: 3, direction: forward", [0, 0.1, 0.2]),
        ("from: 0.2 V, to: 0 V, points: 2, direction: both", [0.2, 0, 0, 0.2]),
        ("from: 0 V, to: 0.25 V, step: 100 mV", [0, 0.1, 0.2, 0.25]),
        ("voltages: [0.3 V, -50 mV, 0.1 V]", [0.3, -0.05, 0.1]),
    ],
)
def test_a_sweep_visits_the_voltages_asked_for(lab, settings, expected):
    run = lab.run(LIMITS + f"measure: [{{sweep: {{{settings}}}}}]", SMU)
    assert only(run, "set_voltage").tolist() == expected


@given(st.floats(-1, 0), st.floats(0.01, 1), st.floats(1e-3, 2), st.booleans(), st.booleans())
def test_a_sweep_stays_between_its_ends(start, top, step, by_step, backwards):
    ends = (f"{start:.6f} V", "voc")[:: -1 if backwards else 1]
    shape = {"step": f"{step:.6f} V"} if by_step else {}
    voltages = sweep_voltages.even_voltages(
        Sweep.model_validate({"from": ends[0], "to": ends[1], **shape}), top
    )
    assert min(voltages) == pytest.approx(start, abs=1e-6)
    assert top - 1e-6 <= max(voltages) <= top
    assert voltages == sorted(voltages, reverse=backwards)


def test_spacing_along_the_curve_crowds_the_steep_part(lab):
    run = lab.run(LIMITS + SWEEP.replace("points: 41", "points: 41, spacing: curve"))
    lengths = np.hypot(
        *(np.diff(axis) / np.ptp(axis) for axis in (only(run, "voltage"), only(run, "current")))
    )
    assert lengths.max() < 1.5 * lengths.min()


@pytest.mark.parametrize("driver", ["keithley2400", "keithley2450", "keysight_b2900"])
@pytest.mark.parametrize("rate", [0.02, 2.0])
def test_the_scan_rate_is_kept_by_the_host_or_the_instrument(lab, driver, rate):
    sweep = (
        f"measure: [{{sweep: {{from: 0 V, to: 0.5 V, points: 21, nplc: 0.1, range: 1 A, rate: {rate} V/s}}}}]"
    )
    run = lab.run(LIMITS + sweep, SMU.replace("keithley2400", driver))
    assert np.polyfit(only(run, "time"), only(run, "voltage"), 1)[0] == pytest.approx(rate, rel=0.03)
    assert run.measurements[0].warnings == ()


def test_both_directions_show_a_slow_cells_hysteresis(lab):
    procedure = LIMITS + SWEEP.replace("points: 41", "points: 41, direction: both")
    slow, quick = (
        analyze_curves(lab.run(procedure, BENCH + f"simulation: {{cell: {{hysteresis: {share}}}}}").curves())
        for share in (0.2, 0)
    )
    assert [result.curve.label for result in slow] == ["1 sun forward", "1 sun reverse"]
    forward, reverse = ((result.curve.voltage * result.curve.current).max() for result in slow)
    assert reverse > 1.01 * forward
    assert slow[0].hysteresis_index == pytest.approx(1 - forward / reverse, abs=3e-3)
    assert abs(quick[0].hysteresis_index) < 1e-3


def test_soak_and_wait_last_as_long_as_asked(lab):
    steps = """measure:
      - soak: {duration: 20 s, at: 0.3 V, every: 2 s}
      - wait: 1 min
      - soak: {duration: 9 s, at: mpp}
    """
    run = lab.run(LIMITS + steps, SMU)
    held, tracked = run.measurements
    assert run.points(held)["set_voltage"].tolist() == [0.3] * 10
    assert tracked.started - held.started == pytest.approx(80, abs=1)
    assert tracked.result["p_mp"] == pytest.approx(exact("blue")["p_mp"], rel=1e-3)
    assert run.steps_done == {1, 2, 3}


def test_each_sweep_is_paired_with_the_tracking_nearest_in_time(lab):
    steps = "measure: [sweep, {mpp: 5 s}, {wait: 60 min}, sweep, {mpp: 5 s}]"
    run = lab.run(LIMITS + steps, SMU + "simulation: {lamp_drift: -0.2}")
    early, late = run.curves()
    assert late.time - early.time == pytest.approx(3600, abs=15)
    assert late.tracked.p_mp < 0.85 * early.tracked.p_mp
    for curve in (early, late):
        assert curve.tracked.p_mp == pytest.approx((curve.voltage * curve.current).max(), rel=2e-3)


def test_voc_is_paired_with_the_isc_nearest_in_time(lab):
    steps = "intensities: [0.2 sun, 0.5 sun, 1 sun]\nmeasure: [isc, voc, {wait: 20 min}, isc, voc]"
    (table,) = lab.run(LIMITS + steps, SMU + LIGHT + "simulation: {lamp_drift: -0.3}").curves()
    _, *rest, n = CELLS["blue"]
    true = pvlib.pvsystem.v_from_i(0, table.current, *rest, n * THERMAL_VOLTAGE)
    assert (len(true), table.voltage) == (6, pytest.approx(true, abs=1e-4))


def test_a_curve_carries_the_accuracy_of_its_bench(lab):
    bench = SMU + "uncertainty: {temperature: 0.5 K, irradiance: 2 %}"
    (curve,) = lab.run(LIMITS + "sample: {area: 4 cm2, area_uncertainty: 1 %}\n" + SWEEP, bench).curves()
    assert (curve.accuracy.temperature, curve.accuracy.irradiance, curve.accuracy.area) == (0.5, 0.02, 0.01)
    assert curve.accuracy.voltage_offset == 3e-4  # The 2400's data sheet, on its 2 V range.


def test_isc_and_voc_steps_make_a_suns_voc_table(lab):
    (table,) = lab.run(LIMITS + "intensities: [0.1 sun, 0.3 sun, 1 sun]\nmeasure: [isc, voc]").curves()
    assert table.kind == "isc_voc"
    slope = np.polyfit(np.log(table.current), table.voltage, 1)[0]
    assert slope / THERMAL_VOLTAGE == pytest.approx(1.5019, rel=0.02)


def test_waiting_for_a_steady_voc_catches_a_cell_that_lags_the_stage(lab):
    bench = BENCH + "simulation: {cell: {thermal_lag: 90 s}}"
    voltages = {}
    for name, rule, setup in [
        ("true", "", BENCH),
        ("at once", "", bench),
        ("patient", "voc_within: 0.1 mV", bench),
    ]:
        run = lab.run(LIMITS + f"temperatures: [45 C]\nsettle: {{{rule}}}\nmeasure: [voc]", setup)
        voltages[name] = run.measurements[0].result["v_oc"]
    assert voltages["at once"] - voltages["true"] > 5e-3
    assert voltages["patient"] == pytest.approx(voltages["true"], abs=5e-4)


def test_settling_holds_the_band_for_the_dwell_and_then_the_drift(lab):
    def approach(rule):
        run = lab.run(
            LIMITS + f"temperatures: [40 C]\nsettle: {rule}\n" + SWEEP,
            BENCH + "simulation: {stage_time: 60 s}",
        )
        log, (sweep,) = run.stage_log(), run.measurements
        dwell = (log["time"] > sweep.started - 20) & (log["time"] < sweep.started)
        return sweep, log["time"][dwell], log["temperature"][dwell]

    sweep, _, temperatures = approach("{within: 1 K, for: 20 s}")
    assert 0.9 < np.abs(temperatures - 313.15).max() <= 1
    assert sweep.nominal_temperature - sweep.temperature > 0.5
    _, times, temperatures = approach("{within: 1 K, for: 20 s, drift: 0.1 K/min}")
    assert 60 * np.polyfit(times, temperatures, 1)[0] < 0.11


def test_manual_devices_are_asked_and_ambient_conditions_are_recorded(lab):
    procedure = LIMITS + "temperatures: [40 C]\nintensities: [dark, 0.5 sun]\n" + SWEEP
    dark, lit = lab.run(procedure, SMU + "stage: {driver: manual}\nlight: {driver: manual}").curves()
    assert (lit.temperature, lit.irradiance, dark.irradiance) == (313.15, 500, 0)
    assert (dark.current[0], lit.current[0]) == pytest.approx((0, 0.0516), abs=3e-4)
    (curve,) = lab.run(LIMITS + SWEEP, SMU + "ambient: {temperature: 22 C, intensity: 1 sun}").curves()
    assert (curve.temperature, curve.irradiance) == (295.15, 1000)


@pytest.mark.parametrize("name", shipped_names("procedures"))
def test_each_shipped_procedure_runs_in_the_time_that_check_estimates(lab, name):
    text = shipped_path("procedures", name).read_text(encoding="utf-8")
    bench = SMU + STAGE + ("light: {driver: manual}" if name == "iec-61853-1" else LIGHT)
    run = lab.run(text, bench)
    assert run.status == "finished"
    assert not any(measurement.warnings for measurement in run.measurements)
    assert lab.check(text, bench).seconds == pytest.approx(run.elapsed, rel=0.1)
