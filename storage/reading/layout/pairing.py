"""Which current goes with which voltage, and which columns only repeat another."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ivbench.analysis.notices import Notice
from ivbench.storage.reading.layout.columns import Column
from ivbench.storage.reading.layout.guessing import guess_columns
from ivbench.storage.reading.limits import MIN_POINTS, ReadError
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.reading.shape import finite, is_swept, looks_like_curve, ratio
from ivbench.storage.reading.words.names import Name, Role, fold, names_uncertainty, unit_role, words_of
from ivbench.storage.reading.words.vocabulary import PARTIAL

_GUESSED = "guessed from the shape"
_OWN_RESULTS = 0.5  # of the rows: a table of readings repeats its results, or gives far fewer
_COMPARED = 4  # how many columns back to look for the one that a column repeats


@dataclass(frozen=True, eq=False)
class Pair:
    """`twin` holds the same readings as `current` in another form, such as J beside I.

    `corrected` is a voltage that the file's program worked out from `voltage`.
    """

    voltage: Column
    current: Column
    voltage_origin: str
    current_origin: str
    twin: Column | None = None
    corrected: Column | None = None
    warnings: tuple[Notice, ...] = ()

    @property
    def tag(self) -> str:
        return f"{self.current.title} {self.current.name.tag or self.voltage.name.tag}".strip()


def pair_columns(columns: list[Column], overrides: Overrides, *, guess: bool) -> list[Pair]:
    """The table's curves. With `guess`, a table that names neither quantity is judged by its shape."""
    voltages = _chosen(columns, overrides.voltage_column, "voltage")
    currents = _chosen(columns, overrides.current_column, "current")
    rest = _without(columns, voltages + currents)
    currents = currents or _named(rest, "current")
    voltages = voltages or _best_voltages(_named(rest, "voltage"), currents, timed=bool(_named(rest, "time")))
    if voltages and not currents:  # some programs call the swept current Jsc
        currents = [_renamed(column, "current") for column in _named(rest, "isc") if not _named(rest, "voc")]
    if not overrides.voltage_column and _lists_results(rest, voltages):
        return []
    voltage_origin = overrides.origins.get("voltage_column", "header" if voltages else _GUESSED)
    current_origin = overrides.origins.get("current_column", "header" if currents else _GUESSED)
    if not (voltages and currents) and (guess or voltages or currents):
        voltages, currents = guess_columns(_without(columns, voltages + currents), voltages, currents)
    if not (voltages and currents):
        return []
    pairs = [
        Pair(voltage, current, voltage_origin, current_origin)
        for voltage, current in zip(_voltages_of(currents, voltages), currents, strict=True)
    ]
    if not overrides.current_column and len(pairs) > 1:
        pairs = _without_repeats(_without_secondary(_without_powers(pairs)))
    if len(pairs) == 1 and not overrides.voltage_column:
        derived = (c for c in _named(rest, "voltage") if c.name.qualifier == "derived")
        if corrected := next(derived, None):
            pairs = [replace(pairs[0], corrected=corrected)]
    if len(columns) > 2 and not (overrides.voltage_column and overrides.current_column):
        warnings = _doubts(columns, voltages, currents, pairs)
        pairs = [replace(pair, warnings=warnings) for pair in pairs]
    return pairs


def _lists_results(columns: list[Column], voltages: list[Column]) -> bool:
    """Whether each row has a Voc and an Isc of its own, and so is a whole curve's result and no reading."""
    results = [
        max((column.distinct for column in _named(columns, role)), default=0) for role in ("voc", "isc")
    ]
    return any(results) and min(results) > _OWN_RESULTS * max(column.count for column in voltages or columns)


def _without(columns: list[Column], taken: list[Column]) -> list[Column]:
    indices = {column.index for column in taken}
    return [column for column in columns if column.index not in indices]


def _chosen(columns: list[Column], wanted: tuple[str, ...] | None, role: Role) -> list[Column]:
    """The columns that the user asked for, by number or by name."""
    chosen = []
    for key in wanted or ():
        plain = fold(key).casefold()
        texts = [fold(column.text).casefold() for column in columns]
        found = [column for column in columns if key == str(column.index + 1)]
        found = found or [column for column, text in zip(columns, texts, strict=True) if text == plain]
        found = found or [column for column, text in zip(columns, texts, strict=True) if plain in text]
        found = [column for column in found if column.count]
        if not found:
            names = ", ".join(f"{c.index + 1} {c.text}".strip() for c in columns[:12] if c.count)
            raise ReadError(f"no column of numbers is {key!r} for the {role}; the columns are: {names}")
        chosen += found
    return [column if column.name.role == role else _renamed(column, role) for column in chosen]


def _renamed(column: Column, role: Role) -> Column:
    unit = column.name.unit if column.name.unit and unit_role(column.name.unit) == role else None
    density = "/" in unit if unit else column.name.density
    return replace(column, name=Name(role, unit, density, column.name.tag))


def _named(columns: list[Column], role: Role) -> list[Column]:
    return [column for column in columns if column.name.role == role and column.count]


def _best_voltages(voltages: list[Column], currents: list[Column], *, timed: bool) -> list[Column]:
    """Those that are swept; of those, the ones measured at the cell or named like a current."""
    if len(voltages) < 2:
        return voltages
    voltages = [column for column in voltages if is_swept(column.values, timed=timed)] or voltages
    tags = {column.name.tag for column in currents} - {""}
    for worse in ("derived", "unnamed", "set", "monitor"):
        voltages = [c for c in voltages if c.name.qualifier != worse or c.name.tag in tags] or voltages
    return voltages


