"""One curve, saved in every ordinary way, reads the same."""

import io
import json

import numpy as np
import openpyxl
import pandas
import pytest

from tests.storage.reading import cell
from tests.storage.reading.cell import (
    AMPS,
    COUNT,
    DENSITY,
    MILLI,
    TIME,
    V,
    assert_readings,
    codes,
    load,
    origin,
    rows,
    with_commas,
)

HEAD = "Voltage (V),Current (A)\n"
PLAIN = HEAD + rows(V, AMPS)
LINES = PLAIN.splitlines(keepends=True)
SHUFFLE = np.random.default_rng(1).permutation(len(V))
SWAPPED = [{8: 30, 30: 8, 15: 22, 22: 15}.get(row, row) for row in range(len(V))]
LATE = sorted(range(len(V)), key=lambda row: row % 6 == 3)
POWER = V * AMPS
FRAME = pandas.DataFrame({"V (V)": V, "I (A)": AMPS})

STATED = {
    "no final line end": PLAIN.rstrip(),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "doubled cr": PLAIN.replace("\n", "\r\r\n"),
    "empty rows": PLAIN.replace("\n", "\n\n"),
    "rows of delimiters": "".join([",\n", *LINES[:9], ",\n,\n", *LINES[9:], ",\n"]),
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons": PLAIN.replace(",", ";"),
    "pipes": PLAIN.replace(",", " | "),
    "markdown": "| V (V) | I (A) |\n|---|---|\n" + rows("", V, AMPS, "", sep="|"),
    "comma and space": PLAIN.replace(",", ", "),
    "comma and tab": PLAIN.replace(",", ",\t"),
    "spaces": PLAIN.replace(",", " "),
    "fixed width": "   Voltage (V)   Current (A)\n   -----------   -----------\n"
    + rows(V, AMPS, sep="", form="{:14.6e}"),
    "aligning tabs": "U/V\t\tI/A\n"
    + "".join(f"{v}{chr(9) * (1 + (len(str(v)) < 4))}{i}\n" for v, i in zip(V, AMPS, strict=True)),
    "trailing delimiter": PLAIN.replace("\n", ",\n"),
    "leading empty columns": ",,V (V),I (A)\n" + rows("", "", V, AMPS),
    "decimal commas, semicolons": with_commas(PLAIN.replace(",", ";")),
    "decimal commas, tabs": with_commas(PLAIN.replace(",", "\t")),
    "decimal commas, spaces": "U[V] I[mA]\n" + with_commas(rows(V, MILLI, sep=" ", form="{:.6E}")),
    "decimal commas, quoted": HEAD + with_commas(rows(V, AMPS, form='"{:.7g}"')),
    "quoted": '"Voltage (V)","Current (A)"\n' + rows(V, AMPS, form='"{:.7g}"'),
    "whole lines quoted": "".join(f'"{line.strip()}"\n' for line in LINES),
    "excel's sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "thousands": "V (mV)\tI (uA)\n" + rows(1e3 * V, 1e6 * AMPS, sep="\t", form="{:,.3f}"),
    "german thousands": "U (mV);I (µA)\n"
    + rows(1e3 * V, 1e6 * AMPS, sep=";", form="{:,.2f}").translate({44: 46, 46: 44}),
    "typeset minus": PLAIN.replace("-", "−"),
    "fortran": HEAD + rows(V, AMPS, form="{:+.6E}").replace("E", "D"),
    "comments": "".join(
        ["# by hand, 2 probes\n", *LINES[:9], "# range changed to 10 mA, 2 V\n", *LINES[9:], "# end"]
    ),
    "commented reading": "".join([*LINES[:9], "#0.05,0.5\n", *LINES[9:]]),
    "comment after a reading": "".join([*LINES[:9], LINES[9].strip() + " # lamp ok\n", *LINES[10:]]),
    "page headers": "".join([*LINES[:20], "\n", HEAD, *LINES[20:]]),
    "numpy": "# Voltage (V) Current density (mA/cm^2)\n" + rows(V, DENSITY, sep=" ", form="{:.18e}"),
    "numpy, comma in the header": "# V (V), I (mA)\n" + rows(V, MILLI, sep=" "),
    "pandas index": ",V (V),I (A)\n" + rows(COUNT - 1, V, AMPS),
    "r row names": '"U_V" "I_mA"\n' + rows([f'"{n}"' for n in COUNT], V, MILLI, sep=" "),
    "title": "Cell 7, second try\n12.03.2024,14:02\n\n" + PLAIN,
    "counts above": "41,2\n" + PLAIN,
    "results touching below": PLAIN + "Voc,0.65,0.66\nIsc,15,15.1\nFF,0.7,0.71\n",
    "results table below": PLAIN + "\nVoc (V),Isc (A)\n0.65,0.015\n",
    "results beside": "V (V),I (A),,Voc,0.65\n" + rows(V, AMPS, "", ["Isc", "FF"], [0.015, 0.7]),
    "settings to the left": "Operator,me,,V (V),I (mA)\n"
    + rows(["NPLC", "Delay", "Mode"], [1.0, 0.1, "auto"], "", V, MILLI),
    "units in a second row": "Voltage\tCurrent\nmV\tmA\n" + rows(1e3 * V, MILLI, sep="\t"),
    "origin's three rows": "Bias\tJ\nV\tmA/cm\\+(2)\n\tfresh\n" + rows(V, DENSITY, sep="\t"),
    "units in a comment": "# voltage in mV, current in mA\nV,I\n" + rows(1e3 * V, MILLI),
    "units listed": "# Units: V, mA/cm2\n" + rows(V, DENSITY),
    "unit as a setting": "Current unit: uA\nVoltage unit: V\nV;I\n" + rows(V, 1e6 * AMPS, sep=";"),
    "columns in a comment": "% Columns: I (mA), V (V)\n" + rows(MILLI, V, sep="\t"),
    "columns a line each": "Column 1: Current [mA]\nColumn 2: Voltage [V]\n" + rows(MILLI, V),
    "units on each reading": rows([f"{v} V" for v in V], [f"{i:.6f} mA" for i in MILLI]),
    "among time and power": "Time (s),Power (W),Current (A),R (Ohm),Voltage (V)\n"
    + rows(TIME, POWER, AMPS, V / AMPS, V),
    "timestamps": "Timestamp,U [V],I [mA]\n" + rows([f"2024-03-01 12:00:{n:02}" for n in COUNT], V, MILLI),
    "set and measured": "Set voltage (V),Measured voltage (V),Current (A)\n" + rows(V + 0.003, V, AMPS),
    "current and density": "V (V),J (mA/cm2),I (A),|J| (mA/cm2)\n" + rows(V, DENSITY, AMPS, abs(DENSITY)),
    "reference cell": "V (V),I (A),I_ref (A),Monitor (V)\n" + rows(V, AMPS, 0.1 + 1e-5 * np.sin(TIME), 2.5),
    "leads reversed": HEAD + rows(-V, AMPS),
    "both signs reversed": HEAD + rows(-V, -AMPS),
    "descending": HEAD + rows(V[::-1], AMPS[::-1]),
    "unsorted": HEAD + rows(V[SHUFFLE], AMPS[SHUFFLE]),
    "a few rows swapped": HEAD + rows(V[SWAPPED], AMPS[SWAPPED]),
    "gaps filled in afterwards": HEAD + rows(V[LATE], AMPS[LATE]),
    "second half first": HEAD + rows(np.roll(V, 20), np.roll(AMPS, 20)),
    "outwards from zero": HEAD + rows(V[5:], AMPS[5:]) + rows(V[4::-1], AMPS[4::-1]),
    "first reading missing": HEAD + "n/a,0.015\n" + rows(V, AMPS),
    "totals": "Cell,V (V),I (A)\n" + rows("a", V, AMPS) + "Total,12.3,0.5\n",
    "trailing minus": HEAD + rows([f"{abs(v)}{'-' * int(v < 0)}" for v in V], AMPS),
    "missing readings": "".join([*LINES[:9], "0.05,NaN\n0.051,\n0.052,9.91e37\n0.053,#N/A\n", *LINES[9:]]),
    "padded with zeros": PLAIN + "0,0\n" * 6,
    "rows": "Voltage (V)," + ",".join(map(str, V)) + "\nCurrent (A)," + ",".join(map(str, AMPS)) + "\n",
    "pymeasure": "#Procedure: <__main__.IV>\n#Parameters:\n#\tMaximum Voltage: 0.7 V\n"
    "#\tCompliance current: 100 mA\n"
    "#Data:\nCurrent (A),Voltage (V),Resistance (ohm)\n" + rows(AMPS, V, V / AMPS),
    "keithley 2450": "Style,Standard\nAppend Mode,1\nFill Mode,1\nCapacity,100000\nCount,41\n"
    "Base Time Seconds,1590000000\nBase Time Fractional,0.21\nBase Time,05/20/2020 18:40:00.21\n"
    "Index,Reading,Unit,Range Digits,Disp Digits,Math,Start Group,Limit1 High,Terminal,Questionable,Origin,"
    "Value,Unit,Digits,Output,Sense,Source Limit,Overtemp,Date,Time,Fractional Seconds\n"
    + rows(
        COUNT,
        -AMPS,
        "Amp DC",
        0.1,
        5.5,
        "F",
        ["T"] + ["F"] * 40,
        "F",
        "Front",
        "F",
        "Main",
        V,
        "Volt DC",
        2.0,
        "T",
        "4W",
        "F",
        "F",
        "05/20/2020",
        [f"18:40:{n // 8:02}" for n in COUNT],
        TIME % 1,
    ),
    "keithley 2450 sourcing current": "Reading,Unit,Value,Unit\n" + rows(V, "Volt DC", -AMPS, "Amp DC"),
    "biologic": "EC-Lab ASCII FILE\nNb header lines : 5\nEi (V)   -0,100\n\n"
    "mode\tox/red\terror\ttime/s\tcontrol/V\tEwe/V\t"
    "<I>/mA\tcycle number\t(Q-Qo)/C\tI Range\tP/W\n"
    + with_commas(rows("2", "1", "0", TIME, V + 0.001, V, MILLI, 1.0, TIME**2, "41", POWER, sep="\t")),
    "gamry": "EXPLAIN\nTAG\tCV\nVINIT\tPOTEN\t-1.0E-1\tF\tInitial E (V)\nCURVE1\tTABLE\n"
    "\tPt\tT\tVf\tIm\tVu\tSig\tAch\tIERange\tOver\n\t#\ts\tV vs. Ref.\tA\tV\tV\tV\t#\tbits\n"
    + rows("", COUNT - 1, TIME, V, -AMPS, 0.0, V + 0.002, 1e-4 * np.sin(TIME), "9", "...........", sep="\t"),
    "autolab": "Potential applied (V);Time (s);WE(1).Current (A);WE(1).Potential (V);Scan;Index\n"
    + rows(V + 0.001, TIME, -AMPS, V, "1", COUNT, sep=";"),
    "chi": "Linear Sweep Voltammetry\nInit E (V) = -0.1\nSensitivity (A/V) = 0.01\n\n"
    "Potential/V, Current/A\n\n" + rows(V, AMPS, sep=", "),
    "labview": "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\n"
    "Channels\t2\t\nSamples\t41\t41\n"
    "Delta_X\t1.0\t1.0\n***End_of_Header***\t\t\nX_Value\tVoltage (V)\tCurrent (A)\tComment\n"
    + rows("", V, AMPS, sep="\t"),
    "keysight": "SetupTitle, IV\nDimension1, 41, 41\nDataName, V1 (V), I1 (A)\n"
    + rows("DataValue", V, -AMPS, sep=", "),
    "biologic's flags": "ox/red\tEwe/V\t<I>/mA\tEce/V\n"
    + rows((AMPS < 0) * 1.0, V, MILLI, 1e-4 * np.sin(9 * TIME), sep="\t"),
    "a shunt's voltage": "Shunt voltage (mV),Bus voltage (V),Current (mA)\n" + rows(0.1 * MILLI, V, MILLI),
    "a supply's voltage": "Supply voltage (V),Cell voltage (V),I (A)\n" + rows(V - 10 * AMPS, V, AMPS),
    "error bars": "V (V),dV (V),I (A),dI (A)\n" + rows(V, 0.001, AMPS, 1e-4 + 0.01 * (AMPS[0] - AMPS)),
    "scaps": "v(V)\tjtot(mA/cm2)\tj_total_rec(mA/cm2)\tj_total_gen(mA/cm2)\tjbulk(mA/cm2)\tj_SRH(mA/cm2)\n"
    + rows(V, DENSITY, DENSITY + 30.1, 30.1, DENSITY + 30.05, 0.7 * (DENSITY + 30.1), sep="\t"),
    "si prefixes": "V (V)\tI (A)\n" + rows(1e3 * V, MILLI, sep="\t", form="{:.6f}m"),
    "printed": "ready\n" + "".join(f"V={v} V, I={i:.6f} mA\n" for v, i in zip(V, MILLI, strict=True)),
    "printed with the time": "".join(
        f"10:11:{n:02}.120 -> Voltage: {v}V Current: {i:.6f}mA\n"
        for n, v, i in zip(COUNT, V, MILLI, strict=True)
    ),
    "json lines": "".join(json.dumps({"V (V)": v, "I_A": i}) + "\n" for v, i in zip(V, AMPS, strict=True)),
    "a last zero dropped": HEAD
    + rows(V, [f"{i:.11f}"[: -1 - (n in (5, 41))] + "1" for n, i in zip(COUNT, AMPS, strict=True)]).rstrip(),
    "rows padded with zeros": PLAIN.replace("\n", "\0" * 100 + "\n"),
    "power labelled as a current": "U_raw[V],I_raw[A],P_raw[A]\n" + rows(V, AMPS, POWER),
    "power first, in other units": "V (V),P (mA),I (A)\n" + rows(V, 1e3 * POWER, AMPS),
    "pandas json": FRAME.to_json(),
    "pandas json, split": FRAME.to_json(orient="split"),
    "pandas json, table": FRAME.to_json(orient="table"),
    "pandas json, by row": FRAME.to_json(orient="index"),
    "lists in cells": "Time,V (V),I (A)\n10:00," + ",".join(";".join(map(str, x)) for x in (V, AMPS)) + "\n",
    "python lists in cells": pandas.DataFrame({"V (V)": [V.tolist()], "I (A)": [AMPS.tolist()]}).to_csv(),
    "bare lists in cells": f"Site: roof\nV (V)\tI (A)\tG\n{V.tolist()}\t{AMPS.tolist()}\t\n",
    "json columns": json.dumps({"data": {"voltage_V": V.tolist(), "current_mA": MILLI.tolist()}}),
    "json records": json.dumps([{"V (V)": v, "I (A)": i} for v, i in zip(V, AMPS, strict=True)]),
}

