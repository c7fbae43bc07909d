"""What each source-measure unit can do, from the makers' data sheets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ivbench.instruments.roles import SmuAccuracy, SmuSettings, require_within

OVER_RANGE = 1.05
"""How far a range reaches past its name."""
LEAST_2450_LIMIT = 0.106
"""As a share of a fixed measure range."""
_LEAST_VOLTAGE_LIMIT = 1e-3
_LEAD_OHMS = 1.0  # The over-voltage protection must leave room for the drop in long leads and relays.
_PROTECTION_TOLERANCE = 1.05  # 2400 user's manual, p. 3-12.


class RangeError(NamedTuple):
    """The data sheet's limits of error on one range, at NPLC 1."""

    percent: float
    offset: float
    fast: float = 0.005
    """The percentage of the range that NPLC 0.1 adds. Each tenth of that time adds ten times as much."""


@dataclass(frozen=True)
class SmuModel:
    """One model's data sheet, in V, A and s."""

    corners: tuple[tuple[float, float], ...]
    """The (volts, amperes) corners of the DC envelope, by rising voltage."""
    voltage_ranges: tuple[float, ...]
    current_ranges: tuple[float, ...]
    voltage_errors: Mapping[float, RangeError] = field(default_factory=dict)
    current_errors: Mapping[float, RangeError] = field(default_factory=dict)
    protection_levels: tuple[float, ...] = ()
    """The settings of its over-voltage protection."""
    digital_lines: int = 0
    settling: Mapping[float, float] = field(default_factory=dict)
    """The automatic delay on each current range up to the key, by rising range."""

    @property
    def max_voltage(self) -> float:
        """The most that it can source."""
        return self.corners[-1][0]

    def max_current(self, voltage: float = 0.0) -> float:
        """The most current on the source range that holds `voltage`."""
        scale = range_holding(self.voltage_ranges, voltage)
        return next(amperes for volts, amperes in self.corners if volts >= scale)

    def highest_range(self, current_limit: float) -> float:
        """The highest fixed current range that goes with this limit."""
        return range_holding(self.current_ranges, current_limit)

    def settling_time(self, current_range: float) -> float:
        """The automatic delay on this range."""
        return next((seconds for scale, seconds in self.settling.items() if current_range <= scale), 0.0)

    def protection_level(self, voltage: float, current: float) -> float | None:
        """The lowest over-voltage protection under which it can still give this voltage and current."""
        needed = _PROTECTION_TOLERANCE * (voltage + _LEAD_OHMS * current)
        return next((level for level in self.protection_levels if level >= needed), None)

    def accuracy(self, settings: SmuSettings, voltage: float, current: float) -> SmuAccuracy | None:
        """The limits of error on the ranges that hold these readings, if the data sheet is known."""
        volts = range_holding(self.voltage_ranges, max(settings.voltage_limit, abs(voltage)))
        amperes = range_holding(self.current_ranges, settings.current_range or current)
        if volts not in self.voltage_errors or amperes not in self.current_errors:
            return None
        haste = 0.0 if settings.nplc >= 1 else max(1.0, 0.1 / settings.nplc)
        limits = []
        for scale, error in ((volts, self.voltage_errors[volts]), (amperes, self.current_errors[amperes])):
            limits += [error.percent / 100, error.offset + haste * error.fast / 100 * scale]
        return SmuAccuracy(*limits)

    def validate(self, name: str, settings: SmuSettings) -> None:
        """Raise RefusedValueError unless it can hold these limits and this range."""
        volts, amperes, scale = settings.voltage_limit, settings.current_limit, settings.current_range
        require_within(volts, _LEAST_VOLTAGE_LIMIT, self.max_voltage, "V", f"the voltage limit of the {name}")
        least, most = self.current_ranges[0] / 10, self.max_current(volts)
        require_within(amperes, least, most, "A", f"the current limit of the {name} at {volts:g} V")
        top = self.highest_range(amperes)
        if scale is not None and not 0 < scale <= top * OVER_RANGE:
            who = f"with a limit of {amperes:g} A, the current range of the {name}"
            require_within(scale, self.current_ranges[0], top, "A", who)


