import os
import signal

import pytest

import ivbench
from ivbench import _prompts
from ivbench.configs import shipped_path
from ivbench.storage import InputError

BENCH = shipped_path("benches", "starter")


def procedure(folder, steps):
    (folder / "p.yaml").write_text(f"limits: {{voltage: 0.8 V, current: 300 mA}}\nmeasure: {steps}")
    return folder / "p.yaml"


def test_a_started_run_is_stopped_and_waited_for(tmp_path):
    run = ivbench.start(
        procedure(tmp_path, "[soak: 10 h]"), BENCH, out=tmp_path / "run", simulate=True, speed=1
    )
    try:
        with pytest.raises(TimeoutError):
            run.wait(0.01)
    finally:
        run.stop()
    outcome = run.wait(120)
    assert (outcome.status, outcome.unsafe, outcome.folder) == ("interrupted", (), tmp_path / "run")
    assert outcome.report.is_file()


def test_a_process_that_died_is_not_called_safe(tmp_path):
    run = ivbench.start(
        procedure(tmp_path, "[soak: 10 h]"), BENCH, out=tmp_path / "run", simulate=True, speed=1
    )
    os.kill(run._process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    outcome = run.wait(120)
    assert outcome.status == "killed"
    assert outcome.unsafe


def test_bad_input_is_raised_in_the_caller(tmp_path):
    with pytest.raises(InputError, match=r"p\.yaml:2: measure\[1\].*did you mean 'sweep'"):
        ivbench.start(procedure(tmp_path, "[swep]"), BENCH, out=tmp_path / "run", simulate=True)


def test_an_old_answer_does_not_serve_a_new_question(tmp_path):
    _prompts.answer(tmp_path, "an earlier ticket", "25 C")
    (tmp_path / ".stop").touch()
    with pytest.raises(KeyboardInterrupt):
        _prompts.ask(tmp_path, "Temperature?")
    assert _prompts.open_question(tmp_path) is None
