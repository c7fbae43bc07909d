"""What is no curve, or is damaged, gets a reason: never a traceback, a hang or a made-up curve."""

import random

import numpy as np
import pytest

from ivbench.analysis import analyze_curves
from ivbench.storage import InputError
from ivbench.storage.reading import limits
from ivbench.storage.reading.curves import read_files
from ivbench.storage.reading.overrides import Overrides
from tests.storage.reading.cell import AMPS, COUNT, TIME, V, assert_readings, codes, load, rows, with_commas
from tests.storage.reading.test_many_curves import PIXELS, SCANS
from tests.storage.reading.test_one_curve import HEAD, LINES, PLAIN, STATED, UNSTATED, workbook

NOISE = np.random.default_rng(2).normal(size=(4, len(V)))
WAVELENGTH = 300.0 + 20 * COUNT
PEAK = np.exp(-(((COUNT - 20) / 8) ** 2))


def read_file(path):
    (outcome,) = read_files([(path, Overrides())])
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


REFUSED = {
    "empty": ("", "empty"),
    "blank": ("\ufeff \r\n\n", "empty"),
    "header only": (HEAD, "no table"),
    "three readings": ("".join(LINES[:4]), "needs 5"),
    "prose": ("Measured cell 3 on 4 May.\n" * 9, "no I-V curve"),
    "one column": (rows(AMPS), "no table"),
    "picture": (b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9, "neither text nor a workbook"),
    "page": ("<!DOCTYPE html>\n" + PLAIN, "a document"),
    "workbook cut short": (workbook(a=[[1, 2]] * 9)[:900], "cut short"),
    "json cut short": (STATED["json columns"][:300], "cut short"),
    "spectrum": ("Wavelength (nm),EQE (%)\n" + rows(WAVELENGTH, 80 * PEAK), "no I-V curve"),
    "spectral response": ("Wavelength (nm),Current (A)\n" + rows(WAVELENGTH, AMPS), "no I-V curve"),
    "bare spectrum": (rows(WAVELENGTH, PEAK), "no I-V curve"),
    "bare absorption edge": (rows(WAVELENGTH, AMPS), "no I-V curve"),
    "capacitance": ("Bias (V),C (nF)\n" + rows(V, (1 - V) ** -2), "no I-V curve"),
    "power only": ("Voltage (V),Power (mW)\n" + rows(V, V * AMPS), "no I-V curve"),
    "transient": ("Time (s),Current (A)\n" + rows(TIME, AMPS), "no I-V curve"),
    "bare decay": (rows(TIME, np.exp(-TIME / 3)), "no I-V curve"),
    "bare warming": (rows(TIME, 1 - np.exp(-TIME / 3)), "no I-V curve"),
    "bare line": (rows(COUNT, 2.5 * COUNT), "no I-V curve"),
    "noise": (rows(*NOISE), "no I-V curve"),
    "tracking": (
        "t (s),V (V),I (A)\n" + rows(TIME, 0.5 + 0.01 * NOISE[0], 0.014 + 1e-4 * NOISE[1]),
        "not swept",
    ),
    "tracking under two lamps": (
        "Duration_s,I,V,P\n"
        + rows(TIME, 4 + np.sign(NOISE[0]), 0.85 - 0.1 * np.sign(NOISE[0]) - TIME / 50, 3.0),
        "not swept",
    ),
    "tracking outdoors": (
        "V (V),I (A)\n" + rows(30 * (PEAK > 0.02) + 4 * NOISE[0], 8 * PEAK * NOISE[1] ** 2),
        "not swept",
    ),
    "results under two headers": (
        "Device\tIsc\tVoc\tImpp\tVmpp\tJo1\n\t[mA]\t[mV]\t[mA]\t[mV]\t[A/cm2]\n"
        + rows(
            [f"d{n}" for n in COUNT],
            COUNT,
            900 + 40 * np.log(COUNT),
            0.9 * COUNT,
            700.0 + COUNT,
            NOISE[0],
            sep="\t",
        ),
        "table of results",
    ),
    "results with plain names": (
        "Voc (V),Isc (A),FF,V (V),I (A)\n" + rows(0.7 + NOISE[0] / 50, 2 + NOISE[1] / 9, 0.7, V, AMPS),
        "table of results",
    ),
    "a slow tracker": ("t (s),MPPT_V,MPPT_I\n" + rows(TIME, 0.6 - TIME / 50, 4 - TIME / 10), "not swept"),
    "two sweeps on a line each": (f"1,scan,{','.join(map(str, [*AMPS, *V]))}\n" * 2, "whole sweep"),
    "a line for each sweep": (rows(*np.tile(AMPS[:4, None], 2100).T), "whole sweep"),
    "results": ("Cell,Voc (V),Jsc (mA/cm2),FF\n" + rows(COUNT, 0.3 + V / 2, COUNT, 0.7), "table of results"),
    "bare results": (
        "Voc (V),Jsc (mA/cm2)\n" + rows(0.6 + 0.02 * NOISE[0], 20 + 4 * NOISE[1]),
        "table of results",
    ),
    "commas for both": ("V,I\n" + with_commas(rows(V, AMPS, form="{:.4f}")), "both columns and decimals"),
    "thousands or decimals": ("mV;uA\n" + rows(COUNT * 30, COUNT**2, sep=";", form="{:,}"), "--decimal"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refused_with_the_cause_in_one_line(tmp_path, kind):
    content, cause = REFUSED[kind]
    with pytest.raises(InputError, match=cause) as caught:
        load(tmp_path, content)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(("decimal", "last"), [("point", 1.23), ("comma", 1.23e-3)])
def test_the_decimal_flag_settles_it(tmp_path, decimal, last):
    (curve,) = load(
        tmp_path, REFUSED["thousands or decimals"][0], decimal=decimal, voltage_sign="+", voltage_column=1
    )
    assert curve.voltage[-1] == pytest.approx(last)


@pytest.mark.parametrize("lost", range(1, 25, 2))
def test_a_number_cut_short_is_never_taken_for_a_reading(tmp_path, lost):
    (curve,) = load(tmp_path, (HEAD + rows(V, AMPS, form="{:+.6e}")).rstrip()[:-lost])
    assert_readings(curve, AMPS[:-1], V[:-1])
    assert codes(curve) == {"cut_short"}


@pytest.mark.parametrize("line", ["0.05,ERR\n", "0.0x5,0.015\n", "0.05\n", "0.05,0.0150.06,0.014\n"])
def test_a_damaged_row_is_left_out_with_a_warning(tmp_path, line):
    (curve,) = load(tmp_path, "".join([*LINES[:9], line, *LINES[9:]]))
    assert_readings(curve)
    assert "line 10" in curve.warnings[0].message


def test_damage_at_the_end_is_reported_too(tmp_path):
    assert codes(load(tmp_path, PLAIN + "0.72,-0.0x1\n")[0]) == {"damaged_rows"}


def test_limits(tmp_path):
    with (tmp_path / "huge").open("wb") as stream:
        stream.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(limits.ReadError, match="50,000,000 bytes"):
        read_file(tmp_path / "huge")
    for content, what in (
        ("\n" * (limits.MAX_ROWS + 1) + "1", "lines"),
        ("1," * (limits.MAX_CELLS + 1), "cells"),
        (("1," * limits.MAX_COLUMNS + "1\n") * 6, "columns"),
    ):
        with pytest.raises(InputError, match=f"too large.* {what}"):
            load(tmp_path, content)


def test_a_sheet_with_one_far_cell_is_refused_before_it_is_unpacked(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(limits.ReadError, match="too large"):
        read_file(tmp_path / "far.xlsx")


SPLINTERS = [
    *'\n\r\t,;."#-e:=([|/_\0', "  ", "\n\n", "nan", "1e308", "-1e-320", "0,0\n", "9" * 400,
    "V", "mA", "²", "٣", "dark", "Voc", "Isc",
    "Area: 0 cm2\n", "T = 1e999 K\n", "Intensity: -1 sun\n", "cells: 1e30\n", HEAD,
]  # fmt: skip


def mutate(data, chance):
    for _ in range(chance.randint(1, 8)):
        at = chance.randrange(min(len(data), chance.choice([80, 10**6])) + 1)
        span = chance.choice([0, 1, 1, 5, 40, 2000])
        inserted = chance.choice(
            [b"", chance.choice(SPLINTERS).encode(), data[at // 2 :][:span], chance.randbytes(1)]
        )
        data = data[:at] + inserted * chance.choice([1, 1, 3]) + data[at + chance.choice([0, span]) :]
    return data


@pytest.mark.parametrize("seed", range(2))
def test_fuzz(tmp_path, seed):
    chance = random.Random(seed)
    seeds = [
        *STATED.values(),
        *UNSTATED.values(),
        *PIXELS.values(),
        *SCANS.values(),
        *(c for c, _ in REFUSED.values()),
    ]
    curves, reasons = [], []
    for _ in range(130):
        content = chance.choice(seeds)
        (tmp_path / "fuzzed").write_bytes(
            mutate(content if isinstance(content, bytes) else content.encode(), chance)
        )
        try:
            curves += read_file(tmp_path / "fuzzed")
        except limits.ReadError as error:
            reasons.append(str(error))
    assert len(curves) > 45
    assert len(analyze_curves(curves[::8])) == len(curves[::8])
    assert len(reasons) > 30
    assert all(reasons)
