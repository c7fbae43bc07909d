"""`ivbench analyze`: reanalyse runs, files and folders."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ivbench.cli.commands.output_options import FullOption
from ivbench.cli.commands.reading_options import (
    Paths,
    ReadingOptions,
    exit_status,
    run_analysis,
    with_reading_options,
)
from ivbench.cli.output.terminal import FAILURE, console, fail, say

if TYPE_CHECKING:
    from ivbench.storage import Analysis


@with_reading_options
def analyze(
    paths: Paths,
    reading: ReadingOptions,
    json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")] = False,
    full: FullOption = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write summary.csv and summary.xlsx here.")
    ] = None,
) -> None:
    """Analyse saved I-V curves: run folders, and other programs' files and folders."""
    from ivbench.storage.workers import early_workers

    if out is not None and out.exists() and not out.is_dir():
        fail(f"--out: {out} is a file; name a folder")
    with early_workers(paths):
        from ivbench.storage.export.json_writer import JsonWriter

        writer = JsonWriter(sys.stdout) if json else None
        # A reader of the output may hang up, and that must not cost the files.
        stream = writer.add if writer and out is None else None
        analysis = run_analysis(paths, reading, on_results=stream)
    try:
        if writer:
            writer.add(() if stream else analysis.curves)
            writer.finish(analysis)
        elif analysis.curves:
            _print(analysis, paths, full)
    finally:
        if out is not None and analysis.curves:
            _save(analysis, out)
    if status := exit_status(analysis, reading):
        raise SystemExit(status)


def _print(analysis: "Analysis", paths: list[Path], full: bool) -> None:
    from ivbench.cli.output.results import print_analysis
    from ivbench.storage import is_run, open_run

    run = open_run(paths[0]) if len(paths) == 1 and is_run(paths[0]) else None
    print_analysis(console(), analysis, run, full=full)


def _save(analysis: "Analysis", folder: Path) -> None:
    from ivbench.storage import write_summary

    try:
        written = write_summary(analysis, folder)
    except OSError as error:
        fail(f"--out: can't write to {folder}: {error.strerror}", FAILURE)
    say(f"wrote {' and '.join(map(str, written))}")
