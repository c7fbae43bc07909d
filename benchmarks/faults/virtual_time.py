"""A small operating system in virtual time, so that the unchanged program can spend hours in a second.

Threads run one at a time, and time jumps ahead whenever all of them wait, so a seed always gives the same
history. Processes are groups of threads, with their own pipes, signals and file locks. `install` patches
the standard library for good: call it in a process that will be thrown away.
"""

import _thread
import fcntl
import io
import itertools
import math
import os
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections import deque
from operator import attrgetter

_TICK = 2e-5  # Reading the clock takes this long, so that a loop that spins on it ends.
_DUE = attrgetter("due")
_FIRST_PID = 1 << 23  # Above any real one.


class Task:
    """A thread. It runs again at `due`, unless something wakes it before."""

    def __init__(self, process):
        self.process, self.due, self.done, self.joiners = process, 0.0, False, []
        self.baton = _thread.allocate_lock()
        self.baton.acquire()


class Scheduler:
    def __init__(self):
        self.now = 0.0
        self.processes = {}
        self.tasks, self.runnable = [], []
        self.current = None

    def spawn(self, process, work):
        task = Task(process)
        task.due = self.now
        self.tasks.append(task)
        self.take_stock()

        def body():
            task.baton.acquire()
            try:
                work()
            except SystemExit:
                pass
            except BaseException:  # noqa: BLE001  As an interpreter does with a thread's last exception.
                process.crashes.append(traceback.format_exc())
            task.done = True
            self.wake(task.joiners)
            self.tasks.remove(task)
            self.take_stock()
            self._pass_on()

        _thread.start_new_thread(body, ())
        return task

    def take_stock(self):
        """Call when a thread or a process starts, stops or ends."""
        self.runnable = [task for task in self.tasks if task.process.runs]

    def wake(self, waiters):
        for task in waiters:
            task.due = min(task.due, self.now)

    def wait(self, ready, waiters, timeout=None):
        """Until `ready()`, which is tried again whenever `waiters` are woken. False on a timeout."""
        task, process = self.current, self.current.process
        end = math.inf if timeout is None else self.now - process.slept + timeout
        while not ready():
            if self.now - process.slept >= end - 1e-9:
                return False
            task.due = end + process.slept
            waiters.append(task)
            self._pass_on(task)
            waiters.remove(task)
            if process.pending and task is process.main:
                process.handle_signals()
        return True

    def sleep(self, seconds):
        self.wait(lambda: False, [], max(seconds, _TICK))

    def monotonic(self):
        self.now += _TICK
        return self.now - self.current.process.slept

    def _pass_on(self, waiting=None):
        task = min(self.runnable, key=_DUE)
        self.now, self.current = max(self.now, task.due), task
        if task is not waiting:
            task.baton.release()
            if waiting is not None:
                waiting.baton.acquire()


SCHEDULER = Scheduler()


class Lock:
    def __init__(self):
        self._held, self._waiters = False, []

    def acquire(self, blocking=True, timeout=-1):
        if self._held:
            timeout = 0 if not blocking else None if timeout < 0 else timeout
            if not SCHEDULER.wait(lambda: not self._held, self._waiters, timeout):
                return False
        self._held = True
        return True

    def release(self, *_):
        if not self._held:
            raise RuntimeError("release unlocked lock")
        self._held = False
        SCHEDULER.wake(self._waiters)

    def locked(self):
        return self._held

    __enter__, __exit__ = acquire, release


class Queue:
    def __init__(self):
        self._items, self._waiters = deque(), []

    def put(self, item):
        self._items.append(item)
        SCHEDULER.wake(self._waiters)

    def get(self, block=True, timeout=None):
        if not SCHEDULER.wait(self._items.__len__, self._waiters, timeout if block else 0):
            raise queue.Empty
        return self._items.popleft()

    def qsize(self):
        return len(self._items)

    def empty(self):
        return not self._items


class Pipe(io.RawIOBase):
    """Both ends in one. Closing either ends it."""

    def __init__(self):
        self._data, self._ended, self._waiters = b"", False, []

    def readable(self):
        return True

    writable = readable

    def readinto(self, buffer):
        SCHEDULER.wait(lambda: self._data or self._ended, self._waiters)
        taken, self._data = self._data[: len(buffer)], self._data[len(buffer) :]
        buffer[: len(taken)] = taken
        return len(taken)

    def write(self, data):
        if self._ended:
            raise BrokenPipeError
        self._data += bytes(data)
        SCHEDULER.wake(self._waiters)
        return len(data)

    def close(self):
        self._ended = True
        SCHEDULER.wake(self._waiters)


