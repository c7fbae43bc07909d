"""Curves from files and run folders, with the user's corrections applied."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ivbench.analysis import Curve, Notice, Origin
from ivbench.analysis.groups.results import LostCell
from ivbench.analysis.readings.orientation import orient_all
from ivbench.storage.errors import InputError
from ivbench.storage.grouping import lost_cells, placed
from ivbench.storage.reading.conditions import describe_value
from ivbench.storage.reading.curves import read_files
from ivbench.storage.reading.limits import ReadError
from ivbench.storage.reading.overrides import Overrides, flag, parse_overrides
from ivbench.storage.runs.reader import Run, open_run
from ivbench.storage.sources import Failure, Paths, Source, StrPath, find_sources


class UnreadFileWarning(UserWarning):
    """A file in a folder gave no curve."""


@dataclass
class Loaded:
    curves: list[Curve] = field(default_factory=list)
    errors: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lost: list[LostCell] = field(default_factory=list)
    warnings: list[tuple[str, Notice]] = field(default_factory=list)

    def extend(self, more: "Loaded") -> None:
        for name, items in vars(more).items():
            getattr(self, name).extend(items)


def load_curves(
    paths: Paths, *, conditions: StrPath | None = None, include_incomplete: bool = False, **overrides: Any
) -> list[Curve]:
    """Read files, folders and run folders. The curves are in SI units, with generated current positive.

    Parameters
    ----------
    paths
        One path or several. Folders are searched with all that is under them.
    conditions
        A YAML file that lists the files' conditions. A folder's own conditions.yaml needs no mention.
    include_incomplete
        Also take a run's sweeps that were broken off.
    **overrides
        The reading flags of `ivbench analyze`, such as ``temperature="33 C"`` or ``current_unit="mA"``.
        A number is taken in SI units (K, W/m², m²; the band gap in eV).

    Returns
    -------
    list of Curve
        In the order of the files.

    Raises
    ------
    InputError
        If a path that was named outright gives no curve, or if nothing does.

    Warns
    -----
    UnreadFileWarning
        For each file within a folder that gives no curve.
    """
    sources, errors = find_sources(paths, parse_overrides(overrides), conditions)
    loaded = read_sources(sources, include_incomplete=include_incomplete)
    errors += loaded.errors
    fatal = [error for error in errors if error.named or not loaded.curves]
    if fatal:
        raise InputError("\n".join(map(str, fatal)))
    for error in errors:
        warnings.warn(str(error), UnreadFileWarning, stacklevel=2)
    return orient_all(loaded.curves)


def read_sources(sources: Sequence[Source], *, include_incomplete: bool) -> Loaded:
    loaded = Loaded()
    files = read_files((source.path, source.overrides) for source in sources if not source.is_run)
    for source in sources:
        try:
            outcome = _read_run(source, include_incomplete, loaded) if source.is_run else next(files)
        except Exception as error:  # noqa: BLE001 (one odd run must not cost the rest of the batch)
            outcome = error
        if isinstance(outcome, Exception):
            message = _explain(outcome).removeprefix(f"{source.path}: ")
            loaded.errors.append(Failure(str(source.path), " ".join(message.split()), source.named))
        else:
            loaded.curves += [
                placed(_finish(curve, source.overrides), source.path, source.overrides) for curve in outcome
            ]
    return loaded


def _explain(error: Exception) -> str:
    if isinstance(error, ReadError | InputError):
        return str(error)
    if isinstance(error, OSError):
        return error.strerror or str(error)
    return f"the reader failed on it, which is a bug in ivbench ({type(error).__name__}: {error})"


def _read_run(source: Source, include_incomplete: bool, loaded: Loaded) -> list[Curve]:
    run = open_run(source.path)
    curves = run.curves(include_incomplete)
    loaded.errors += [Failure(str(source.path), problem, source.named) for problem in run.problems]
    loaded.notes += _run_notes(run, include_incomplete)
    loaded.lost += lost_cells(run, source.overrides)
    loaded.warnings += [(str(source.path), warning) for warning in dict.fromkeys(run.notices)]
    if not curves:
        raise ReadError("the run holds no complete sweep")
    several = len({curve.nominal_temperature for curve in curves}) > 1
    return [_corrected(curve, source.overrides, several_temperatures=several) for curve in curves]


def _run_notes(run: Run, include_incomplete: bool) -> Iterator[str]:
    broken = sum(each.kind == "sweep" and not each.complete for each in run.measurements)
    parts = [] if run.status == "finished" else [f"the run has not finished ({run.status})"]
    if broken:
        fate = "included" if include_incomplete else "left out (--include-incomplete takes them)"
        parts.append(f"incomplete sweeps {fate}: {broken}")
    if parts:
        yield f"{run.folder}: {'; '.join(parts)}"


def _corrected(curve: Curve, overrides: Overrides, *, several_temperatures: bool) -> Curve:
    """A run's curve under conditions that the user has corrected."""
    values = {name: getattr(overrides, name) for name in ("temperature", "irradiance", "area", "cells")}
    if curve.irradiance == 0 or curve.kind == "isc_voc":
        values["irradiance"] = None
    changes = {name: value for name, value in values.items() if value is not None}
    if not changes:
        return curve
    for name, value in list(changes.items()):
        curve = _with_origin(curve, Origin(name, describe_value(name, value), overrides.origin(name)))
        if name in ("temperature", "irradiance"):
            changes[f"nominal_{name}"] = None
    if "irradiance" in changes:
        changes["irradiance_measured"] = False
    if "temperature" in changes and several_temperatures:
        message = (
            f"The run has several temperatures, and {overrides.origin('temperature')} replaces them all."
        )
        changes["warnings"] = (*curve.warnings, Notice("conflicting_condition", message))
    return replace(curve, **changes)


def _with_origin(curve: Curve, origin: Origin, **changes: Any) -> Curve:
    others = (each for each in curve.origins if each.name != origin.name)
    return replace(curve, origins=(*others, origin), **changes)


def _finish(curve: Curve, overrides: Overrides) -> Curve:
    if overrides.band_gap is not None:
        origin = Origin(
            "band gap", describe_value("band_gap", overrides.band_gap), overrides.origin("band_gap")
        )
        curve = _with_origin(curve, origin, band_gap=overrides.band_gap)
    # A conditions file's sample names the file's substrate, and the reader has kept its pixels apart.
    if overrides.sample and (
        overrides.origin("sample") == flag("sample") or overrides.sample not in curve.sample
    ):
        origin = Origin("sample", overrides.sample, overrides.origin("sample"))
        curve = _with_origin(curve, origin, sample=overrides.sample)
    return curve
