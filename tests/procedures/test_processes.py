"""Real processes and real signals, against twins that this process serves."""

import subprocess
import sys

import pytest

from benchmarks import faults
from ivbench.cli import api
from ivbench.storage import open_run
from tests.procedures.conftest import BENCH, LIMITS, SMU, SWEEP

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
ALL_NIGHT = LIMITS + "temperatures: [25 C]\nsettle: {for: 0 s}\nmeasure: [{soak: {duration: 10 h, at: isc}}]"


@posix_only
@pytest.mark.parametrize("hit", ["SIGINT repeated", "SIGTERM", "SIGKILL group", "late_reply", "lost_contact"])
def test_a_campaign_hit_at_a_random_moment_loses_nothing(tmp_path, hit):
    trial = faults.run_trial(faults.HITS.index(hit), hit, tmp_path)
    assert trial.violations == []
    assert trial.resumed == (hit != "late_reply")


@pytest.fixture
def served(lab):
    procedure, bench = lab.files(ALL_NIGHT)
    with api.simulate(bench, lab.folder / "live.yaml", speed=20) as twins:
        yield twins, ["run", procedure, "--bench", lab.folder / "live.yaml", "--out", lab.folder / "run"]


def test_a_bench_in_use_refuses_a_second_run_and_off_stops_the_first(lab, served):
    twins, arguments = served
    process = faults.start(*arguments)
    try:
        assert faults.wait_for(lambda: twins.state()["readings_taken"] > 10, 60)
        with pytest.raises(api.InstrumentError, match="in use by another ivbench process"):
            api.run(arguments[1], arguments[3], out=lab.folder / "second")
        assert not (lab.folder / "second").exists()
        assert api.off(arguments[3]) == ()
        assert faults.is_safe(twins)
        assert process.wait(60) == 1
    finally:
        process.kill()
    assert faults.is_safe(twins)
    assert open_run(lab.folder / "run").manifest["reason"] == "stopped by ivbench off"


@posix_only
def test_closing_the_terminal_ends_the_run_safely(lab, served):
    import os
    import pty

    twins, arguments = served
    window, terminal = pty.openpty()
    # Opening a terminal in a new session makes it the controlling one, as a login does.
    attach = "import os; os.open(os.ttyname(0), os.O_RDWR); from ivbench.cli.main import main; main()"
    process = subprocess.Popen(
        [sys.executable, "-c", attach, *arguments],
        stdin=terminal,
        stdout=terminal,
        stderr=terminal,
        start_new_session=True,
    )
    os.close(terminal)
    try:
        assert faults.wait_for(lambda: twins.state()["readings_taken"] > 10, 60)
        os.close(window)
        assert process.wait(60) == 129
    finally:
        process.kill()
    assert faults.is_safe(twins)
    assert open_run(lab.folder / "run").manifest["exit_status"] == 129
    assert (lab.folder / "run" / "report.html").exists()


def test_probe_names_each_instrument_and_explains_the_one_that_is_wrong(lab, served):
    live = served[1][3]
    assert [(each.role, each.problem) for each in api.probe(live)] == [
        ("smu", None),
        ("light", None),
        ("stage", None),
    ]
    live.write_text(live.read_text().replace("keithley2400", "keysight_b2900"))
    smu, light, _ = api.probe(live)
    assert "2400" in smu.problem
    assert light.problem is None


def test_with_nothing_listening_no_folder_is_made_and_off_says_what_it_missed(lab):
    procedure, bench = lab.files(LIMITS + SWEEP, SMU)
    live = lab.folder / "live.yaml"
    with api.simulate(bench, live):
        pass
    with pytest.raises(api.InstrumentError, match="listening"):
        api.run(procedure, live, out=lab.folder / "run")
    assert not (lab.folder / "run").exists()
    assert [line.split()[0] for line in api.off(live)] == ["smu"]


def test_off_never_starts_a_heater_and_works_round_a_mistake_in_the_file(lab):
    live = lab.folder / "live.yaml"
    with api.simulate(lab.files("", BENCH.replace("limits:", "safe: 30 C, limits:"))[1], live) as twins:
        live.write_text(live.read_text().replace("driver: verasol", "driver: verasol\n  warmup: 1 s"))
        (missed,) = api.off(live)
        assert missed.startswith("light: ")
        assert "warm_up" in missed
        assert faults.is_safe(twins)


def test_simulate_never_writes_over_a_users_bench(lab):
    bench = lab.files("")[1]
    with pytest.raises(api.InputError, match="another name"), api.simulate(bench, bench):
        pass
    assert bench.read_text() == BENCH
