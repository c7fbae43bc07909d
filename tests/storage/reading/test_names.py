"""Each curve gets its own cell's name and time, and a cell keeps one name however often it was swept."""

import json
from datetime import UTC, datetime

import pytest

from ivbench.storage import analyze, load_curves
from tests.storage.reading.cell import (
    AMPS,
    COUNT,
    DARK,
    MILLI,
    SECOND,
    THIRD,
    TIME,
    V,
    assert_readings,
    codes,
    load,
    rows,
)
from tests.storage.reading.test_one_curve import HEAD, PLAIN

THREE = (AMPS, SECOND, THIRD)
COLOURS = ["red", "green", "blue"]
BACK = rows(V[::-1], SECOND[::-1])


def beside(key, values, gap=","):
    return gap.join(f"{key},{value}" for value in values) + "\n"


def records(sample, cell, direction, amps):
    readings = [
        {"V_meas [V]": v, "I [mA]": -1e3 * i, "V_step [V]": 0.02} for v, i in zip(V, amps, strict=True)
    ]
    ordered = readings[:: 1 if direction == "FWD" else -1]
    return {
        "card": 3,
        "channel": 0,
        "direction": direction,
        "sample": sample,
        "cell": cell,
        "measurements": ordered,
    }


SIDE_BY_SIDE = {
    "above": beside("Run Id", ["", "", ""]) + beside("Device", COLOURS)
    + beside("Curve", ["IV1", "IV2", "IV1"])
    + beside("Size [cm2]", [0.4, 0.5, 0.6]) + "V [V],I [A]," * 3 + "\n" + rows(V, AMPS, V, SECOND, V, THIRD),
    "with gaps": beside("Sample:", COLOURS, ",,") + beside("Area (cm2):", [0.4, 0.5, 0.6], ",,")
    + "V [V],I [A],," * 3 + "\n" + rows(V, AMPS, "", V, SECOND, "", V, THIRD),
    "to the left": beside("No.", [1, 2, 3], ",,,,") + "[Information],,[Volt (V)],[Current (mA)],," * 3
    + "\n" + rows(*(
        column for name, area, amps in zip(COLOURS, (0.4, 0.5, 0.6), THREE, strict=True)
        for column in (["Name", "Area (cm2)", "Delay"], [name, area, 0.1], V, -1e3 * amps, "")
    )),
    "to the right": "V (V),I (A),,," * 3 + "\n" + rows(*(
        column for name, area, amps in zip(COLOURS, (0.4, 0.5, 0.6), THREE, strict=True)
        for column in (V, amps, ["Sample", "Area (cm2)"], [name, area])
    )),
}  # fmt: skip


@pytest.mark.parametrize("layout", SIDE_BY_SIDE)
def test_curves_side_by_side_have_their_own_settings(tmp_path, layout):
    curves = load(tmp_path, SIDE_BY_SIDE[layout])
    assert [curve.sample.removeprefix("cell ") for curve in curves] == COLOURS
    assert [curve.area for curve in curves] == pytest.approx([0.4e-4, 0.5e-4, 0.6e-4])
    for curve, amps in zip(curves, THREE, strict=True):
        assert_readings(curve, amps)
        assert not curve.warnings


def test_one_devices_curves_side_by_side_are_one_sample(tmp_path):
    head = beside("Device", ["red", "red", "blue"]) + beside(
        "Curve", ["Dark IV1", "Illuminated IV2", "Illuminated IV1"]
    )
    curves = load(tmp_path, head + "V [V],I [A]," * 3 + "\n" + rows(V, DARK, V, AMPS, V, SECOND))
    assert [(curve.sample, curve.irradiance) for curve in curves] == [
        ("red", 0),
        ("red", None),
        ("blue", None),
    ]


