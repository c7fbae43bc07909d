"""The option that every command with results shares."""

from typing import Annotated

import typer

FullOption = Annotated[bool, typer.Option("--full", help="Print every table and note, not only the answer.")]