class Process:
    """Has the methods of `subprocess.Popen`. `on_exit` holds what the system closes when it ends."""

    _pids = itertools.count(_FIRST_PID)
    start_time = 0.5  # What an interpreter takes to start.

    def __init__(self, work=None):
        self.pid, self.returncode, self.stopped, self.slept = next(self._pids), None, False, 0.0
        self.parent = SCHEDULER.current and SCHEDULER.current.process
        self.handlers = {signal.SIGINT: signal.default_int_handler}
        self.crashes, self.on_exit, self.file_locks = [], [], set()
        self.main_thread = threading.Thread()
        self.pending, self._waiters = [], []
        self.stdin, self.stdout, self.stderr = Pipe(), Pipe(), None
        self.streams = {
            "stdin": io.TextIOWrapper(io.BufferedReader(self.stdin)),
            "stdout": io.TextIOWrapper(io.BufferedWriter(self.stdout)),
        }
        self.on_exit += [self.stdin.close, self.stdout.close]
        if self.parent:
            self.parent.on_exit.append(self.stdin.close)
        SCHEDULER.processes[self.pid] = self
        self.main = SCHEDULER.spawn(self, lambda: self._live(work)) if work else Task(self)

    def _live(self, work):
        threading._active[_thread.get_ident()] = self.main_thread
        status = 1
        try:
            time.sleep(self.start_time)
            work()
            status = 0
        except SystemExit as leaving:
            status = leaving.code or 0
        finally:
            self._end(status)

    @property
    def runs(self):
        return self.returncode is None and not self.stopped

    def _end(self, status):
        self.returncode = status
        SCHEDULER.take_stock()
        for descriptor in self.file_locks:
            _flock(descriptor, fcntl.LOCK_UN)
        for close in self.on_exit:
            close()
        SCHEDULER.wake(self._waiters)

    def send_signal(self, number):
        if self.returncode is not None or not number:
            return
        handler = self.handlers.get(number, signal.SIG_DFL)
        if number in (signal.SIGSTOP, signal.SIGCONT):
            self.stopped = number == signal.SIGSTOP
            SCHEDULER.take_stock()
        elif handler == signal.SIG_DFL:
            self._end(-number)
        elif handler != signal.SIG_IGN:
            self.pending.append(number)
            SCHEDULER.wake([self.main])

    def handle_signals(self):
        while self.pending:
            number = self.pending.pop(0)
            if callable(handler := self.handlers.get(number)):
                handler(number, None)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        if not SCHEDULER.wait(lambda: self.returncode is not None, self._waiters, timeout):
            raise subprocess.TimeoutExpired("a virtual process", timeout)
        return self.returncode

    def communicate(self, timeout=None):
        self.stdin.close()
        self.wait(timeout)
        return b"", b""


class _Stream:
    """`sys.stdin` or `sys.stdout`, of whichever process is running."""

    def __init__(self, name):
        self._name = name

    def __getattr__(self, attribute):
        return getattr(this_process().streams[self._name], attribute)


def this_process():
    return SCHEDULER.current.process


def _popen(command, **_):
    code = command[command.index("-c") + 1]
    return Process(lambda: exec(code, {"__name__": "__main__"}))


def _start_thread(thread):
    def work():
        threading._active[_thread.get_ident()] = thread
        thread.run()

    thread.task = SCHEDULER.spawn(this_process(), work)


def _join_thread(thread, timeout=None):
    SCHEDULER.wait(lambda: thread.task.done, thread.task.joiners, timeout)


def _set_handler(number, handler):
    before = this_process().handlers.get(number, signal.SIG_DFL)
    this_process().handlers[number] = handler
    return before


def _kill(pid, number):
    if pid not in SCHEDULER.processes or SCHEDULER.processes[pid].returncode is not None:
        raise ProcessLookupError(pid)
    SCHEDULER.processes[pid].send_signal(number)
    if not this_process().runs:
        SCHEDULER.sleep(0)


_flock = fcntl.flock


def _note_flock(file, operation):
    _flock(file, operation)
    if not operation & fcntl.LOCK_UN:  # A copy of the descriptor shares its lock, and outlives it.
        this_process().file_locks.add(os.dup(file))


def install():
    """From now on the caller is the first process, and all that it starts keeps virtual time."""
    root, epoch = Process(), time.time()
    root.streams["stdout"] = sys.stdout
    SCHEDULER.current = root.main
    SCHEDULER.tasks.append(root.main)
    SCHEDULER.take_stock()
    time.sleep = SCHEDULER.sleep
    time.monotonic = time.perf_counter = threading._time = queue.time = SCHEDULER.monotonic
    time.time = lambda: epoch + SCHEDULER.now
    threading.Lock = threading._allocate_lock = Lock
    threading.RLock = threading._PyRLock
    queue.SimpleQueue = Queue
    threading.Thread.start, threading.Thread.join = _start_thread, _join_thread
    threading.Thread.is_alive = lambda thread: hasattr(thread, "task") and not thread.task.done
    threading.main_thread = lambda: this_process().main_thread
    signal.signal = _set_handler
    signal.getsignal = lambda number: this_process().handlers.get(number, signal.SIG_DFL)
    subprocess.Popen = _popen
    sys.stdin, sys.stdout = _Stream("stdin"), _Stream("stdout")
    os.getpid, os.getppid = lambda: this_process().pid, lambda: this_process().parent.pid
    os.kill, os.fsync, fcntl.flock = _kill, lambda descriptor: None, _note_flock
