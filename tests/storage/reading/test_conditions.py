"""Temperature, light, area and sample, from the file, its name, the conditions file and flags."""

import pytest

from ivbench.storage import InputError, analyze, load_curves
from tests.storage.reading.cell import (
    AMPS,
    DARK,
    DENSITY,
    MILLI,
    SECOND,
    V,
    assert_readings,
    codes,
    current,
    load,
    origin,
    rows,
)
from tests.storage.reading.test_one_curve import HEAD, PLAIN, workbook

TABBED = PLAIN.replace(",", "\t")


def conditions(curve):
    return curve.temperature, curve.irradiance, curve.area


@pytest.mark.parametrize(
    "text",
    [
        "Temperature: 30 °C\nIrradiance: 800 W/m2\nArea: 0.5 cm2\n" + PLAIN,
        "Cell temperature [K],303.15\nLight intensity (mW/cm²),80\nActive area (mm^2),50\n" + PLAIN,
        "# T = 30C, G = 0.8 sun, A = 0.5 cm^2\n" + PLAIN,
        "# T=303.15K Intensity=80mW/cm2 Area=0.5cm2\n" + PLAIN,
        "# measured at 30 °C under 0.8 suns, 0.5 cm²\n" + PLAIN,
        "Temp;degC;30\nPin;mW/cm2;80\nMask area;cm2;0,5\nCell area;cm2;1\n" + PLAIN.replace(",", ";"),
        "Temp (C),Suns,Area (cm2)\n30,0.8,0.5\n\n" + PLAIN,
        "Temp,Irradiance,Area\n°C,W/m2,cm2\n30,800,0.5\n" + PLAIN,
        PLAIN + "\nTemperature (°C),30\nIrradiance (W/m2),800\nArea (cm2),0.5\n",
        "V (V),I (A),,,\n" + rows(V, AMPS, "", ["T (K)", "Suns", "Area (cm2)"], [303.15, 0.8, 0.5]),
        "V (V),I (A),T (°C),G (W/m²),J (mA/cm2)\n" + rows(V, AMPS, 30.0, 800.0, DENSITY),
        "Ambient temperature: 21 C\nAnnealed at 100 C\nSet temperature: 29 C\nTemperature: 86 °F\n"
        "Ref. cell area: 4 cm2\nArea: 0.5 cm2\nPmax: 14 mW/cm2\nIntensity: 800 W/m2\n" + PLAIN,
        "Temperature 1 (Deg C),30\nIrradiance,800,W/m^2\nArea 1: 0.5 cm2\n" + PLAIN,
        "Temperatur;30;°C\nBestrahlungsstärke;800;W/m²\nFläche;0,5;cm²\n" + PLAIN.replace(",", ";"),
        "Substrate area: 6.25 cm2\nArea: 0.5 cm2\nT: 30 C\nG: 800 W/m2\n" + PLAIN,
        "AREA\tQUANT\t5.0E-001\tSample &Area (cm^2)\nT: 30 C\nG: 800 W/m2\n" + PLAIN,
        "Temperature: 30,0 C\nIrradiance: 0,8 sun\nArea: 0,5 cm2\n" + PLAIN,
        "Temperature: (30.0 ± 0.5) °C\nIrradiance: 800 ± 2 % W/m2\nArea: 50 +/- 1 mm2\n" + PLAIN,
        "T: 30 C\nIrradiance: 80000 µW/cm²\nArea: 5 mm x 10 mm\n" + PLAIN,
        "T: 30 C\nIrradiance: 8x10^2 W/m2\nArea: 1×0.5 cm²\n" + PLAIN,
        "Board temperature: 41 C\nStage temperature: 28 C\nSample temperature: 30 C\n"
        "Rated irradiance: 1 sun\nIrradiance: 0.8 sun\nCell area: 0.1 cm2\nModule area: 0.5 cm2\n" + PLAIN,
        "Area: 0.5 cm2\nV (V),I (A),T_stage (C),T_sample (C),Suns\n" + rows(V, AMPS, 28.0, 30.0, 0.8),
        "Temperature: 30 °C (303 K)\nLight intensity: 0.8 sun (80 mW/cm2)\nArea: 0.5 cm2 (5 x 10 mm)\n"
        + PLAIN,
        "Temperature: 30 C, 40 %RH\nSun simulator: 0.8 sun\nArea (cm2): 0.5 (8 pixels)\n" + PLAIN,
        "Temperature of sample (C): 30\nIntensity of light: 800 W/m2\nArea of cell (cm2): 0.5\n" + PLAIN,
        "Damp heat temperature: 85 C\nT: 30 C\nSun simulator: Abet Sun 2000\nG: 800 W/m2\n"
        "Total area: 1 cm2\nActive area: 0.5 cm2\n" + PLAIN,
        "Aging temperature: 85 C\nT: 30 C\nHorizontal irradiance: 680 W/m2\nPOA irradiance: 800 W/m2\n"
        "Sample area: 2 cm2\nPixel area: 0.5 cm2\n" + PLAIN,
        "T: 30 C\nG: 800 W/m2\nActive area: 0.6 cm2\nShadow mask: 5 x 10 mm\n" + PLAIN,
        "T: 30 C\nG: 800 W/m2\nCell active area: 0.1 cm2\nModule area: 0.5 cm2\n" + PLAIN,
        "T: 30 C\nG: 800 W/m2\nArea: 0.5 cm2\nV (V),I (A),Outdoor temp (C),Temp (C)\n"
        + rows(V, AMPS, 22.0, 0.0),
        "T: 30 C\nG: 800 W/m2\nArea: 0.5 cm2\nV (V),I (A),V STC (V),I STC (A)\n"
        + rows(V, AMPS, 1.02 * V, SECOND),
        "T: 30 C\nG: 800 W/m2\nArea: 0.5 cm2\nV (V),J / mA cm–2\n" + rows(V, DENSITY),
        "Messtemperatur\t30°C\nUmgebungstemperatur\t21°C\nGlobalstrahlung\t800 W/m²\nZellenfläche\t0,5 cm²\n"
        + TABBED,
        "Temperatura del módulo [°C]: 30\nTemperatura ambiente [°C]: 21\nIrradiación frontal [W/m²]: 800\n"
        "Irradiación trasera [W/m²]: 90\nSuperficie (cm2): 0.5\n" + PLAIN,
        "Température cellule: 30 °C\nNatężenie (W/m2): 800\nSurface: 0.5 cm2\n" + PLAIN,
        "T: 30 C\nLight Intensity:,80.0% Sun\nArea: 0.5 cm2\n" + PLAIN,
        "T: 30 C\nIntensity (% of sun),80\nLamp intensity (%),104\nArea: 0.5 cm2\n" + PLAIN,
        "T: 30 C\nArea: 0.5 cm2\nVoltage (mV),80.0% Sun (mA/cm2)\n" + rows(1e3 * V, DENSITY),
        '{"temperature_C": 30, "irradiance_W_m2": 800, "area_cm2": 0.5}\n' + PLAIN,
    ],
)
def test_from_the_file(tmp_path, text):
    (curve,) = load(tmp_path, text)
    assert conditions(curve) == pytest.approx((303.15, 800, 0.5e-4))
    assert_readings(curve)
    assert not curve.warnings


