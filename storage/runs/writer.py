"""Writing a run folder: each reading goes to the operating system as it arrives."""

import contextlib
import errno
import json
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from ivbench.storage.errors import InputError
from ivbench.storage.files import replace_file, sync_folder, unused_path
from ivbench.storage.runs import format as run_format
from ivbench.storage.runs.format import Ending, Measurement, Point
from ivbench.storage.runs.line_log import LineLog, count_rows
from ivbench.storage.runs.manifest import Manifest
from ivbench.storage.version import installed_version

_HEARTBEAT_SECONDS = 1.0
_LONGEST_CLOSE = 30.0
_RESERVE = ".reserve"
_RESERVE_BYTES = 32_768


def _timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _cells(*values: float | None) -> str:
    return ",".join(["" if value is None or math.isnan(value) else repr(float(value)) for value in values])


def require_free(folder: Path) -> None:
    """Refuse a folder that holds anything: a run is never overwritten."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    advice = f"choose another, such as --out {unused_path(folder)}"
    if (folder / run_format.MANIFEST).exists():
        advice += f", or go on with 'ivbench resume {folder}'"
    raise InputError(f"{folder} already exists and is never overwritten: {advice}")


class RunWriter:
    """The one writer of a run folder. `now` gives seconds of bench time since the run began."""

    manifest: Manifest

    def __init__(self, folder: Path, now: Callable[[], float] | None = None) -> None:
        self.folder = folder
        self._now = now
        self._lock = FileLock(folder / ".lock", timeout=1)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(f"{folder} is being measured by another ivbench process") from None
        self._events = LineLog(folder / run_format.EVENTS)
        self._stage: LineLog | None = None
        self._points: LineLog | None = None
        self._unfinished: str | None = None
        self._files = 0
        self._stage_rows: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._background = threading.Thread(target=self._work_in_background, daemon=True)

    @classmethod
    def create(
        cls,
        folder: Path,
        now: Callable[[], float],
        *,
        manifest: Mapping[str, Any],
        plan: Sequence[Mapping[str, Any]],
        copies: Mapping[str, bytes],
    ) -> Self:
        require_free(folder)
        # Of two runs that race for one folder, only one can make this.
        (folder / run_format.DATA).mkdir(parents=True)
        writer = cls(folder, now)
        for name, content in copies.items():
            replace_file(folder / name, content)
        steps = ",\n".join(json.dumps(step) for step in plan)
        replace_file(folder / run_format.PLAN, f"[\n{steps}\n]\n".encode())
        writer.manifest = Manifest(
            {
                "format": "ivbench-run",
                "format_version": run_format.FORMAT_VERSION,
                "ivbench_version": installed_version(),
                "started": _timestamp(),
                **manifest,
            }
        )
        return writer

    @classmethod
    def reopen(cls, folder: Path, now: Callable[[], float] | None = None) -> Self:
        writer = cls(folder, now)
        writer.manifest = Manifest(json.loads((folder / run_format.MANIFEST).read_bytes()))
        (folder / run_format.DATA).mkdir(exist_ok=True)
        numbers = (path.name.partition("_")[0] for path in (folder / run_format.DATA).iterdir())
        writer._files = max((int(number) for number in numbers if number.isdecimal()), default=0)
        return writer

    def begin(self, event: str, **changes: Any) -> None:
        """Mark the run as going, and keep showing that this process is alive."""
        (self.folder / run_format.HEARTBEAT).touch()
        (self.folder / run_format.STOP).unlink(missing_ok=True)
        self._background.start()
        self._update(status="running", exit_status=None, reason="", unsafe=[], ended=None, **changes)
        self.log(event, ivbench_version=installed_version(), **changes)
        # Given back at the end, so that a full disk still has room for how the run ended.
        with contextlib.suppress(OSError):
            (self.folder / _RESERVE).write_bytes(os.urandom(_RESERVE_BYTES))

    def _work_in_background(self) -> None:
        """Write the stage's log and the heartbeat. The step loop meets the disk's faults by itself."""
        beat_at = time.monotonic()
        while True:
            with contextlib.suppress(OSError, queue.Empty):
                if (row := self._stage_rows.get(timeout=_HEARTBEAT_SECONDS)) is None:
                    break
                self._stage = self._stage or LineLog(
                    self.folder / run_format.STAGE_LOG, run_format.STAGE_HEADER
                )
                self._stage.append(row)
            if time.monotonic() - beat_at >= _HEARTBEAT_SECONDS:
                beat_at = time.monotonic()
                with contextlib.suppress(OSError):
                    (self.folder / run_format.HEARTBEAT).touch()
        if self._stage is not None:
            with contextlib.suppress(OSError):
                self._stage.sync()

    def _update(self, **changes: Any) -> None:
        self.manifest = Manifest(self.manifest | changes)
        replace_file(self.folder / run_format.MANIFEST, json.dumps(self.manifest, indent=2).encode())
        sync_folder(self.folder)

    def elapsed(self) -> float:
        assert self._now is not None
        return round(self._now(), 4)

    def log(self, event: str, **details: Any) -> None:
        elapsed = None if self._now is None else self.elapsed()
        record = {"event": event, "time": _timestamp(), "elapsed": elapsed, **details}
        self._events.append(json.dumps(record))

    def log_temperature(self, target: float | None, temperature: float) -> None:
        """Never waits for the disk, so that the disk can't hold up the watch on the stage."""
        self._stage_rows.put(_cells(self.elapsed(), target, temperature))

    def next_file(self, description: str) -> str:
        self._files += 1
        return f"{run_format.DATA}/{self._files:04d}_{run_format.file_name_part(description)}.csv"

    def start_measurement(self, measurement: Measurement) -> None:
        self._log_measurement("measurement_started", measurement)
        self._unfinished = measurement.file
        self._points = LineLog(self.folder / measurement.file, run_format.POINT_HEADER)

    def _log_measurement(self, event: str, measurement: Measurement) -> None:
        # The reader works out the timestamp.
        self.log(event, **{key: value for key, value in vars(measurement).items() if key != "timestamp"})

    def add(self, point: Point) -> None:
        assert self._points is not None
        flags = f"{point.compliance:d},{point.overflow:d},{self.manifest.simulated:d}"
        self._points.append(f"{_cells(round(point.time, 6), *point[1:6])},{flags}")

    def finish_measurement(self, measurement: Measurement) -> None:
        """The readings reach the disk before the record that calls them complete."""
        self.tend_files()
        self._close_points()
        if count_rows(self.folder / measurement.file) != measurement.points:
            raise OSError(errno.EIO, "another program changed it", str(self.folder / measurement.file))
        sync_folder(self.folder / run_format.DATA)
        self._log_measurement("measurement_finished", measurement)
        self._unfinished = None
        self._events.sync()

    def abandon_measurement(self, reason: str, file: str | None = None) -> None:
        """Mark a file as not to be used: by default the one being written, if there is one."""
        file, self._unfinished = file or self._unfinished, None
        self._close_points()
        if file is not None:
            self.log("measurement_incomplete", file=file, reason=reason)

    def stop_requested(self) -> bool:
        return (self.folder / run_format.STOP).exists()

    def tend_files(self) -> None:
        """Put back an open file that another program has replaced. Raises OSError if the folder is gone."""
        if not (self.folder / run_format.DATA).is_dir():
            raise FileNotFoundError(errno.ENOENT, "it was deleted or moved", str(self.folder))
        for log in filter(None, (self._events, self._points)):
            log.put_back()

    def _close_points(self) -> None:
        points, self._points = self._points, None
        if points is not None:
            with contextlib.closing(points):
                points.sync()

    def release_reserve(self) -> None:
        (self.folder / _RESERVE).unlink(missing_ok=True)

    def end(self, ending: Ending) -> None:
        """Record the ending in both places, even if one of them can't be written."""
        self.release_reserve()
        try:
            self._update(ended=_timestamp(), **asdict(ending))
        finally:
            self.log("ended", **asdict(ending))
            self._events.sync()

    def note_switched_off(self, unsafe: Sequence[str]) -> None:
        """Record, after the ending, that only these instruments remain unconfirmed."""
        self._update(unsafe=list(unsafe))
        self.log("switched_off", unsafe=list(unsafe))
        self._events.sync()

    def close(self) -> None:
        if self._background.is_alive():
            self._stage_rows.put(None)
            self._background.join(_LONGEST_CLOSE)
        for log in (self._events, self._stage, self._points):
            if log is not None:
                log.close()
        with contextlib.suppress(OSError):
            (self.folder / run_format.HEARTBEAT).unlink()
        self._lock.release()
