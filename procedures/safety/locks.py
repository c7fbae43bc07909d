"""One user at a time for each instrument, across all processes on this computer.

The locks belong to the operating system, so a process that dies leaves none behind.
"""

import contextlib
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from filelock import BaseFileLock, FileLock, Timeout

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.spec import DeviceSpec
from ivbench.procedures.safety.addresses import resource_key, resources_of


class BusyError(InstrumentError):
    """Another ivbench process is using the instrument."""


def _lock_folder() -> Path:
    # Not the user's own temporary folder: two accounts can share one bench.
    shared = os.environ.get("PROGRAMDATA") if sys.platform == "win32" else "/tmp"
    folder = (
        Path(shared if shared and os.access(shared, os.W_OK) else tempfile.gettempdir()) / "ivbench-locks"
    )
    with contextlib.suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    return folder


def _path(key: str, purpose: str) -> Path:
    return _lock_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.{purpose}"


def keys_of(specs: Iterable[DeviceSpec]) -> list[str]:
    """One name for each address that these instruments use."""
    return sorted({resource_key(resource) for spec in specs for resource in resources_of(spec).values()})


def _stop_file(key: str, purpose: str) -> Path:
    return _path(key, "stop" if purpose == "lock" else f"{purpose}-stop")


def request_stop(keys: Iterable[str], purpose: str = "lock") -> None:
    """Ask whichever run holds these instruments to stop; or, for the purpose "guard", whichever guardian."""
    for key in keys:
        with contextlib.suppress(OSError):
            _stop_file(key, purpose).touch()


class Locks:
    """The locks that this process holds. Each `purpose` has a set of its own."""

    def __init__(self, purpose: str = "lock") -> None:
        self._purpose = purpose
        self._held: dict[str, BaseFileLock] = {}
        self._stop_files: list[Path] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for lock in self._held.values():
            lock.release()

    def acquire(self, keys: Iterable[str], wait: float = 0.0) -> None:
        """Raises BusyError if another process still holds one after `wait` seconds."""
        for key in keys:
            if key in self._held:
                continue
            lock = FileLock(_path(key, self._purpose), timeout=wait, mode=0o666)
            try:
                lock.acquire()
            except Timeout:
                raise BusyError(
                    f"{key} is in use by another ivbench process; let it end, or stop it with 'ivbench off'"
                ) from None
            except OSError as error:
                raise InstrumentError(
                    f"the lock file {lock.lock_file} can't be opened ({error.strerror}); "
                    "if no run is using the bench, have it deleted"
                ) from None
            self._held[key] = lock
            self._stop_files.append(_stop_file(key, self._purpose))
            with contextlib.suppress(OSError):
                self._stop_files[-1].unlink(missing_ok=True)

    def stop_requested(self) -> bool:
        return any(path.exists() for path in self._stop_files)
