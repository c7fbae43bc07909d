import subprocess
import sys

import pytest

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