@pytest.mark.parametrize(
    ("name", "temperature", "irradiance"),
    [
        ("a_303K.txt", 303, None), ("a 0.5 sun", None, 500), ("a_0p5sun_25C.csv", 298.15, 500),
        ("a-77k-0,1suns.dat", 77, 100), ("a_-20degC_800Wm2.txt", 253.15, 800), ("a-40C.txt", 313.15, None),
        ("T25.5C_100mWcm-2.txt", 298.65, 1000), ("a_m10C.txt", 263.15, None), ("a_5°C.txt", 278.15, None),
        ("pixel_2C.txt", None, None), ("a_annealed_80C.txt", None, None), ("a_150C.txt", None, None),
        ("PM6-C70_10k.txt", None, None), ("300K_to_320K.txt", None, None), ("a_01sun.txt", None, None),
        ("a3C45C.txt", None, None), ("darkroom.txt", None, None), ("a_T-20C.txt", None, None),
        ("si_1_5sun.txt", None, None), ("cell_1_5sun.txt", None, 5000), ("si_2_1sun.txt", None, 1000),
        ("cell_25_5degC.txt", None, None), ("cell_1_25C.txt", 298.15, None), ("a_85C_500h.txt", None, None),
        ("a_1.00e-01sun.txt", None, 100), ("a_5E-2_suns.txt", None, 50), ("a_50%sun.txt", None, 500),
        ("a_10min_80C.txt", None, None), ("a_25C_10min.txt", 298.15, None), ("a_350K_10min.txt", 350, None),
    ],
)  # fmt: skip
def test_from_the_name_only_where_it_is_clear(tmp_path, name, temperature, irradiance):
    (curve,) = load(tmp_path, PLAIN, name=name)
    assert (curve.temperature, curve.irradiance) == pytest.approx((temperature, irradiance))


