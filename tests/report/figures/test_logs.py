"""The log is a tracker's, which steps to either side of 0.43 V, with one spike put in at a known row."""

import numpy as np
import pytest

from ivbench.report import write_report
from ivbench.report.figures.logs import RunLogs
from ivbench.report.live import view
from ivbench.storage import Analysis, open_run
from ivbench.storage.runs import reader
from ivbench.storage.runs.format import Measurement
from tests.report.reading import Page, read

ROWS, SPIKE = 20_000, 12_345


@pytest.fixture
def tracking(start_run, monkeypatch):
    """A run that is tracking, and the file that it writes to."""
    monkeypatch.setattr(reader, "_BLOCK_BYTES", 1 << 15)
    bench = start_run()
    file = bench.writer.next_file("mpp")
    bench.writer.start_measurement(
        Measurement(file=file, step=1, visit=1, kind="mpp", label="1 sun", started=0)
    )
    voltage = np.resize([0.42, 0.43, 0.44, 0.43], ROWS)
    with (bench.folder / file).open("a") as log:
        log.writelines(
            f"{row},{v},{v},{0.01 if row == SPIKE else 0.09},298,1000,0,0,1\n"
            for row, v in enumerate(voltage)
        )
    return bench.folder, bench.folder / file


def test_a_long_tracking_is_thinned_as_it_is_read_and_keeps_its_spike(tracking, tmp_path, monkeypatch):
    run = open_run(tracking[0])
    monkeypatch.delattr(reader, "_read_table")  # Which holds a whole file.
    log = RunLogs(run).read(run.measurements[0].file)
    assert (log.rows, len(log.columns["time"]) < 3000) == (ROWS, True)
    page = read(write_report(Analysis(), tmp_path / "report.html", run=run))
    (power,), (voltage,) = (page.figures[f"Tracked {name}: 1 sun"]["data"] for name in ("power", "voltage"))
    assert len(power["x"]) < 1000
    assert power["x"][np.argmin(power["y"])] == pytest.approx(SPIKE / 3600, rel=1e-5)
    assert np.mean(np.array(voltage["y"]) == 0.43) > 0.3


def test_the_live_page_reads_only_what_is_new(tracking, monkeypatch):
    folder, file = tracking
    monkeypatch.setattr(view, "_REST_AFTER_STATE", 0)
    live = view.LiveRun(folder)
    live.state()
    parse, parsed = reader._parse_rows, []
    monkeypatch.setattr(
        reader, "_parse_rows", lambda lines, width: parsed.extend(lines) or parse(lines, width)
    )
    with file.open("a") as log:
        log.write(f"{ROWS},0.5,0.5,0.09,298,1000,0,0,1\n{ROWS + 1},0.5")
    state = live.state()
    assert len(parsed) == 1
    assert Page(state["now"], state["panels"]).figures["Tracked power: 1 sun"]["data"][0]["y"][-1] == 45
