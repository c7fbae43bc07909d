"""Serving a bench's twins to other processes, with a bench file that points at them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ivbench.instruments.simulated import SimulatedBench
from ivbench.instruments.spec import LinkOptions
from ivbench.procedures.control.open_bench import faster_clock
from ivbench.procedures.files.bench_file import BenchFile
from ivbench.procedures.safety.addresses import resources_of
from ivbench.storage.errors import InputError
from ivbench.storage.files import replace_file

_MARK = "# Written by 'ivbench simulate': these addresses are twins, and last as long as it runs.\n"


def _lowered(mapping: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in mapping.items()}


def live_bench(bench: BenchFile, twins: SimulatedBench, speed: float) -> bytes:
    data = _lowered(bench.document.data)
    data["clock_speed"] = speed
    for spec in twins.specs:
        # The user's timeout still applies; their serial settings and vendor VISA don't.
        dropped = LinkOptions.__dataclass_fields__.keys() - {"timeout"}
        kept = {key: value for key, value in _lowered(data[spec.role]).items() if key not in dropped}
        data[spec.role] = kept | {"driver": spec.driver} | resources_of(spec)
    if bench.calibration_path is not None:
        data["light"]["calibration"] = str(bench.calibration_path)
    return (_MARK + yaml.safe_dump(data, sort_keys=False, allow_unicode=True)).encode()


@contextlib.contextmanager
def serve_twins(bench: BenchFile, write: Path, speed: float) -> Iterator[SimulatedBench]:
    """The file appears, whole, once every twin listens."""
    if write.exists() and write.stat().st_size and not write.read_bytes().startswith(_MARK.encode()):
        raise InputError(f"{write} exists and is not from 'ivbench simulate'; give --write another name")
    with SimulatedBench(bench.settings.specs(), bench.settings.simulation, faster_clock(speed)) as twins:
        write.parent.mkdir(parents=True, exist_ok=True)
        replace_file(write, live_bench(bench, twins, speed))
        yield twins
