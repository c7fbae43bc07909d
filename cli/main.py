"""The `ivbench` command. Commands import their work lazily, so that --help stays quick."""

import sys

import typer

app = typer.Typer(
    help="Measure solar cells over temperature and light, and analyse I-V curves.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    sys.exit(app())
