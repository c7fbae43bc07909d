"""The app in a real browser, as a person uses it."""

import os

import numpy as np
import pvlib
import pytest
from playwright.sync_api import expect

from ivbench.cli import api
from ivbench.storage import open_run
from tests.app.conftest import runs_in, served, wait_until
from tests.report.browser import chromium, find_chromium, open_page

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None and not os.environ.get("IVBENCH_REQUIRE_BROWSER"):
        pytest.skip("no Chromium on the PATH")
    with chromium() as launched:
        yield launched


def visit(browser, app):
    page, faults = open_page(browser, app.url, viewport={"width": 1366, "height": 700})
    expect(page.locator("#verdict")).to_contain_text("about")
    return page, faults


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def go(page, screen):
    page.get_by_role("link", name=screen, exact=True).click()


def test_from_an_empty_folder_to_the_report_of_four_pixels(browser, lab):
    with served(lab) as app:
        page, faults = visit(browser, app)
        go(page, "Bench")
        press(page, "Probe")
        expect(page.locator("#instruments .passed")).to_have_count(4)
        go(page, "Measure")
        for channel in (1, 2, 3, 4):
            page.get_by_label(f"Pixel {channel}", exact=True).check()
        page.get_by_role("button", name="Start").dblclick()
        press(page, "Report")
        report = page.frame_locator("#report iframe")
        expect(report.locator("table", has_text="Pixel").first.locator("tbody tr")).to_have_count(4)
        press(page, "Back to the runs")
        expect(page.locator("#runs tbody tr")).to_have_count(4)
        (run,) = runs_in(lab)
        assert [each.pixel for each in open_run(run).measurements] == [1, 2, 3, 4]
        assert len(api.check(run / "procedure.yaml", run / "bench.yaml").steps) == 4

        go(page, "Measure")
        press(page, "Next sample")
        expect(page.locator('[id="field:sample.name"]:focus')).to_have_value("")
        expect(page.locator("#fields :checked[type=checkbox]")).to_have_count(4)
        assert faults == []
        page.close()


def test_a_run_outlives_the_app_and_is_stopped_and_resumed_by_keyboard(browser, lab):
    (lab / "long.yaml").write_text("limits: {voltage: 0.8 V, current: 300 mA}\nmeasure: [soak: 10 h]")
    with served(lab) as app:
        page, faults = visit(browser, app)
        page.locator("#procedure-choice").select_option("long.yaml")
        expect(page.locator("#verdict")).to_contain_text("10 h")
        page.get_by_label("Name", exact=True).first.fill(MARKUP)
        page.locator("#start").press("Enter")
        expect(page.frame_locator("#live iframe").locator("header")).to_contain_text("running")
        assert faults == []
        app.kill()
        expect(page.locator("#lost")).to_be_visible()
        page.close()
    (run,) = runs_in(lab)
    with served(lab) as app:
        page, faults = open_page(browser, app.url)
        expect(page.locator("#stop")).to_be_visible()
        page.locator("#stop").press("Enter")
        expect(page.locator(":focus")).to_have_text("Next sample")
        assert open_run(run).status == "interrupted"
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator("#stop")).to_be_visible()
        assert open_run(run).status == "running"
        press(page, "All off")
        expect(page.locator("#news")).to_contain_text("The run is stopped")
        assert open_run(run).status == "interrupted"
        go(page, "Results")
        expect(page.locator("#runs label")).to_have_text(MARKUP)
        assert faults == []
        page.close()


def test_a_mistake_shows_beside_its_field_and_a_dropped_file_is_analysed(browser, lab):
    cell = (0.1, 1e-9, 0.2, 500.0, 0.033)
    voltage = np.linspace(0, 0.62, 63)
    rows = "".join(
        f"{v},{i}\n" for v, i in zip(voltage, pvlib.pvsystem.i_from_v(voltage, *cell), strict=True)
    )
    with served(lab) as app:
        page, faults = visit(browser, app)
        page.get_by_label("Current", exact=True).fill("300")
        page.locator("#procedure-choice").select_option("hysteresis")
        expect(page.get_by_label("Procedure name")).to_have_value("hysteresis")
        expect(page.get_by_label("Current", exact=True)).to_have_value("300")
        press(page, "Start")
        expect(page.locator(":focus + .problem")).to_contain_text("unit")
        assert runs_in(lab) == []

        make = (
            "text => { const d = new DataTransfer(); d.items.add(new File([text], 'cell 7.csv')); return d }"
        )
        dropped = page.evaluate_handle(make, "Voltage (V),Current (A)\n" + rows)
        page.dispatch_event("body", "drop", {"dataTransfer": dropped})
        v_oc = pvlib.pvsystem.singlediode(*cell)["v_oc"]
        expect(page.frame_locator("#report iframe").locator("main")).to_contain_text(f"{v_oc:.4f}"[:-1])
        assert faults == []
        page.close()


def test_a_manual_light_is_asked_for_on_the_page(browser, lab):
    (lab / "source.txt").write_text(
        "smu: {driver: keithley2400, resource: 'TCPIP0::127.0.0.1::1::SOCKET'}\nlight: {driver: manual}"
    )
    with (
        api.simulate(lab / "source.txt", lab / "bench.yaml", speed=20) as twins,
        served(lab, "--bench", "bench.yaml") as app,
    ):
        page, faults = open_page(browser, app.url)
        expect(page.locator("#verdict")).to_contain_text("2 to mend")  # No example's limits on a real bench.
        page.get_by_label("Voltage", exact=True).fill("0.8 V")
        page.get_by_label("Current", exact=True).fill("300 mA")
        press(page, "Start")
        expect(page.locator("#question")).to_contain_text("Set the light to 1 sun")
        twins.prompt(page.locator("#question-text").inner_text())
        page.keyboard.press("Enter")
        wait_until(lambda: open_run(runs_in(lab)[0]).status == "finished")
        expect(page.locator("#question")).to_be_hidden()
        assert faults == []
        page.close()
