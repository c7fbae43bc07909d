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
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def available_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_in_workers(
    function: Callable[[_Item], _Result], items: Sequence[_Item], count: int
) -> Iterator[_Result]:
    """`function` of each item, in order. What a worker fails at is done here, and so raises here."""
    workers = _start(count) if count > 1 and not getattr(sys, "frozen", False) else []
    if not workers:
        yield from map(function, items)
        return
    idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def ask(item: _Item) -> list[_Result]:
        worker = idle.get()
        assert worker.stdin is not None
        assert worker.stdout is not None
        try:
            pickle.dump((function, item), worker.stdin, pickle.HIGHEST_PROTOCOL)
            worker.stdin.flush()
            return [pickle.load(worker.stdout)]
        except (OSError, EOFError, pickle.UnpicklingError):
            return []
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(len(workers))
    try:
        for item, answer in zip(items, threads.map(ask, items), strict=True):
            yield answer[0] if answer else function(item)
    finally:
        for worker in workers:
            worker.kill()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            with suppress(OSError), worker:  # closes the pipes and waits
                pass


def _start(count: int) -> list["subprocess.Popen[bytes]"]:
    # -P keeps a lab's own numpy.py or random.py in the working folder from being imported.
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    pipe, hidden = subprocess.PIPE, getattr(subprocess, "CREATE_NO_WINDOW", 0)
    workers = []
    with suppress(OSError):
        for _ in range(count):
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
    with suppress(EOFError):
        while True:
            function, item = pickle.load(requests)
            answers.write(pickle.dumps(function(item), pickle.HIGHEST_PROTOCOL))
            answers.flush()
