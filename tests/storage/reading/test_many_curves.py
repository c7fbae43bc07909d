"""Files that hold several curves, and the columns that are none."""

import numpy as np
import pytest

from tests.storage.reading.cell import AMPS, DARK, SECOND, THIRD, TIME, V, assert_readings, codes, load, rows
from tests.storage.reading.test_one_curve import HEAD, workbook

THREE = (AMPS, SECOND, THIRD)
MEAN = sum(THREE) / 3
NAMES = ("Pixel 1", "Pixel 2", "Pixel 3")


def blocks(opening, closing=""):
    return "".join(opening.format(n) + rows(V, amps) + closing.format(n) for n, amps in enumerate(THREE, 1))


PIXELS = {
    "pairs": "V1 (V),I1 (A),V2 (V),I2 (A),V3 (V),I3 (A)\n" + rows(V, AMPS, V, SECOND, V, THIRD),
    "current first": "I (A),V (V)," * 3 + "\n" + rows(AMPS, V, SECOND, V, THIRD, V),
    "pairs under titles": "a,,,b,,,c,\n"
    + "V,I,," * 3
    + "\nV,A,,V,A,,V,A\n"
    + rows(V, AMPS, "", V, SECOND, "", V, THIRD),
    "triples": "V (V),I (A),P (W)," * 3 + "\n" + rows(*(c for i in THREE for c in (V, i, V * i))),
    "with densities": "V (V),I (A),J (mA/cm2)," * 3
    + "\n"
    + rows(*(c for i in THREE for c in (V, i, 2e3 * i))),
    "voltages, then currents": "V1,V2,V3,I1,I2,I3\n" + rows(V, V[::-1], V, AMPS, SECOND[::-1], THIRD),
    "one voltage": "V (V),I1 (A),I2 (A),I3 (A),Mean I (A),Std (A)\n"
    + rows(V, *THREE, MEAN, np.std(THREE, axis=0)),
    "currents, then densities": "V,I1,I2,I3,J1,J2,J3\n" + rows(V, *THREE, *(2e3 * i for i in THREE)),
    "lettered": "Voltage,A,B,C\n" + rows(V, *THREE),
    "lettered currents": "Voltage,I_A,I_B,I_C\n" + rows(V, *THREE),
    "named by sample": "Bias (V),Ref,ZnO,SnO2,Average\n" + rows(V, *THREE, MEAN),
    "control and target": "V_control,I_control,V_target,I_target,V_new,I_new\n"
    + rows(V, AMPS, V[::-1], SECOND[::-1], V, THIRD),
    "p for pixel": "V,P1,P2,P3\n" + rows(V, *THREE),
    "numbered": "Voltage,1,2,3\n" + rows(V, *THREE),
    "merged heading": "Voltage (V),Current (A),,\n,a,b,c\n" + rows(V, *THREE),
    "no header, one voltage": rows(V, *THREE, MEAN),
    "no header, pairs": rows(V, AMPS, V, SECOND, V, THIRD),
    "titled blocks": blocks("Pixel {}\n" + HEAD, "\n"),
    "titles under one header": HEAD + blocks("# pixel {}\n"),
    "titled blocks, no header": blocks("[Cell {}]\n"),
    "blocks with settings": blocks("Device: d{}\nDelay: 0.1\n" + HEAD, "Voc,0.6{}\n\n"),
    "long form": "Pixel,V (V),I (A)\n" + "".join(rows(n, V, i) for n, i in zip("abc", THREE, strict=True)),
    "long form, interleaved": "V (V),I (A),Channel\n"
    + rows(np.repeat(V, 3), np.ravel(THREE, "F"), [1, 2, 3] * len(V)),
    "rows": "\n".join(
        f"{n}," + ",".join(map(str, x)) for n, x in zip(("V", "I1", "I2", "I3"), (V, *THREE), strict=True)
    ),
    "pairs that share a name": "s_p1,s_p1,s_p2,s_p2,s_p3,s_p3\n"
    + rows(V, AMPS, V[::-1], SECOND[::-1], V, THIRD),
    "a row of lists each": "Module;V (V);I (A)\n"
    + "".join(f"M{n};{' '.join(map(str, V))};{' '.join(map(str, i))}\n" for n, i in enumerate(THREE)),
    "sheets": workbook(
        **{n: [["V (V)", "I (A)"], *zip(V, i, strict=True)] for n, i in zip(NAMES, THREE, strict=True)}
    ),
}


@pytest.mark.parametrize("layout", PIXELS)
def test_pixels_are_separate_curves_and_samples(tmp_path, layout):
    curves = load(tmp_path, PIXELS[layout])
    for curve, amps in zip(curves, THREE, strict=True):
        assert_readings(curve, amps)
    assert len({curve.label for curve in curves}) == len({curve.sample for curve in curves}) == 3
    assert {curve.scan for curve in curves} == {None}


@pytest.mark.parametrize(
    "text", [HEAD + blocks(""), HEAD + blocks("\n"), blocks(HEAD), blocks("Scan {}\n" + HEAD)]
)
def test_repeated_sweeps_are_one_sample(tmp_path, text):
    curves = load(tmp_path, text)
    for curve, amps in zip(curves, THREE, strict=True):
        assert_readings(curve, amps)
    assert len({curve.label for curve in curves}) == 3
    assert len({curve.sample for curve in curves}) == 1


