"""The Results screen: each run's headline numbers, and reports of runs or of dropped files."""

import os
import secrets
from collections import deque
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort, request

from ivbench.app.folder import Folder
from ivbench.app.messages import Answer, sent
from ivbench.app.runs import Runs
from ivbench.app.uploads import Uploads
from ivbench.report.tables.samples import headline_rows
from ivbench.report.writer import report_document
from ivbench.storage import Analysis, InputError, analyze, open_run
from ivbench.storage.runs.format import EVENTS

_LABELS = ("Cell", "At", "Efficiency", "Voc", "Jsc", "FF", "Rs", "n", "Warnings")
_CONDITIONS = ("area", "temperature", "irradiance", "cells")
_REPORTS_KEPT = 4
_CAUSES_SHOWN = 5


def _analysis(*paths: Path, **conditions: Any) -> Analysis:
    """The report names its files, and should not name the whole way to them."""
    return analyze([os.path.relpath(path) for path in paths], **conditions)


def _listed(name: str, path: Path) -> Answer:
    try:
        run = open_run(path)
        started = datetime.fromisoformat(run.manifest.started or "").astimezone()
    except (ValueError, OSError):
        return {"run": name, "sample": path.name, "started": "", "status": "unreadable"}
    return {
        "run": name,
        "sample": run.manifest.sample.name,
        "started": f"{started:%Y-%m-%d %H:%M:%S}",
        "status": run.status,
        "simulated": run.manifest.simulated,
    }


@lru_cache(maxsize=4096)
def _headlines(path: Path, log_size: int) -> list[Answer]:
    """`log_size` is there so that a run which has grown is analysed again."""
    rows = (
        [row.sample, row.condition, *row.values.values(), row.warnings]
        for row in headline_rows(_analysis(path))
    )
    found = {row[0]: dict(zip(_LABELS, row, strict=True)) for row in rows}
    pixels = [pixel.name for pixel in open_run(path).manifest.pixels]
    return [found.get(name, {"Cell": name, "At": "no curve"}) for name in pixels or found]


class _Results:
    def __init__(self, folder: Folder, runs: Runs) -> None:
        self._folder, self._runs = folder, runs
        self._uploads = Uploads(folder)
        self._reports: deque[tuple[str, bytes]] = deque(maxlen=_REPORTS_KEPT)

    def runs(self) -> Answer:
        listed = [_listed(name, path) for name, path in self._folder.runs().items()]
        return {"labels": _LABELS, "runs": sorted(listed, key=lambda run: run["started"], reverse=True)}

    def run(self) -> Answer:
        return _listed(sent("run"), self._runs.path(sent("run")))

    def headline(self) -> Answer:
        path = self._runs.path(sent("run"))
        return {"rows": _headlines(path, (path / EVENTS).stat().st_size)}

    def uploads(self) -> Answer:
        return {"upload": self._uploads.begin(sent("files"))}

    def add_file(self, upload: str) -> Answer:
        self._uploads.add(upload, request.args.get("name", ""), request.stream)
        return {}

    def _of_runs(self, names: list[object]) -> bytes:
        paths = [self._runs.path(name) for name in names]
        return report_document(_analysis(*paths), open_run(paths[0]) if len(paths) == 1 else None)

    def _of_upload(self) -> bytes:
        typed = sent("conditions") if isinstance(sent("conditions"), dict) else {}
        conditions = {key: str(typed[key]) for key in _CONDITIONS if typed.get(key)}
        path = self._uploads.path(sent("upload"))
        analysis = _analysis(path, **conditions)
        if not analysis.curves:
            causes = (str(each).replace(os.path.relpath(path) + os.sep, "") for each in analysis.errors)
            raise InputError("\n".join(["no I-V curve was found.", *list(causes)[:_CAUSES_SHOWN]]))
        return report_document(analysis)

    def reports(self) -> Answer:
        """Always made afresh: a page from a run folder that someone sent could hold any script."""
        names, token = sent("runs"), secrets.token_hex(4)
        self._reports.append(
            (token, self._of_runs(names) if names and isinstance(names, list) else self._of_upload())
        )
        return {"report": token}

    def report(self, token: str) -> Response:
        page = dict(self._reports).get(token) or abort(404, "Open this report again from Results.")
        return Response(page, mimetype="text/html")


def results_routes(folder: Folder, runs: Runs) -> Blueprint:
    routes, screen = Blueprint("results", __name__), _Results(folder, runs)
    routes.get("/runs")(screen.runs)
    for order in (screen.run, screen.headline, screen.uploads, screen.reports):
        routes.post(f"/{order.__name__}")(order)
    routes.put("/uploads/<upload>")(screen.add_file)
    routes.get("/reports/<token>")(screen.report)
    return routes
