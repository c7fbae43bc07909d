import http.client
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from ivbench.analysis import analyze_curves
from ivbench.report import LivePage
from ivbench.report.live import view
from ivbench.storage import InputError
from ivbench.storage.runs.format import Ending
from tests.report.reading import Page


@pytest.fixture
def page(tmp_path, monkeypatch):
    for name in ("_READER_GONE", "_REST_AFTER_STATE", "_REST_AFTER_RESULTS"):
        monkeypatch.setattr(view, name, 0)
    with LivePage(tmp_path / "run") as served:
        yield served


def ask(page, route, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(page.url).netloc, timeout=60)
    connection.request(method, route, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def state(page):
    answer = json.loads(ask(page, "/state")[1])
    return Page(answer["top"] + answer["now"], answer["panels"])


def results(page):
    answer = json.loads(ask(page, "/results")[1])
    return Page(answer["body"], answer["panels"])


def test_it_follows_a_run_from_before_its_start(page, start_run):
    assert "Waiting for a run" in state(page).text
    assert results(page).text == ""
    bench = start_run()
    bench.sweep(1)
    bench.sweep(2, stop_after=17)
    assert "Result so far" in results(page).headings
    now = state(page)
    assert "Now Sweeping Steps done 1 of 2" in now.text
    assert "Time left about 4 min" in now.text.replace("5 min 00 s", "4 min")
    assert "25 °C 10.04 % now" in now.text
    assert len(now.figures["Sweep: 0.5 sun"]["data"][0]["x"]) == 17
    assert now.figures["Stage temperature"]["caption"] == "Last reading: 24.97 °C."


def test_each_sweep_is_analysed_once_and_nothing_is_written(page, start_run, monkeypatch):
    seen = []
    monkeypatch.setattr(view, "analyze_curves", lambda curves: seen.extend(curves) or analyze_curves(curves))
    bench = start_run()
    bench.sweep(1)
    results(page)
    bench.sweep(2)
    bench.writer.end(Ending(status="finished", exit_status=0))
    bench.writer.close()
    before = {path: path.stat().st_mtime_ns for path in bench.folder.rglob("*")}
    assert "All curves" in results(page).headings
    assert "finished" in state(page).text
    assert [curve.label for curve in seen] == ["1 sun", "0.5 sun"]
    assert before == {path: path.stat().st_mtime_ns for path in bench.folder.rglob("*")}


def test_it_says_when_the_run_has_died(page, start_run):
    bench = start_run()
    bench.sweep(1, stop_after=5)
    bench.writer.close()
    text = state(page).text
    assert "The run has died" in text
    assert "Time left" not in text


def test_it_says_when_the_folder_is_damaged_and_follows_a_new_run_in_its_place(page, start_run):
    bench = start_run()
    bench.sweep(1)
    bench.writer.close()
    assert "Efficiency" in results(page).text
    (bench.folder / "manifest.json").write_text("{", encoding="utf-8")
    assert "The run can't be read" in state(page).text
    shutil.rmtree(bench.folder)
    start_run("grey")
    assert state(page).text.startswith("grey running")
    assert results(page).text == ""


def test_an_open_page_gets_the_last_results_before_the_server_stops(start_run):
    bench = start_run()
    bench.sweep(1)
    bench.writer.end(Ending(status="finished", exit_status=0))

    def follow(page):
        while not (answer := json.loads(ask(page, "/state")[1]))["closing"]:
            shown = json.loads(ask(page, "/results")[1])
        return answer, shown

    with ThreadPoolExecutor() as reader:
        with LivePage(bench.folder) as page:
            state(page)
            following = reader.submit(follow, page)
        answer, shown = following.result()
    assert (answer["status"], answer["version"]) == ("finished", shown["version"])


def test_it_answers_only_under_a_loopback_name(page):
    assert urlsplit(page.url).hostname == "127.0.0.1"
    for host, status in {
        "localhost:9000": 200,
        "lab.example": 403,
        "127.0.0.1.lab.example:80": 403,
        "": 403,
    }.items():
        assert ask(page, "/state", Host=host)[0] == status


def test_it_serves_no_file_and_takes_no_command(page, start_run, tmp_path):
    start_run()
    (tmp_path / "private.txt").write_text("private", encoding="utf-8")
    for route in ("/manifest.json", "/../private.txt", "/%2e%2e/private.txt", "/state/../../private.txt"):
        assert ask(page, route) == (404, b"Not found.")
    assert ask(page, "/state", "POST")[0] == 501


def test_a_port_that_is_taken_is_bad_input(page, tmp_path):
    with pytest.raises(InputError, match="choose another"), LivePage(tmp_path, port=urlsplit(page.url).port):
        pass
