"""A cell, its leads, and whatever a source-measure unit does to them."""

import math
from typing import NamedTuple

from ivbench.instruments.simulated.cell import Cell

_SHORT = 1e-3  # Ohms.


class Drive(NamedTuple):
    """What a channel applies. Current out of HI is positive, as the unit counts it."""

    sources_voltage: bool
    level: float
    limit: float
    four_wire: bool = False


class Point(NamedTuple):
    """What the unit sees."""

    voltage: float
    current: float
    limited: bool = False


class Circuit:
    """`drive` is None while the relay is open. `extremes` holds the span of all that the cell has seen."""

    def __init__(self, cell: Cell, leads: float, wiring: str = "good") -> None:
        self.cell = cell
        self.wiring = wiring
        self.contact_lost = False
        self.drive: Drive | None = None
        self.extremes = {"voltage": [0.0, 0.0], "current": [0.0, 0.0]}
        self._leads = leads
        self._solved: tuple[object, Point] = (None, Point(0.0, 0.0))

    def solve(self) -> Point:
        """The operating point now, which also goes into the extremes."""
        causes = (self.drive, self.cell.condition, self.contact_lost, self.wiring)
        if causes == self._solved[0]:
            return self._solved[1]
        point = self._terminals(self.drive) if self.drive else Point(0.0, 0.0)
        self._solved = (causes, point)
        for span, value in zip(self.extremes.values(), self._at_cell(point), strict=True):
            span[:] = min(span[0], value), max(span[1], value)
        return point

    def relax(self, seconds: float) -> None:
        """Let a cell with hysteresis creep. Its junction moves as it does so, hence the steps."""
        parameters = self.cell.parameters
        if parameters.hysteresis:
            steps = math.ceil(4 * min(seconds / parameters.hysteresis_time, 20))
            for _ in range(steps):
                self.cell.relax(*self._at_cell(self.solve()), seconds / steps)

    @property
    def _is_open(self) -> bool:
        return self.wiring == "open" or self.contact_lost

    @property
    def _polarity(self) -> int:
        return -1 if self.wiring == "reversed" else 1

    def _series(self, drive: Drive) -> float:
        return 0.0 if drive.four_wire else self._leads

    def _at_cell(self, point: Point) -> tuple[float, float]:
        if self.wiring == "short":
            return 0.0, self.cell.current_at(0.0)
        if self.drive is None or self._is_open:
            return self.cell.voltage_at(0.0), 0.0
        voltage = point.voltage - point.current * self._series(self.drive)
        return self._polarity * voltage, -self._polarity * point.current

    def _terminals(self, drive: Drive) -> Point:
        if drive.sources_voltage:
            current = self._current(drive, drive.level)
            if abs(current) <= drive.limit:
                return Point(drive.level, current)
            current = math.copysign(drive.limit, current)
            return Point(self._voltage(drive, current), current, True)
        for side in (1, -1):
            # This is also the open-circuit hazard: a limit below Voc holds the cell there, at any current.
            current = self._current(drive, side * drive.limit)
            if side * current < side * drive.level:
                return Point(side * drive.limit, current, True)
        return Point(self._voltage(drive, drive.level), drive.level)

    def _current(self, drive: Drive, voltage: float) -> float:
        if self._is_open:
            return 0.0
        if self.wiring == "short":
            return voltage / (_SHORT + self._series(drive))
        return -self._polarity * self.cell.current_at(self._polarity * voltage, self._series(drive))

    def _voltage(self, drive: Drive, current: float) -> float:
        if self._is_open:
            return 0.0
        if self.wiring == "short":
            return current * (_SHORT + self._series(drive))
        return self._polarity * self.cell.voltage_at(-self._polarity * current) + current * self._series(
            drive
        )
