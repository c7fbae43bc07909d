"""Reading a run folder, finished or not. Nothing here writes to it."""

import json
import math
import time
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ivbench.analysis.curve import Array, Curve
from ivbench.storage.errors import InputError
from ivbench.storage.runs import format as run_format
from ivbench.storage.runs.curves import curves_of_run
from ivbench.storage.runs.format import Measurement, Point, Status

_SILENCE_MEANS_DEAD = 6.0
_RUNNING: dict[str, Any] = {"status": "running", "exit_status": None, "reason": "", "unsafe": []}
_NOTABLE = {"started", "resumed", "retry", "warning", "measurement_incomplete", "ended"}


def is_run(path: str | PathLike[str]) -> bool:
    """Whether `path` is a run folder, finished or not."""
    return Path(path, run_format.MANIFEST).is_file() and Path(path, run_format.EVENTS).is_file()


def open_run(path: str | PathLike[str]) -> "Run":
    """Open a run folder. Raises InputError if it is none, or if a newer ivbench wrote it."""
    folder = Path(path)
    if not is_run(folder):
        cause = f"it has no {run_format.MANIFEST}" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is not a run folder: {cause}")
    return Run(folder)


def _inside(folder: Path, name: str) -> Path:
    path = folder / name
    if not path.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{folder}: {name} lies outside the run folder")
    return path


def _read_table(path: Path, width: int) -> Array:
    """The whole rows of one of our CSV files. A row that a crash cut short is left out."""
    rows = []
    for line in path.read_bytes().split(b"\n")[1:-1]:
        try:
            row = [float(cell) if cell else math.nan for cell in line.split(b",")[:width]]
        except ValueError:
            continue
        if len(row) == width:
            rows.append(row)
    return np.array(rows, dtype=np.float64).reshape(-1, width)


def read_points(folder: Path, measurement: Measurement) -> dict[str, Array]:
    """A measurement's columns, named as the fields of `Point`. An empty cell is NaN."""
    path = _inside(folder, measurement.file)
    try:
        table = _read_table(path, len(Point._fields))
    except OSError as error:
        if measurement.complete:
            raise InputError(f"{path}: can't be read: {error.strerror}") from None
        table = np.empty((0, len(Point._fields)))
    if measurement.complete and len(table) != measurement.points:
        raise InputError(
            f"{path}: {len(table)} readings can be read, but {measurement.points} were taken; "
            "the file was changed after the run"
        )
    return dict(zip(Point._fields, table.T, strict=True))


class Run:
    """A view of a run folder.

    Attributes
    ----------
    manifest
        The contents of manifest.json.
    events
        The log's records of starts, retries, warnings, broken measurements and endings.
    activity
        The latest "step" record: what the run is doing, and the bench time that remains.
    elapsed
        Seconds of bench time at the latest record.
    problems
        A line for each damaged file or record met so far.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest: Mapping[str, Any] = {}
        self.events: list[dict[str, Any]] = []
        self.activity: Mapping[str, Any] = {}
        self.elapsed = 0.0
        self.problems: list[str] = []
        self.steps_done: set[int] = set()
        self._measurements: dict[str, Measurement] = {}
        self._ending: Mapping[str, Any] = {}
        self._ending_time = ""
        self._offset = 0
        self.refresh()

    def refresh(self) -> None:
        """Take in what a live run has written since the last call."""
        manifest = self._read_manifest()
        with _inside(self.folder, run_format.EVENTS).open("rb") as log:
            log.seek(self._offset)
            for line in log:
                if not line.endswith(b"\n"):
                    break
                try:
                    self._take(json.loads(line))
                except (ValueError, KeyError, TypeError):
                    if not line.rstrip().endswith(b"cut short"):
                        self.problems.append(f"{log.name}: the record at byte {self._offset} is damaged")
                self._offset += len(line)
        # Either may lag: a full disk cuts the log short, and Windows won't replace a file that is held open.
        log_is_newer = self._ending_time >= str(manifest.get("ended") or "")
        self.manifest = manifest | dict(self._ending) if log_is_newer else manifest

    def _read_manifest(self) -> dict[str, Any]:
        path = _inside(self.folder, run_format.MANIFEST)
        try:
            manifest = dict(json.loads(path.read_bytes()))
            version = int(manifest["format_version"])
            dict(manifest["sample"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: not the manifest of an ivbench run, or damaged ({error})") from None
        if version > run_format.FORMAT_VERSION:
            raise InputError(f"{self.folder} has run format {version}: upgrade ivbench to open it")
        return manifest

    def _take(self, event: dict[str, Any]) -> None:
        name = event["event"]
        self.elapsed = float(event["elapsed"] or self.elapsed)
        if name in ("measurement_started", "measurement_finished"):
            self._measurements[event["file"]] = Measurement.from_event(event)
        if name in ("measurement_finished", "waited"):
            self.steps_done.add(event["step"])
        if name == "step":
            self.activity = event
        if name in ("started", "resumed", "ended"):
            self._ending = {key: event.get(key, running) for key, running in _RUNNING.items()}
            self._ending_time = str(event["time"])
        if name in _NOTABLE:
            self.events.append(event)

    @property
    def measurements(self) -> list[Measurement]:
        """Every measurement in the order taken, the incomplete ones too."""
        return list(self._measurements.values())

    @property
    def status(self) -> Status:
        """How the run stands. One whose process has fallen silent is "killed"."""
        status: Status = self.manifest.get("status", "killed")
        if status != "running":
            return status
        try:
            silence = time.time() - (self.folder / run_format.HEARTBEAT).stat().st_mtime
        except OSError:
            return "killed"
        return "running" if silence < _SILENCE_MEANS_DEAD else "killed"

    @cached_property
    def plan(self) -> list[dict[str, Any]]:
        """Each step's number, visit, temperature, irradiance, kind, description and estimated seconds."""
        path = _inside(self.folder, run_format.PLAN)
        try:
            return list(json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"{path}: can't be read ({error})") from None

    def text(self, name: str) -> str:
        """One of the folder's copies, such as "procedure.yaml"."""
        from ivbench.storage.encoding import decode

        return decode(_inside(self.folder, name).read_bytes())[0]

    def points(self, measurement: Measurement) -> dict[str, Array]:
        """Columns time, set_voltage, voltage, current, temperature, irradiance, compliance and overflow."""
        return read_points(self.folder, measurement)

    def stage_log(self) -> dict[str, Array]:
        """Columns time, set_temperature and temperature. Empty when the bench had no stage."""
        path = _inside(self.folder, run_format.STAGE_LOG)
        table = _read_table(path, 3) if path.is_file() else np.empty((0, 3))
        return dict(zip(("time", "set_temperature", "temperature"), table.T, strict=True))

    def curves(self, include_incomplete: bool = False) -> list[Curve]:
        """The sweeps, and an Isc-Voc table for each temperature that has one."""
        return curves_of_run(
            self.folder, self.manifest, self.measurements, self._points_or_problem, include_incomplete
        )

    def _points_or_problem(self, measurement: Measurement) -> dict[str, Array] | None:
        try:
            return self.points(measurement)
        except InputError as error:
            if str(error) not in self.problems:
                self.problems.append(str(error))
            return None
