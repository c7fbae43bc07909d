"""One user at a time for each instrument, across all processes on this computer.

The locks belong to the operating system, so a process that dies leaves none behind.
"""

import contextlib
import hashlib
import os
import sys
import tempfile
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from filelock import BaseFileLock, FileLock, Timeout

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.spec import DeviceSpec
from ivbench.procedures.safety.addresses import resource_key, resources_of


class BusyError(InstrumentError):
    """Another ivbench process is using the instrument."""


def _shared_folder(folder: Path) -> Path:
    with contextlib.suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    return folder


def _lock_folder() -> Path:
    # Not the user's own temporary folder: two accounts can share one bench.
    shared = os.environ.get("PROGRAMDATA") if sys.platform == "win32" else "/tmp"
    return _shared_folder(
        Path(shared if shared and os.access(shared, os.W_OK) else tempfile.gettempdir()) / "ivbench-locks"
    )


def _path(key: str, purpose: str) -> Path:
    return _lock_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.{purpose}"


def keys_of(specs: Iterable[DeviceSpec]) -> list[str]:
    """One name for each address that these instruments use."""
    return sorted({resource_key(resource) for spec in specs for resource in resources_of(spec).values()})


def _requests(key: str, purpose: str) -> Path:
    """A folder with a file for each request, since one account may not be able to delete another's."""
    return _path(key, f"{purpose}-requests")


def _listed(folder: Path) -> set[str]:
    try:
        return {path.name for path in folder.iterdir()}
    except OSError:
        return set()


def request_stop(keys: Iterable[str], purpose: str = "lock") -> None:
    """Ask whichever run holds these instruments to stop; or, for the purpose "guard", whichever guardian."""
    for key in keys:
        with contextlib.suppress(OSError):
            (_shared_folder(_requests(key, purpose)) / uuid.uuid4().hex).touch()


class Locks:
    """The locks that this process holds. Each `purpose` has a set of its own."""

    def __init__(self, purpose: str = "lock") -> None:
        self._purpose = purpose
        self._held: dict[str, BaseFileLock] = {}
        self._old_requests: dict[Path, set[str]] = {}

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
            folder = _requests(key, self._purpose)
            for name in _listed(folder):
                with contextlib.suppress(OSError):
                    (folder / name).unlink()
            self._old_requests[folder] = _listed(folder)

    def stop_requested(self) -> bool:
        """Whether anyone has asked for that since the locks were taken."""
        return any(_listed(folder) - old for folder, old in self._old_requests.items())
