"""The `ivbench` command. Commands import their work lazily, so that --help stays quick."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from ivbench.cli.commands import analyze, bench, predict, report, run
from ivbench.cli.output import terminal

app = typer.Typer(
    help="Measure solar cells over temperature and light, and analyse I-V curves. Start with 'ivbench demo'.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": terminal.WIDTH},
)
for command in (
    run.demo,
    bench.init,
    bench.check,
    run.run,
    run.resume,
    analyze.analyze,
    predict.predict,
    report.report,
    report.watch,
    bench.probe,
    bench.off,
    bench.calibrate,
    bench.simulate,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from ivbench.storage.version import installed_version

        print(f"ivbench {installed_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _explain(error: Exception) -> None:
    """Leave with a few lines for an expected error. Any other is a bug, and keeps its traceback."""
    from ivbench.instruments.errors import InstrumentError
    from ivbench.storage.errors import InputError

    if isinstance(error, InputError):
        terminal.fail(str(error))
    if isinstance(error, InstrumentError):
        terminal.fail(str(error), terminal.FAILURE)
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        bad_path = isinstance(
            error, FileExistsError | FileNotFoundError | NotADirectoryError | IsADirectoryError
        )
        terminal.fail(
            f"{place}{error.strerror or error}", terminal.BAD_INPUT if bad_path else terminal.FAILURE
        )


def main() -> None:
    # The matrices here are tiny: threads in the BLAS only slow the start and fight the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and batches keep very many small objects. Searching them for garbage is slow, at exit too.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    terminal.prepare_streams()
    try:
        sys.exit(app())
    except Exception as error:
        _explain(error)
        raise