def test_the_records_of_a_json_file_name_their_cells(tmp_path):
    sweeps = [
        records("S7", cell, way, amps)
        for cell, amps in (("A", AMPS), ("B", SECOND))
        for way in ("FWD", "REV")
    ]
    pins = [{"pin": pin, "card": number // 4, "channel": number} for number, pin in enumerate("ABCDEFGHIJKL")]
    curves = load(tmp_path, json.dumps({"parameters": {"pins": pins}, "data": sweeps}))
    assert [(each.sample, each.substrate) for each in curves] == [("S7 A", "S7")] * 2 + [("S7 B", "S7")] * 2
    assert [curve.scan for curve in curves] == ["scan 1"] * 2 + ["scan 2"] * 2


@pytest.mark.parametrize(
    "line",
    [
        "Device : VSP (SN 0295)", "Device: Keithley 2400", "Device: GPIB0::24::INSTR", "Device : SP-150",
        "Channel : Floating", "Substrate: Glass/ITO", "Channel: 1", "Pixel: 2", "Cell: a",
    ],
)  # fmt: skip
def test_what_many_cells_share_does_not_make_them_one(tmp_path, line):
    red, blue = (load(tmp_path, f"{line}\n{PLAIN}", name=f"{name}.txt")[0] for name in ("red", "blue"))
    assert (red.sample.split()[0], blue.sample.split()[0]) == ("red", "blue")


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        (["S1_px1_fwd_lt_lp0_20250109T164058", "S1_px1_rev_lt_lp1_20250109T164106"], 1),
        (["S1-C1 BW 100mVs_01_IVC_C01", "S1-C1 FW 10mVs_C01", "S1-C1 BW 100mVs dark_C01"], 1),
        (["S1_pixel2_01", "S1_pixel2_02", "S1_pixel2 (2)"], 1),
        (["S1_a_FS", "S1_a_RS", "S1_a_RS_repeat"], 1),
        (["S1_01", "S1_02"], 2),
        (["JV_20240101_1200", "JV_20240101_1201"], 2),
        (["20240101_S1_a", "20240202_S1_a"], 2),
    ],
)
def test_repeats_are_one_cell_only_where_the_names_show_it(tmp_path, names, cells):
    for name in names:
        (tmp_path / f"{name}.txt").write_text(PLAIN)
    assert len({curve.sample for curve in load_curves(tmp_path)}) == cells


def test_a_number_that_the_columns_lack_counts_repeats(tmp_path):
    files = {"X_c1_01": "X_c1", "X_c1_02": "X_c1", "X_c1_01_again_01": "X_c1_again", "X_c2_01": "X_c2"}
    for name, title in files.items():
        (tmp_path / f"{name}.txt").write_text(f"{title}__V,{title}__I\n" + rows(V, AMPS))
    assert sorted(curve.sample for curve in load_curves(tmp_path)) == ["X_c1"] * 3 + ["X_c2"]


def test_a_header_that_names_the_substrate_keeps_the_files_pixel(tmp_path):
    curves = [load(tmp_path, f"Sample: S1\n{PLAIN}", name=f"S1_{end}.txt")[0] for end in ("a", "b", "b_dark")]
    assert [curve.sample for curve in curves] == ["S1 a", "S1 b", "S1 b"]


def test_the_numbered_columns_of_one_pixels_file_are_one_cell(tmp_path):
    curves = load(tmp_path, "V (V),I [1] (A),I [2] (A)\n" + rows(V, AMPS, SECOND), name="S1_px7.jv.csv")
    assert [curve.sample for curve in curves] == ["S1_px7"] * 2


@pytest.mark.parametrize(
    "names",
    [
        ["P3HT", "PM6", "R2D2"], ["V2O5", "MAPbI3", "CuI"], ["No additive", "Rate 5", "T1"],
        ["x_filtered_P3HT_light__3.dat", "KP115_light__3.dat", "P3HT_PCBM_light__5.dat"],
    ],
    ids=range(4),
)  # fmt: skip
def test_columns_named_for_their_cells(tmp_path, names):
    curves = load(tmp_path, "# voltage   " + "\t".join(names) + "\n" + rows(V, *THREE, sep="\t"))
    assert [curve.label for curve in curves] == names
    for curve, amps in zip(curves, THREE, strict=True):
        assert_readings(curve, amps)