HEADERS = {
    "V (V),I (x10^-3 A)": (1, 1e3),
    "V,A": (1, 1),
    "V,mA": (1, 1e3),
    "U/mV,I/µA": (1e3, 1e6),
    "E / V,I / nA": (1, 1e9),
    "Bias [V],I [uA]": (1, 1e6),
    "Spannung in V,Strom in mA": (1, 1e3),
    "VOLTAGE (V),CURRENT (MA)": (1, 1e3),
    "voltage_v,current_a": (1, 1),
    "Volts,Amps": (1, 1),
    "Tension (V),Courant (mA)": (1, 1e3),
    "电压(V),电流(mA)": (1, 1e3),
    "Напряжение (мВ),Ток (мкА)": (1e3, 1e6),
    "U (В),J (мА/см²)": (1, 2e3),  # noqa: RUF001
    "Voltage V,Current mA": (1, 1e3),
    "V (volts),I (milliamps)": (1, 1e3),
    "V(V),I(ÂµA)": (1, 1e6),
    "SMU-1 Voltage (V),SMU-1 Current (A)": (1, 1),
    "Vmeas[V],Imeas[mA]": (1, 1e3),
    "V (V),Intensité (mA)": (1, 1e3),
    "V (V),J (mA cm-2)": (1, 2e3),
    "V (V),J (mA·cm⁻²)": (1, 2e3),
    "V (V),j / mA cm^-2": (1, 2e3),
    "V (V),J (A/cm²)": (1, 2),
    "V (V),J [A/m^2]": (1, 2e4),
    "U (V),Stromdichte (mA/cm²)": (1, 2e3),
    "V_V,J_mA_cm2": (1, 2e3),
    "V (V),J (mA/cm?)": (1, 2e3),
    "V (V),J (mA cm$^{-2}$)": (1, 2e3),
    "V (V),CurrentDensity(mA/sqcm)": (1, 2e3),
    "V (V),J (µA/cm2)": (1, 2e6),
    "V (V),Jsc (mA/cm2)": (1, 2e3),
}

