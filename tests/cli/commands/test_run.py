"""Runs on the simulated bench, as people see them. The cell's true values are those of configs/cells."""

import re
from pathlib import Path

import pytest
import yaml

from ivbench.configs import shipped_path
from ivbench.report.live.view import LiveRun
from tests.report.reading import Page, read

BLUE_RS = 0.06826 * 4  # Ω·cm², from Ding's table 1.
PROCEDURE = """
sample: {name: S12, area: 4 cm2, cells: 1}
pixels: [{channel: 1, name: good}, {channel: 2, name: <i>bad}, {channel: 3, name: fine}]
limits: {voltage: 0.8 V, current: 300 mA}
intensities: [1 sun]
measure: [{series_resistance: {within: 10 %, timeout: 10 min}}]
"""


def write_files(procedure, wires=4):
    bench = yaml.safe_load(shipped_path("benches", "simulated").read_text(encoding="utf-8"))
    bench["smu"]["wires"] = wires
    bench["simulation"] = {"seed": 1, "cell": "blue", "channels": {2: {"wiring": "short"}}}
    Path("bench.yaml").write_text(yaml.safe_dump(bench), encoding="utf-8")
    Path("procedure.yaml").write_text(procedure, encoding="utf-8")
    return "run", "procedure.yaml", "--bench", "bench.yaml", "--simulate", "--out", "run"


def words(text):
    return " ".join(text.split())


def test_the_demo_fits_on_a_screen_and_leads_with_the_best_values(ivbench):
    done = ivbench("demo", "--out", "demo")
    assert len((done.out + done.err).splitlines()) < 70
    order = ["best (measured)", "single-diode fit", "tangent method", "Forecast", "Warashina"]
    assert sorted(order, key=done.out.index) == order
    assert "95 %" not in done.out
    assert "The forecast is the real test" in words(done.out)


def test_pixels_stand_side_by_side_everywhere_with_the_bad_one_and_the_steps_reasons(ivbench):
    done = ivbench(*write_files(PROCEDURE))
    live = LiveRun(Path("run"))
    results = live.results()
    full = ivbench("analyze", "run", "--full").out
    for text in (
        done.out,
        full,
        read(Path("run/report.html")).text,
        Page(results["body"], results["panels"]).text,
    ):
        row = re.search(r"good( [\d.]+){4} ([\d.]+) [±(].*? <i>bad passed over( [-–])+ fine \d", words(text))
        assert float(row[2]) == pytest.approx(BLUE_RS, rel=0.03)
        assert "<i>bad, on channel 2, was passed over. Short circuit" in words(text)
        assert "Sweeping at 1 sun" in words(text)
        assert "Rs is 0.27" in words(text)
    assert re.search(r"good 10\.\d+ % <i>bad passed over fine 10", Page(live.state()["top"]).text)
    assert "best (measured)" in ivbench("analyze", "run", "--sample", "all").out


def test_two_wires_stand_beside_rs(ivbench):
    procedure = (
        PROCEDURE.partition("pixels")[0] + "limits: {voltage: 0.8 V, current: 300 mA}\nmeasure: [sweep]"
    )
    done = ivbench(*write_files(procedure, wires=2))
    beside = "Rs includes the leads, since two wires were used."
    assert beside in words(done.out).partition("tangent method")[2].partition("The maximum power point")[0]
    assert (
        beside
        in read(Path("run/report.html")).text.partition("Series resistance Rs")[2].partition("Ideality")[0]
    )
