"""What a file states of its own curves settles how they are read, and is compared with what they give."""

import json

import numpy as np
import pvlib
import pytest

from ivbench.storage import analyze
from tests.storage.reading.cell import (
    AMPS,
    AREA,
    DARK,
    MILLI,
    SECOND,
    THIRD,
    V,
    assert_readings,
    codes,
    load,
    origin,
    rows,
)
from tests.storage.reading.test_one_curve import HEAD, PLAIN, workbook


def results(suns, series):
    """Voc in V, Jsc in mA/cm², and FF and efficiency at 1 sun in percent, of `cell.current`, by pvlib."""
    found = pvlib.pvsystem.singlediode(0.015 * suns, 2e-10, series, 3000.0, 0.036)
    v_oc, i_sc, p_mp = (float(found[key]) for key in ("v_oc", "i_sc", "p_mp"))
    return (
        round(v_oc, 4),
        round(0.1 * i_sc / AREA, 2),
        round(100 * p_mp / v_oc / i_sc, 1),
        round(0.1 * p_mp / AREA, 2),
    )


FIRST, NEXT, LAST = results(1.0, 1.5), results(0.93, 3.0), results(0.85, 6.0)
VOC, JSC, FF, PCE = FIRST
J1, J2, J3 = (-0.1 * amps / AREA for amps in (AMPS, SECOND, THIRD))
KEYS = ("Voc (V)", "Jsc (mA/cm2)", "FF (%)", "PCE (%)")
DENSITIES = "V (V),J (mA/cm2)\n"


def listed(*curves):
    return "".join(
        f"{key},{','.join(map(str, each))}\n"
        for key, each in zip(KEYS, zip(*curves, strict=True), strict=True)
    )


def tabled(**curves):
    return (
        f"Name,{','.join(KEYS)}\n"
        + "".join(f"{name},{','.join(map(str, each))}\n" for name, each in curves.items())
        + "\n"
    )


