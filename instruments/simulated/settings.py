"""The `simulation:` section of a bench file: the twins' world, and the guesses of the time estimate."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from ivbench.instruments.options import (
    Amps,
    ElectronVolts,
    Kelvin,
    KelvinDifference,
    KelvinPerSecond,
    Ohms,
    PerKelvin,
    Quantity,
    Seconds,
    Volts,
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
    "open_sense",
    "panel_off",
    "protection_trip",
    "outage",
    "slow_port",
    "lamp_step",
    "stuck_light",
    "welded_relay",
    "dead_relay",
]
Wiring = Literal["good", "open", "short", "reversed"]

_HOME: dict[FaultKind, tuple[Role, ...]] = {
    "open_sensor": ("stage",),
    "stuck_heater": ("stage",),
    "dead_heater": ("stage",),
    "dead_lamp": ("light",),
    "lamp_step": ("light",),
    "stuck_light": ("light",),
    "lost_contact": ("smu", "reference"),
    "open_sense": ("smu", "reference"),
    "welded_relay": ("switch",),
    "dead_relay": ("switch",),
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
    resistance_distributed: Ohms = 0.0
    """Resistance spread over the cell, as the lumped one with the same Joule loss. It adds to the true Rs."""
    collection_loss: float = 0.0
    """About the share of the photocurrent that is lost at 0 V. The loss grows towards `built_in_voltage`."""
    built_in_voltage: Volts = 1.0
    leak_current: Amps = 0.0
    """What a non-ohmic shunt carries at 1 V a cell. It grows as the voltage to `leak_exponent`."""
    leak_exponent: float = 2.5
    barrier_current: Amps | None = None
    """The saturation current of a contact's diode, which opposes forward current. By default, none."""
    barrier_resistance: Ohms = 100.0
    """The leak across that diode."""
    barrier_height: ElectronVolts = 0.4
    capacitance: Annotated[float, Quantity("capacitance")] = 0.0
    carrier_lifetime: Seconds = 0.0
    """Gives the diffusion capacitance: the stored charge is this times the diodes' current."""

    def __post_init__(self) -> None:
        _require(
            self,
            positive="saturation_current n resistance_shunt cells band_gap n_2 hysteresis_time "
            "built_in_voltage barrier_current barrier_resistance",
            not_negative="photocurrent resistance_series saturation_current_2 hysteresis thermal_lag "
            "light_heating resistance_distributed collection_loss leak_current barrier_height capacitance "
            "carrier_lifetime",
        )
        if not 1 <= self.leak_exponent <= 10:
            raise ValueError(f"leak_exponent must be from 1 to 10, not {self.leak_exponent:g}")


@dataclass(frozen=True, kw_only=True)
class SimulatedChannel:
    """The pixel on one channel of the switch. What is not given here is as in the rest of the section."""

    cell: CellParameters | None = None
    wiring: Wiring | None = None


@dataclass(frozen=True, kw_only=True)
class Fault:
    """Something that goes wrong: at a time, just before the SMU's n-th reading, or from the start."""

    kind: FaultKind
    instrument: Role | None = None
    """By default the one that such a fault belongs to: for an outage all, and else the SMU."""
    at: Seconds | None = None
    reading: int | None = None
    times: int = 1
    every: float = 1.0
    """Seconds between repeats after `at`, or readings between repeats after `reading`."""
    duration: Seconds | None = None
    """How long a lasting fault lasts. By default, for good."""
    channel: int | None = None
    """The switch's channel, for a relay's fault or for a contact that only one pixel loses."""
    factor: float = 0.5
    """What a `lamp_step` multiplies the light by."""
    release: Seconds = 0.3
    """How long a `slow_port` stays busy after its client has left."""

    def __post_init__(self) -> None:
        _require(self, positive="reading times every duration", not_negative="at factor release")
        if self.kind in ("welded_relay", "dead_relay") and self.channel is None:
            raise ValueError(f"the fault {self.kind} needs a `channel`")
        if self.at is not None and self.reading is not None:
            raise ValueError("a fault takes either `at` or `reading`, not both")
        if self.role not in _HOME.get(self.kind, (self.role,)):
            raise ValueError(f"{self.kind} is a fault of the {_HOME[self.kind][0]}, not of the {self.role}")

    @property
    def role(self) -> Role:
        """The instrument that it strikes."""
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
    smu_error: float = 0.0
    """Gives each range a random gain and offset error of up to this many times its data sheet's."""
    wiring: Wiring = "good"
    channels: dict[int, SimulatedChannel] = field(default_factory=dict)
    resistor: Ohms | None = None
    """A resistor in place of every cell."""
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
    lamp_flicker: float = 0.0
    """The light's RMS variation, as a share, with periods from 0.2 s to 20 s."""
    lamp_drift: float = 0.0
    """The share by which the light grows in an hour."""
    faults: list[Fault] = field(default_factory=list)

    def __post_init__(self) -> None:
        _require(
            self,
            positive="ambient stage_rate stage_time lamp_exponent resistor",
            not_negative="lead_resistance noise smu_error reference_current lamp_gain lamp_flicker",
        )