class _Keithley2450(SmuModel):
    def highest_range(self, current_limit: float) -> float:
        return max(
            (scale for scale in self.current_ranges if current_limit >= LEAST_2450_LIMIT * scale), default=0.0
        )


class _B2900(SmuModel):
    def max_current(self, voltage: float = 0.0) -> float:
        """Here the level decides, not its range: 3 A is there up to 6 V on the 20 V range."""
        return next((amperes for volts, amperes in self.corners if volts >= abs(voltage)), 0.0)


def range_holding(ranges: Sequence[float], value: float) -> float:
    """The lowest range that reaches `value`, or the highest if none does."""
    for scale in ranges:
        if abs(value) <= scale * (OVER_RANGE + 1e-12):
            return scale
    return ranges[-1]


def _decades(lowest: int) -> tuple[float, ...]:
    return tuple(float(f"1e{power}") for power in range(lowest, 1))


def _errors(*rows: tuple[float, ...]) -> dict[float, RangeError]:
    return {scale: RangeError(*error) for scale, *error in rows}


_USUAL_CORNERS = ((21.0, 1.05), (210.0, 0.105))
_USUAL_VOLTS = (0.2, 2.0, 20.0, 200.0)

# The errors are for one year at 23 ± 5 °C: SPEC-2400 rev. H, SPEC-2450 rev. A and the B2900A's data sheet.
_2400_VOLTS = _errors((0.2, 0.012, 3e-4, 0.05), (2, 0.012, 3e-4), (20, 0.015, 1.5e-3), (200, 0.015, 0.01))
_2400_AMPERES = _errors(
    *((1e-6, 0.029, 3e-10), (1e-5, 0.027, 7e-10), (1e-4, 0.025, 6e-9), (1e-3, 0.027, 6e-8)),
    *((0.01, 0.035, 6e-7), (0.02, 0.035, 1.2e-6), (0.1, 0.055, 6e-6), (1, 0.22, 5.7e-4, 0.05)),
)
_2400 = SmuModel(
    _USUAL_CORNERS,
    _USUAL_VOLTS,
    _decades(-6),
    _2400_VOLTS,
    _2400_AMPERES,
    protection_levels=(20, 40, 60, 80, 100, 120, 160),
    digital_lines=4,
    settling={1e-6: 3e-3, 1e-5: 2e-3, 10: 1e-3},
)
KEITHLEY_2400 = {
    "2400": _2400,
    "2401": replace(
        _2400,
        corners=((21.0, 1.05),),
        voltage_ranges=(0.2, 2.0, 20.0),
        protection_levels=(20,),
        digital_lines=0,
    ),
    "2410": replace(
        _2400,
        corners=((21.0, 1.05), (1100.0, 0.021)),
        voltage_ranges=(0.2, 2.0, 20.0, 1000.0),
        current_ranges=(1e-6, 1e-5, 1e-4, 1e-3, 0.02, 0.1, 1.0),
        voltage_errors=_2400_VOLTS | _errors((20, 0.015, 1e-3)),
        protection_levels=(20, 40, 100, 200, 300, 400, 500),
    ),
    "2420": replace(
        _2400,
        corners=((21.0, 3.15), (63.0, 1.05)),
        voltage_ranges=(0.2, 2.0, 20.0, 60.0),
        current_ranges=(*_decades(-5), 3.0),
        voltage_errors=_2400_VOLTS | _errors((20, 0.015, 1e-3), (60, 0.015, 3e-3)),
        current_errors=_2400_AMPERES | _errors((1, 0.066, 5.7e-4, 0.05), (3, 0.052, 1.71e-3, 0.05)),
        protection_levels=(6, 12, 18, 24, 30, 36, 48),
    ),
    "2440": replace(
        _2400,
        corners=((10.5, 5.25), (42.0, 1.05)),
        voltage_ranges=(0.2, 2.0, 10.0, 40.0),
        current_ranges=(*_decades(-5), 5.0),
        voltage_errors=_2400_VOLTS | _errors((10, 0.015, 7.5e-4), (40, 0.015, 3e-3)),
        current_errors=_2400_AMPERES | _errors((1, 0.06, 5.7e-4, 0.05), (5, 0.1, 3.42e-3, 0.05)),
        protection_levels=(4, 8, 12, 16, 20, 24, 32),
    ),
}

