"""Arguments that the commands for a bench share."""

from pathlib import Path
from typing import Annotated

import typer

ProcedureArgument = Annotated[Path, typer.Argument(metavar="PROCEDURE", help="The procedure file.")]
BenchOption = Annotated[Path, typer.Option("--bench", metavar="FILE", help="The bench file.")]
SimulateOption = Annotated[
    bool, typer.Option("--simulate", help="Use a twin for each instrument, and open none of the bench's.")
]
TraceOption = Annotated[
    Path | None, typer.Option("--trace", metavar="FILE", help="Record the wire traffic, for a bug report.")
]
