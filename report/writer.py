"""The report: one HTML file that opens with no network."""

from os import PathLike
from pathlib import Path

from ivbench.report.content import heading, result_sections, run_section
from ivbench.report.markup import banner, join, tag, text_table
from ivbench.report.page import GENERATOR, document
from ivbench.report.provenance import ending_banners, provenance_section, unread_banner
from ivbench.report.section import Section, render
from ivbench.report.tables.one_curve import pooled_table
from ivbench.storage import Analysis, Failure
from ivbench.storage.errors import InputError
from ivbench.storage.files import replace_file
from ivbench.storage.runs.reader import Run

_HEAD_BYTES = 300


def require_replaceable(path: Path) -> None:
    """Refuse a path that holds anything but an earlier report, since it may be someone's data."""
    if not path.exists():
        return
    if path.is_file():
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
        if not head or GENERATOR.encode() in head:
            return
    raise InputError(f"{path} is not a report of ivbench's and is never overwritten: choose another name")


def _is_other_file(failure: Failure) -> bool:
    """Whether a folder merely held a file that is no curve, such as a table of results."""
    return not failure.named and failure.message.startswith("no I-V curve")


def _problems(analysis: Analysis, run: Run | None) -> list[str]:
    lines = [str(each) for each in analysis.errors if not _is_other_file(each)]
    return lines + [each for each in (run.problems if run else ()) if not any(each in line for line in lines)]


def _pooled(analysis: Analysis) -> Section:
    if analysis.pooled is None:
        return Section("Pooled fit", [])
    return Section("Pooled fit", [text_table(pooled_table(analysis.curves[0].curve, analysis.pooled))])


def report_document(analysis: Analysis, run: Run | None = None) -> bytes:
    """The report's HTML, as `write_report` saves it."""
    results = analysis.curves
    sections = [
        _pooled(analysis),
        *result_sections(analysis, run),
        *([run_section(run)] if run else []),
        provenance_section(results, run, [str(each) for each in analysis.errors if _is_other_file(each)]),
    ]
    body, panels, contents = render(sections)
    title, header = heading(analysis, run)
    notices = [ending_banners(run) if run else None, unread_banner(_problems(analysis, run))]
    if run is None:
        notices += [banner("caution", "Note:", line) for line in analysis.notes]
    if run is not None and run.status == "running":
        notices.append(banner("caution", "The run was still going", "when this report was written."))
    if not results:
        notices.append(banner("calm", "No finished sweep,", "so there is nothing to analyse."))
    page = join([header, tag("nav", contents), *notices, tag("main", body)])
    return document(title=f"{title} · ivbench report", body=page, data=panels, script="report.js")


def write_report(analysis: Analysis, path: str | PathLike[str], *, run: Run | None = None) -> Path:
    """Write the report: one HTML file that opens with no network.

    Parameters
    ----------
    analysis
        What `ivbench.analyze` returned.
    path
        The file to write. An earlier report there is replaced.
    run
        The run that the curves came from, for its pixels, its ending and its readings against time.

    Returns
    -------
    Path
        Where it went: beside `path`, if another program holds that open.

    Raises
    ------
    InputError
        If `path` holds anything but an earlier report.
    """
    target = Path(path)
    require_replaceable(target)
    page = report_document(analysis, run)
    target.parent.mkdir(parents=True, exist_ok=True)
    return replace_file(target, page)