def test_a_bare_temperature_is_used_only_where_one_unit_makes_sense(tmp_path):
    (warm,), (unclear,) = (load(tmp_path, f"Temperature: {value}\n{PLAIN}") for value in (25, 77))
    (settled,) = load(tmp_path, f"Temperature: 77\n{PLAIN}", name="a_77K.txt")
    assert (warm.temperature, codes(warm)) == (298.15, {"assumed_unit"})
    assert (unclear.temperature, codes(unclear)) == (None, {"unclear_condition"})
    assert (settled.temperature, codes(settled)) == (77, set())


def test_a_name_that_contradicts_the_header_is_reported(tmp_path):
    (curve,) = load(tmp_path, f"Temperature: 25 C\n{PLAIN}", name="a_330K.txt")
    assert (curve.temperature, codes(curve)) == (298.15, {"conflicting_condition"})


def test_a_folder_that_contradicts_the_header_is_reported(tmp_path):
    (tmp_path / "0.1sun").mkdir()
    (curve,) = load(tmp_path / "0.1sun", f"Irradiance: 1000 W/m2\n{PLAIN}")
    assert (curve.irradiance, codes(curve)) == (1000, {"conflicting_condition"})


def test_two_settings_with_an_equal_claim_are_reported(tmp_path):
    (curve,) = load(tmp_path, f"Device area: 0.5 cm2\nContact area: 0.6 cm2\n{PLAIN}")
    assert (curve.area, codes(curve)) == (0.5e-4, {"conflicting_condition"})


@pytest.mark.parametrize("key", ["Number of cells", "NUMBER OF CELLS", "No. of subcells", "Cells in series"])
def test_the_number_of_cells(tmp_path, key):
    assert load(tmp_path, f"{key}: 2\n{PLAIN}")[0].cells == 2


def test_a_restated_value_is_not_dealt_out_to_the_halves_of_a_scan(tmp_path):
    there_and_back = HEAD + rows(V, AMPS) + rows(V[::-1], AMPS[::-1])
    curves = load(tmp_path, f"Temperature: 25 °C (298 K)\nIntensity: 1 sun (100 mW/cm2)\n{there_and_back}")
    assert [conditions(curve) for curve in curves] == [(298.15, 1000, None)] * 2


@pytest.mark.parametrize(
    "content",
    [
        "Pixel 2 area: 0.6 cm2\nPixel 1 area: 0.5 cm2\nV (V),px1 I (A),px2 I (A)\n" + rows(V, AMPS, SECOND),
        workbook(
            Summary=[["Pixel", "Area (cm2)"], ["right", 0.6], ["left", 0.5]],
            Data=[["V (V)", "left I (A)", "right I (A)"], *zip(V, AMPS, SECOND, strict=True)],
        ),
    ],
    ids=["lines", "sheet"],
)
def test_areas_go_to_pixels_by_name_and_not_by_order(tmp_path, content):
    curves = load(tmp_path, content)
    assert [(curve.area, curve.warnings) for curve in curves] == [(0.5e-4, ()), (pytest.approx(0.6e-4), ())]


def test_a_mask_outranks_a_pixels_own_or_a_measured_area(tmp_path):
    head = "Pixel 1 area: 0.6 cm2\nMeasured active area: 0.7 cm2\nMask area: 0.5 cm2\n"
    (curve,) = load(tmp_path, head + PLAIN, name="px1.txt")
    assert (curve.area, curve.warnings) == (0.5e-4, ())


def test_an_isc_voc_table_may_go_to_many_suns(tmp_path):
    table = rows([6.0, 2.0, 0.5, 0.1], [0.715, 0.681, 0.638, 0.588], [228.0, 76.0, 19.0, 3.8])
    (curve,) = load(tmp_path, f"Intensity (suns),Voc (V),Jsc (mA/cm2)\n{table}")
    assert (curve.kind, curve.warnings) == ("isc_voc", ())


def test_dark_outranks_the_lamp_setting_unless_the_cell_generates(tmp_path):
    (dark,) = load(
        tmp_path, f"Intensity: 1 sun\n{HEAD}{rows(V, DARK)}", name="a_dark.txt", irradiance="2 sun"
    )
    (lit,) = load(tmp_path, PLAIN, name="b_dark.txt")
    assert (dark.irradiance, lit.irradiance, codes(lit)) == (0, None, {"unclear_condition"})