def test_a_column_named_like_another_quantity_is_not_dropped_in_silence(tmp_path):
    (curve,) = load(tmp_path, "V (V),I (A),No additive\n" + rows(V, AMPS, THIRD))
    assert codes(curve) == {"unused_column"}


@pytest.mark.parametrize(
    "line",
    [
        "Timestamp:\t21.11.2024 15:53:50", "# 2024-11-21T15:53:50", "Date: 21/11/2024\nTime: 15:53:50",
        "Acquisition started on : 11/21/2024 3:53:50 PM", "DateTime:\tThu Nov 21 15:53:50 2024",
        "Calibrated: 2023-01-05 09:00:00\nDate\t15:53:50 - 21.11.2024",
        "Thursday - November 21, 2024 - 15:53:50",
    ],
)  # fmt: skip
def test_the_time_of_a_sweep(tmp_path, line):
    assert (
        load(tmp_path, f"{line}\n{PLAIN}")[0].time
        == datetime(2024, 11, 21, 15, 53, 50, tzinfo=UTC).timestamp()
    )


def test_a_time_that_may_be_another_is_not_taken(tmp_path):
    (unclear,) = load(tmp_path, f"Date: 03/04/2024 10:00:00\n{PLAIN}")
    shared = load(tmp_path, "Date: 2024-04-03 10:00:00\nV (V),300 K,320 K\n" + rows(V, AMPS, SECOND))
    assert [curve.time for curve in (unclear, *shared)] == [None] * 3


@pytest.mark.parametrize(
    "text",
    [
        "#Sample temperature (C):\t[23.0,28.0]\n" + HEAD + rows(V, AMPS) + "NaN,NaN\n" + BACK,
        "Temperature (C),23,28\nV (V),I fwd (mA),I rev (mA)\n" + rows(V, MILLI, -1e3 * SECOND),
        "t (s),T (C),V (V),I (A)\n"
        + rows(TIME, 23.0, V, AMPS)
        + rows(TIME + 12, 28.0, V[::-1], SECOND[::-1]),
    ],
    ids=range(3),
)
def test_two_halves_seconds_apart_are_one_scan_at_one_temperature(tmp_path, text):
    first, second = load(tmp_path, text)
    assert (first.scan, second.scan, codes(first)) == ("scan 1", "scan 1", {"conflicting_condition"})
    assert first.temperature == second.temperature == pytest.approx(298.65)


def test_a_sweep_back_at_the_next_temperature_is_no_scan(tmp_path):
    text = (
        "t (s),T (C),V (V),I (A)\n"
        + rows(TIME, 23.0, V, AMPS)
        + rows(TIME + 600, 28.0, V[::-1], SECOND[::-1])
    )
    assert [(curve.scan, curve.temperature) for curve in load(tmp_path, text)] == [
        (None, 296.15),
        (None, 301.15),
    ]


@pytest.mark.parametrize(
    ("cells", "sample"), [(COUNT, "cell"), ("1", "cell"), ("K9", "K9"), ("Untitled", "cell")]
)
def test_the_next_columns_name_is_no_sample(tmp_path, cells, sample):
    (curve,) = load(tmp_path, "Sample,Voltage (V),Current (A)\n" + rows(cells, V, AMPS))
    assert curve.sample == sample


@pytest.mark.parametrize(
    "header",
    [
        "V (V),J_F (mA/cm2),J_R (mA/cm2)",
        "V,J_f,J_b",
        "E2_2R_V,E2_2R_J_F,E2_2R_J_R",
        "[Volt (V)],[J fwd (mA/cm2)],[J rev (mA/cm2)]",
    ],
)
def test_two_directions_are_one_scan_however_they_are_named(tmp_path, header):
    first, second = load(tmp_path, f"{header}\n" + rows(V, 2e3 * AMPS, 2e3 * SECOND))
    assert_readings(second, SECOND)
    assert (first.sample, second.sample) == ("cell", "cell")
    assert first.scan == second.scan is not None


