"""The group and the substrate of each curve: as given, from a pattern, or from its name and folders."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ivbench.analysis import Curve, Origin
from ivbench.analysis.groups.results import LostCell
from ivbench.storage.reading.overrides import Overrides, flag
from ivbench.storage.reading.words.labels import substrate_in, without_extension
from ivbench.storage.reading.words.patterns import compile_pattern
from ivbench.storage.runs.reader import Run

_UNMATCHED = "does not match"


def placed(curve: Curve, path: Path, overrides: Overrides) -> Curve:
    """The curve with its `group` and `substrate`, and with the `sample` that a pattern gives."""
    pattern = overrides.name_pattern or ""
    fields = _fields(curve, path, pattern) if pattern else {}
    folders = () if overrides.origins.get("sample") == flag("sample") else overrides.folders
    group = curve.group or overrides.group or fields.get("group", "")
    # Where the folders are the groups, each may hold a substrate or a cell of the same name.
    within = "".join(f"{folder}/" for folder in folders) * (not group and "/" not in pattern)
    if pattern and not fields:
        origin = Origin("name pattern", _UNMATCHED, overrides.origin("name_pattern"))
        curve = replace(curve, origins=(*curve.origins, origin))
    if "sample" in fields and not overrides.sample:
        origin = Origin("sample", within + fields["sample"], overrides.origin("name_pattern"))
        others = (each for each in curve.origins if each.name != "sample")
        curve = replace(curve, sample=origin.value, origins=(*others, origin))
    named = fields.get("substrate") or curve.substrate
    substrate = overrides.substrate or (within + named if named else _substrate(curve, path, folders))
    group = group or "".join(folders[:1])
    if (group, substrate) == (curve.group, curve.substrate):
        return curve
    return replace(curve, group=group, substrate=substrate)


def lost_cells(run: Run, overrides: Overrides) -> Iterator[LostCell]:
    """The pixels that a run passed over, each placed as its curves would be."""
    for pixel in run.manifest.pixels:
        if reason := pixel.channel is not None and run.passed_over.get(pixel.channel):
            empty = np.empty(0)
            curve = Curve(
                voltage=empty,
                current=empty,
                sample=pixel.name,
                group=pixel.group or "",
                substrate=run.manifest.sample.name,
            )
            curve = placed(curve, run.folder, overrides)
            yield LostCell(curve.group, curve.substrate, curve.sample, re.split(r"[;.](?: |$)", reason)[0])


def unmatched_note(curves: Sequence[Curve]) -> Iterator[str]:
    """A pattern with a slip in it would otherwise leave the batch in its folders without a word."""
    missed = [curve for curve in curves if any(each.value == _UNMATCHED for each in curve.origins)]
    if missed:
        share = f"{len(missed)} of the {len(curves)} curves"
        yield f"the name pattern does not match {share}, such as that in {missed[0].source}"


def _fields(curve: Curve, path: Path, pattern: str) -> dict[str, str]:
    """What the pattern finds in the file's name, or else in the sample's."""
    depth = pattern.count("/")
    folders = path.absolute().parent.parts[-depth:] if depth else ()
    for name in (without_extension(path.name), curve.sample.rpartition("/")[2]):
        if match := compile_pattern(pattern).fullmatch("/".join((*folders, name))):
            found = match.groupdict()
            if "pixel" in found:
                found["sample"] = " ".join(match.groups())
            if "substrate" in found:  # each group may have a substrate 1, so the fields before it count too
                found["substrate"] = " ".join(match.groups()[: match.re.groupindex["substrate"]])
            return found
    return {}


def _substrate(curve: Curve, path: Path, folders: tuple[str, ...]) -> str:
    """The sample's name without its pixel. Failing that, a folder within the group's."""
    name = substrate_in(curve.sample.rpartition("/")[2])
    if name is None and len(folders) < 2:
        return ""
    return "/".join(filter(None, (*folders, name))) or path.absolute().parent.name
