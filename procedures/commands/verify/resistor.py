"""Measuring the resistor, and making sure that it is one."""

import math
from dataclasses import replace
from statistics import fmean, stdev

from ivbench.instruments.roles import Reading, Smu, SmuSettings
from ivbench.procedures.commands.verify.results import CannotCheckError, CheckError, FatalCheckError

VOLTAGE = 1.0
"""The most that the resistor is given. [V]"""
RESISTANCES = (100.0, 1e5)
"""Less would take over 10 mW, and more would hide the leads in the noise. [Ω]"""

_FIRST_LOOK = 0.05  # Volts that harm no cell, whichever way round it is.
_RAMP = (0.1, 0.2, 0.3, 0.4, 0.6, 0.8, VOLTAGE)
_LIT = 0.01  # Volts at open circuit: far above a meter's offset, and below any lit cell's Voc.
_TOLERANCE = 0.07  # A 5 % resistor, with the leads and the meter's offset at 50 mV.
_BENT = 0.03  # A resistor's current is in proportion to within this.
_OPEN = 100.0  # Times the resistor's value.
_SHORT = 0.05
_LEAD_PAIRS = 5
_LEAST_LEADS = 0.01  # Ohms: less than a metre of test lead and its plugs.
_MOST_LEADS = 10.0  # Ohms: more than sound cables, relays and probes add up to.

_TAKE_OUT = "Take the sample out and put the resistor in its place, or give --resistor the true value."


def ohms(value: float) -> str:
    """Such as "1.002 kΩ"."""
    factor, prefix = next((each for each in ((1e6, "M"), (1e3, "k")) if abs(value) >= each[0]), (1, ""))
    return f"{value / factor:.4g} {prefix}Ω"


def resistance(reading: Reading) -> float:
    """The size of voltage over current. [Ω]"""
    return abs(reading.voltage / reading.current) if reading.current else math.inf


class Resistor:
    """The resistor as the SMU sees it. Until `sense_leads` has passed, it is measured with two wires."""

    def __init__(self, smu: Smu, nominal: float) -> None:
        self.smu, self.nominal = smu, nominal
        self.value = nominal
        self.leads: float | None = None
        self.settings = SmuSettings(
            voltage_limit=VOLTAGE, current_limit=1.5 * VOLTAGE / nominal, two_wire=True
        )

    def read_at(self, voltage: float, settings: SmuSettings | None = None) -> Reading:
        """One reading, with the usual settings unless others are given."""
        self.smu.source_voltage(settings or self.settings, voltage)
        return self.smu.read()

    def slopes(self, voltage: float, settings: SmuSettings, count: int = 1) -> list[float]:
        """The resistance between plus and minus `voltage`, in which the meter's offsets cancel. [Ω]"""
        self.smu.source_voltage(settings, voltage)
        return [self._slope(voltage) for _ in range(count)]

    def _slope(self, voltage: float) -> float:
        up, down = self.smu.read_at(voltage), self.smu.read_at(-voltage)
        if up.compliance or down.compliance or up.overflow or down.overflow:
            raise CheckError(f"it flags a limit or an overflow at {voltage:.3g} V, well inside both")
        return resistance(Reading(up.voltage - down.voltage, up.current - down.current))

    def first_look(self) -> float:
        """The resistance at 50 mV, infinite for an open circuit. A lit cell is found before it is biased."""
        gentle = replace(self.settings, two_wire=True, current_limit=2 * _FIRST_LOOK / self.nominal)
        short_circuit = self.read_at(0.0, gentle)
        expected = _FIRST_LOOK / self.nominal
        if (
            abs(short_circuit.voltage) > _LIT
            or not abs(short_circuit.current) < expected * _LIT / _FIRST_LOOK
        ):
            raise FatalCheckError("it gives power of its own, as a lit cell does", _TAKE_OUT)
        reading = self.smu.read_at(_FIRST_LOOK)
        if reading.compliance and not abs(reading.voltage) < 0.9 * _FIRST_LOOK:
            return 0.0  # Held at its limit, and not saying at what voltage.
        found = resistance(reading) if math.isfinite(reading.current) else 0.0
        return found if found < _OPEN * self.nominal else math.inf

    def confirm(self) -> str:
        """Raise the voltage both ways in steps, and stop at the first sign that this is no such resistor."""
        self.settings = replace(self.settings, two_wire=True)
        first = self.first_look()
        if math.isinf(first):
            raise CheckError(
                "no current flows: an open circuit, or a cell in the dark",
                "Put the resistor where the sample goes. Check the leads, and `terminals` (front or rear).",
            )
        if first < _SHORT * self.nominal:
            raise CheckError(
                "a short circuit, or a shunted cell in the dark",
                "Put the resistor where the sample goes, and look for probes or leads that touch.",
            )
        if not math.isclose(first, self.nominal, rel_tol=_TOLERANCE):
            found = f"{ohms(first)}, not {ohms(self.nominal)}: another resistor, or a cell in the dark"
            raise FatalCheckError(found, _TAKE_OUT)
        self.smu.source_voltage(self.settings, 0.0)
        for voltage in (side * step for step in _RAMP for side in (1, -1)):
            self.value = resistance(self.smu.read_at(voltage))
            if not math.isclose(self.value, first, rel_tol=_BENT):
                found = f"its resistance is {ohms(self.value)} at {voltage:g} V and {ohms(first)} at 0.05 V"
                raise FatalCheckError(f"{found}, as with a cell in the dark", _TAKE_OUT)
        return ohms(self.value)

    def sense_leads(self) -> str:
        """Compare two wires with four. The current limit keeps an open sense lead from doing harm."""
        if self.smu.wires != 4:
            raise CannotCheckError(
                "with two wires, the leads can't be told from the sample",
                "Their resistance is part of every Rs. Use sense leads and `wires: 4` if you can.",
            )
        two = replace(self.settings, nplc=5.0)
        four = replace(two, two_wire=False)
        reading = self.read_at(VOLTAGE / 2, four)
        if reading.compliance or not math.isclose(resistance(reading), self.value, rel_tol=0.2):
            raise CheckError(
                "a sense lead is open, or the two are swapped: with four wires the output runs away",
                "Take sense HI and LO to the resistor, each beside its own force lead, or set `wires: 2`.",
            )
        both = [self.slopes(VOLTAGE, settings, _LEAD_PAIRS) for settings in (two, four)]
        leads = fmean(both[0]) - fmean(both[1])
        doubt = 3 * math.hypot(*map(stdev, both)) / math.sqrt(_LEAD_PAIRS)
        self.settings, self.value = replace(self.settings, two_wire=False), fmean(both[1])
        self.leads = max(leads, self.leads or 0.0)
        found = f"the leads add {leads:.3f} ± {doubt:.3f} Ω, which four wires remove"
        if leads + doubt < _LEAST_LEADS:
            raise CheckError(
                "four wires read the same as two",
                "Take the sense leads all the way to the sample: joined at the SMU, they remove nothing.",
            )
        if leads - doubt > _MOST_LEADS:
            raise CheckError(found, "That is a poor contact: clean or tighten the force leads and probes.")
        return found