@pytest.mark.parametrize(
    "content",
    [
        f"T = 300 K\n{PLAIN}\nT = 320 K\n{HEAD}{rows(V, SECOND)}",
        f"{PLAIN}Temperature,300 K\n\n{HEAD}{rows(V, SECOND)}Temperature,320 K\n",
        f"Set temperature: 290 K\n{PLAIN}Measured temperature: 300 K\n\n"
        f"{HEAD}{rows(V, SECOND)}Measured temperature: 320 K\n",
        f"{HEAD}# 300K\n{rows(V, AMPS)}# 320K\n{rows(V, SECOND)}",
        "V (V),I 300K (A),I 320K (A)\n" + rows(V, AMPS, SECOND),
        "V (V),300 K,320 K\n" + rows(V, AMPS, SECOND),
        "300 K,,320 K,\nV (V),I (A),V (V),I (A)\n" + rows(V, AMPS, V, SECOND),
        "T (K),300,320\nV (V),I (A),I (A)\n" + rows(V, AMPS, SECOND),
        "T (K),V (V),I (A)\n" + rows(300.0, V, AMPS) + rows(320.0, V, SECOND),
        workbook(
            **{name: [["V", "I"], *zip(V, i, strict=True)] for name, i in (("300K", AMPS), ("320K", SECOND))}
        ),
    ],
    ids=range(10),
)
def test_each_curve_of_a_file_gets_its_own(tmp_path, content):
    first, second = load(tmp_path, content)
    assert (first.temperature, second.temperature) == (300, 320)
    assert first.sample == second.sample


def test_a_dark_block_does_not_darken_the_next(tmp_path):
    curves = load(tmp_path, f"Dark\n{HEAD}{rows(V, DARK)}\nSecond try\n{HEAD}{rows(V, DARK)}")
    assert [curve.irradiance for curve in curves] == [0, None]


def test_a_corrected_area_keeps_the_measured_current(tmp_path):
    (curve,) = load(tmp_path, "Area: 0.5 cm2\nV (V),J (mA/cm2)\n" + rows(V, DENSITY), area="0.6 cm2")
    assert_readings(curve)
    assert (curve.basis, curve.area) == ("current", pytest.approx(0.6e-4))


@pytest.mark.parametrize(
    "text",
    [
        "V (V),J (A/cm2)\n" + rows(V, DENSITY),
        "Area: 0.5 cm2\nV (V),I (A)\n" + rows(V, MILLI),
        "Area: 0.5 cm2\nV (V),I (mA)\n" + rows(V, AMPS),
        "Irradiance: 35980 mW/cm2\nV (V),J (mA/cm2)\n" + rows(V, DENSITY),
        "V (mV),I (A)\n" + rows(V, AMPS),
        "V (V),I (A)\n" + rows(1e3 * V, AMPS),
        "Cell area: 0.5 cm2\nCells in series: 60\nV (V),I (A)\n" + rows(60 * V, AMPS),
    ],
    ids=range(7),
)
def test_an_absurd_stated_unit_is_reported(tmp_path, text):
    assert codes(load(tmp_path, text)[0]) == {"implausible_unit"}


def test_flags_override_everything(tmp_path):
    text = "Temperature: 25 C\nI (A);V (V);x;y\n" + rows(SECOND, V / 2, -1e3 * V, MILLI, sep=";")
    (curve,) = load(
        tmp_path, text, voltage_column="x", current_column=4, voltage_unit="mV", current_unit="mA",
        voltage_sign="negative", current_sign="negative", temperature=310, irradiance="50 mW/cm2",
        area="50mm2", cells=2, band_gap="1.1 eV", sample="blue",
    )  # fmt: skip
    assert_readings(curve)
    assert conditions(curve) == pytest.approx((310, 500, 0.5e-4))
    assert (curve.cells, curve.band_gap, curve.sample) == (2, 1.1, "blue")
    assert all(each.origin.startswith("--") for each in curve.origins)


@pytest.mark.parametrize("flag", ["voltage_sign", "current_sign"])
@pytest.mark.parametrize("meter", [1, -1])
def test_one_given_sign_settles_the_other_in_the_dark(tmp_path, flag, meter):
    sign = "negative" if flag == "voltage_sign" or meter < 0 else "positive"
    assert_readings(load(tmp_path, HEAD + rows(-V, meter * DARK), **{flag: sign})[0], DARK)


def test_a_given_sign_is_obeyed_even_against_the_shape(tmp_path):
    assert_readings(load(tmp_path, PLAIN, current_sign="negative")[0], -AMPS)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ({"temperature": "25"}, "no unit"), ({"area": 0}, "outside"), ({"cells": "1.5"}, "whole number"),
        ({"current_unit": "V"}, "not a unit of current"), ({"temprature": 300}, "did you mean temperature"),
        ({"encoding": "rot13"}, "not a text encoding"),
        ({"current_column": "J"}, "the columns are: 1 Voltage"),
    ],
)  # fmt: skip
def test_bad_overrides(tmp_path, override, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, PLAIN, **override)


