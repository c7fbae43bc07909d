"""Pixels, their leads, and whatever a source-measure unit does to them."""

import math
from typing import NamedTuple

from ivbench.instruments.simulated.cell import Cell, find_root
from ivbench.instruments.simulated.settings import Wiring

_SHORT = 1e-3  # Ohms.


class Drive(NamedTuple):
    """What a channel applies. Current out of HI is positive, as the unit counts it."""

    sources_voltage: bool
    level: float
    limit: float
    four_wire: bool = False
    ceiling: float = 210.0
    """The most volts that it can put out, by its over-voltage protection or its design."""


class OperatingPoint(NamedTuple):
    """What the unit sees."""

    voltage: float
    current: float
    limited: bool = False


class SimulatedPixel:
    """A cell and its contacts. `voltage`, `current` and `extremes` are the truth, in the cell's own sign."""

    def __init__(self, cell: Cell, temperature: float, wiring: Wiring = "good") -> None:
        self.cell, self.temperature, self.wiring = cell, temperature, wiring
        self.contact_lost = False
        self.voltage = self.current = 0.0
        self.extremes = {"voltage": [0.0, 0.0], "current": [0.0, 0.0], "temperature": [temperature] * 2}

    @property
    def conducts(self) -> bool:
        """Whether the leads reach it."""
        return self.wiring != "open" and not self.contact_lost

    @property
    def polarity(self) -> int:
        """−1 if its plus pole is on the SMU's LO."""
        return -1 if self.wiring == "reversed" else 1

    def current_at(self, voltage: float, leads: float) -> float:
        """The current that the SMU gives at `voltage`, through `leads` ohms."""
        if self.wiring == "short":
            return voltage / (_SHORT + leads)
        return -self.polarity * self.cell.current_at(self.polarity * voltage, leads)

    def voltage_at(self, current: float, leads: float) -> float:
        """The voltage at which the SMU gives `current`, through `leads` ohms."""
        if self.wiring == "short":
            return current * (_SHORT + leads)
        return self.polarity * self.cell.voltage_at(-self.polarity * current) + current * leads

    def operate(self, point: tuple[float, float] | None) -> None:
        """Record the voltage across the contacts and the current into them, or None if nothing is there."""
        if self.wiring == "short":
            self.voltage, self.current = 0.0, self.cell.current_at(0.0)
        elif point is None:
            self.voltage, self.current = self.cell.voltage_at(0.0), 0.0
        else:
            self.voltage, self.current = self.polarity * point[0], -self.polarity * point[1]
        self.note("voltage", self.voltage)
        self.note("current", self.current)

    def note(self, name: str, value: float) -> None:
        """Widen one of the extremes to hold this value."""
        span = self.extremes[name]
        if not span[0] <= value <= span[1]:
            span[value > span[1]] = value


