"""What the analysis says of each variation of a batch. SI units; a value that can't be had is None."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from ivbench.analysis.curve import Basis
from ivbench.analysis.notices import Notice
from ivbench.analysis.reprs import ShortRepr, Summary
from ivbench.analysis.results import CurveResult, Interval, plain_mapping

Replicates = Literal["substrates", "paired substrates", "cells"]


class LostCell(NamedTuple):
    """A cell that was to be measured, and failed before its first sweep."""

    group: str
    substrate: str
    sample: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class BatchCell:
    """One cell, by the one sweep that stands for it.

    Attributes
    ----------
    curve
        The position of that sweep among the batch's curves. None for a lost cell.
    sweeps
        That sweep, and then the cell's others under the same light and temperature.
    values
        Its figures, under the keys of `Group.statistics`.
    reason
        Why it does not count as working. None if it does.
    """

    sample: str
    substrate: str
    curve: int | None
    sweeps: tuple[CurveResult, ...]
    values: Mapping[str, float | None]
    reason: str | None

    @property
    def result(self) -> CurveResult:
        """The sweep that stands for it. A working cell always has one."""
        return self.sweeps[0]


@dataclass(frozen=True, kw_only=True)
class Spread:
    """One quantity over the `count` working cells that have it. `sd` is the sample standard deviation."""

    count: int = 0
    median: float | None = None
    quartiles: Interval | None = None
    minimum: float | None = None
    maximum: float | None = None
    mean: float | None = None
    sd: float | None = None


@dataclass(frozen=True, kw_only=True)
class Difference:
    """The mean of one quantity in this group, less that in another.

    Attributes
    ----------
    interval
        At 95 %, for the variation. None where the substrates are too few to give one.
    replicates
        What was taken as the independent repeats.
    interval_of_cells
        With one substrate in each group, the interval for those two substrates, from their cells' scatter.
    """

    value: float
    interval: Interval | None = None
    replicates: Replicates = "substrates"
    interval_of_cells: Interval | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Group(ShortRepr):
    """One variation of a batch.

    Attributes
    ----------
    basis
        With "density", powers are in W/m² and resistances in Ω·m². All groups of a batch share it.
    cells
        Each cell that was measured in the light, once.
    rule
        When a cell counts as working.
    ranked_by
        The key that chose the champion: "efficiency", or "p_mp" where the light or the area is unknown.
    statistics
        By the key of each quantity.
    differences
        By the name of the other group, and then by the key of each quantity.
    """

    name: str
    basis: Basis
    cells: tuple[BatchCell, ...]
    rule: str
    ranked_by: str
    statistics: Mapping[str, Spread]
    differences: Mapping[str, Mapping[str, Difference]]
    warnings: tuple[Notice, ...] = ()

    @property
    def working(self) -> list[BatchCell]:
        """The cells that pass the rule."""
        return [cell for cell in self.cells if cell.reason is None]

    @property
    def left_out(self) -> list[BatchCell]:
        """The cells that fail the rule."""
        return [cell for cell in self.cells if cell.reason is not None]

    @property
    def champion(self) -> BatchCell | None:
        """The best of the working cells."""
        return max(self.working, key=lambda cell: cell.values[self.ranked_by] or 0.0, default=None)

    @property
    def substrates(self) -> int | None:
        """How many substrates the cells lie on. None unless that is known for every cell."""
        names = {cell.substrate for cell in self.cells}
        return None if "" in names else len(names)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None for what is missing."""
        champion = self.champion
        return plain_mapping(
            {
                "name": self.name,
                "basis": self.basis,
                "measured": len(self.cells),
                "working": len(self.working),
                "substrates": self.substrates,
                "rule": self.rule,
                "champion": champion and _identity(champion) | dict(champion.values),
                "statistics": self.statistics,
                "differences": [{"against": name, **each} for name, each in self.differences.items()],
                "cells": [_identity(cell) for cell in self.working],
                "left_out": [_identity(cell) | {"reason": cell.reason} for cell in self.left_out],
                "warnings": self.warnings,
            }
        )

    def _summary(self) -> Summary:
        rows = [("working", f"{len(self.working)} of {len(self.cells)} cells")]
        return f"Group {self.name}", rows + ([("champion", self.champion.sample)] if self.champion else [])


def _identity(cell: BatchCell) -> dict[str, Any]:
    return {"sample": cell.sample, "substrate": cell.substrate or None, "curve": cell.curve}
