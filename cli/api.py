"""The Python function behind each command, for notebooks and scripts.

Bad input raises `InputError`. An instrument that fails before a run has begun raises `InstrumentError`.
"""

from ivbench._commands import Outcome, calibrate, demo, init, off, probe, resume, run, simulate, stop, verify
from ivbench.instruments.errors import InstrumentError
from ivbench.procedures.plan.campaign import check
from ivbench.procedures.run.observer import Observer, Progress
from ivbench.storage.errors import InputError

__all__ = [
    "InputError",
    "InstrumentError",
    "Observer",
    "Outcome",
    "Progress",
    "calibrate",
    "check",
    "demo",
    "init",
    "off",
    "probe",
    "resume",
    "run",
    "simulate",
    "stop",
    "verify",
]