UNSTATED = {
    "names only": "V,I\n" + rows(V, AMPS),
    "no header": rows(V, AMPS),
    "current first": rows(AMPS, V, sep="\t"),
    "millivolts": rows(1e3 * V, AMPS, sep=" "),
    "density": "V J\n" + rows(V, DENSITY, sep=" "),
    "unknown names": "x;y\n" + rows(V, AMPS, sep=";"),
    "pandas numbers": "0,1\n" + rows(V, AMPS),
    "size on the first line": "41 2\n" + rows(V, AMPS, sep=" "),
    "row numbers": rows(COUNT, V, AMPS),
    "time, voltage, current, power": rows(TIME, V, AMPS, POWER),
    "keithley 2400": rows(V, -AMPS, 9.91e37, 1000 + TIME, 21508.0, form="{:+.6E}"),
    "one scpi reply": rows(V, -AMPS, 9.91e37, 1000 + TIME, 21508.0, form="{:+.6E}", end=",")[:-1] + "\n",
    "one scpi reply of pairs": rows(V, -AMPS, form="{:+.6E}", end=",")[:-1],
    "unsorted": rows(V[SHUFFLE], AMPS[SHUFFLE]),
    "two long rows": ",".join(map(str, V)) + "\n" + ",".join(map(str, AMPS)) + "\n",
    "pandas json, keyed by voltage": pandas.DataFrame(AMPS, V).to_json(),
    "pandas json, one series": pandas.Series(AMPS, V).to_json(),
    "json pairs": json.dumps(np.transpose([V, AMPS]).tolist()),
    "one name for both": "A__p1__Rv\tA__p1__Rv\n" + rows(V, AMPS, sep="\t"),
    "a damaged unit": "V (V),I (?A)\n" + rows(V, AMPS),
}
MORE_THAN_TWO_COLUMNS = ("row numbers", "time, voltage, current, power", "keithley 2400", "one scpi reply")


