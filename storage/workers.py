"""A map over worker processes.

multiprocessing's spawned workers run the user's script again, which fails unless it has a main guard.
These are plain interpreters that import only what the pickled function needs.
"""

import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_FILES_FOR_A_PROCESS = 250  # fewer take less time than starting one
_MOST_PROCESSES = 8

_started_early: list["subprocess.Popen[bytes]"] = []


def processes_for(files: int) -> int:
    cores = os.cpu_count() or 1
    if sys.platform == "linux":  # where a cluster or container may grant fewer
        cores = len(os.sched_getaffinity(0))
    return max(min(cores, _MOST_PROCESSES, files // _FILES_FOR_A_PROCESS), 1)


@contextmanager
def early_workers(paths: Sequence[Path]) -> Iterator[None]:
    """Start the workers that these paths will want, to load while this process does."""
    in_folders = (name for path in paths for _, _, names in os.walk(path) for name in names)
    files = len(paths) + sum(1 for _ in islice(in_folders, _MOST_PROCESSES * _FILES_FOR_A_PROCESS))
    _started_early.extend(_start(processes_for(files) - 1))
    try:
        yield
    finally:
        while _started_early:
            _stop(_started_early.pop())


def map_in_workers(
    function: Callable[[_Item], _Result], items: Sequence[_Item], count: int
) -> Iterator[_Result]:
    """`function` of each item, in order, on `count` processes of which this is one.

    What a worker fails at is done here, and so raises here.
    """
    workers = [_started_early.pop() for _ in range(min(count - 1, len(_started_early)))]
    workers += _start(count - 1 - len(workers))
    answers: list[queue.SimpleQueue[list[_Result]]] = [queue.SimpleQueue() for _ in items]
    waiting = deque(zip(items, answers, strict=True))

    def feed(worker: "subprocess.Popen[bytes]") -> None:
        while job := _take(waiting):
            job[1].put(_ask(worker, function, job[0]))

    threads = [threading.Thread(target=feed, args=(worker,), daemon=True) for worker in workers]
    for thread in threads:
        thread.start()
    try:
        for wanted, ready in zip(items, answers, strict=True):
            while ready.empty() and (job := _take(waiting)):
                job[1].put([function(job[0])])
            found = ready.get()
            yield found[0] if found else function(wanted)
    finally:
        waiting.clear()
        for worker, thread in zip(workers, threads, strict=True):
            worker.kill()
            thread.join()
            _stop(worker)


def _take(waiting: deque[_Item]) -> _Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _ask(
    worker: "subprocess.Popen[bytes]", function: Callable[[_Item], _Result], item: _Item
) -> list[_Result]:
    """The one result, or none if the worker failed in any way."""
    assert worker.stdin is not None
    assert worker.stdout is not None
    try:
        pickle.dump((function, item), worker.stdin, pickle.HIGHEST_PROTOCOL)
        worker.stdin.flush()
        return [pickle.load(worker.stdout)]
    except Exception:  # noqa: BLE001
        worker.kill()
        return []


def _stop(worker: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), worker:  # closes the pipes and waits
        worker.kill()


def _start(count: int) -> list["subprocess.Popen[bytes]"]:
    # -P keeps a lab's own numpy.py or random.py in the working folder from being imported.
    command = [sys.executable, "-P", "-c", f"import {__name__} as own; own.serve()"]
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    pipe, hidden = subprocess.PIPE, getattr(subprocess, "CREATE_NO_WINDOW", 0)
    workers = []
    with suppress(OSError):
        for _ in range(0 if getattr(sys, "frozen", False) else count):
            workers.append(
                subprocess.Popen(
                    command,
                    stdin=pipe,
                    stdout=pipe,
                    stderr=subprocess.DEVNULL,
                    env=environment,
                    creationflags=hidden,
                )
            )
    return workers


def serve() -> None:
    """A worker's life. It ends when its parent closes the pipe, or dies."""
    gc.set_threshold(200_000)  # a batch keeps very many small objects, and few are garbage
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    import_module("ivbench.storage.batch")  # before the first request, while the parent loads too
    with suppress(EOFError):
        while True:
            function, item = pickle.load(requests)
            answers.write(pickle.dumps(function(item), pickle.HIGHEST_PROTOCOL))
            answers.flush()