def contradictions(folder, content, **options):
    (folder / "cell.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    found = analyze(folder / "cell.txt", **options).curves
    return [
        " ".join(each.message for each in result.warnings if each.code == "contradicts_file")
        for result in found
    ]


@pytest.mark.parametrize(
    "text",
    [
        listed(FIRST) + DENSITIES + rows(V, J1),
        DENSITIES + rows(V, J1) + "\n" + listed(FIRST),
        f"Scan,Voc,Jsc,P_MPP,FF,Eff\n,V,mA/cm²,mW/cm²,%,%\nFW,{VOC},{JSC},14,{FF},{PCE}\n\n"
        + DENSITIES
        + rows(V, J1),
        tabled(a=FIRST) + "V,J\n" + rows(V, J1),
        f"Area: 0.5 cm2\nEfficiency: {PCE / 100}\n" + PLAIN,
        f"Area: 0.5 cm2\nWirkungsgrad: {PCE} %\n" + PLAIN,
        f"Jsc (mA/cm2): {JSC}\nVoc (mV): {1e3 * VOC}\nEff: {PCE}\n" + PLAIN,
        f"Isc: 15 mA\nJsc: {JSC} mA/cm2\nEta: {PCE} %\nV,I\n" + rows(V, MILLI),
        f"Area (cm2): 0.5\nPCE (%): {PCE}\nV,I\n" + rows(V, MILLI),
        f"Area (cm2): 0.5\nEff\t{PCE}\nVoc\t{1e3 * VOC}\nFF\t{FF}\nJsc\t{JSC}\nIsc\t15\nVoltage\tCurrent\n"
        + rows(V, -AMPS, sep="\t"),
        f"V (V),J (mA/cm2),{','.join(KEYS)}\n" + rows(V, J1, *FIRST),
        "V (V),J (mA/cm2),,\n" + rows(V, J1, FIRST, KEYS),
        workbook(Results=[KEYS, FIRST], Data=[["V (V)", "J (mA/cm2)"], *zip(V, J1, strict=True)]),
        json.dumps(
            {"results": dict(zip(KEYS, FIRST, strict=True)), "V (V)": list(V), "J (mA/cm2)": list(J1)}
        ),
    ],
    ids=range(14),
)
def test_they_give_the_light_the_area_and_the_unit(tmp_path, text):
    (curve,) = load(tmp_path, text)
    assert_readings(curve)
    assert (curve.irradiance, curve.warnings) == (1000, ())
    assert curve.basis == "density" or curve.area == pytest.approx(AREA)
    assert curve.stated["efficiency"] == pytest.approx(PCE / 100)
    assert contradictions(tmp_path, text) == [""]


def test_an_efficiency_may_imply_other_light(tmp_path):
    (curve,) = load(tmp_path, f"Efficiency (%): {PCE / 0.8:.2f}\n{DENSITIES}{rows(V, J1)}")
    assert curve.irradiance == pytest.approx(800, rel=0.01)
    assert origin(curve, "irradiance")[1] == 'implied by "Efficiency (%)" in the file'


def test_one_result_for_a_scan_gives_the_light_of_both_halves(tmp_path):
    curves = load(tmp_path, listed(NEXT) + DENSITIES + rows(V, J1) + rows(V[::-1], J2[::-1]))
    assert [(curve.irradiance, curve.scan, bool(curve.stated)) for curve in curves] == [
        (1000, "scan 1", False),
        (1000, "scan 1", True),
    ]


def test_they_overrule_light_that_is_too_dim_for_the_currents(tmp_path):
    (curve,) = load(tmp_path, "Irradiance: 380 W/m2\n" + listed(FIRST) + DENSITIES + rows(V, J1))
    assert (curve.irradiance, codes(curve)) == (1000, {"conflicting_condition"})


def test_they_overrule_a_unit_that_no_cell_can_give(tmp_path):
    (curve,) = load(tmp_path, listed(FIRST) + "V (V),J (A/cm2)\n" + rows(V, J1))
    assert_readings(curve)
    assert codes(curve) == {"assumed_unit"}


@pytest.mark.parametrize(
    "line", ["Irradiance Corrected\tyes", "Correction to STC:\tTrue", "Normalized to 1 sun: 1"]
)
def test_corrected_currents_are_at_one_sun(tmp_path, line):
    head = "Irradiance [W/m2]\t380\nArea [cm2]\t0.5\n"
    (corrected,) = load(tmp_path, f"{head}{line}\n{PLAIN.replace(',', chr(9))}")
    (raw,) = load(tmp_path, f"{head}Irradiance Corrected\tno\n{PLAIN.replace(',', chr(9))}")
    assert (corrected.irradiance, raw.irradiance) == (1000, 380)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (f"Voc (V): {1.3 * VOC}\n" + PLAIN, "Voc"),
        ("Fill factor: 0.55\n" + PLAIN, "FF"),
        ("Isc (mA): 19\n" + PLAIN, "Isc"),
        ("Area: 0.4 cm2\n" + listed(FIRST) + PLAIN, "Isc"),
        ("Irradiance: 700 W/m2\n" + listed(FIRST) + DENSITIES + rows(V, J1), "Efficiency"),
        (listed(FIRST) + HEAD + rows(V, DARK), "show none"),
    ],
    ids=range(6),
)
def test_a_result_that_the_readings_do_not_give_is_reported(tmp_path, text, named):
    (message,) = contradictions(tmp_path, text)
    assert named in message


@pytest.mark.parametrize(
    "line",
    [
        "Rated Voc (V): 0.9", "Isc setpoint: 19 mA", "Isc of reference cell: 130 mA", "pFF: 88 %",
        "Voc (V): 0", "Stabilised PCE (%): 9", "Voc coefficient (mV/K): -2",
    ],
)  # fmt: skip
def test_other_figures_are_no_results(tmp_path, line):
    assert not load(tmp_path, f"Area: 0.5 cm2\n{line}\n{PLAIN}")[0].stated