BACK = rows(V[::-1], SECOND[::-1])
SCANS = {
    "one column": HEAD + rows(V, AMPS) + BACK,
    "no header": rows(V, AMPS) + BACK,
    "leads reversed": HEAD + rows(-V, -AMPS) + rows(-V[::-1], -SECOND[::-1]),
    "titled": "Forward scan\n" + HEAD + rows(V, AMPS) + "\nReverse scan\n" + HEAD + BACK,
    "direction column": "V,I,Direction\n" + rows(V, AMPS, "fwd") + rows(V[::-1], SECOND[::-1], "rev"),
    "pairs": "V_FW (V),I_FW (A),V_RV (V),I_RV (A)\n" + rows(V, AMPS, V[::-1], SECOND[::-1]),
    "one voltage": "V (V),I forward (A),I reverse (A)\n" + rows(V, AMPS, SECOND),
}


@pytest.mark.parametrize("layout", SCANS)
def test_there_and_back(tmp_path, layout):
    forward, reverse = load(tmp_path, SCANS[layout])
    assert_readings(forward, AMPS)
    assert_readings(reverse, SECOND)
    assert forward.scan == reverse.scan is not None
    assert forward.sample == reverse.sample
    assert forward.voltage[0] == reverse.voltage[-1] == V[0]


def test_the_halves_share_a_single_turning_point(tmp_path):
    forward, reverse = load(tmp_path, HEAD + rows(V, AMPS) + rows(V[-2::-1], AMPS[-2::-1]))
    assert_readings(forward)
    assert_readings(reverse)


def test_a_cycle_from_zero_gives_two_whole_curves(tmp_path):
    order = [*range(15, 41), *range(39, -1, -1), *range(1, 15)]
    forward, reverse = load(tmp_path, HEAD + rows(V[order], AMPS[order]))
    assert_readings(forward)
    assert_readings(reverse)


def test_a_ramp_to_the_start_is_no_curve(tmp_path):
    order = [*range(5, 0, -1), *range(41)]
    (curve,) = load(tmp_path, HEAD + rows(V[order], AMPS[order]))
    assert len(curve.voltage) == len(order)


def test_columns_of_different_lengths(tmp_path):
    text = "Vdark Idark Vlight Ilight\n" + rows(
        [*V[:30], *[" " * 12] * 11], [*DARK[:30], *[" " * 12] * 11], V, AMPS, sep=" ", form="{:12.5e}"
    )
    dark, light = load(tmp_path, text)
    assert_readings(dark, DARK[:30], V[:30])
    assert_readings(light)
    assert (dark.irradiance, light.irradiance) == (0, None)
    assert dark.sample == light.sample


def test_a_table_that_starts_lower_beside_another(tmp_path):
    text = "V (V),I (A)\n" + rows(V, AMPS, "", ["", "", "V (V)", *V], ["", "", "I (mA)", *(1e3 * SECOND)])
    first, second = load(tmp_path, text)
    assert_readings(first)
    assert_readings(second, SECOND)


def test_a_sheet_that_could_not_be_read_is_mentioned(tmp_path):
    table = [["V (V)", "I (A)"], *zip(V, AMPS, strict=True)]
    (curve,) = load(tmp_path, workbook(whole=table, short=table[:4]))
    assert codes(curve) == {"unread_sheet"}


def test_a_log_with_a_sweep_in_each_row_passes_over_the_night(tmp_path):
    volts, amps = (";".join(map(str, values)) for values in (V, AMPS))
    text = f"Time,E eff (W/m2),V (V),I (A)\n05:00,2,,\n12:00,900,{volts},{amps}\n23:00,1,,\n"
    (curve,) = load(tmp_path, text)
    assert (curve.irradiance, curve.warnings) == (900, ())


def test_a_dead_pixel_is_kept(tmp_path):
    assert len(load(tmp_path, "V (V),a,b\n" + rows(V, AMPS, 1e-9 * np.sin(40 * TIME)))) == 2
    assert len(load(tmp_path, rows(V, AMPS, V, 1e-9 * np.sin(40 * TIME), V, -0.04 * V))) == 3


def test_a_column_that_may_be_a_curve_is_mentioned(tmp_path):
    (curve,) = load(tmp_path, "V (V),I (A),afterwards\n" + rows(V, AMPS, THIRD))
    assert "unused_column" in codes(curve)


def test_isc_voc_tables_are_split_by_temperature(tmp_path):
    suns = np.array([0.01, 0.03, 0.1, 0.3, 1.0])
    text = "T (°C),Jsc (mA/cm2),Voc (mV)\n" + "".join(
        rows(celsius + 0.3 * suns, -30 * suns, 700 - 2 * celsius + 30 * np.log(suns)) for celsius in (20, 40)
    )
    cold, warm = load(tmp_path, text)
    assert (cold.kind, cold.basis, cold.sample) == ("isc_voc", "density", warm.sample)
    assert (cold.temperature, warm.temperature) == pytest.approx((293.15, 313.15), abs=0.2)
    np.testing.assert_allclose(warm.current, 300 * suns)
    assert warm.voltage[-1] == pytest.approx(0.62)
