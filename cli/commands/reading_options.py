"""The flags that say how to read files, shared by `analyze` and `report`."""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ivbench.cli.output.terminal import BAD_INPUT, FAILURE, fail, say

if TYPE_CHECKING:
    from ivbench.storage import Analysis

_SHOWN_ERRORS = 50


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


Paths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, folders and run folders.")]


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """Each field is a flag, and the keyword of `ivbench.storage.analyze` with the same name."""

    temperature: Annotated[str | None, _option("33C", "The cell's temperature.")] = None
    irradiance: Annotated[
        str | None, _option("1sun", "The light, or 'dark'. Curves marked dark stay dark.")
    ] = None
    area: Annotated[str | None, _option("4cm2", "The lit area.")] = None
    cells: Annotated[str | None, _option("N", "The number of cells in series.")] = None
    band_gap: Annotated[str | None, _option("1.12eV", "The absorber's band gap.")] = None
    sample: Annotated[str | None, _option("NAME", "Take all curves as one sample, and so as one series.")] = (
        None
    )
    name_pattern: Annotated[
        str | None, _option("PATTERN", "How the names show a batch, such as '{group}_{substrate}_{pixel}_*'.")
    ] = None
    conditions: Annotated[Path | None, _option("FILE", "A YAML list of each file's conditions.")] = None
    voltage_column: Annotated[
        list[str] | None, _option("NAME|N", "By name, or by number from 1. May be repeated.")
    ] = None
    current_column: Annotated[
        list[str] | None, _option("NAME|N", "By name, or by number from 1. May be repeated.")
    ] = None
    voltage_unit: Annotated[str | None, _option("UNIT", "V or mV.")] = None
    current_unit: Annotated[str | None, _option("UNIT", "A, mA, uA, nA, mA/cm2, A/cm2 or A/m2.")] = None
    voltage_sign: Annotated[
        str | None, _option("positive|negative", "The sign of forward bias in the file.")
    ] = None
    current_sign: Annotated[
        str | None, _option("positive|negative", "The sign of generated current in the file.")
    ] = None
    decimal: Annotated[str | None, _option("point|comma", "The decimal mark.")] = None
    encoding: Annotated[str | None, _option("NAME", "The text encoding, such as cp1252.")] = None
    include_incomplete: Annotated[
        bool, typer.Option("--include-incomplete", help="Also take a run's sweeps that were broken off.")
    ] = False
    pool: Annotated[bool, typer.Option("--pool", help="Also fit one diode to all curves, as repeats.")] = (
        False
    )
    fix: Annotated[
        list[str] | None,
        _option("NAME=VALUE", "Hold a parameter of the fit, such as n=1.3. May be repeated."),
    ] = None
    two_diode: Annotated[bool, typer.Option("--two-diode", help="Also fit two diodes.")] = False
    tangent: Annotated[
        str, typer.Option(metavar="shunt_removed|published", help="The form of the tangent method.")
    ] = "shunt_removed"
    translate_to: Annotated[
        str | None, _option("25C,1sun", "The conditions that a series is translated to.")
    ] = None
    workers: Annotated[
        int | None,
        typer.Option(min=1, max=64, metavar="N", help="Processes to use. By default, as the batch needs."),
    ] = None


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of `ReadingOptions` as flags. It receives them in its `reading` parameter."""
    names = [field.name for field in fields(ReadingOptions)]

    @functools.wraps(command)
    def with_flags(**values: Any) -> None:
        reading = ReadingOptions(**{name: values.pop(name) for name in names if name in values})
        command(reading=reading, **values)

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in own]
    parameters += inspect.signature(ReadingOptions).parameters.values()
    vars(with_flags).update(__signature__=inspect.Signature(parameters))
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def run_analysis(paths: list[Path], reading: ReadingOptions, **more: Any) -> "Analysis":
    """Analyse with progress on stderr, and say there what could not be read."""
    from ivbench.storage import InputError, analyze

    options = vars(reading) | more
    try:
        options["fixed"] = dict(map(_fixed_value, options.pop("fix") or ()))
        if target := options.pop("translate_to"):
            options["translate_to"] = _target(target)
        options |= {name: options[name] or None for name in ("voltage_column", "current_column")}
        options["tangent"] = reading.tangent.replace("-", "_")
        analysis = analyze(paths, progress=_Progress(), **options)
    except InputError as error:
        fail(str(error))
    for note in analysis.notes:
        say(f"note: {note}")
    errors = sorted(analysis.errors, key=lambda error: not error.named)
    for failure in errors[:_SHOWN_ERRORS]:
        say(f"{'error' if failure.named or not analysis.curves else 'skipped'}: {failure}")
    if len(errors) > _SHOWN_ERRORS:
        say(f"and {len(errors) - _SHOWN_ERRORS} more; --json lists them all")
    return analysis


def exit_status(analysis: "Analysis", reading: ReadingOptions) -> int:
    if not analysis.curves or (reading.pool and analysis.pooled is None):
        return BAD_INPUT
    return FAILURE if any(error.named for error in analysis.errors) else 0


def _fixed_value(text: str) -> tuple[str, float]:
    from ivbench.analysis.units import Kind, UnitError, parse_quantity
    from ivbench.storage import InputError

    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--fix: write NAME=VALUE, such as n=1.3, not {text!r}")
    name = {"rs": "resistance_series", "rsh": "resistance_shunt", "i0": "saturation_current"}.get(
        name.lower(), name
    )
    kind: Kind = "resistance" if "resistance" in name else "current" if "current" in name else "voltage"
    try:
        return name, float(value)
    except ValueError:
        if name == "n":
            raise InputError(f"--fix n: {value!r} is not a number") from None
    try:
        return name, parse_quantity(value, kind)
    except UnitError as error:
        raise InputError(f"--fix {name}: {error}") from None


def _target(text: str) -> tuple[float, float]:
    import re

    from ivbench.analysis.units import UnitError, parse_quantity
    from ivbench.storage import InputError

    parts = re.split(r"(?<!\d),", text)
    try:
        if len(parts) != 2:
            raise UnitError("write a temperature and an irradiance, such as 25C,1sun")
        return parse_quantity(parts[0], "temperature"), parse_quantity(parts[1], "irradiance")
    except UnitError as error:
        raise InputError(f"--translate-to: {error}") from None


class _Progress:
    """A counter that a terminal overwrites; a log gets a line for each quarter."""

    def __init__(self) -> None:
        self._quarter = 0

    def __call__(self, done: int, total: int) -> None:
        if not self._quarter and done == total:
            return
        quarter, text = 1 + 4 * done // total, f"analysed {done:,} of {total:,} files"
        if sys.stderr.isatty():
            print(f"\r{text}", end="\n" if done == total else "", file=sys.stderr, flush=True)
        elif quarter > self._quarter:
            say(text)
        self._quarter = quarter
