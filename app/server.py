"""The app's server. It can switch on a heater, so it answers only its own page, on loopback."""

import secrets
import sys
import threading
from importlib import resources
from pathlib import Path
from typing import Self

from flask import Flask, Response, abort, jsonify, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.serving import ThreadedWSGIServer, WSGIRequestHandler

from ivbench.app.bench import bench_routes
from ivbench.app.folder import Folder
from ivbench.app.measure import measure_routes
from ivbench.app.results import results_routes
from ivbench.app.runs import Runs
from ivbench.instruments.errors import InstrumentError
from ivbench.storage import InputError
from ivbench.storage.reading.limits import MAX_BYTES as LARGEST_UPLOAD
from ivbench.storage.yaml_file import MAX_BYTES as LARGEST_FORM

_LOOPBACK = "127.0.0.1"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_PAGE_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _asset(name: str = "index.html") -> Response:
    files = {each.name: each for each in (resources.files("ivbench.app") / "assets").iterdir()}
    if name not in files:
        abort(404)
    policy = {"Content-Security-Policy": _PAGE_POLICY + "frame-ancestors 'none'"}
    return Response(files[name].read_bytes(), mimetype=_TYPES[Path(name).suffix], headers=policy)


def _admit(key: str) -> None:
    """The key keeps out other accounts, Host a site that rebinds its name, and Origin any other page."""
    host = request.headers.get("Host", "").lower()
    own_host = host in (f"{name}:{request.environ['SERVER_PORT']}" for name in (_LOOPBACK, "localhost"))
    own_origin = request.headers.get("Origin", f"http://{host}") == f"http://{host}"
    has_key = secrets.compare_digest(request.path.split("/")[1].encode(), key.encode())
    if not (own_host and own_origin and has_key):
        abort(403, "Open the whole address that 'ivbench app' printed.")
    request.max_content_length = LARGEST_UPLOAD if request.method == "PUT" else LARGEST_FORM
    if (request.content_length or 0) > request.max_content_length:
        abort(413)


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    # The report and the live page bring policies of their own.
    response.headers.setdefault("Content-Security-Policy", "frame-ancestors 'self'")
    return response


def _explain(error: Exception) -> tuple[Response, int]:
    if isinstance(error, RequestEntityTooLarge):
        return jsonify(error=f"too large: the limit is {(request.max_content_length or 0) / 1e6:g} MB"), 413
    if isinstance(error, HTTPException):
        return jsonify(error=error.description), error.code or 500
    # A browser logs any failing status as a fault of the page, and the page expects these.
    return jsonify(error=str(error)), 200 if "Expects-Refusals" in request.headers else 400


def create_app(folder: Folder, key: str) -> Flask:
    app = Flask(__name__, static_folder=None, root_path=str(folder.root))
    app.json.sort_keys = False  # type: ignore[attr-defined]  # A saved procedure keeps its order.
    app.before_request(lambda: _admit(key))
    app.after_request(_with_headers)
    for kind in (HTTPException, InputError, InstrumentError, OSError):
        app.register_error_handler(kind, _explain)
    app.add_url_rule(f"/{key}/", view_func=_asset)
    app.add_url_rule(f"/{key}/assets/<name>", view_func=_asset)
    runs = Runs(folder)
    for routes in (bench_routes, measure_routes, results_routes):
        app.register_blueprint(routes(folder, runs), url_prefix=f"/{key}")
    return app


class _QuietHandler(WSGIRequestHandler):
    def log(self, *_: object) -> None:
        """Requests are not news, and each holds the key."""


class _Server(ThreadedWSGIServer):
    # On Windows this option would let two servers share a port.
    allow_reuse_address = sys.platform != "win32"

    def server_bind(self) -> None:
        try:
            super().server_bind()
        except OSError as error:
            raise InputError(f"can't serve on port {self.port} ({error.strerror}): choose another") from None


class App:
    """Serves the app at `url` from a thread, for the length of a `with` block. Its runs outlive it."""

    def __init__(self, folder: Folder, port: int = 0) -> None:
        key = secrets.token_urlsafe(18)
        self._server = _Server(_LOOPBACK, port, create_app(folder, key), _QuietHandler)
        self.url = f"http://{_LOOPBACK}:{self._server.port}/{key}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()
