"""The Bench screen: what is on the bench, probe, verify, and All off."""

import time
from dataclasses import asdict

from flask import Blueprint

from ivbench import _commands
from ivbench.app.folder import Folder
from ivbench.app.messages import Answer, chosen_bench, sent
from ivbench.app.runs import Runs
from ivbench.instruments.errors import InstrumentError
from ivbench.procedures.files.bench_file import load_bench
from ivbench.storage import InputError, open_run
from ivbench.storage.files import unused_path

_WAIT_FOR_RUNS_TO_STOP = 20.0
_CHANNELS_OFFERED = 8  # By a switch that takes any number, as a manual one does.


def _describe(folder: Folder) -> Answer:
    choice = chosen_bench(folder)
    bench = load_bench(choice.path)
    switch = bench.drivers.switch
    return {
        "simulated": choice.simulate,
        "instruments": [
            {
                "role": spec.role,
                "driver": spec.driver,
                "address": "a twin" if choice.simulate else spec.resource,
            }
            for spec in bench.settings.specs()
        ],
        "channels": []
        if switch is None
        else list(map(str, switch.channels or range(1, _CHANNELS_OFFERED + 1))),
    }


def _probe(folder: Folder, runs: Runs) -> Answer:
    choice = chosen_bench(folder)
    with runs.free_bench():
        found = _commands.probe(choice.path, simulate=choice.simulate)
    return {
        each.role: {
            "ok": each.problem is None,
            "text": each.problem
            or ", ".join(filter(None, [each.identity.model if each.identity else "", each.state])),
        }
        for each in found
    }


def _verify(folder: Folder, runs: Runs) -> Answer:
    choice, channels = chosen_bench(folder), str(sent("channels") or "").replace(",", " ").split()
    if not all(map(str.isdecimal, channels)):
        raise InputError("give the channels as numbers, such as 1, 2")
    with runs.free_bench(), runs.prompt() as prompt:
        trace = folder.new_path("traces", "verify").with_suffix(".jsonl")
        try:
            found = _commands.verify(
                choice.path,
                str(sent("resistor")),
                channels=list(map(int, channels)),
                simulate=choice.simulate,
                trace=unused_path(trace),
                prompt=prompt,
            )
        except InputError as error:
            raise InputError(str(error).removeprefix("--")) from None  # Here it is a field, not a flag.
        except KeyboardInterrupt:  # All off, and not a key: this is not the main thread.
            raise InputError("verifying was stopped") from None
    return asdict(found) | {"passed": found.passed, "trace": folder.name_of(found.trace)}


def _all_off(folder: Folder, runs: Runs) -> Answer:
    """Runs are told first, so that a mistake in the chosen bench can't keep them going."""
    stopped = runs.stop_all()
    unsafe: list[str] = []
    opened = False
    try:
        choice = chosen_bench(folder)
        if opened := not choice.simulate:
            unsafe += _commands.off(choice.path)
    except (InputError, InstrumentError, OSError) as error:
        unsafe.append(str(error))
    limit = time.monotonic() + _WAIT_FOR_RUNS_TO_STOP
    while (going := runs.going()) and time.monotonic() < limit:
        time.sleep(0.1)
    unsafe += [f"{name} has not stopped yet" for name in going]
    unsafe += [line for name in stopped for line in open_run(runs.path(name)).manifest.unsafe]
    return {"unsafe": unsafe, "stopped": stopped, "opened": opened}


def bench_routes(folder: Folder, runs: Runs) -> Blueprint:
    routes = Blueprint("bench", __name__)
    routes.post("/bench", endpoint="describe")(lambda: _describe(folder))
    routes.post("/probe", endpoint="probe")(lambda: _probe(folder, runs))
    routes.post("/verify", endpoint="verify")(lambda: _verify(folder, runs))
    routes.post("/off", endpoint="off")(lambda: _all_off(folder, runs))
    return routes
