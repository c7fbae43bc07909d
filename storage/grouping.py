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
    fields = _fields(curve, path, overrides.name_pattern) if overrides.name_pattern else {}
    folders = () if overrides.origins.get("sample") == flag("sample") else overrides.folders
    group = curve.group or overrides.group or fields.get("group") or "".join(folders[:1])
    if overrides.name_pattern and not fields:
        origin = Origin("name pattern", _UNMATCHED, overrides.origin("name_pattern"))
        curve = replace(curve, origins=(*curve.origins, origin))
    if "sample" in fields and not overrides.sample:
        origin = Origin("sample", fields["sample"], overrides.origin("name_pattern"))
        others = (each for each in curve.origins if each.name != "sample")
        curve = replace(curve, sample=fields["sample"], origins=(*others, origin))
    substrate = (
        overrides.substrate or fields.get("substrate") or curve.substrate or _substrate(curve, folders)
    )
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
            # Each group may have a substrate 1, so a name includes the fields before it.
            for field, key in (("substrate", "substrate"), ("pixel", "sample")):
                if field in found:
                    found[key] = " ".join(
                        text for at, text in match.groupdict().items() if _counts(match, at, field)
                    )
            return found
    return {}


def _counts(match: re.Match[str], field: str, last: str) -> bool:
    return last == "pixel" or match.start(field) <= match.start(last)


def _substrate(curve: Curve, folders: tuple[str, ...]) -> str:
    """The sample's name without its pixel. Failing that, a folder within the group's."""
    name = substrate_in(curve.sample.rpartition("/")[2])
    if name is None and len(folders) < 2:
        return ""
    return "/".join(filter(None, (*folders, name))) or "the folder"
