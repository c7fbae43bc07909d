from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

from ivbench.cli.output import terminal
from ivbench.storage.runs.format import Ending
from tests.report.cells import cell
from tests.report.reading import read


@pytest.fixture
def curve_file(tmp_path):
    path, curve = tmp_path / "curve.csv", cell()
    np.savetxt(path, np.c_[curve.voltage, curve.current], delimiter=",", header="V (V),I (A)", comments="")
    return path


@pytest.mark.parametrize(
    ("flags", "written"),
    [((), "report.html"), (("--out", "a/b.html"), "a/b.html"), (("--out", "run.2"), "run.2/report.html")],
)
def test_report_of_a_file(ivbench, curve_file, flags, written):
    result = ivbench(
        "report", curve_file, "--temperature", "25C", "--area", "4cm2", "--irradiance", "1sun", *flags
    )
    assert (result.status, Path(result.out.strip())) == (0, Path(written))
    assert "Efficiency 10.04 %" in read(Path(written)).text


def test_report_never_overwrites_data_and_writes_nothing_for_bad_input(ivbench, curve_file):
    data = curve_file.read_bytes()
    result = ivbench("report", curve_file, "--out", curve_file)
    assert (result.status, curve_file.read_bytes()) == (2, data)
    assert "never overwritten" in result.err
    assert ivbench("report", "missing.csv").status == 2
    assert not Path("report.html").exists()


@pytest.mark.parametrize("stop_after", [None, 5])
def test_report_of_a_run_goes_into_its_folder_even_with_no_finished_sweep(ivbench, start_run, stop_after):
    bench = start_run()
    bench.sweep(1, stop_after)
    bench.writer.end(Ending(status="interrupted", exit_status=130, reason="Ctrl-C"))
    assert ivbench("report", bench.folder).status == 0
    assert "The run was interrupted. Ctrl-C." in read(bench.folder / "report.html").text


def test_watch_prints_its_address_and_serves_until_stopped(ivbench, start_run, monkeypatch):
    served = []

    def visit(url, browser):
        with build_opener(ProxyHandler({})).open(url) as response:
            served.extend([url, browser, response.status])

    monkeypatch.setattr(terminal, "show_page", visit)
    monkeypatch.setattr(terminal, "wait_for_stop", lambda: 130)
    result = ivbench("watch", start_run().folder, "--no-browser")
    assert result.status == 130
    assert served == [result.out.strip(), False, 200]


def test_watch_refuses_what_is_not_a_run(ivbench, curve_file):
    for path in (curve_file, curve_file.parent):
        result = ivbench("watch", path)
        assert result.status == 2
        assert "not a run folder" in result.err
