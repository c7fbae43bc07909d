"""Starting and stopping the folder's runs. All that is known of a run is read from its folder."""

import contextlib
import tempfile
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from ivbench import _prompts
from ivbench._background import StartedRun, start
from ivbench.app.folder import BenchChoice, Folder, pick
from ivbench.storage import InputError, open_run
from ivbench.storage.runs.format import HEARTBEAT, STOP
from ivbench.storage.runs.reader import Run


class Runs:
    """The app does one thing with a bench at a time, so a second click starts nothing."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._in_use = threading.Lock()
        self._stop_wanted = threading.Event()
        self._unended: dict[str, Run] = {}
        self._asking: list[Path] = []
        self._reading = threading.Lock()

    def path(self, name: object) -> Path:
        return pick(self._folder.runs(), name, "run")

    def going(self) -> dict[str, Run]:
        """The runs that show life, whoever started them."""
        with self._reading:
            known, self._unended = self._unended, {}
            for name, path in self._folder.runs().items():
                with contextlib.suppress(InputError, OSError):
                    if (path / HEARTBEAT).exists():
                        run = self._unended[name] = known.get(name) or open_run(path)
                        run.refresh()
            return {name: run for name, run in self._unended.items() if run.status == "running"}

    def questions(self) -> dict[Path, dict[str, str]]:
        """What manual devices are asking, by the folder in which the answer is awaited."""
        folders = [*(run.folder for run in self.going().values()), *self._asking]
        return {folder: found for folder in folders if (found := _prompts.open_question(folder))}

    @contextlib.contextmanager
    def prompt(self) -> Iterator[Callable[[str], str]]:
        """For work on the bench that has no run folder."""
        with tempfile.TemporaryDirectory(prefix=".asking-", dir=self._folder.root) as folder:
            self._asking = [Path(folder)]
            try:
                yield partial(_prompts.ask, Path(folder))
            finally:
                self._asking = []

    @contextlib.contextmanager
    def free_bench(self) -> Iterator[None]:
        if not self._in_use.acquire(blocking=False):
            raise InputError("the bench is busy: wait for what was just started")
        try:
            self._stop_wanted.clear()
            if going := self.going():
                raise InputError(f"{', '.join(going)} is still going: let it end, or stop it")
            yield
        finally:
            self._in_use.release()

    def _begun(self, run: StartedRun) -> str:
        if self._stop_wanted.is_set():  # All off was pressed before the run had a folder.
            run.stop()
        return self._folder.name_of(run.folder)

    def start(self, procedure: Path, sample: str, bench: BenchChoice, speed: float | None) -> str:
        with self.free_bench():
            out = self._folder.new_path("runs", sample)
            pace = speed if bench.simulate else None
            return self._begun(start(procedure, bench.path, out=out, simulate=bench.simulate, speed=pace))

    def resume(self, name: object) -> str:
        path = self.path(name)
        if self._folder.simulate and not open_run(path).manifest.own_twins:
            raise InputError(f"{name} used a real bench, and this app was started with --simulate")
        with self.free_bench():
            return self._begun(StartedRun("resume", folder=path))

    def stop_all(self) -> list[str]:
        """Ask every run to stop, and return their names."""
        self._stop_wanted.set()
        going = self.going()
        for folder in [*(run.folder for run in going.values()), *self._asking]:
            with contextlib.suppress(OSError):  # On a full disk, the bench must still be switched off.
                (folder / STOP).touch()
        return list(going)
