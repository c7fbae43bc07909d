"""Where a curve's group and substrate come from, and a real batch against its own table of results."""

import csv
import statistics

import openpyxl
import pytest

from ivbench.storage import InputError, analyze, load_curves, write_summary
from tests.storage.reading.cell import V, current, rows


def write(folder, *names):
    for number, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.csv").write_text("V (V),I (A)\n" + rows(V, current(1 - number / 50)))
    return folder


def places(folder, **options):
    return [(curve.group, curve.substrate) for curve in load_curves(folder, **options)]


def test_folders_give_the_groups_and_those_within_them_the_substrates(tmp_path):
    write(tmp_path, "new/S1/x", "new/S1/dark/x", "new/S2/x", "old/S1/x", "old/y")
    assert places(tmp_path) == [
        ("new", "new/S1"),
        ("new", "new/S1"),
        ("new", "new/S2"),
        ("old", "old/S1"),
        ("old", ""),
    ]
    assert len({curve.sample for curve in load_curves(tmp_path)}) == 4


@pytest.mark.parametrize(
    ("name", "substrate"),
    [
        ("S1_px2", "S1"), ("S1-b", "S1"), ("S1c", "S1"), ("Mo_c3", "Mo"), ("S3_2", "S3"),
        ("ID 5-2 Cell 74", "ID 5-2"), ("A_pixel 2_aged", "A"), ("px2", "in"),
        ("control_2", ""), ("cell 7", ""), ("blue", ""),
    ],
)  # fmt: skip
def test_a_name_may_show_its_substrate(tmp_path, name, substrate):
    assert places(write(tmp_path / "in", name)) == [("", substrate)]


def test_a_pattern_outranks_the_folders_and_the_conditions_file_the_pattern(tmp_path):
    write(
        tmp_path, "mon/ctrl_1_1_first", "mon/ctrl_1_1_second", "mon/ctrl_1_2_x", "tue/PEAI_1_1_x", "tue/odd"
    )
    pattern = "{group}_{substrate}_{pixel}_*"
    analysis = analyze(tmp_path, name_pattern=pattern)
    assert [(group.name, len(group.cells)) for group in analysis.groups] == [
        ("ctrl", 2),
        ("tue", 1),
        ("PEAI", 1),
    ]
    assert "1 of the 5 curves" in analysis.notes[0]
    files = '{"odd*": {group: ctrl, substrate: spare}, "PEAI*": {group: new}}'
    listed = f'name_pattern: "{pattern}"\nfiles: {files}\n'
    (tmp_path / "conditions.yaml").write_text(listed)
    assert places(tmp_path)[2:] == [("ctrl", "ctrl 1"), ("ctrl", "spare"), ("new", "PEAI 1")]


@pytest.mark.parametrize(
    "entries", [("irradiance: 1 sun",) * 2, ("irradiance: 1 sun, group: a", "irradiance: 0.98 sun, group: a")]
)
def test_cells_that_are_listed_with_their_light_stay_apart(tmp_path, entries):
    listed = f"files:\n  x.csv: {{{entries[0]}}}\n  y.csv: {{{entries[1]}}}\n"
    (write(tmp_path, "x", "y") / "conditions.yaml").write_text(listed)
    assert [curve.sample for curve in load_curves(tmp_path)] == ["x", "y"]


def test_a_patterns_substrates_in_two_folders_are_two(tmp_path):
    write(tmp_path, "new/1-x", "old/1-x")
    assert places(tmp_path, name_pattern="{substrate}-{pixel}") == [("new", "new/1"), ("old", "old/1")]


def test_a_pattern_may_name_folders_and_put_two_groups_on_one_substrate(tmp_path):
    write(tmp_path, "S1/bare-1", "S1/coated-1")
    assert places(tmp_path, name_pattern="{substrate}/{group}-*") == [("bare", "S1"), ("coated", "S1")]


@pytest.mark.parametrize("pattern", ["*", "{grup}_*", "{group}{group}", "{group}" + "*" * 9])
def test_a_bad_pattern(tmp_path, pattern):
    with pytest.raises(InputError, match="--name-pattern"):
        analyze(write(tmp_path, "x"), name_pattern=pattern)


def test_the_workbook_has_the_groups(tmp_path):
    names = (f"{group}/S{s}_px{p}" for group in ("=a", "b") for s in (1, 2) for p in (1, 2))
    analysis = analyze(write(tmp_path / "in", *names), area="0.5 cm2", irradiance="1 sun")
    book = openpyxl.load_workbook(write_summary(analysis, tmp_path)[1])
    header, first, _ = book["groups"].values
    row = dict(zip(header, first, strict=True))
    assert (row["group"], row["working"], row["substrates"], row["champion"]) == ("=a", 4, 2, "=a/S1_px1")
    assert row["j_sc_median (A/m2)"] == pytest.approx(300 * 0.97, rel=1e-3)
    assert (book["groups"]["A2"].data_type, book["cells"].max_row) == ("s", 9)
    assert [cell.value for cell in book["differences"][2]][:3] == ["b", "=a", "efficiency"]


def test_a_cell_with_a_series_takes_rs_from_it(tmp_path):
    for name, suns in (("x", 0.3), ("x", 1), ("y", 1)):
        (tmp_path / f"{name}_{suns}sun.csv").write_text("V (V),I (A)\n" + rows(V, current(suns)))
    analysis = analyze(tmp_path)
    expected = [analysis.series[0].isotherms[0].best, analysis.curves[2].best]
    found = [cell.values["resistance_series"] for cell in analysis.groups[0].cells]
    assert found == [best.resistance_series for best in expected]


def test_a_real_batch_against_its_own_table(shared_data):
    groups = analyze(shared_data / "batch").to_dict()["groups"]
    for group, name, champion in zip(groups, ("3-layer", "5-layer"), ("b3", "c3"), strict=True):
        (table,) = (shared_data / "batch" / name).glob("*Param.txt")
        best = {}
        for row in csv.DictReader(table.read_text(encoding="latin-1").splitlines()[1:], delimiter="\t"):
            best[row["Cell"][:2]] = max(best.get(row["Cell"][:2], 0), float(row["Eff_pc"]) / 100)
        assert (group["name"], group["measured"], group["working"], group["substrates"]) == (name, 18, 18, 1)
        assert group["champion"]["sample"].endswith(champion)
        assert group["champion"]["efficiency"] == pytest.approx(0.181, abs=0.001)
        assert group["statistics"]["efficiency"]["median"] == pytest.approx(
            statistics.median(best.values()), abs=0.001
        )


def test_the_terminal_says_which_group_a_left_out_cell_is_in(tmp_path, ivbench):
    for name, amps in {"old/a": current(), "old/b": -V, "new/a": current(), "new/b": current()}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"Sample: S1_{name[-1]}\nV (V),I (A)\n" + rows(V, amps))
    assert "S1_b (old): it is shorted." in ivbench("analyze", "old", "new").out
