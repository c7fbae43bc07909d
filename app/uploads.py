"""Other programs' files, dropped on the page. They are only ever read as data."""

import re
import shutil
from pathlib import Path
from typing import IO

from ivbench.app.folder import Folder, pick
from ivbench.storage import InputError
from ivbench.storage.reading.limits import MAX_CURVES

_UPLOADS = "uploads"
_DEEPEST = 8
# What is no plain name on Linux or on Windows. The rest is kept, since names carry conditions.
_NO_NAME = re.compile(r'[\x00-\x1f\\:*?"<>|]|^\.*$|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


class Uploads:
    """Each drop has a folder of its own under `uploads/`, where no bench, procedure or run is looked for."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._files_left: dict[str, int] = {}

    def begin(self, files: object) -> str:
        if not isinstance(files, int) or not 0 < files <= MAX_CURVES:
            raise InputError(f"drop between 1 and {MAX_CURVES:,} files at a time")
        path = self._folder.new_path(_UPLOADS)
        path.mkdir()
        self._files_left[path.name] = files
        return path.name

    def path(self, name: object) -> Path:
        return self._folder.below(_UPLOADS) / pick({each: each for each in self._files_left}, name, "upload")

    def add(self, name: str, file: str, content: IO[bytes]) -> None:
        """`file` may lie in folders, which name its group."""
        parts = file.split("/")
        if len(parts) > _DEEPEST or any(map(_NO_NAME.search, parts)):
            raise InputError(f"{file!r} can't be a file's name here: rename it")
        target = self.path(name).joinpath(*parts)
        if not self._files_left[name]:
            raise InputError("this upload already has all its files")
        if target.exists():
            raise InputError(f"two of the files are called {file!r}: drop their folders instead")
        self._files_left[name] -= 1
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("xb") as stream:
                shutil.copyfileobj(content, stream)
        except BaseException:
            target.unlink(missing_ok=True)  # Half a file would read as a shorter sweep.
            raise