def test_initials_tell_dark_from_light(tmp_path):
    dark, light = load(tmp_path, "V,I_D (A),I_L (A)\n" + rows(V, DARK, AMPS))
    assert (dark.sample, light.sample, dark.irradiance) == ("cell", "cell", 0)


def test_each_reverse_column_goes_with_the_sweep_before_it(tmp_path):
    columns = (V, AMPS, V[::-1], AMPS[::-1], V, THIRD, V[::-1], THIRD[::-1])
    curves = load(tmp_path, ",".join(["V fwd,I fwd (A),V rev,I rev (A)"] * 2) + "\n" + rows(*columns))
    assert curves[0].sample == curves[1].sample != curves[2].sample == curves[3].sample
    assert [curve.scan for curve in curves] == ["scan 1", "scan 1", "scan 2", "scan 2"]


def test_the_remarks_around_a_block_do_not_name_its_cell(tmp_path):
    text = "".join(
        f"#Voc,Jsc,FF,PCE\n#0.65,30,{ff},14\n#{way} scan,22.01.2026,15:10:{ff}\n#t (s),V (V),I (A),P (W)\n"
        f"{rows(TIME, V[::step], AMPS[::step], (V * AMPS)[::step])}#{way} scan done\n\n"
        for way, step, ff in (("Forward", 1, 34), ("Reverse", -1, 44))
    )
    names = [(curve.sample, curve.label, curve.scan) for curve in load(tmp_path, text)]
    assert names == [("cell", "Forward scan", "scan 1"), ("cell", "Reverse scan", "scan 1")]


def test_a_title_may_stand_apart_from_its_block(tmp_path):
    text = "".join(f"Cell {name}\n\nArea,0.5 cm2\n{PLAIN}" for name in "ABC")
    assert [curve.label for curve in load(tmp_path, text)] == ["Cell A", "Cell B", "Cell C"]


def test_a_column_of_true_and_false_names_no_cell(tmp_path):
    text = "light,V (V),I (A)\n" + rows("True", V, AMPS) + rows("False", V, DARK)
    assert [curve.sample for curve in load(tmp_path, text)] == ["cell", "cell"]


def test_a_figure_in_a_columns_name_is_not_its_unit(tmp_path):
    curves = load(tmp_path, "Voltage (V),Control (PCE 14.1%),Target (PCE 13%)\n" + rows(V, AMPS, SECOND))
    assert [curve.label for curve in curves] == ["Control (PCE 14.1%)", "Target (PCE 13%)"]


def test_the_current_at_the_other_terminal_is_no_second_cell(tmp_path):
    assert len(load(tmp_path, "AnodeV,AnodeI,CathodeI\n" + rows(V, -AMPS, 1.003 * AMPS))) == 1


@pytest.mark.parametrize(
    ("line", "names", "cells"),
    [
        ("", ["S1_px2_F", "S1_px2_R", "S1_px2_revscan", "S1_px2_2nd", "S1_px2 - Copy"], 1),
        ("", ["D3P2_1", "D3P2_2", "D3P4_1"], 2),
        ("Sample: batch7\n", ["S1_a", "S1_b", "S2_a", "S2_a_rev", "S1_px1", "S2_px1"], 5),
        ("Sample: K9\n", ["day1_px1", "day7_px1"], 1),
        ("Sample: Default\n", ["red", "blue"], 2),
    ],
)
def test_the_cells_among_some_files(tmp_path, line, names, cells):
    assert len({load(tmp_path, line + PLAIN, name=f"{name}.txt")[0].sample for name in names}) == cells


@pytest.mark.parametrize(("names", "noted"), [("red green blue grey", True), ("1sun 2sun 3sun dark", False)])
def test_one_sample_in_files_of_many_names_is_noted(tmp_path, names, noted):
    for name in names.split():
        (tmp_path / f"{name}.txt").write_text(f"Sample: K9\n{PLAIN}")
    assert any("count as one cell" in note for note in analyze(tmp_path).notes) == noted
