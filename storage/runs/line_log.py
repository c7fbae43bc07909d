"""A run's raw files, which only grow."""

import contextlib
import os
import sys
from pathlib import Path

from ivbench.storage.files import replace_file


class LineLog:
    """A file that grows a whole line at a time, with nothing held back in a buffer."""

    def __init__(self, path: Path, header: str | None = None) -> None:
        self._path = path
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

    def put_back(self) -> None:
        """Write the file again if another program, such as a sync client, has replaced or deleted it."""
        if sys.platform == "win32":  # There, an open file can be neither.
            return
        ours = os.fstat(self._stream.fileno())
        with contextlib.suppress(FileNotFoundError):
            # Some network drives renumber a file, so only one that lacks lines counts as replaced.
            if os.path.samestat(found := self._path.stat(), ours) or found.st_size >= ours.st_size:
                return
        self._stream.seek(0)
        replace_file(self._path, self._stream.readall())
        self._stream.close()
        self._stream = self._path.open("a+b", buffering=0)

    def sync(self) -> None:
        """Return once every line is on the disk, under the file's own name."""
        self.put_back()
        os.fsync(self._stream.fileno())

    def close(self) -> None:
        self._stream.close()


def count_rows(path: Path) -> int:
    """The whole lines below a file's header, or -1 if it is missing."""
    try:
        with path.open("rb") as stream:
            return sum(block.count(b"\n") for block in iter(lambda: stream.read(1 << 20), b"")) - 1
    except FileNotFoundError:
        return -1