def _voltages_of(currents: list[Column], voltages: list[Column]) -> list[Column]:
    """For each current the voltage of the same name, or else the one in the same place."""
    by_name: dict[tuple[str, str], list[Column]] = defaultdict(list)
    for column in voltages:
        by_name[column.title, column.name.tag].append(column)
    apart = voltages[-1].index < currents[0].index or currents[-1].index < voltages[0].index
    voltage_first = voltages[0].index < currents[0].index
    found = []
    for number, current in enumerate(currents):
        candidates = by_name.get((current.title, current.name.tag), voltages)
        if apart and len(candidates) == len(currents):
            found.append(candidates[number])
            continue
        after = bisect_left(candidates, current.index, key=lambda column: column.index)
        nearest = max(after - 1, 0) if voltage_first else min(after, len(candidates) - 1)
        while nearest and candidates[nearest - 1].index + 1 == candidates[nearest].index:
            nearest -= 1  # of several voltages side by side, the first
        found.append(candidates[nearest])
    return found


def _without_secondary(pairs: list[Pair]) -> list[Pair]:
    """Leave out averages, fits, parts of a total, set values and a reference's current, if others remain."""
    pairs = [
        pair
        for pair in pairs
        if pair.current.name.qualifier != "monitor"
        or looks_like_curve(pair.voltage.values, pair.current.values)
    ] or pairs
    pairs = [pair for pair in pairs if pair.current.name.qualifier != "derived"] or pairs
    if any(pair.tag.lower() in ("tot", "total") for pair in pairs):
        pairs = [pair for pair in pairs if PARTIAL.isdisjoint(words_of(pair.tag))]
    return [p for p in pairs if p.current.name.qualifier != "set" or p.current.name.tag] or pairs


def _without_repeats(pairs: list[Pair]) -> list[Pair]:
    kept: list[Pair] = []
    by_voltage: dict[Column, list[int]] = defaultdict(list)
    by_tag: dict[tuple[Column, str], list[int]] = defaultdict(list)
    for pair in pairs:
        siblings, tagged = by_voltage[pair.voltage], by_tag[pair.voltage, pair.tag]
        nearby = dict.fromkeys([*tagged[:_COMPARED], *siblings[-_COMPARED:]])
        twin = next((index for index in nearby if _is_twin(kept[index].current, pair.current)), None)
        if twin is not None:
            first, second = sorted([kept[twin].current, pair.current], key=_preference)
            kept[twin] = replace(kept[twin], current=first, twin=second)
        elif not (pair is pairs[-1] and _is_average([kept[at].current for at in siblings], pair.current)):
            siblings.append(len(kept))
            tagged.append(len(kept))
            kept.append(pair)
    return kept


def _preference(column: Column) -> tuple[bool, bool]:
    return column.name.unit is None, column.name.density


def _is_twin(first: Column, second: Column) -> bool:
    factor = ratio(first.values, second.values)
    if factor is None:
        return False
    if (first.name.unit, first.name.density) != (second.name.unit, second.name.density):
        return True
    # Two pixels may be alike, but not a factor of ten or a sign apart with the very same shape.
    x, y = finite(first.values, second.values)
    return bool(np.any(x * y < 0) and abs(factor - 1) < 0.01) or (not first.text and not 0.4 < factor < 2.5)


def _without_powers(pairs: list[Pair]) -> list[Pair]:
    """A column that is the voltage times a current nearby is a power, whatever its name and unit."""
    return [
        pair
        for place, pair in enumerate(pairs)
        if not any(
            other.voltage is pair.voltage
            and ratio(other.voltage.values * other.current.values, pair.current.values) is not None
            for other in pairs[max(place - _COMPARED, 0) : place + _COMPARED]
            if other is not pair
        )
    ] or pairs


def _is_average(others: list[Column], column: Column) -> bool:
    if len(others) < 2:
        return False
    values = np.array([other.values for other in others])
    mean, last = finite(values.mean(axis=0), column.values)
    first, second = finite(values[0], values[1])
    return len(mean) >= MIN_POINTS and bool(np.abs(mean - last).max() < 0.01 * np.abs(first - second).max())


def _doubts(
    columns: list[Column], voltages: list[Column], currents: list[Column], pairs: list[Pair]
) -> tuple[Notice, ...]:
    """Warn where another reading of the table was possible."""
    flags = "--voltage-column and --current-column choose others"
    if pairs[0].voltage_origin == _GUESSED and sum(column.count >= MIN_POINTS for column in columns) > 2:
        used = sorted({column.index + 1 for pair in pairs for column in (pair.voltage, pair.current)})
        chosen = ", ".join(map(str, used[:12]))
        return (
            Notice("guessed_columns", f"no header names the columns; {chosen} were chosen by shape; {flags}"),
        )
    voltage, paired = pairs[0].voltage, {pair.voltage.index for pair in pairs}
    unused = [
        column
        for column in _without(columns, voltages + currents)
        if (column.may_be_a_cell or (column.name.role == "other" and "A" in (column.name.unit or "")))
        and column.count > 0.5 * voltage.count
        and not names_uncertainty(column.text)
        and column.distinct >= MIN_POINTS  # not a flag
        and looks_like_curve(voltage.values, column.values)
        and all(ratio(pair.current.values, column.values) is None for pair in pairs[:_COMPARED])
    ]
    if len(currents) == len(pairs):
        spare = [c for c in voltages if c.index not in paired and c.name.qualifier != "monitor"]
        unused += [column for column in spare if ratio(voltage.values, column.values) is None]
    if unused:
        return (Notice("unused_column", f"{unused[0]} was not used, but may belong to a curve; {flags}"),)
    return ()
