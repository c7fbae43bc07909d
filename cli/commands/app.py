"""`ivbench app`: measure from a browser page."""

from pathlib import Path
from typing import Annotated

import typer

from ivbench.cli.output import terminal


def app(
    bench: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The bench to begin with [default: the last one used]."),
    ] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Use twins for every bench.")] = False,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="[default: any free port]", show_default=False)
    ] = 0,
) -> None:
    """Measure, and see the results, in the browser. Everything is kept in the present folder."""
    from ivbench.app.folder import Folder
    from ivbench.app.server import App
    from ivbench.procedures.files.bench_file import load_bench

    if bench is not None:
        load_bench(bench)
    with App(Folder(Path(), bench, simulate), port) as served:
        print(served.url, flush=True)
        terminal.say("Ctrl-C closes the app. A run goes on by itself, and the next app finds it.")
        if not no_browser:
            terminal.open_browser(served.url)
        status = terminal.wait_for_stop()
    raise SystemExit(status)
