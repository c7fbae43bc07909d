"""The live page's server. It has three fixed routes, reads the run folder only, and listens on loopback."""

import contextlib
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from os import PathLike
from pathlib import Path
from typing import Any, Self

from ivbench.report.live.view import LiveRun, live_document
from ivbench.report.page import to_json
from ivbench.storage.errors import InputError

_LOOPBACK = "127.0.0.1"
_LOCAL_NAMES = {_LOOPBACK, "localhost"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    block_on_close = False
    # On Windows this option would let two servers share a port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, port: int, live: LiveRun) -> None:
        super().__init__((_LOOPBACK, port), _Handler)
        self.live = live


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def handle(self) -> None:
        with contextlib.suppress(OSError):  # The reader closed the tab.
            super().handle()

    def do_GET(self) -> None:
        # Any port will do, so that a tunnel works. The name is what a rebinding site can't forge.
        name, _, port = self.headers.get("Host", "").lower().partition(":")
        if name not in _LOCAL_NAMES or (port and not port.isdecimal()):
            return self._reply(HTTPStatus.FORBIDDEN, b"Open this page as 127.0.0.1 or localhost.")
        live, route = self.server.live, self.path.partition("?")[0]
        if route == "/":
            return self._reply(HTTPStatus.OK, live_document(), "text/html")
        question = {"/state": live.state, "/results": live.results}.get(route)
        if question is None:
            return self._reply(HTTPStatus.NOT_FOUND, b"Not found.")
        try:
            answer = question()
            content = to_json(answer).encode()
        except Exception as error:  # noqa: BLE001  It goes to the page, and not into the terminal of a run.
            return self._reply(HTTPStatus.INTERNAL_SERVER_ERROR, ascii(error).encode())
        self._reply(HTTPStatus.OK, content, "application/json")
        return live.sent(answer)

    def _reply(self, status: HTTPStatus, content: bytes, kind: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(content)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not news."""


class LivePage:
    """Serves the live page of the run in `folder` from a thread, for the length of a `with` block.

    Parameters
    ----------
    folder
        The run folder. It need not exist yet, and is only read.
    port
        On 127.0.0.1. With 0, any free one. One that is taken raises InputError.

    Attributes
    ----------
    url
        The page's address, once the block is entered.
    """

    url: str

    def __init__(self, folder: str | PathLike[str], *, port: int = 0) -> None:
        self._folder = Path(folder)
        self._port = port

    def __enter__(self) -> Self:
        self._live = LiveRun(self._folder)
        try:
            self._server = _Server(self._port, self._live)
        except (OSError, OverflowError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"can't serve the live page on port {self._port} ({cause}): choose another"
            ) from None
        self.url = f"http://{_LOOPBACK}:{self._server.server_address[1]}/"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._live.close()
        finally:
            self._server.shutdown()
            self._server.server_close()
