"""What the live page shows of a run folder at this moment. Nothing here writes to it."""

import math
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ivbench.analysis import analyze_curves
from ivbench.analysis.curve import Curve
from ivbench.analysis.results import CurveResult
from ivbench.report.content import heading, result_sections, run_section
from ivbench.report.figures.figure import Spec
from ivbench.report.figures.logs import RunLogs
from ivbench.report.figures.run import latest_figure, stage_figure
from ivbench.report.live.progress import activity, matrix, pixels
from ivbench.report.markup import Html, banner, join, tag
from ivbench.report.page import document
from ivbench.report.provenance import ending_banners, events_table, unread_banner
from ivbench.report.sample import SampleResults, samples_of
from ivbench.report.section import Blocks, Section, gallery, render
from ivbench.storage import Analysis
from ivbench.storage.errors import InputError
from ivbench.storage.grouping import lost_cells
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.runs.format import STAGE_LOG
from ivbench.storage.runs.reader import Run, is_run, open_run

# The page may share a process with the measurement. These keep its share of that process's time small.
_REST_AFTER_STATE = 15.0
_REST_AFTER_RESULTS = 5.0
_READER_GONE = 3.0
_LAST_LOOK = 10.0
_LATEST_EVENTS = 8
_BADGES = {"running": "calm", "finished": "calm", "interrupted": "caution"}


def live_document() -> bytes:
    lost = banner(
        "danger",
        "No contact.",
        "The program that served this page has stopped, so what you see is old. "
        "If that program was the run itself, check the bench.",
    )
    closed = banner("calm", "This page has stopped updating.", "An ended run has report.html in its folder.")
    body = [tag("div", lost, id="lost", hidden=""), tag("div", closed, id="closed", hidden="")]
    body += [tag("div", id=name) for name in ("top", "now", "results")]
    return document(title="ivbench", body=join(body), data=None, script="live.js", connect="'self'")


def _version(run: Run) -> str:
    """Changes whenever the results may have."""
    complete = sum(each.complete for each in run.measurements)
    return f"{run.manifest.started} {complete} {len(run.events)} {len(run.passed_over)} {run.status}"


def _identity(curve: Curve) -> Hashable:
    return curve.source, curve.label, curve.current.tobytes(), curve.tracked, curve.warnings


class _Follower:
    """One view of the folder, for one request at a time. Each look costs a rest, `rest` times as long."""

    def __init__(self, folder: Path, rest: float, hurry: threading.Event) -> None:
        self._folder, self._rest, self._hurry = folder, rest, hurry
        self._lock = threading.Lock()
        self._logs: RunLogs | None = None
        self._rested = 0.0

    @contextmanager
    def look(self) -> Iterator[RunLogs | None]:
        """The run as it stands, or None while there is none."""
        with self._lock:
            self._hurry.wait(max(self._rested - time.monotonic(), 0))
            # Catching up with a long run happens once, and earns no rest.
            began, rest = time.thread_time(), self._rest if self._logs else 0.0
            try:
                yield self._refreshed()
            finally:
                self._rested = time.monotonic() + rest * (time.thread_time() - began)

    def _refreshed(self) -> RunLogs | None:
        logs, self._logs = self._logs, None
        if not is_run(self._folder):
            return None
        if logs is not None:
            started = logs.run.manifest.started
            logs.run.refresh()
            if logs.run.manifest.started != started:  # Deleted, and another run put in its place.
                logs = None
        self._logs = logs or RunLogs(open_run(self._folder))
        return self._logs


class LiveRun:
    """Answers the page's two questions. The quick one, `state`, never waits for the analysis."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._closing, self._told = threading.Event(), threading.Event()
        self._quick = _Follower(folder, _REST_AFTER_STATE, self._closing)
        self._slow = _Follower(folder, _REST_AFTER_RESULTS, self._closing)
        self._analysed: dict[Hashable, CurveResult] = {}
        self._samples: list[SampleResults] = []
        self._results: Spec = {"version": None, "body": "", "panels": {}}
        self._asked = -math.inf

    def close(self) -> None:
        """Give an open page a moment to fetch the ending."""
        self._closing.set()
        limit = time.monotonic() + _LAST_LOOK
        while time.monotonic() < min(self._asked + _READER_GONE, limit) and not self._told.is_set():
            self._told.wait(0.1)

    def state(self) -> Spec:
        self._asked = time.monotonic()
        closing = self._closing.is_set()
        try:
            with self._quick.look() as logs:
                waiting = banner("calm", "Waiting", f"for a run to start in {self._folder}.")
                state = self._no_run("waiting", waiting) if logs is None else self._state_of(logs)
        except (InputError, OSError) as error:
            state = self._no_run("unreadable", banner("danger", "The run can't be read.", str(error)))
        return state | {"closing": closing and (state["status"] == "running" or self._is_shown(state))}

    def _is_shown(self, state: Spec) -> bool:
        return state["version"] in (None, self._results["version"])

    def sent(self, answer: Spec) -> None:
        """Called once an answer has left, since the process may end as soon as `close` returns."""
        if answer.get("closing"):
            self._told.set()

    def _no_run(self, status: str, message: Html) -> Spec:
        top = join([tag("header", tag("h1", self._folder.name)), message])
        return {
            "status": status,
            "title": f"{status} · ivbench",
            "version": None,
            "top": top,
            "now": "",
            "panels": {},
        }

    def _state_of(self, logs: RunLogs) -> Spec:
        run, results = logs.run, list(self._analysed.values())
        status, version, stage = run.status, _version(run), logs.read(STAGE_LOG).columns
        going, word = status == "running", "died" if status == "killed" else status
        figures = [
            latest_figure(logs, "sweep"),
            stage_figure(logs, recent=going),
            latest_figure(logs, "mpp", "soak"),
        ]
        blocks: Blocks = [gallery(figures), events_table(run, latest=_LATEST_EVENTS)]
        body, panels, _ = render(
            [Section("Now" if going else "Last readings", blocks, run.manifest.simulated)]
        )
        name, header = heading(
            Analysis(), run, tag("span", word, class_=f"badge {_BADGES.get(status, 'danger')}")
        )
        progress = activity(run, max(run.elapsed, stage["time"][-1] if stage else 0.0))
        return {
            "status": status,
            "title": f"{word} · {name}",
            "version": version,
            "top": join(
                [header, ending_banners(run), progress, pixels(run, self._samples), matrix(run, results)]
            ),
            "now": body,
            "panels": panels,
        }

    def results(self) -> Spec:
        with suppress(InputError, OSError), self._slow.look() as logs:  # `state` says what is wrong.
            if logs is not None and (version := _version(logs.run)) != self._results["version"]:
                self._results = {"version": version, **self._results_of(logs.run)}
        return self._results

    def _results_of(self, run: Run) -> Spec:
        curves = {_identity(curve): curve for curve in run.curves()}
        new = {key: curve for key, curve in curves.items() if key not in self._analysed}
        known = self._analysed | dict(zip(new, analyze_curves(list(new.values())), strict=True))
        self._analysed = {key: known[key] for key in curves}
        results = list(self._analysed.values())
        self._samples = samples_of(results, ())
        analysis = Analysis.from_results(results, lost=list(lost_cells(run, Overrides())))
        sections = result_sections(analysis, run, chapters=run.status != "running")
        # Until the end, the stage and the tracking are at the top of the page, and fresher there.
        if run.status != "running":
            sections.append(run_section(run))
        elif results:
            sections[0] = replace(sections[0], title=f"{sections[0].title} so far")
        body, panels, _ = render(sections)
        return {"body": join([unread_banner(run.problems), body]), "panels": panels}
