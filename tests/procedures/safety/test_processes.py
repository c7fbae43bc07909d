"""Real processes and real signals, against twins that this process serves."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ivbench.cli import api
from ivbench.procedures.safety import locks
from ivbench.storage import open_run
from tests.procedures.conftest import BENCH, LIMITS, SMU, SWEEP

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
ALL_NIGHT = LIMITS + "temperatures: [25 C]\nsettle: {for: 0 s}\nmeasure: [{soak: {duration: 10 h, at: isc}}]"


def start(*arguments):
    command = [sys.executable, "-m", "ivbench.cli", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    )


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def is_safe(twins):
    state = twins.state()
    return state["smu"]["relay_open"] and not (state["light"]["on"] or state["stage"]["regulating"])


@pytest.fixture
def served(lab):
    procedure, bench = lab.files(ALL_NIGHT)
    with api.simulate(bench, lab.folder / "live.yaml", speed=5) as twins:
        yield twins, ["run", procedure, "--bench", lab.folder / "live.yaml", "--out", lab.folder / "run"]


def test_a_bench_in_use_refuses_a_second_run_and_off_stops_the_first(lab, served):
    twins, arguments = served
    process = start(*arguments)
    try:
        assert wait_for(lambda: twins.state()["readings_taken"] > 10, 60)
        with pytest.raises(api.InstrumentError, match="in use by another ivbench process"):
            api.run(arguments[1], arguments[3], out=lab.folder / "second")
        assert not (lab.folder / "second").exists()
        assert api.off(arguments[3]) == ()
        assert is_safe(twins)
        assert process.wait(60) == 1
    finally:
        process.kill()
    assert is_safe(twins)
    assert open_run(lab.folder / "run").manifest["reason"] == "stopped by ivbench off"


@posix_only
def test_closing_the_terminal_ends_the_run_safely(lab, served):
    import pty

    twins, arguments = served
    window, terminal = pty.openpty()
    # Opening a terminal in a new session makes it the controlling one, as a login does.
    attach = (
        "import os, signal; os.open(os.ttyname(0), os.O_RDWR); "
        "signal.signal(signal.SIGHUP, signal.SIG_DFL); "  # The tests themselves may run under nohup.
        "from ivbench.cli.main import main; main()"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", attach, *arguments],
        stdin=terminal,
        stdout=terminal,
        stderr=terminal,
        start_new_session=True,
    )
    os.close(terminal)
    try:
        assert wait_for(lambda: twins.state()["readings_taken"] > 10, 60)
        os.close(window)
        assert process.wait(60) == 129
    finally:
        process.kill()
    assert is_safe(twins)
    assert open_run(lab.folder / "run").manifest["exit_status"] == 129
    assert (lab.folder / "run" / "report.html").exists()


@pytest.fixture
def soaking(served):
    """A run in a process of its own, with bias, lamp and heater on."""
    twins, arguments = served
    process = start(*arguments)
    try:
        assert wait_for(lambda: twins.state()["readings_taken"] > 5)
        yield twins, process, open_run(arguments[-1])
    finally:
        process.kill()
        process.wait()
        locks.request_stop(locks.keys_of(twins.specs), "guard")  # or a failed test would leave it for hours


def manifest_of(run):
    run.refresh()
    return run.manifest


@posix_only
def test_a_frozen_run_is_ended_by_its_guardian(soaking):
    twins, process, run = soaking
    process.send_signal(signal.SIGSTOP)
    assert process.wait(60) == -signal.SIGKILL
    assert wait_for(lambda: is_safe(twins) and manifest_of(run).status == "killed")
    assert "stopped showing life" in run.manifest.reason


@pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="finds the guardian through /proc")
def test_a_new_guardian_replaces_a_dead_one_and_outlasts_an_outage_and_a_slow_port(soaking):
    twins, process, run = soaking
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    (guardian,) = (pid for pid in children if b"stand_guard" in Path(f"/proc/{pid}/cmdline").read_bytes())
    os.kill(int(guardian), signal.SIGKILL)
    assert wait_for(lambda: manifest_of(run) and "guardian_lost" in [each.code for each in run.notices])
    twins.inject("slow_port", "smu")
    twins.inject("outage", "stage", duration=60)
    process.kill()
    assert wait_for(lambda: manifest_of(run).status == "killed")
    assert [line.split()[0] for line in run.manifest.unsafe] == ["stage"]
    assert wait_for(lambda: is_safe(twins) and not manifest_of(run).unsafe)
    assert run.events[-1]["event"] == "switched_off"


def test_off_works_though_its_lock_files_cant_be_opened(lab, served, monkeypatch):
    twins, arguments = served
    twins.twins["smu"].respond(":OUTP ON")
    monkeypatch.setattr(locks, "_path", lambda *_: lab.folder / "bench.yaml" / "lock")
    assert (api.off(arguments[3]), is_safe(twins)) == ((), True)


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
        assert is_safe(twins)


def test_simulate_never_writes_over_a_users_bench(lab):
    bench = lab.files("")[1]
    with pytest.raises(api.InputError, match="another name"), api.simulate(bench, bench):
        pass
    assert bench.read_text() == BENCH
