"""Wire traffic as JSON lines: recorded on a bench, and played back to a driver in a test."""

import contextlib
import json
import logging
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from ivbench.instruments.errors import LinkError
from ivbench.instruments.links.link import Opener, open_visa
from ivbench.instruments.links.wire import SilenceError, Transport, Wire

_T = TypeVar("_T")
_Record = dict[str, Any]


class Trace:
    """Appends one line for each open, write, read, clear and close. Bytes are written as Latin-1 text."""

    def __init__(self, path: str | PathLike[str], opener: Opener = open_visa) -> None:
        self._opener = opener
        self._file = Path(path).open("a", encoding="utf-8")  # noqa: SIM115
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._file.close()

    def open(self, name: str, wire: Wire) -> Transport:
        """Open a resource whose traffic goes into this trace."""
        return _Recorder(self, name, wire, self._opener)

    def record(self, name: str, event: str, **details: object) -> None:
        line = json.dumps({"time": round(time.time(), 6), "link": name, "event": event, **details})
        with self._lock:
            if self._file.closed:
                return
            try:
                self._file.write(line + "\n")
                self._file.flush()
            except OSError as error:  # A full disk must not keep "output off" from being sent.
                logging.getLogger(__name__).warning("the trace stops here: %s", error)
                with contextlib.suppress(OSError):
                    self._file.close()


class _Recorder:
    def __init__(self, trace: Trace, name: str, wire: Wire, opener: Opener) -> None:
        self._trace, self._name = trace, name
        self._transport = self._attempt("open", lambda: opener(name, wire), resource=wire.resource)
        trace.record(name, "open", resource=wire.resource)

    def _attempt(self, event: str, action: Callable[[], _T], **details: object) -> _T:
        try:
            return action()
        except LinkError as error:
            cause = "timeout" if isinstance(error, SilenceError) else str(error)
            self._trace.record(self._name, event, **details, error=cause)
            raise

    def write(self, data: bytes) -> None:
        text = data.decode("latin-1")
        self._attempt("write", lambda: self._transport.write(data), data=text)
        self._trace.record(self._name, "write", data=text)

    def read(self, timeout: float) -> bytes:
        data = self._attempt("read", lambda: self._transport.read(timeout))
        self._trace.record(self._name, "read", data=data.decode("latin-1"))
        return data

    def clear(self) -> None:
        self._transport.clear()
        self._trace.record(self._name, "clear")

    def close(self) -> None:
        self._transport.close()
        self._trace.record(self._name, "close")


class Replay:
    """Stands in for the instruments of a trace: pass it to `create_instruments` as `trace`.

    The drivers get the recorded replies and failures, and nothing is opened. Sending anything but what
    was recorded is an AssertionError, and so is leaving the `with` block before the trace's end.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self._records: dict[str, deque[_Record]] = defaultdict(deque)
        for number, line in enumerate(Path(path).read_text(encoding="utf-8").splitlines(), start=1):
            record = json.loads(line)
            if record["event"] not in ("clear", "close"):
                self._records[record["link"]].append({**record, "line": number})
        self._opened: set[str] = set()
        self.resources = {name: records[0]["resource"] for name, records in self._records.items()}
        """The recorded resource of each link. A driver frames its messages to suit it."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        left = [self._records[name][0]["line"] for name in self._opened if self._records[name]]
        if left and error_type is None:
            raise AssertionError(f"the trace goes on at line {min(left)}")

    def open(self, name: str, wire: Wire) -> Transport:
        if wire.resource != self.resources.get(name):
            raise AssertionError(
                f"the trace has the {name} at {self.resources.get(name)}, not {wire.resource}"
            )
        self._opened.add(name)
        return _Player(self._records[name])


class _Player:
    def __init__(self, records: deque[_Record]) -> None:
        self._records = records
        self._next("open")

    def _next(self, event: str, data: str | None = None) -> _Record:
        done = event if data is None else f"{event} {data!r}"
        if not self._records:
            raise AssertionError(f"the driver went on to {done} after the end of the trace")
        record = self._records.popleft()
        if record["event"] != event or data not in (None, record.get("data")):
            recorded = f"{record['event']} {record.get('data', '')!r}"
            raise AssertionError(f"line {record['line']} of the trace is {recorded}, not {done}")
        if "error" in record:
            raise SilenceError if record["error"] == "timeout" else LinkError(record["error"])
        return record

    def write(self, data: bytes) -> None:
        self._next("write", data.decode("latin-1"))

    def read(self, timeout: float) -> bytes:
        return str(self._next("read")["data"]).encode("latin-1")

    def clear(self) -> None:
        pass

    def close(self) -> None:
        pass
