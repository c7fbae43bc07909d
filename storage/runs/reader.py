"""Reading a run folder, finished or not. Nothing here writes to it."""

import contextlib
import json
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ivbench.analysis.curve import Array, Curve
from ivbench.analysis.notices import Notice
from ivbench.storage.errors import InputError
from ivbench.storage.runs import format as run_format
from ivbench.storage.runs.curves import curves_of_run, sweep_curves
from ivbench.storage.runs.format import Measurement, Point, Status
from ivbench.storage.runs.line_log import count_rows
from ivbench.storage.runs.manifest import Manifest

_SILENCE_MEANS_DEAD = 6.0  # Seconds: several of the writer's heartbeats.
_BLOCK_BYTES = 1 << 20
_STAGE_COLUMNS = ("time", "set_temperature", "temperature")
_RUNNING: dict[str, Any] = {"status": "running", "exit_status": None, "reason": "", "unsafe": []}
_NOTABLE = {"started", "resumed", "retry", "warning", "measurement_incomplete", "ended", "switched_off"}
_NOTABLE |= {"gap", "choice", "series_resistance"}


def is_run(path: str | PathLike[str]) -> bool:
    """Whether `path` is a run folder, finished or not."""
    return Path(path, run_format.MANIFEST).is_file() and Path(path, run_format.EVENTS).is_file()


def open_run(path: str | PathLike[str]) -> "Run":
    """Open a run folder, finished or not.

    Returns
    -------
    Run
        Its manifest, measurements, readings and curves.

    Raises
    ------
    InputError
        If it is no run folder, or a newer ivbench wrote it.
    """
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


def _parse_rows(lines: list[bytes], width: int) -> Array:
    rows = []
    for line in lines:
        try:
            row = [float(cell) if cell else math.nan for cell in line.rstrip().split(b",")[:width]]
        except ValueError:  # The header, or a row that a crash cut short.
            continue
        if len(row) == width:
            rows.append(row)
    return np.array(rows, dtype=np.float64).reshape(-1, width)


def _blocks(path: Path, width: int, offset: int = 0) -> Iterator[tuple[int, Array]]:
    """The whole rows of one of our CSV files, a block at a time, each with the offset of the next."""
    with path.open("rb") as stream:
        stream.seek(offset)
        while lines := [line for line in stream.readlines(_BLOCK_BYTES) if line.endswith(b"\n")]:
            offset += sum(map(len, lines))
            yield offset, _parse_rows(lines, width)
            stream.seek(offset)