@pytest.mark.parametrize("layout", STATED)
def test_layout(tmp_path, layout):
    (curve,) = load(tmp_path, STATED[layout])
    assert_readings(curve)
    assert not curve.warnings


@pytest.mark.parametrize("header", HEADERS)
def test_names_and_units(tmp_path, header):
    volts, amps = HEADERS[header]
    (curve,) = load(tmp_path, f"{header}\n{rows(volts * V, amps * AMPS)}")
    assert_readings(curve)
    assert origin(curve, "current unit")[1] == "header"


@pytest.mark.parametrize("layout", UNSTATED)
def test_unstated_units_are_assumed_with_a_warning(tmp_path, layout):
    (curve,) = load(tmp_path, UNSTATED[layout])
    assert_readings(curve)
    assert "assumed_unit" in codes(curve)
    assert ("guessed_columns" in codes(curve)) == (layout in MORE_THAN_TWO_COLUMNS)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "cp437"]
)
def test_encodings(tmp_path, encoding):
    text = "Fläche: 0,5 cm²\nTemperatur: 30 °C\nU (V);I (µA)\n" + with_commas(rows(V, 1e6 * AMPS, sep=";"))
    (curve,) = load(tmp_path, text.encode(encoding))
    assert_readings(curve)
    assert (curve.area, curve.temperature) == pytest.approx((0.5e-4, 303.15))


