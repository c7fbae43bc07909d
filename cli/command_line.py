"""The commands and options of `ivbench`. Commands import their work lazily, so that --help stays quick."""

from typing import Annotated

import typer

from ivbench.cli.commands import analyze, bench, predict, report, run, verify
from ivbench.cli.commands import app as app_command
from ivbench.cli.output import terminal

app = typer.Typer(
    help="Measure solar cells over temperature and light, and analyse I-V curves. "
    "Start with 'ivbench app', or 'ivbench demo'.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": terminal.WIDTH},
)
for command in (
    app_command.app,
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
    verify.verify,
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