def _read_table(path: Path, width: int) -> Array:
    return np.concatenate([np.empty((0, width)), *(block for _, block in _blocks(path, width))])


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
        The contents of manifest.json, as a mapping and as attributes.
    notices
        The warnings about the run as a whole.
    passed_over
        The reason, by channel, for each pixel that had steps left out since the latest start or resume.
    events
        The log's records of starts, retries, warnings, broken measurements and endings.
    activity
        The latest "step" record: what the run is doing, and the bench time that remains.
    elapsed
        Seconds of bench time at the latest record.
    problems
        A line for each damaged file or record met so far.
    """

    manifest: Manifest

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.events: list[dict[str, Any]] = []
        self.activity: Mapping[str, Any] = {}
        self.elapsed = 0.0
        self.problems: list[str] = []
        self.steps_done: set[int] = set()
        self._measurements: dict[str, Measurement] = {}
        self.notices: list[Notice] = []
        self.passed_over: dict[int, str] = {}
        self._epoch = 0.0
        self._two_wires = False
        self._ending: dict[str, Any] = {}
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
        log_is_newer = self._ending_time >= (manifest.ended or "")
        self.manifest = Manifest(manifest | self._ending) if log_is_newer else manifest

    def _read_manifest(self) -> Manifest:
        path = _inside(self.folder, run_format.MANIFEST)
        try:
            stored = json.loads(path.read_bytes())
            if (version := int(stored["format_version"])) <= run_format.FORMAT_VERSION:
                return Manifest(stored)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: not the manifest of an ivbench run, or damaged ({error})") from None
        raise InputError(f"{self.folder} has run format {version}: upgrade ivbench to open it")

    def _take(self, event: dict[str, Any]) -> None:
        name = event["event"]
        self.elapsed = float(event["elapsed"] or self.elapsed)
        if name in ("started", "resumed", "ended"):
            self._ending = {key: event.get(key, running) for key, running in _RUNNING.items()}
            self._ending_time = str(event["time"])
        match name:
            case "started" | "resumed":
                self._begin(event)
            case "measurement_started" | "measurement_finished":
                self._add(Measurement.from_event(event))
            case "measurement_incomplete" if (
                lost := self._measurements.get(event["file"])
            ) and lost.complete:
                self._measurements[lost.file] = replace(lost, complete=False)
                self.steps_done.discard(lost.step)
            case "waited" | "series_resistance":
                self.steps_done.add(event["step"])
            case "step":
                self.activity = event
            case "passed_over":
                self.passed_over[event["pixel"]] = event["reason"]
            case "warning":
                self.notices.append(Notice(event["code"], event["message"]))
                self._two_wires |= event["code"] == run_format.TWO_WIRES.code
            case "switched_off":
                self._ending["unsafe"] = event["unsafe"]
                self._ending_time = str(event["time"])
        if name in _NOTABLE:
            self.events.append(event)

    def _begin(self, event: dict[str, Any]) -> None:
        self.passed_over.clear()
        self._two_wires = False
        with contextlib.suppress(ValueError):
            # A simulated bench's time runs ahead of the calendar's, and must not step back.
            self._epoch = max(self._epoch, datetime.fromisoformat(event["time"]).timestamp() - self.elapsed)

    def _add(self, measurement: Measurement) -> None:
        measurement = replace(measurement, timestamp=self._epoch + measurement.started)
        if self._two_wires and measurement.kind == "sweep":
            measurement = replace(
                measurement,
                warnings=run_format.stored_warnings([*measurement.notices, run_format.TWO_WIRES]),
                accuracy={**measurement.accuracy, "two_wire": True},
            )
        self._measurements[measurement.file] = measurement
        if measurement.complete and not measurement.chosen:
            self.steps_done.add(measurement.step)

    @property
    def measurements(self) -> list[Measurement]:
        """Every measurement in the order taken, the incomplete ones too."""
        return list(self._measurements.values())

    @property
    def status(self) -> Status:
        """How the run stands. One whose process has fallen silent is "killed"."""
        if self.manifest.status != "running":
            return self.manifest.status
        try:
            silence = time.time() - (self.folder / run_format.HEARTBEAT).stat().st_mtime
        except OSError:
            return "killed"
        return "running" if silence < _SILENCE_MEANS_DEAD else "killed"

    def lost(self) -> list[Measurement]:
        """The complete measurements whose files have since been deleted or have lost readings."""
        complete = (each for each in self.measurements if each.complete)
        return [each for each in complete if count_rows(_inside(self.folder, each.file)) < (each.points or 0)]

    @cached_property
    def plan(self) -> list[dict[str, Any]]:
        """Each step's number, visit, pixel, conditions, kind, description and estimated seconds."""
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
        return dict(zip(_STAGE_COLUMNS, table.T, strict=True))

    def read_on(self, name: str, offset: int = 0) -> Iterator[tuple[int, dict[str, Array]]]:
        """The rows of a measurement's file or of "stage.csv" after byte `offset`, about 1 MB at a time.

        Each block of columns comes with the offset to go on from. A missing file yields nothing.
        """
        columns = _STAGE_COLUMNS if name == run_format.STAGE_LOG else Point._fields
        with contextlib.suppress(FileNotFoundError):
            for end, block in _blocks(_inside(self.folder, name), len(columns), offset):
                yield end, dict(zip(columns, block.T, strict=True))

    def curves(self, include_incomplete: bool = False) -> list[Curve]:
        """The sweeps, and an Isc-Voc table for each temperature that has one."""
        return curves_of_run(
            self.folder, self.manifest, self.measurements, self._points_or_problem, include_incomplete
        )

    def curves_in(self, file: str) -> list[Curve]:
        """The one or two curves of the sweep that is stored in `file`."""
        measurement = self._measurements[file]
        return sweep_curves(self.folder, self.manifest, measurement, self.points(measurement))

    def _points_or_problem(self, measurement: Measurement) -> dict[str, Array] | None:
        try:
            return self.points(measurement)
        except InputError as error:
            if str(error) not in self.problems:
                self.problems.append(str(error))
            return None
