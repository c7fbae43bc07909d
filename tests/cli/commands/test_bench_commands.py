import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from ivbench.cli import api

RUN = ("run", "procedure.yaml", "--bench", "bench.yaml", "--simulate")


def test_the_demo_measures_its_matrix_and_reanalysis_agrees_exactly(ivbench):
    demo = ivbench("demo", "--out", "demo")
    assert demo.status == 0
    assert "SIMULATED" in demo.out
    assert "left" in demo.err
    assert max(map(len, demo.out.splitlines())) <= 100
    curves = json.loads(ivbench("analyze", "demo", "--json").out)["curves"]
    conditions = {(round(curve["temperature"]), curve["irradiance"]) for curve in curves}
    assert conditions == {(kelvin, light) for kelvin in (298, 313, 328) for light in (0, 100, 200, 500, 1000)}
    assert ivbench("analyze", "demo", "--out", "again").status == 0
    assert Path("again/summary.csv").read_bytes() == Path("demo/summary.csv").read_bytes()
    assert set(pd.read_csv("demo/measurements.csv")["status"]) == {"complete"}
    assert Path("demo/report.html").stat().st_size


def test_init_check_run_and_no_second_run_into_the_same_folder(ivbench):
    assert ivbench("init", "--procedure", "quick-sweep").status == 0
    checked = ivbench("check", *RUN[1:4])
    assert "sweep -0.1 V to voc, 101 points" in checked.out
    assert "Estimated time" in checked.out
    assert ivbench(*RUN, "--out", "run", "--trace", "wire.jsonl").status == 0
    assert "*IDN?" in Path("wire.jsonl").read_text()
    before = {path: path.read_bytes() for path in Path("run").rglob("*") if path.is_file()}
    again = ivbench(*RUN, "--out", "run")
    assert (again.status, again.out) == (2, "")
    assert "never overwritten" in again.err
    assert all(path.read_bytes() == content for path, content in before.items())
    assert "nothing was left to do" in ivbench("resume", "run").err


def test_a_failed_run_exits_1_with_a_report_and_says_how_to_go_on(ivbench):
    api.init(procedure="quick-sweep")
    with Path("bench.yaml").open("a") as bench:
        bench.write("  wiring: reversed\n")
    result = ivbench(*RUN, "--out", "run")
    assert result.status == 1
    assert "reversed leads" in result.err
    assert "ivbench resume" in result.err
    assert "reversed leads" in Path("run/report.html").read_text(encoding="utf-8")


def test_a_name_with_a_path_in_it_stays_inside_runs(ivbench):
    api.init(procedure="quick-sweep")
    procedure = Path("procedure.yaml")
    procedure.write_text(procedure.read_text().replace("name: quick-sweep", "name: '../../CON: a*b?'"))
    assert ivbench(*RUN).status == 0
    (folder,) = Path("runs").iterdir()
    assert folder.name.endswith("_CON_a_b")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("check", "nothing.yaml", "--bench", "bench.yaml"), "nothing.yaml: can't be read"),
        (("check", "bench.yaml", "--bench", "bench.yaml"), "bench.yaml:"),
        (("resume", "."), "not a run folder"),
        (("init", "new", "--procedure", "sunsvoc"), "did you mean 'suns-voc'"),
        ((*RUN, "--speed", "0"), "--speed"),
        ((*RUN, "--out", "bench.yaml"), "already exists"),
    ],
)
def test_bad_input_exits_2_with_a_short_message(ivbench, arguments, words):
    api.init()
    result = ivbench(*arguments)
    assert (result.status, result.out) == (2, "")
    assert words in result.err


def test_a_console_that_cant_print_omega_gets_it_spelt_out(tmp_path):
    command = [
        sys.executable,
        "-m",
        "ivbench.cli",
        "predict",
        "--voc",
        "0.53V",
        "--isc",
        "102mA",
        "--rs",
        "0.07ohm",
        "--n",
        "1.5",
    ]
    done = subprocess.run(
        command, capture_output=True, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0
    assert b"ohm" in done.stdout


def test_a_run_whose_reader_has_gone_still_exits_0(tmp_path):
    api.init(tmp_path, procedure="quick-sweep")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "ivbench.cli", *RUN]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.returncode == 0
    assert b"Finished" in done.stderr


def test_help_loads_nothing_heavy(tmp_path):
    code = "import sys, ivbench.cli.main; print([*{'numpy', 'pydantic', 'pyvisa'} & {*sys.modules}])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).strip() == "[]"
