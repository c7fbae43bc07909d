"""What each source-measure unit can do, from the makers' data sheets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ivbench.instruments.errors import RefusedValueError
from ivbench.instruments.roles import SmuSettings, require_within

OVER_RANGE = 1.05
LEAST_2450_LIMIT = 0.106
"""As a share of a fixed measure range."""


@dataclass(frozen=True)
class SmuModel:
    """`corners` are the (volts, amperes) corners of the DC envelope, by rising voltage."""

    corners: tuple[tuple[float, float], ...]
    voltage_ranges: tuple[float, ...]
    current_ranges: tuple[float, ...]

    @property
    def max_voltage(self) -> float:
        return self.corners[-1][0]

    def max_current(self, voltage: float = 0.0) -> float:
        """The most current on the source range that holds `voltage`."""
        scale = range_holding(self.voltage_ranges, voltage)
        return next(amperes for volts, amperes in self.corners if volts >= scale)

    def highest_range(self, current_limit: float) -> float:
        """The highest fixed current range that goes with this limit."""
        return range_holding(self.current_ranges, current_limit)

    def validate(self, name: str, settings: SmuSettings) -> None:
        volts, amperes, scale = settings.voltage_limit, settings.current_limit, settings.current_range
        require_within(volts, 1e-3, self.max_voltage, "V", f"the voltage limit of the {name}")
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


def require_able(models: Mapping[str, SmuModel], settings: SmuSettings) -> None:
    """Raise RefusedValueError unless one of these models can hold the limits and the range."""
    refusals = []
    for name, model in models.items():
        try:
            return model.validate(name, settings)
        except RefusedValueError as refusal:
            refusals.append(refusal)
    others = ", ".join(list(models)[1:])
    raise RefusedValueError(f"{refusals[0]}; nor can any of {others}" if others else str(refusals[0]))


def range_holding(ranges: Sequence[float], value: float) -> float:
    """The lowest range that reaches `value`, or the highest if none does."""
    for scale in ranges:
        if abs(value) <= scale * (OVER_RANGE + 1e-12):
            return scale
    return ranges[-1]


def _decades(lowest: int) -> tuple[float, ...]:
    return tuple(float(f"1e{power}") for power in range(lowest, 1))


_USUAL_CORNERS = ((21.0, 1.05), (210.0, 0.105))
_USUAL_VOLTS = (0.2, 2.0, 20.0, 200.0)

KEITHLEY_2400 = {
    "2400": SmuModel(_USUAL_CORNERS, _USUAL_VOLTS, _decades(-6)),
    "2401": SmuModel(((21.0, 1.05),), (0.2, 2.0, 20.0), _decades(-6)),
    "2410": SmuModel(
        ((21.0, 1.05), (1100.0, 0.021)), (0.2, 2.0, 20.0, 1000.0), (1e-6, 1e-5, 1e-4, 1e-3, 0.02, 0.1, 1.0)
    ),
    "2420": SmuModel(((21.0, 3.15), (63.0, 1.05)), (0.2, 2.0, 20.0, 60.0), (*_decades(-5), 3.0)),
    "2440": SmuModel(((10.5, 5.25), (42.0, 1.05)), (0.2, 2.0, 10.0, 40.0), (*_decades(-5), 5.0)),
}

_KEITHLEY_2460 = _Keithley2450(
    ((7.35, 7.35), (10.5, 5.25), (21.0, 4.2), (105.0, 1.05)),
    (0.2, 2.0, 7.0, 10.0, 20.0, 100.0),
    (*_decades(-6), 4.0, 5.0, 7.0),
)
KEITHLEY_2450 = {
    "2450": _Keithley2450(_USUAL_CORNERS, (0.02, *_USUAL_VOLTS), _decades(-8)),
    "2460": _KEITHLEY_2460,
    "2461": _KEITHLEY_2460,
}

KEYSIGHT_B2900: dict[str, SmuModel] = {
    f"B29{grade}{channels}{series}": _B2900(
        ((6.0, 3.03), (21.0, 1.515), (210.0, 0.105)), _USUAL_VOLTS, (*_decades(-7 - grade), 1.5, 3.0)
    )
    for grade in (0, 1)
    for channels in (1, 2)
    for series in "AB"
}