_2450 = _Keithley2450(
    _USUAL_CORNERS,
    (0.02, *_USUAL_VOLTS),
    _decades(-8),
    _errors((0.02, 0.1, 1.5e-4), (0.2, 0.012, 2e-4), (2, 0.012, 3e-4), (20, 0.015, 1e-3), (200, 0.015, 0.01)),
    _errors(
        *(
            (1e-8, 0.1, 5e-11),
            (1e-7, 0.06, 1e-10),
            (1e-6, 0.025, 3e-10),
            (1e-5, 0.025, 7e-10),
            (1e-4, 0.02, 6e-9),
        ),
        *((1e-3, 0.02, 6e-8), (0.01, 0.02, 6e-7), (0.1, 0.025, 6e-6), (1, 0.03, 5e-4)),
    ),
    protection_levels=(2, 5, 10, 20, 40, 60, 80, 100, 120, 140, 160, 180),
    digital_lines=6,
    settling={1e-7: 0.05, **_2400.settling},  # Reference manual, p. 2-111.
)
_2460 = _Keithley2450(
    ((7.35, 7.35), (10.5, 5.25), (21.0, 4.2), (105.0, 1.05)),
    (0.2, 2.0, 7.0, 10.0, 20.0, 100.0),
    (*_decades(-6), 4.0, 5.0, 7.0),
    protection_levels=(2, 5, 10, 20, 40, 60, 80),
    digital_lines=6,
    settling=_2400.settling,
)
KEITHLEY_2450: dict[str, SmuModel] = {"2450": _2450, "2460": _2460, "2461": _2460}

_B2900_VOLTS = _errors(
    (0.2, 0.015, 2.25e-4, 0.01), (2, 0.02, 3.5e-4, 0.01), (20, 0.015, 5e-3, 0.01), (200, 0.015, 0.05, 0.01)
)
_B2900_AMPERES = _errors(
    *(
        (1e-8, 0.1, 5e-11, 0.1),
        (1e-7, 0.06, 1e-10, 0.01),
        (1e-6, 0.025, 5e-10, 0.01),
        (1e-5, 0.025, 1.5e-9, 0.01),
    ),
    *(
        (1e-4, 0.02, 2.5e-8, 0.01),
        (1e-3, 0.02, 2e-7, 0.01),
        (0.01, 0.02, 2.5e-6, 0.01),
        (0.1, 0.02, 2e-5, 0.01),
    ),
    *((1, 0.03, 1.5e-3, 0.01), (1.5, 0.05, 3.5e-3, 0.01), (3, 0.4, 7e-3, 0.01)),
)
_B2900_CORNERS = ((6.0, 3.03), (21.0, 1.515), (210.0, 0.105))
_B2900_SETTLING = {1e-7: 0.01, 10: 0.5e-3}  # The user's guide's settling times of the current source.
KEYSIGHT_B2900: dict[str, SmuModel] = {
    f"B29{grade}{channels}{series}": _B2900(
        _B2900_CORNERS,
        _USUAL_VOLTS,
        (*_decades(-7 - grade), 1.5, 3.0),
        _B2900_VOLTS if series == "A" else {},
        _B2900_AMPERES if series == "A" else {},
        settling=_B2900_SETTLING,
    )
    for grade in (0, 1)
    for channels in (1, 2)
    for series in "AB"
} | {
    "B2901BL": _B2900(_B2900_CORNERS[1:2], _USUAL_VOLTS[:3], (*_decades(-6), 1.5), settling=_B2900_SETTLING),
    "B2910BL": _B2900(_B2900_CORNERS[1:], _USUAL_VOLTS, (*_decades(-8), 1.5), settling=_B2900_SETTLING),
}
