"""Writing files so that a crash, a full disk or a spreadsheet that holds one open loses nothing."""

import itertools
import os
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path

_REPLACE_TRIES = 5


def sync_folder(folder: Path) -> None:
    """Make a new name in `folder` survive a power cut. Windows journals names by itself."""
    if sys.platform == "win32":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        pass  # Some network file systems can't sync a folder.
    finally:
        os.close(descriptor)


def replace_file(path: Path, data: bytes) -> Path:
    """Replace `path` in one step, and return where the data went.

    Windows refuses to replace a file that another program holds open: the data then goes beside it.
    """
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        for _ in range(_REPLACE_TRIES):
            try:
                return draft.replace(path)
            except PermissionError:
                time.sleep(0.05)
        return draft.replace(unused_path(path))
    finally:
        draft.unlink(missing_ok=True)


def unused_path(path: Path, may_replace: Callable[[Path], bool] = lambda path: False) -> Path:
    """`path`, or the first of name-2, name-3 and so on that does not exist, or that `may_replace` allows."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists() or may_replace(each))


class LineLog:
    """A file that only grows, a whole line at a time, with nothing held back in a buffer."""

    def __init__(self, path: Path, header: str | None = None) -> None:
        self._stream = path.open("a+b", buffering=0)
        self._torn = False
        if self._stream.seek(0, os.SEEK_END):
            self._stream.seek(-1, os.SEEK_END)
            self._torn = self._stream.read(1) != b"\n"
        elif header is not None:
            self.append(header)

    def append(self, line: str) -> None:
        # The mark keeps a line that a crash cut short from being read as a shorter number.
        data = ((" cut short\n" if self._torn else "") + line + "\n").encode()
        self._torn = True
        while data:
            data = data[self._stream.write(data) :]
        self._torn = False

    def sync(self) -> None:
        os.fsync(self._stream.fileno())

    def close(self) -> None:
        self._stream.close()
