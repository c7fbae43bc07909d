"""`ivbench report` and `ivbench watch`."""

from pathlib import Path
from typing import Annotated

import typer

from ivbench.cli.commands.reading_options import (
    Paths,
    ReadingOptions,
    exit_status,
    run_analysis,
    with_reading_options,
)
from ivbench.cli.output import terminal

_FILE_NAME = "report.html"


def _target(out: Path) -> Path:
    is_file = out.is_file() or (out.suffix.lower() in (".html", ".htm") and not out.is_dir())
    return out if is_file else out / _FILE_NAME


@with_reading_options
def report(
    paths: Paths,
    reading: ReadingOptions,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE|DIR", help="An .html file, or a folder for report.html [default: the run, or here]."
        ),
    ] = None,
) -> None:
    """Write the report of runs, files or folders, as one HTML file that opens offline."""
    from ivbench.report import write_report
    from ivbench.report.writer import require_replaceable
    from ivbench.storage import is_run, open_run

    run = open_run(paths[0]) if len(paths) == 1 and is_run(paths[0]) else None
    target = _target(out or (run.folder if run else Path()))
    require_replaceable(target)
    analysis = run_analysis(paths, reading)
    if analysis.curves or run:
        print(terminal.printable(str(write_report(analysis, target, run=run))))
    # A run that ended before its first sweep still has a report: of how it ended.
    if (analysis.curves or not run) and (status := exit_status(analysis, reading)):
        raise SystemExit(status)


def watch(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run folder. It need not exist yet.")],
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="[default: any free port]", show_default=False)
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Follow a run on a live page, until Ctrl-C. This only reads the run's folder."""
    from ivbench.report import LivePage
    from ivbench.storage import is_run, open_run

    if is_run(folder):
        open_run(folder)
    elif folder.is_file() or (folder.is_dir() and any(folder.iterdir()) and not (folder / ".lock").exists()):
        terminal.fail(f"{folder} is not a run folder: name the folder that holds a run's manifest.json")
    else:
        terminal.say(f"Waiting for a run to start in {folder}.")
    with LivePage(folder, port=port) as page:
        print(page.url, flush=True)
        terminal.show_page(page.url, browser=not no_browser)
        status = terminal.wait_for_stop()
    raise SystemExit(status)