def test_a_stray_byte_does_not_spoil_utf_8(tmp_path):
    (curve,) = load(tmp_path, b"# M\xfcller\n" + f"V (V),I (µA)\n{rows(V, 1e6 * AMPS)}".encode())
    assert origin(curve, "current unit") == ("uA", "header")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(list(row))
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    "table",
    [
        [["V (V)", "I (mA)"], *zip(V, MILLI, strict=True)],
        [
            [],
            [None, "Cell 7"],
            [None, "V (V)", "I (mA)"],
            *((None, v, i) for v, i in zip(V, MILLI, strict=True)),
        ],
        [
            ["V (V)", "I (mA)"],
            *((with_commas(str(v)), with_commas(str(i))) for v, i in zip(V, MILLI, strict=True)),
        ],
        [[line.strip()] for line in LINES],
    ],
    ids=["plain", "away from the corner", "numbers as text", "csv in one column"],
)
def test_workbooks_whatever_their_name(tmp_path, table):
    (curve,) = load(tmp_path, workbook(Notes=[["Area (mm2)", 50]], Empty=[], Data=table), name="cell")
    assert_readings(curve)
    assert curve.area == pytest.approx(0.5e-4)


@pytest.mark.parametrize(
    ("voltage", "current", "unit"),
    [
        (V, 600 * AMPS, "A"),
        (60 * V, 600 * AMPS, "A"),
        (V, 800 * cell.current(series=12.0), "mA/cm2"),
        (0.8 * V, 800 * AMPS, "mA/cm2"),
    ],
    ids=["wafer", "module", "poor fill factor", "low voltage"],
)
def test_bare_currents_of_about_ten_are_amperes_only_for_wafers_and_modules(tmp_path, voltage, current, unit):
    assert origin(load(tmp_path, rows(voltage, current))[0], "current unit")[0] == unit


def test_repeated_voltages_stay_in_one_curve(tmp_path):
    (curve,) = load(tmp_path, HEAD + rows(np.repeat(V, 3), np.repeat(AMPS, 3)))
    assert_readings(curve, np.repeat(AMPS, 3), np.repeat(V, 3))


def test_a_stated_result_settles_the_unit(tmp_path):
    (curve,) = load(tmp_path, "Isc (A): 0.01499\nVoc: 652 mV\nV,I\n" + rows(1e3 * V, MILLI))
    assert_readings(curve)
    assert origin(curve, "current unit") == ("mA", 'agrees with "Isc (A)" in the file')
    assert not curve.warnings


def test_a_file_from_a_run_keeps_its_flags(tmp_path):
    from ivbench.storage.runs.format import POINT_HEADER

    clipped = (V > 0.68).astype(int)
    (curve,) = load(
        tmp_path, f"{POINT_HEADER}\n" + rows(TIME, V + 0.001, V, AMPS, 300.0, 500.0, clipped, "0", "1")
    )
    assert_readings(curve)
    assert (curve.temperature, curve.irradiance, curve.simulated) == (300, 500, True)
    assert curve.clipped.tolist() == clipped.astype(bool).tolist()
