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
