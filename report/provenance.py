"""Where the data came from: the run and how it ended, the files, and what was taken to be true of them."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from ivbench.analysis.results import CurveResult
from ivbench.display.table import TextTable, row_names
from ivbench.display.words import count_text, duration_text, sentence
from ivbench.report.markup import Html, banner, facts, folded, join, note, tag, text_table
from ivbench.report.section import Section
from ivbench.report.tables.origins import how_read
from ivbench.report.tables.run import CHOICE_EVENTS, plan_of
from ivbench.storage.runs import format as run_format
from ivbench.storage.runs.manifest import Manifest
from ivbench.storage.runs.reader import Run
from ivbench.storage.version import installed_version

_ENDINGS = {
    "running": "The run is still going.",
    "finished": "The run finished.",
    "interrupted": "The run was interrupted.",
    "failed": "The run failed.",
    "killed": "The run has died.",
}
_UNCONFIRMED = (
    "Its process stopped without recording an end, so nothing confirms that the outputs are off. "
    "Check the bench, or run 'ivbench off'."
)
_COPIES = (run_format.PROCEDURE, run_format.BENCH, run_format.CALIBRATION)
_MOST_VALUES = 6


def time_text(timestamp: str | None) -> str | None:
    """In the time zone of the machine that writes the page, which is named."""
    try:
        return f"{datetime.fromisoformat(timestamp or '').astimezone():%Y-%m-%d %H:%M:%S UTC%z}".removesuffix(
            "+0000"
        )
    except (TypeError, ValueError):
        return None


def ending_banners(run: Run) -> Html:
    """What a reader must know of a run that is over and did not end well."""
    status, parts = run.status, []
    if unsafe := run.manifest.unsafe:
        parts.append(banner("danger", "Not confirmed safe:", "; ".join(unsafe)))
    if status not in ("running", "finished"):
        cause = _UNCONFIRMED if status == "killed" else sentence(run.manifest.reason)
        done = (
            f" It completed {len(run.steps_done)} of {count_text(len(plan_of(run)), 'step')}."
            if plan_of(run)
            else ""
        )
        parts.append(banner("danger" if status != "interrupted" else "caution", _ending(run), cause, done))
    return join(parts)


def unread_banner(problems: Sequence[str]) -> Html:
    if not problems:
        return Html()
    listing = tag("ul", *(tag("li", line) for line in problems))
    shown = listing if len(problems) <= _MOST_VALUES else folded("Show them", listing)
    return banner("caution", f"{count_text(len(problems), 'input')} could not be read:", shown)


def _ending(run: Run) -> str:
    return _ENDINGS.get(run.status, f"The run's status is {run.status}.")


def _run_facts(run: Run) -> Iterator[tuple[str, str | None]]:
    manifest = run.manifest
    yield "Procedure", manifest.name
    yield "Run folder", run.folder.resolve().name
    yield "Notes", manifest.notes
    yield "Started", time_text(manifest.started)
    yield "Ended", time_text(manifest.ended)
    yield (
        "Bench time",
        duration_text(run.elapsed) + (" on a simulated clock" if manifest.simulated else ""),
    )
    yield "Outcome", f"{_ending(run)} {sentence(manifest.reason)}"
    yield "Measured with", f"ivbench {manifest.ivbench_version}"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Html:
    return text_table(
        TextTable("", [], [row_names([row[at] for row in rows], name) for at, name in enumerate(header)])
    )


def _instruments(manifest: Manifest) -> Html:
    keys = ("driver", "text", "resource")
    rows = [
        [role, *(str(each.get(key) or "") for key in keys)] for role, each in manifest.instruments.items()
    ]
    resource = "Resource (not opened: a twin stood in)" if manifest.own_twins else "Resource"
    return _table(["Role", "Driver", "Identity", resource], rows)


def events_table(run: Run, latest: int = 500) -> Html:
    """Warnings, retries, broken measurements and restarts, in the order they came."""
    rows = [
        [
            duration_text(event.get("elapsed") or 0),
            event["event"].replace("_", " "),
            str(event.get("message") or event.get("reason") or ""),
        ]
        for event in run.events
        if event["event"] not in ("started", "ended", *CHOICE_EVENTS)
        or event.get("status", "finished") != "finished"
    ]
    earlier = note(f"{run_format.EVENTS} has {count_text(len(rows) - latest, 'earlier event')}.")
    shown = _table(["Bench time", "Event", "Detail"], rows[-latest:])
    return join([shown, earlier]) if len(rows) > latest else shown


def _copies(run: Run) -> Iterator[Html]:
    for name in _COPIES:
        try:
            yield folded(name, tag("pre", run.text(name)))
        except (OSError, ValueError):
            continue


def _listing(summary: str, lines: Sequence[str]) -> Html:
    return folded(summary, tag("pre", "\n".join(lines))) if lines else Html()


def provenance_section(results: Sequence[CurveResult], run: Run | None, skipped: Sequence[str]) -> Section:
    """`skipped` has a line for each file that was found in a folder and is no curve."""
    written = (
        "Analysed with",
        f"ivbench {installed_version()} on {time_text(datetime.now(UTC).isoformat())}",
    )
    origins = [_listing(*each) for each in how_read([each.curve for each in results])]
    if run is not None:
        blocks = [facts([*_run_facts(run), written]), _instruments(run.manifest)]
        return Section("Provenance", [*blocks, *origins, events_table(run), *_copies(run)])
    sources = list(dict.fromkeys(result.curve.source for result in results if result.curve.source))
    few = len(sources) <= _MOST_VALUES
    blocks = [
        facts([("Read from", "\n".join(sources) if few else None), written]),
        *origins,
        _listing(count_text(len(sources), "file"), [] if few else sources),
        _listing(f"{count_text(len(skipped), 'other file')} with no I-V curve", skipped),
    ]
    return Section("Provenance", blocks)