def test_a_users_correction_is_no_contradiction(tmp_path):
    text = "Area: 0.5 cm2\n" + listed(FIRST) + DENSITIES + rows(V, J1)
    assert (
        contradictions(tmp_path, text, area="0.6 cm2")
        == contradictions(tmp_path, text, irradiance=700)
        == [""]
    )


def test_results_find_their_curves_in_any_order_and_only_the_wrong_one_is_reported(tmp_path):
    table = "V (V),a (mA/cm2),dark (mA/cm2),b (mA/cm2),c (mA/cm2)\n" + rows(V, J1, -2e3 * DARK, J2, J3)
    assert contradictions(tmp_path, listed(LAST, FIRST, NEXT) + table) == [""] * 4
    assert contradictions(tmp_path, listed(NEXT) + table) == [""] * 4
    wrong = contradictions(tmp_path, listed(FIRST, NEXT, (0.9, *LAST[1:])) + table)
    assert list(map(bool, wrong)) == [False, False, False, True]


IN_TIME_ORDER = {
    "a table above": tabled(px1_fwd=FIRST, px1_rev=NEXT) + "U [V],0,0\n" + rows(V, J1, J2[::-1]),
    "rows above": listed(FIRST, NEXT) + "V (V),J fwd (mA/cm2),J rev (mA/cm2)\n" + rows(V, J1, J2[::-1]),
    "the first is wrong": listed(FIRST, NEXT)
    + "V (V),J fwd (mA/cm2),J rev (mA/cm2)\n"
    + rows(V[::-1], J1, J2[::-1]),
    "nothing stated": "V (V),J fwd (mA/cm2),J rev (mA/cm2)\n" + rows(V, J1, J2[::-1]),
    "leads reversed": "V (V),J fwd (mA/cm2),J rev (mA/cm2)\n" + rows(-V, -J1, -J2[::-1]),
}


@pytest.mark.parametrize("layout", IN_TIME_ORDER)
def test_a_sweep_in_time_order_beside_anothers_voltages(tmp_path, layout):
    forward, reverse = load(tmp_path, IN_TIME_ORDER[layout])
    assert_readings(forward, AMPS)
    assert_readings(reverse, SECOND)
    assert (forward.voltage[0], reverse.voltage[0], forward.scan) == (V[0], V[-1], reverse.scan or "none")
    assert codes(forward) | codes(reverse) == (set() if "Voc" in IN_TIME_ORDER[layout] else {"assumed_order"})


def test_a_lone_sweep_in_the_wrong_order(tmp_path):
    assert_readings(load(tmp_path, listed(FIRST) + DENSITIES + rows(V, J1[::-1]))[0])


def test_another_sign_of_current_is_not_another_order(tmp_path):
    first, second = load(tmp_path, "V (V),a (A),b (A)\n" + rows(V, AMPS, -SECOND))
    assert_readings(second, SECOND)
    assert not first.warnings + second.warnings


def test_a_shunted_pixel_with_an_offset_keeps_the_files_polarity(tmp_path):
    volts = np.linspace(-0.7, 0.7, 57)
    good, shunted = np.interp(volts, V, -AMPS), 0.1 * (volts + 0.08)
    _, curve = load(tmp_path, "V (V),a (A),b (A)\n" + rows(volts, good, shunted))
    assert_readings(curve, -shunted, volts)


def test_two_good_cells_of_opposite_polarity_are_read_with_a_warning(tmp_path):
    _, curve = load(tmp_path, "V1 (V),I1 (A),V2 (V),I2 (A)\n" + rows(V, AMPS, -V, -SECOND))
    assert_readings(curve, SECOND)
    assert codes(curve) == {"mixed_polarity"}


