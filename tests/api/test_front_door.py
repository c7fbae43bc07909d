import importlib
import subprocess
import sys

import pytest

import ivbench
from ivbench._former_paths import _RENAMED


def test_importing_loads_nothing_heavy():
    code = "import sys, ivbench; print([*{'numpy', 'pydantic', 'pyvisa'} & {*sys.modules}])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_each_name_is_the_function_of_its_package():
    from ivbench.cli import api
    from ivbench.storage import analyze

    assert (ivbench.analyze, ivbench.run) == (analyze, api.run)
    assert all(getattr(ivbench, name) for name in ivbench.__all__)
    assert not hasattr(ivbench, "no_such_name")


def test_a_former_path_gives_the_very_same_module():
    from ivbench.instruments import keithley2400 as former
    from ivbench.instruments.smus import keithley2400

    assert former is keithley2400
    for name, present in _RENAMED.items():
        assert importlib.import_module(f"ivbench.{name}") is importlib.import_module(f"ivbench.{present}")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("ivbench.instruments.no_such_module")
