"""A run in a process of its own, which goes on when the program that started it ends.

The process says two lines to its parent: that the run has begun or why it can't, and how it ended.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any, TextIO

from ivbench import _commands, _prompts
from ivbench.instruments.errors import InstrumentError
from ivbench.procedures.files.bench_file import AnyPath
from ivbench.procedures.run.observer import Observer
from ivbench.storage import InputError, analyze, open_run

# The search path comes first, so that the run finds a lab's own drivers as its parent does.
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from ivbench._background import work; work(sys.argv[2], json.loads(sys.argv[3]))"
)
if sys.platform == "win32":
    _DETACHED: dict[str, Any] = {
        "creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    }
else:
    _DETACHED: dict[str, Any] = {"start_new_session": True}


class StartedRun:
    """A run that is going on by itself. `ivbench.start` makes it.

    Attributes
    ----------
    folder
        The run folder.
    """

    folder: Path

    def __init__(self, command: str, **arguments: object) -> None:
        orders = [json.dumps(sys.path), command, json.dumps(arguments, default=os.fspath)]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *orders],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            **_DETACHED,
        )
        self._ending: dict[str, Any] = {}
        try:
            first = self._hear()
        except KeyboardInterrupt:  # Nobody would have a handle on this run.
            self._process.terminate()
            raise
        finally:
            self._listener = threading.Thread(target=self._hear_ending, daemon=True)
            self._listener.start()
        if "folder" not in first:
            kind = InputError if first.get("bad_input") else InstrumentError
            raise kind(first.get("error", "the run's process ended before the run began"))
        self.folder = Path(first["folder"])

    def _hear(self) -> dict[str, Any]:
        assert self._process.stdout is not None
        return dict(json.loads(self._process.stdout.readline() or "{}"))

    def _hear_ending(self) -> None:
        with self._process:
            self._ending = self._hear()

    @property
    def question(self) -> str | None:
        """What a manual device is asking, if the run waits for an `answer`."""
        question = _prompts.open_question(self.folder)
        return None if question is None else question["text"]

    def answer(self, text: str = "") -> None:
        """Answer the open `question`."""
        question = _prompts.open_question(self.folder)
        if question is None:
            raise InputError(f"the run in {self.folder} is asking nothing")
        _prompts.answer(self.folder, question["ticket"], text)

    def stop(self) -> None:
        """Ask the run to make the bench safe and end. `wait` tells when it has, and `resume` goes on."""
        if self._listener.is_alive():
            _commands.stop(self.folder)

    def wait(self, timeout: float | None = None) -> _commands.Outcome:
        """How the run ended. After `timeout` seconds this raises TimeoutError, and the run goes on."""
        self._listener.join(timeout)
        if self._listener.is_alive():
            raise TimeoutError(f"the run in {self.folder} is still going")
        ending = self._ending if "status" in self._ending else self._killed()
        return _commands.Outcome(
            folder=self.folder,
            status=ending["status"],
            exit_status=ending["exit_status"],
            reason=ending["reason"],
            unsafe=tuple(ending["unsafe"]),
            analysis=analyze(self.folder),
            report=ending["report"] and Path(ending["report"]),
            problems=tuple(ending["problems"]),
        )

    def _killed(self) -> dict[str, Any]:
        """The process died, so all that is known is in the folder."""
        stored = open_run(self.folder).manifest
        recorded = stored.status != "running"
        return {
            "status": stored.status if recorded else "killed",
            "exit_status": self._process.returncode,
            "reason": stored.reason if recorded else "the run's process died",
            "unsafe": stored.unsafe if recorded else ["the bench: its guardian has not reported yet"],
            "report": None,
            "problems": [],
        }


def start(
    procedure: AnyPath,
    bench: AnyPath,
    *,
    out: AnyPath | None = None,
    simulate: bool = False,
    speed: float | None = None,
    trace: AnyPath | None = None,
) -> StartedRun:
    """Start a run in a process of its own, and return as soon as it has begun.

    The arguments are those of `run`. The run goes on if this program ends.

    Raises
    ------
    InputError, InstrumentError
        If the files are refused, or an instrument fails before the run begins.
    """
    return StartedRun(
        "run", procedure=procedure, bench=bench, out=out, simulate=simulate, speed=speed, trace=trace
    )


class _Child(Observer):
    def __init__(self, parent: TextIO) -> None:
        self._parent = parent
        self._begun = threading.Event()

    def say(self, **news: object) -> None:
        with contextlib.suppress(OSError):  # The parent has gone.
            print(json.dumps(news, default=os.fspath), file=self._parent, flush=True)

    def started(self, folder: Path, simulated: bool) -> None:
        if not self._begun.is_set():
            self._folder = folder.resolve()
            self.say(folder=self._folder)
            self._begun.set()

    def ask(self, question: str) -> str:
        self._begun.wait()
        return _prompts.ask(self._folder, question)


def work(command: str, arguments: dict[str, Any]) -> None:
    """The run's own process."""
    child = _Child(os.fdopen(os.dup(1), "w"))
    # What a lab's driver prints must neither reach the parent nor fail once that has gone.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        outcome: _commands.Outcome = getattr(_commands, command)(
            **arguments, observer=child, prompt=child.ask
        )
    except Exception as error:  # noqa: BLE001  The parent raises it.
        child.say(error=str(error) or repr(error), bad_input=isinstance(error, InputError | OSError))
        return
    child.started(outcome.folder, simulated=False)  # A finished run that is resumed never starts.
    child.say(**{name: value for name, value in vars(outcome).items() if name != "analysis"})
