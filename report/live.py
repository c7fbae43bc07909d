"""What the live page shows of a run folder at this moment. Nothing here writes to it."""

import threading
import time
from collections.abc import Hashable
from pathlib import Path

from ivbench.analysis import analyze_curves, analyze_series
from ivbench.analysis.curve import Curve
from ivbench.analysis.results import CurveResult
from ivbench.report.content import heading, result_sections
from ivbench.report.figure import Spec
from ivbench.report.markup import Html, banner, join, note, tag
from ivbench.report.page import document
from ivbench.report.progress import activity, matrix
from ivbench.report.provenance import ending_banners, events_table
from ivbench.report.run_figures import latest_figure, stage_figure
from ivbench.report.section import Section, gallery, render
from ivbench.storage.errors import InputError
from ivbench.storage.run_reader import Run, is_run, open_run

# The page may share a process with the measurement, so analysis gets a fifth of the time at most.
_REST_FOR_EACH_SECOND = 4.0
_READER_GONE = 2.0
_LAST_LOOK = 5.0


def live_document() -> bytes:
    lost = banner(
        "danger",
        "No contact.",
        "The program that served this page has stopped, so what you see is old. "
        "If that program was the run itself, the run has died: check the bench.",
    )
    closed = note(
        "This page has stopped updating. The run's folder holds report.html once the run has ended."
    )
    body = [tag("div", lost, id="lost", hidden=""), tag("div", closed, id="closed", hidden="")]
    body += [tag("div", id=name) for name in ("top", "now", "results")]
    return document(title="ivbench", body=join(body), data=None, script="live.js", connect="'self'")


def _version(run: Run) -> str:
    return f"{sum(each.complete for each in run.measurements)} {len(run.events)} {run.status}"


def _identity(curve: Curve) -> Hashable:
    return curve.source, curve.label, len(curve.voltage), curve.tracked, curve.warnings


class _Follower:
    """One view of the folder, for one request at a time."""

    def __init__(self, folder: Path) -> None:
        self.lock = threading.Lock()
        self._folder = folder
        self._run: Run | None = None

    def look(self) -> Run | None:
        """The run as it stands, or None while there is none."""
        if not is_run(self._folder):
            self._run = None
        elif self._run is None:
            self._run = open_run(self._folder)
        else:
            started = self._run.manifest.get("started")
            self._run.refresh()
            if self._run.manifest.get("started") != started:  # Deleted, and another run put in its place.
                self._run = open_run(self._folder)
        return self._run


class LiveRun:
    """Answers the page's two questions. The quick one never waits for the analysis."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._quick, self._slow = _Follower(folder), _Follower(folder)
        self._analysed: dict[Hashable, CurveResult] = {}
        self._results: Spec = {"version": None, "body": "", "panels": {}}
        self._rested = 0.0
        self._asked: float | None = None
        self._closing = threading.Event()
        self._told = threading.Event()

    def close(self) -> None:
        """Give an open page a moment to fetch the ending."""
        self._closing.set()
        if self._asked is not None and time.monotonic() - self._asked < _READER_GONE:
            self._told.wait(_LAST_LOOK)

    def state(self) -> Spec:
        self._asked = time.monotonic()
        closing = self._closing.is_set()
        with self._quick.lock:
            try:
                run = self._quick.look()
                state = self._waiting() if run is None else self._state_of(run)
            except (InputError, OSError) as error:
                state = self._no_run("unreadable", banner("danger", "The run can't be read.", str(error)))
        closing = closing and state["version"] == self._results["version"]
        if closing:
            self._told.set()
        return state | {"closing": closing}

    def _no_run(self, status: str, message: Html) -> Spec:
        top = join([tag("header", tag("h1", self._folder.name)), message])
        shell = {"status": status, "title": f"{status} · ivbench", "top": top, "now": "", "panels": {}}
        return shell | {"version": self._results["version"]}

    def _waiting(self) -> Spec:
        return self._no_run("waiting", banner("calm", "Waiting", f"for a run to start in {self._folder}."))

    def _state_of(self, run: Run) -> Spec:
        status = run.status
        going = status == "running"
        now = Section(
            "Now" if going else "Last readings",
            [gallery([latest_figure(run), stage_figure(run, recent=going)]), events_table(run)],
            simulated=bool(run.manifest.get("simulated")),
        )
        body, panels, _ = render([now])
        name, top = heading(
            [], run, tag("span", "died" if status == "killed" else status, class_="badge calm")
        )
        results = list(self._analysed.values())
        return {
            "status": status,
            "title": f"{len(run.steps_done)} done · {status} · {name}",
            "top": join([top, ending_banners(run), activity(run), matrix(run, results)]),
            "now": body,
            "panels": panels,
            "version": f"{run.manifest.get('started')} {_version(run)}",
        }

    def results(self) -> Spec:
        with self._slow.lock:
            self._closing.wait(max(self._rested - time.monotonic(), 0))
            run = self._slow.look()
            if (
                run is not None
                and (version := f"{run.manifest.get('started')} {_version(run)}") != self._results["version"]
            ):
                began = time.monotonic()
                self._results = {"version": version, **self._results_of(run)}
                self._rested = time.monotonic() + _REST_FOR_EACH_SECOND * (time.monotonic() - began)
            return self._results

    def _results_of(self, run: Run) -> Spec:
        curves = {_identity(curve): curve for curve in run.curves()}
        new = {key: curve for key, curve in curves.items() if key not in self._analysed}
        known = self._analysed | dict(zip(new, analyze_curves(list(new.values())), strict=True))
        self._analysed = {key: known[key] for key in curves}
        results = list(self._analysed.values())
        body, panels, _ = render(result_sections(results, analyze_series(results), run))
        return {"body": body, "panels": panels}
