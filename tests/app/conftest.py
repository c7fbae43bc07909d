import contextlib
import os
import subprocess
import sys
import time

import pytest

from ivbench.cli import api
from ivbench.storage import is_run, open_run

PATIENCE = 120
QUICK = {"limits": {"voltage": "0.8 V", "current": "300 mA"}, "measure": [{"sweep": {"points": "21"}}]}
ENDLESS = QUICK | {"measure": [{"soak": {"duration": "10 h"}}]}


def wait_until(condition):
    limit = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < limit
        time.sleep(0.05)
    return found


def runs_in(folder):
    return sorted(filter(is_run, folder.glob("runs/*")))


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """An empty folder, in which no run is left going."""
    folder = tmp_path / "lab"
    folder.mkdir()
    monkeypatch.chdir(folder)
    yield folder
    for run in runs_in(folder):
        if open_run(run).status == "running":
            api.stop(run)
            wait_until(lambda run=run: open_run(run).status != "running")


@contextlib.contextmanager
def served(folder, *flags):
    """The process of `ivbench app`, with its address as `url`."""
    command = [sys.executable, "-m", "ivbench.cli", "app", "--no-browser", *map(os.fspath, flags)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.url = process.stdout.readline().strip()
            yield process
        finally:
            process.kill()
