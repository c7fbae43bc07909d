"""The name of the cell that a curve belongs to, from the file's header, its name and its folders."""

import re
from pathlib import Path

from ivbench.analysis.curve import Origin
from ivbench.storage.reading.context import Context
from ivbench.storage.reading.layout.statements import Setting
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.reading.words.labels import (
    identifier,
    last_pixel,
    pixel_in,
    read_label,
    substrate_in,
    without_extension,
)

_COUNTER = re.compile(r"[ _-]\d{1,3}(?=[ _-]|$)")
_PART_KEYS = re.compile(r"cell|device|pixel|channel", re.I)
_NUMBERED = re.compile(r"(?!.*(?:day|week|time|meas|test))\D*\d{1,3}", re.I)  # a substrate, not an occasion
_MOST_NAMES = 3


def sample_of(context: Context, path: Path, overrides: Overrides) -> Origin:
    """The name, and where it came from. The pixels within a file still have to be told apart."""
    if overrides.sample:
        return Origin("sample", overrides.sample, overrides.origin("sample"))
    stem = without_extension(path.name)
    own = read_label(stem).rest
    stated = context.holding("sample")
    names = dict.fromkeys((_name(each), _is_only_a_number(each)) for each in stated and _naming(stated))
    whole = [name for name, partial in names if name and not partial]
    parts = [name for name, partial in names if name and partial]
    if whole:
        name = " ".join([*whole, *(part for part in parts if part != identifier(pixel_in(stem)))])
        pixel = pixel_in(stem) if parts else _pixel_beside(name, stem, own)
        return Origin("sample", name if pixel_in(name) or not pixel else f"{name} {pixel}", "header")
    if overrides.series:
        return Origin("sample", overrides.series, "listed in the conditions file")
    own = " ".join([_without_counter(own, context), *(part for part in parts if not pixel_in(own))]).strip()
    # Two batches may each have a "px1", so the folders are part of the name.
    folders = overrides.folders if overrides.folders or own else named_folders(path.absolute().parent)[-1:]
    return Origin("sample", "/".join(filter(None, (*folders, own))) or stem, "file name")


def _pixel_beside(name: str, stem: str, own: str) -> str:
    """The pixel in the file's name. Its substrate too, where the header may only name the whole batch."""
    substrate = substrate_in(own) if pixel_in(own) or last_pixel(own) else None
    if substrate and _NUMBERED.fullmatch(substrate) and substrate not in name and name not in own:
        return own
    return pixel_in(stem) or (last_pixel(own) if own.startswith(name) and own != name else "")


def named_folders(folder: Path) -> tuple[str, ...]:
    """The parts of a path, but for those that only give a condition, such as "300K" or "dark"."""
    return tuple(part for part in folder.parts[1:] if read_label(part).rest)


def _naming(settings: list[Setting]) -> list[Setting]:
    """A meter's channel names a cell only where nothing else does."""
    wired = [each for each in settings if "channel" in each.key.lower()]
    others = [each for each in settings if each not in wired]
    return (others if any(_PART_KEYS.search(each.key) for each in others) else settings)[:_MOST_NAMES]


def _name(setting: Setting) -> str:
    return read_label(without_extension(setting.text)).rest


def _is_only_a_number(setting: Setting) -> bool:
    """Every substrate has a "Pixel: 2" or a "Cell: a"."""
    text = setting.text
    return bool(_PART_KEYS.search(setting.key)) and (
        len(text) == 1 or text.isdecimal() or pixel_in(text) == text
    )


def _without_counter(name: str, context: Context) -> str:
    """A number in the file's name counts repeats if the columns bear the same name without it."""
    title = f"{read_label(context.trace.pair.tag).rest} " if context.trace.pair.tag else ""
    for counter in _COUNTER.finditer(name) if title else ():
        cell = name[: counter.start()]
        if title.startswith(cell) and re.match(r"[ _-](?!\d)", title[len(cell) :]):
            return cell
    return name
