"""The `simulation:` section of a bench file. Only the twins read it."""

from dataclasses import dataclass, field
from typing import Literal

from ivbench.instruments.options import (
    Amps,
    ElectronVolts,
    Kelvin,
    KelvinDifference,
    KelvinPerSecond,
    Ohms,
    PerKelvin,
    Seconds,
)
from ivbench.instruments.spec import Role

FaultKind = Literal[
    "late_reply",
    "cut_reply",
    "garbled_reply",
    "dropped_link",
    "no_reply",
    "power_cycle",
    "open_sensor",
    "stuck_heater",
    "dead_heater",
    "dead_lamp",
    "lost_contact",
]

_HOME: dict[FaultKind, tuple[Role, ...]] = {
    "open_sensor": ("stage",),
    "stuck_heater": ("stage",),
    "dead_heater": ("stage",),
    "dead_lamp": ("light",),
    "lost_contact": ("smu", "reference"),
}


def _require(settings: object, *, positive: str = "", not_negative: str = "") -> None:
    for name in (positive + " " + not_negative).split():
        value, strict = getattr(settings, name), name in positive.split()
        if value is not None and not (value > 0 if strict else value >= 0):
            raise ValueError(f"{name} must be {'above zero' if strict else 'zero or more'}, not {value:g}")


@dataclass(frozen=True, kw_only=True)
class CellParameters:
    """A cell at 25 °C and 1 sun. The defaults are the blue cell of Ding and Radhakrishnan's table 1."""

    photocurrent: Amps = 0.1023
    saturation_current: Amps = 1.036e-7
    n: float = 1.5019
    resistance_series: Ohms = 0.06826
    resistance_shunt: Ohms = 1000.0
    cells: int = 1
    band_gap: ElectronVolts | None = None
    """Sets how Voc falls with temperature. By default silicon's, or 0.45 eV above Voc if that is more."""
    photocurrent_coefficient: PerKelvin = 5e-4
    saturation_current_2: Amps = 0.0
    n_2: float = 2.0
    hysteresis: float = 0.0
    """The share of a voltage step by which the junction at first overshoots."""
    hysteresis_time: Seconds = 5.0
    thermal_lag: Seconds = 0.0
    """The time constant with which the cell follows the stage."""
    light_heating: KelvinDifference = 0.0
    """How much warmer than the stage 1 sun makes the cell."""

    def __post_init__(self) -> None:
        _require(
            self,
            positive="saturation_current n resistance_shunt cells band_gap n_2 hysteresis_time",
            not_negative="photocurrent resistance_series saturation_current_2 hysteresis thermal_lag "
            "light_heating",
        )


@dataclass(frozen=True, kw_only=True)
class Fault:
    """Something that goes wrong: at a time, just before the SMU's n-th reading, or from the start."""

    kind: FaultKind
    instrument: Role | None = None
    """By default the one that such a fault belongs to, or else the SMU."""
    at: Seconds | None = None
    reading: int | None = None
    times: int = 1
    every: float = 1.0
    """Seconds between repeats after `at`, or readings between repeats after `reading`."""
    duration: Seconds | None = None
    """How long a lasting fault lasts. By default, for good."""

    def __post_init__(self) -> None:
        _require(self, positive="reading times every duration", not_negative="at")
        if self.at is not None and self.reading is not None:
            raise ValueError("a fault takes either `at` or `reading`, not both")
        if self.role not in _HOME.get(self.kind, (self.role,)):
            raise ValueError(f"{self.kind} is a fault of the {_HOME[self.kind][0]}, not of the {self.role}")

    @property
    def role(self) -> Role:
        return self.instrument or _HOME.get(self.kind, ("smu",))[0]


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The world behind the twins."""

    seed: int = 0
    cell: CellParameters = CellParameters()
    lead_resistance: Ohms = 0.1
    """Both leads together. It adds to Rs in a 2-wire measurement."""
    noise: float = 1.0
    """Scales all noise: 1 is 5 ppm of the range at NPLC 1, and 3 mK on the stage's sensor."""
    wiring: Literal["good", "open", "short", "reversed"] = "good"
    reference_current: Amps = 0.1
    """The reference cell's short-circuit current at 1 sun."""
    ambient: Kelvin = 298.15
    stage_rate: KelvinPerSecond = 10 / 60
    """The fastest that the stage heats or cools."""
    stage_time: Seconds = 8.0
    """The time constant of its last approach to the target."""
    lamp_gain: float = 1.0
    lamp_exponent: float = 1.0
    """The true light in suns is `lamp_gain` × nominal ** `lamp_exponent`."""
    faults: list[Fault] = field(default_factory=list)

    def __post_init__(self) -> None:
        _require(
            self,
            positive="ambient stage_rate stage_time lamp_exponent",
            not_negative="lead_resistance noise reference_current lamp_gain",
        )