SPELLINGS = {
    "with subscripts and dots": f"V_oc: {1e3 * VOC:.1f} mV\nJ_sc: {JSC} mA/cm2\nF.F.: {FF} %\nη: {PCE} %\n",
    "a fraction marked %": listed((VOC, JSC, FF / 100, PCE)),
    "before their names": "".join(f"{value},{key}\n" for key, value in zip(KEYS, FIRST, strict=True)),
    "a table in comments": f"#{','.join(KEYS)}\n#{','.join(map(str, FIRST))}\n",
    "a table in comments with a gap": f"# Voc,Jsc,FF,,PCE\n# {','.join(map(str, FIRST))}\n",
    "two efficiencies": listed(FIRST) + f"Eff_1000 (%),{PCE}\n",
    "in Chinese": f"开路电压(V),{VOC}\n短路电流密度(mA/cm2),{JSC}\n填充因子(%),{FF}\n效率(%),{PCE}\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_they_are_found_however_they_are_written(tmp_path, spelling):
    (curve,) = load(tmp_path, SPELLINGS[spelling] + "V,J\n" + rows(V, J1))
    stated = {"v_oc": VOC, "i_sc": 10 * JSC, "ff": FF / 100, "efficiency": PCE / 100}
    assert (curve.stated, curve.irradiance, codes(curve)) == (pytest.approx(stated), 1000, set())


@pytest.mark.parametrize("area", [0.5, 50, 5e-5])
def test_they_settle_the_unit_of_an_area(tmp_path, area):
    (curve,) = load(tmp_path, f"Area,{area}\n" + listed(FIRST) + PLAIN)
    assert (curve.area, curve.irradiance, codes(curve)) == (pytest.approx(AREA), 1000, set())


def test_they_overrule_a_unit_of_voltage_that_no_cell_can_give(tmp_path):
    (curve,) = load(tmp_path, listed(FIRST) + "V (mV),J (mA/cm2)\n" + rows(V, J1))
    assert_readings(curve)
    assert codes(curve) == {"assumed_unit"}


@pytest.mark.parametrize(("raw", "corrected", "used"), [(-4 * AMPS, 0, "V_corr"), (0, 4 * AMPS, "V_raw")])
def test_they_choose_between_a_raw_voltage_and_one_corrected_for_the_leads(tmp_path, raw, corrected, used):
    text = listed(FIRST) + "V_corr (V),V_raw (V),J (mA/cm2)\n" + rows(V + corrected, V + raw, J1)
    (curve,) = load(tmp_path, text)
    assert used in origin(curve, "voltage")[0]


def test_a_voltage_corrected_to_another_temperature_is_not_the_cells(tmp_path):
    (curve,) = load(tmp_path, listed(FIRST) + "V_corr (V),V (V),J (mA/cm2)\n" + rows(V, V - 0.02, J1))
    assert "V_corr" not in origin(curve, "voltage")[0]


def test_a_knee_at_a_few_millivolts_is_swapped_columns(tmp_path):
    (curve,) = load(tmp_path, HEAD + rows(AMPS, V))
    assert any("swapped" in warning.message for warning in curve.warnings)


def test_stray_light_on_a_dark_curve_is_no_wrong_unit(tmp_path):
    (curve,) = load(tmp_path, DENSITIES + rows(V, -0.1 * (DARK + 1e-5) / AREA), name="dark.csv")
    assert codes(curve) == set()


@pytest.mark.parametrize(
    ("line", "name", "value", "warnings"),
    [
        ("Number of suns: 0.5", "irradiance", 500, set()),
        ("Intensity [ADC counts] = 1273\nIntensity [suns] = 0.9", "irradiance", 900, set()),
        ("Irradiance,99.9\nIrradiance (mW/cm2),99.9", "irradiance", 999, set()),
        ("Device size: 0.5 cm2", "area", AREA, set()),
        ("Substrate size: 6 cm2", "area", None, set()),
        ("area = 5e-05", "area", AREA, {"assumed_unit"}),
    ],
)
def test_conditions_beside_them(tmp_path, line, name, value, warnings):
    (curve,) = load(tmp_path, f"{line}\n{PLAIN}")
    assert (getattr(curve, name), codes(curve)) == (pytest.approx(value), warnings)


def test_unclear_numbers_in_a_comment_do_not_cost_the_curve(tmp_path):
    (curve,) = load(tmp_path, "#Voc;Isc\n#1,099;2,197\n" + PLAIN.replace(",", ";"))
    assert_readings(curve)
