import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from playwright.sync_api import expect

from ivbench.report import LivePage, write_report
from ivbench.storage.runs import reader
from tests.report.browser import open_page, wait_for_figures
from tests.report.cells import analysed, cell

HOSTILE = "</script><b>=1+1"
PROCEDURE = f"""
name: watched
sample: {{name: "{HOSTILE}", area: 4 cm2, cells: 1}}
limits: {{voltage: 0.8 V, current: 300 mA}}
temperatures: [25 C]
intensities: [1 sun]
settle: {{within: 0.2 K, for: 1 s, timeout: 20 min}}
measure:
  - sweep: {{from: -0.1 V, to: voc, points: 41}}
  - sweep: {{from: -0.1 V, to: voc, points: 601, rate: 0.2 mV/s}}
"""


def test_the_report_draws_saves_and_prints_offline(browser, tmp_path):
    known = {"sample": HOSTILE, "simulated": True}
    curves = [cell(label=HOSTILE, **known), cell(label="<i>%{x}$a$", seed=1, **known)]
    path = write_report(analysed(curves), tmp_path / "report.html")
    page, faults = open_page(browser, path.as_uri(), offline=True)

    drawn_and_all = page.evaluate(
        """() => {
            dispatchEvent(new Event("beforeprint"));
            return [".plot:has(.trace)", ".plot"].map((each) => document.querySelectorAll(each).length);
        }"""
    )
    assert drawn_and_all[0] == drawn_and_all[1] > 10
    expect(page.locator("h1")).to_have_text(HOSTILE)
    assert page.title() == f"{HOSTILE} · ivbench report"
    family = page.locator("figure").first
    assert family.locator(".legendtext").all_text_contents()[:2] == [each.label for each in curves]

    with page.expect_download() as download:
        family.get_by_text("Save SVG").click()
    svg = ElementTree.parse(download.value.path())
    assert {HOSTILE, "Current density (mA/cm²)", "simulated"} <= set(svg.getroot().itertext())
    assert download.value.suggested_filename == "I-V-curves-under-light.svg"

    page.locator("#one-curve-in-detail select").select_option(index=1)
    expect(page.locator("#one-curve-in-detail h3").first).to_have_text(f"I-V curve: {curves[1].label}")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 900})
    assert family.locator("svg").first.bounding_box()["width"] < 350
    assert faults == []
    page.close()


def test_the_live_page_follows_a_simulated_run_to_its_death(browser, ivbench, monkeypatch):
    monkeypatch.setattr(reader, "_SILENCE_MEANS_DEAD", 3.0)
    assert ivbench("init").status == 0
    Path("procedure.yaml").write_text(PROCEDURE, encoding="utf-8")
    command = [sys.executable, "-m", "ivbench.cli", "run", "procedure.yaml", "--bench", "bench.yaml"]
    command += ["--simulate", "--speed", "20", "--out", "run"]
    with LivePage("run") as live, subprocess.Popen(command) as run:
        try:
            page, faults = open_page(browser, live.url)
            expect(page.locator("h1")).to_have_text(HOSTILE)
            expect(page.locator("#results .cards").first).to_contain_text("Efficiency10.0")
            expect(page.locator("#top")).to_contain_text("Time left")
            sweep = page.locator("#now figure").first
            expect(sweep).to_contain_text("readings so far")
            expect(sweep.locator(".point").nth(sweep.locator(".point").count() + 1)).to_be_attached()
        finally:
            run.kill()
        expect(page.locator("#top")).to_contain_text("The run has died")
        wait_for_figures(page)
        assert faults == []
        page.close()