class Circuit:
    """One channel of an SMU, and the pixels joined to it: more than one only if a relay is welded."""

    def __init__(self, pixels: list[SimulatedPixel], leads: float) -> None:
        self.pixels = pixels
        self.drive: Drive | None = None
        """None while the SMU's relay is open."""
        self.output_on = False
        self.sense_lost = False
        self._leads = leads
        self._live: list[SimulatedPixel] = []
        self.point = OperatingPoint(0.0, 0.0)
        """As last solved."""
        self._causes: object = None
        self._charge = _Charge(0.0, 0.0, 0.0, 0.0, 0.0)

    def solve(self) -> OperatingPoint:
        """The operating point now, which each joined pixel also records."""
        drive = self.drive
        states = [(pixel, pixel.cell.condition, pixel.contact_lost, pixel.wiring) for pixel in self.pixels]
        causes = (drive, self.sense_lost, states)
        if causes == self._causes:
            return self.point
        self._live = [pixel for pixel in self.pixels if pixel.conducts and drive]
        blind = drive is not None and drive.four_wire and self.sense_lost
        leads = 0.0 if drive is None or (drive.four_wire and not blind) else self._leads
        point = (
            self._regulate(_unsensed(drive) if blind else drive, leads) if drive else OperatingPoint(0.0, 0.0)
        )
        for pixel in self.pixels:
            current = point.current
            if len(self._live) > 1:
                current = pixel.current_at(point.voltage, leads)
            pixel.operate((point.voltage - current * leads, current) if pixel in self._live else None)
        if drive and blind:
            point = OperatingPoint(0.0, point.current, drive.sources_voltage or point.limited)
        self._causes, self.point = causes, point
        return point

    def apply(self, drive: Drive | None, time: float) -> None:
        """Change what the SMU applies. A capacitive cell then starts to charge."""
        self.drive = drive
        point = self.solve()
        pixel = self.pixels[0] if self.pixels else None
        if pixel and (pixel.cell.parameters.capacitance or pixel.cell.parameters.carrier_lifetime):
            leads = 0.0 if drive and drive.four_wire else self._leads
            charge, time_constant, share = pixel.cell.charge(pixel.voltage, pixel.current, leads)
            holds_voltage = drive and drive.sources_voltage and not point.limited and pixel in self._live
            lacking = charge - self._charge.final + self._charge.lacking_at(time) if holds_voltage else 0.0
            self._charge = _Charge(time, charge, lacking, time_constant, share * pixel.polarity)

    def charging_current(self, start: float, end: float) -> float:
        """The mean current that goes to charge the cell between two times since the last `apply`."""
        charge = self._charge
        return charge.share * (charge.lacking_at(start) - charge.lacking_at(end)) / (end - start)

    def _regulate(self, drive: Drive, leads: float) -> OperatingPoint:
        if drive.sources_voltage:
            level = math.copysign(min(abs(drive.level), drive.ceiling), drive.level)
            current = self._current(level, leads)
            if abs(current) <= drive.limit:
                return OperatingPoint(level, current, level != drive.level)
            current = math.copysign(drive.limit, current)
            return OperatingPoint(self._voltage(current, leads), current, True)
        limit = min(drive.limit, drive.ceiling)
        voltage = self._voltage(drive.level, leads)
        if abs(voltage) <= limit:
            return OperatingPoint(voltage, drive.level if self._live else 0.0)
        # This is also the open-circuit hazard: a limit below Voc holds the cell there, at any current.
        voltage = math.copysign(limit, voltage)
        return OperatingPoint(voltage, self._current(voltage, leads), True)

    def _current(self, voltage: float, leads: float) -> float:
        return sum([pixel.current_at(voltage, leads) for pixel in self._live])

    def _voltage(self, current: float, leads: float) -> float:
        if not self._live:
            return math.copysign(math.inf, current) if current else 0.0
        # With equal shares, the pixels in parallel bracket their common voltage.
        alone = [pixel.voltage_at(current / len(self._live), leads) for pixel in self._live]
        if len(alone) == 1:
            return alone[0]
        return find_root(lambda v: (self._current(v, leads) - current, 0.0), min(alone), max(alone), alone[0])


def _unsensed(drive: Drive) -> Drive:
    """A unit that senses 0 V whatever it does raises its output as far as it can."""
    if drive.sources_voltage:
        return drive._replace(level=drive.ceiling if drive.level >= 0 else -drive.ceiling)
    return drive._replace(limit=drive.ceiling)


class _Charge(NamedTuple):
    """The charge of a cell, which approaches `final` exponentially from the last step in voltage."""

    since: float
    final: float
    lacking: float
    time_constant: float
    share: float

    def lacking_at(self, time: float) -> float:
        """The charge that has still to flow at this time."""
        if time <= self.since + 1e-9:  # The same moment, but for rounding.
            return self.lacking
        return (
            self.lacking * math.exp((self.since - time) / self.time_constant) if self.time_constant else 0.0
        )
