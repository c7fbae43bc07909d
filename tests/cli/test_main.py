import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ivbench.storage import is_run, open_run

# Ctrl-C arrives as this module begins to load, and is turned into another error as C extensions do.
INTERRUPTED = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)

class Finder:
    def find_spec(self, name, *_):
        if name == "{module}":
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise {error} from None

sys.meta_path.insert(0, Finder())
from ivbench.cli.main import main
main()
"""


@pytest.mark.parametrize(
    ("module", "error"),
    [("typer", "KeyboardInterrupt"), ("numpy", "KeyboardInterrupt"), ("numpy", "ImportError")],
)
def test_ctrl_c_during_start_up_shows_no_traceback(module, error, tmp_path):
    command = [sys.executable, "-c", INTERRUPTED.format(module=module, error=error), "demo"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stderr.strip(), list(tmp_path.iterdir())) == (130, "", [])


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pipe that can be filled without blocking")
def test_a_frozen_console_never_holds_up_a_run(ivbench):
    assert ivbench("init").status == 0
    steps = "limits: {voltage: 0.8 V, current: 300 mA}\nmeasure: [{sweep: {points: 21}}, voc]\n"
    Path("procedure.yaml").write_text(steps, encoding="utf-8")
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    while True:
        try:
            os.write(writing, b"." * 512)
        except BlockingIOError:
            break
    os.set_blocking(writing, True)
    command = [sys.executable, "-m", "ivbench.cli", "run", "procedure.yaml", "--bench", "bench.yaml"]
    with subprocess.Popen(
        [*command, "--simulate", "--out", "run"], stdout=writing, stderr=writing
    ) as process:
        os.close(writing)
        limit = time.monotonic() + 120
        while not (written := Path("run/report.html").exists()) and time.monotonic() < limit:
            time.sleep(0.1)
        status = open_run("run").status if is_run("run") else None
        with os.fdopen(reading, "rb") as console:
            shown = console.read().decode()
    assert (status, written, process.returncode) == ("finished", True, 0)
    assert "Finished" in shown