@pytest.mark.parametrize(
    "line",
    [
        "Electrode surface area : 0,001 cm²",
        "AREA\tQUANT\t1.0E+000\tSample &Area (cm^2)",
        "Substrate area: 4 cm2",
    ],
)
def test_a_default_or_a_substrate_is_not_the_area(tmp_path, line):
    (curve,) = load(tmp_path, f"{line}\n{TABBED}")
    assert (curve.area, curve.warnings) == (None, ())


@pytest.mark.parametrize(
    ("text", "value"), [("1.000 W/m2", 1000), ("1,002 W/m2", 1002), ("1,002 sun", 1002), ("1.5 W/m2", 1.5)]
)
def test_thousands_in_an_irradiance(tmp_path, text, value):
    (curve,) = load(tmp_path, f"Irradiance: {text}\n{TABBED}")
    assert curve.irradiance == pytest.approx(value)


@pytest.mark.parametrize(
    "line", ["Light intensity: 1000 lux", "Illumination (lx): 1000", "Area: 1 in2", "Area (µm²): 500"]
)
def test_a_foreign_unit_is_not_a_missing_one(tmp_path, line):
    (curve,) = load(tmp_path, f"{line}\n{PLAIN}")
    assert conditions(curve) == (None, None, None)


def test_the_folder_names_a_sample_only_where_that_helps(tmp_path):
    paths = [tmp_path / name for name in ("old/px1_300K.csv", "new/px1_300K.csv", "blue/JV_300K.csv")]
    for path in paths:
        path.parent.mkdir()
        path.write_text(PLAIN)
    assert [curve.sample for curve in load_curves(paths)] == ["old/px1", "new/px1", "blue"]
    assert [load_curves(path)[0].sample for path in paths] == ["px1", "px1", "blue"]


def test_samples_follow_the_names(tmp_path):
    for name in ("px1_1sun", "px1_0.5sun", "JV_px1_dark_300K", "px2_1sun", "other/px1_1sun"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.csv").write_text(PLAIN)
    samples = [curve.sample for curve in load_curves(tmp_path)]
    assert sorted(map(samples.count, set(samples))) == [1, 1, 3]


@pytest.fixture
def folder(tmp_path):
    for name, suns in (("a.csv", 1.0), ("b.csv", 0.5), ("c.csv", 0.2), ("night.csv", 0.0)):
        (tmp_path / name).write_text("V,I\n" + rows(V, 1e3 * current(suns)))
    return tmp_path


CONDITIONS = """\
Area: 0.5 cm²
temperature: 25°C
current_unit: mA
sample: blue
files:
  A.csv: {irradiance: 1 sun}
  b.csv: {intensity: 50 mW/cm2}
  c.csv: {irradiance: 200 W/m2, temperature: 298.2 K}
  "n*": {irradiance: dark}
"""


@pytest.mark.parametrize(
    "text", [CONDITIONS, CONDITIONS.replace("sample: blue\n", "").replace('"n*"', "night.csv")]
)
def test_a_conditions_file_makes_a_series(folder, text):
    (folder / "conditions.yaml").write_bytes(text.encode("cp1252"))
    analysis = analyze(folder, area="1 cm2")
    curves = [result.curve for result in analysis.curves]
    assert [curve.irradiance for curve in curves] == [1000, 500, 200, 0]
    assert [curve.temperature for curve in curves] == [298.15, 298.15, 298.2, 298.15]
    assert (origin(curves[0], "area")[1], origin(curves[0], "irradiance")[1]) == ("--area", "conditions.yaml")
    assert_readings(curves[0])
    assert (len(analysis.series), analysis.errors) == (1, ())


def test_a_listed_file_that_is_missing_is_reported(folder):
    (folder / "list.yml").write_text(CONDITIONS.replace("b.csv", "bb.csv"), encoding="utf-8")
    (error,) = analyze(folder, conditions=folder / "list.yml").errors
    assert error.message == "line 7 lists bb.csv, but there is no such file"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("intensity", "irradience", ":7: .*did you mean irradiance"),
        ("25°C", "25", ":2: .*no unit"),
        ("{irradiance: dark}", "dark", ":9: .*expected keys"),
    ],
)
def test_a_bad_conditions_file_names_the_line(folder, old, new, message):
    (folder / "conditions.yaml").write_text(CONDITIONS.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        analyze(folder)
