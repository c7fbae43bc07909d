"""One small interface for each role on the bench. All values are SI.

A driver's keyword-only constructor arguments are its options in the bench file. Constructing one
opens nothing, so the `validate…` methods can check a procedure with no instrument present.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Generator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from ivbench.instruments.errors import InstrumentError, PowerCycleError, RefusedValueError, SwitchedOffError
from ivbench.instruments.links.link import Link
from ivbench.instruments.links.wire import LinkDefaults

SIMULATED_MARK = "SIM"
"""How a twin's serial number begins."""
SIMULATED_NUMBER = int.from_bytes(b"SIM1")
"""A twin's serial number where the protocol carries only an integer."""


@dataclass(frozen=True)
class Identity:
    """Who answered. `serial` is empty where the protocol has no way to ask."""

    model: str
    serial: str = ""
    text: str = ""


def is_simulated(identity: Identity) -> bool:
    """Whether a twin answered."""
    return identity.serial.startswith(SIMULATED_MARK) or identity.serial == str(SIMULATED_NUMBER)


def require_within(value: float, low: float, high: float, unit: str, who: str) -> None:
    """Raise RefusedValueError, naming the nearest value, unless `value` is in range but for rounding."""
    if not math.isfinite(value):
        raise RefusedValueError(f"{who} can't take {value} {unit}")
    nearest = min(max(value, low), high)
    if not math.isclose(value, nearest, rel_tol=1e-12):
        raise RefusedValueError(
            f"{who} can't take {value:.7g} {unit}: its range is {low:g} to {high:g} {unit}, "
            f"so the nearest is {nearest:g} {unit}"
        )


def require_choice(option: str, value: object, choices: Collection[object]) -> None:
    """Raise RefusedValueError unless an option is one of `choices`, so that no stray text is sent."""
    if not any(value == choice and type(value) is type(choice) for choice in choices):
        listed = ", ".join(str(choice) for choice in choices if choice is not None)
        raise RefusedValueError(f"{option} can't be {value!r}: the choices are {listed}")


class Reading(NamedTuple):
    """One reading of an SMU.

    Attributes
    ----------
    voltage, current : float
        With current positive while the cell generates. An overflowed value is NaN. [V, A]
    compliance : bool
        A limit, and not the level that was set, decided the output.
    overflow : bool
        A value was past its range.
    elapsed : float or None
        The time since the first reading of an instrument-timed sweep. [s]
    """

    voltage: float
    current: float
    compliance: bool = False
    overflow: bool = False
    elapsed: float | None = None


@dataclass(frozen=True, kw_only=True)
class SmuSettings:
    """The sample's limits and how to measure.

    Attributes
    ----------
    voltage_limit, current_limit : float
        The most that the sample may be given, of either sign. [V, A]
    nplc : float
        The integration time, in cycles of the mains.
    current_range : float or None
        A fixed range, or None for autorange. [A]
    delay : float
        The wait between setting a level and measuring. [s]
    two_wire : bool
        Ignore the sense leads. Only a driver whose `wires` is 4 heeds this.
    """

    voltage_limit: float
    current_limit: float
    nplc: float = 1.0
    current_range: float | None = None
    delay: float = 0.0
    two_wire: bool = False


class SmuAccuracy(NamedTuple):
    """A data sheet's limits of error: ±(gain × reading + offset). Offsets are in V and A."""

    voltage_gain: float
    voltage_offset: float
    current_gain: float
    current_offset: float


class Loosened(NamedTuple):
    """A protection that a driver has relaxed, as plain data, so that another process can put it back."""

    setting: str
    """The driver's own name for it."""
    before: float
    """Its value as the lab left it."""
    description: str
    """For a warning, such as "its limit TLIMIT was raised from 325 K to 343 K"."""


class Instrument(ABC):
    """What every role shares."""

    manual: ClassVar[bool] = False
    """True when a person does the work: there is no resource, and a terminal is needed."""

    anonymous: bool = False
    """True when it can't say who it is, so that a twin can't be told from the real thing."""

    link_defaults: ClassVar[LinkDefaults] = LinkDefaults()
    """The instrument's terminators, serial settings and pacing. The bench file can override them."""

    resource_options: ClassVar[tuple[str, ...]] = ()
    """The options that name a further resource."""

    def __init__(self, link: Link) -> None:
        self.link = link

    def connect(self) -> None:
        """Open the link. Asks nothing and changes nothing."""
        self.link.open()

    @abstractmethod
    def identify(self) -> Identity:
        """Ask who is there, and raise InstrumentError for another model or language. Changes nothing."""

    def configure(self) -> None:  # noqa: B027
        """Put the settings in a known state. An SMU or light ends up off; a stage keeps regulating."""

    def check(self) -> None:  # noqa: B027
        """Raise unless what was set still holds. Changes nothing, and also works after `recover`.

        Raises
        ------
        PowerCycleError
            If the instrument shows that it restarted. Any LinkError is taken the same way.
        SwitchedOffError
            If its output is off, and nothing shows a restart.
        FaultError
            If it reports a fault.
        """

    def recover(self) -> None:
        """After a LinkError, reconnect so that no late reply can answer a later query."""
        self.link.reopen()

    @abstractmethod
    def off(self) -> None:
        """Switch off. Writes before it asks anything, and works straight after `connect` or mid-sweep."""

    @abstractmethod
    def is_off(self) -> bool:
        """Ask whether it is off."""

    def close(self) -> None:
        """Close the link. Outputs stay as they are."""
        self.link.close()

    def loosened(self) -> Sequence[Loosened]:
        """The lab's protections that this driver has relaxed, and not yet put back. Asks nothing."""
        return ()

    def restore(self, protections: Sequence[Loosened]) -> None:  # noqa: B027
        """Put protections back, with the output off. Works straight after `connect`."""

    def _went_off(self, finding: str, *, restarted: bool) -> InstrumentError:
        """The error for `check` to raise. `restarted` needs evidence, such as a power-on bit."""
        if restarted:
            return PowerCycleError(str(self.link.failure(f"{finding}, as after a power cycle")))
        return SwitchedOffError(
            f"{self.link}: {finding}: it was switched off by hand, by another program or by its protection"
        )

    def _confirm_off(self) -> None:
        if not self.is_off():
            raise InstrumentError(f"{self.link}: it is still on after being told to switch off")


class Smu(Instrument):
    """A source-measure unit. Off means that its output relay is open."""

    wires: int | None = None
    """2 or 4, where the driver knows."""

    limit_is_a_trip: bool = False
    """True where passing the current limit cuts the output, in place of holding the current there."""

    @property
    def digital_lines(self) -> Sequence[int]:
        """The numbers of this model's output lines (of any of the family, before `identify`)."""
        return ()

    def claim_line(self, line: int, *, high: bool) -> None:
        """Have `configure` leave a digital line at this level. Sends nothing.

        Raises
        ------
        RefusedValueError
            If the model lacks the line.
        """
        if line not in self.digital_lines:
            lines = self.digital_lines
            has = f"its lines are {lines[0]} to {lines[-1]}" if lines else "it has none"
            raise RefusedValueError(f"the SMU has no digital line {line}: {has}")

    def set_line(self, line: int, *, high: bool) -> None:
        """Set a claimed line. Writes before it asks anything, and works straight after `connect`."""
        raise RefusedValueError("this SMU driver has no digital lines")

    def line_is_high(self, line: int) -> bool:
        """Ask for the level of a claimed line."""
        raise RefusedValueError("this SMU driver has no digital lines")

    def overvoltage_protection(self, settings: SmuSettings) -> float | None:
        """The volts at which the unit caps its output even with a sense lead open; None if it can't."""
        return None

    def accuracy(self, settings: SmuSettings, voltage: float, current: float) -> SmuAccuracy | None:
        """The data sheet's accuracy for readings up to this voltage [V] and current [A], if it is known."""
        return None

    @abstractmethod
    def validate(self, settings: SmuSettings) -> None:
        """Raise RefusedValueError unless this model (any of the family, before `identify`) can do it."""

    @abstractmethod
    def reading_time(self, settings: SmuSettings, *, timed: bool = False) -> float:
        """Seconds for one reading with its delay: host-stepped, or within an instrument-timed sweep."""

    @abstractmethod
    def source_voltage(self, settings: SmuSettings, voltage: float) -> None:
        """Apply the settings and hold `voltage`, output on."""

    @abstractmethod
    def source_open_circuit(self, settings: SmuSettings) -> None:
        """Apply the settings and hold zero current, output on, so that `read` gives Voc."""

    @abstractmethod
    def read(self) -> Reading:
        """Take one reading at the present level."""

    @abstractmethod
    def read_at(self, voltage: float) -> Reading:
        """After `source_voltage`: step to `voltage`, wait the delay, and take one reading."""

    @abstractmethod
    def timed_sweep(self, voltages: Sequence[float]) -> Generator[Reading, None, None]:
        """After `source_voltage`: let the instrument step. Closing the generator aborts the sweep."""


class Stage(Instrument):
    """A temperature stage. Off means that it neither heats nor cools."""

    temperature_range: tuple[float, float] = (0.0, float("inf"))
    """What the controller itself accepts."""

    def set_limits(self, low: float, high: float) -> None:
        """Have the controller cut its own output past these temperatures [K], where it can."""

    @abstractmethod
    def set_temperature(self, temperature: float) -> None:
        """Set the target [K] and regulate. Works straight after `connect`."""

    @abstractmethod
    def read_temperature(self) -> float:
        """The measured temperature [K]. A faulty sensor raises FaultError, and never gives a number."""


class Light(Instrument):
    """A light source, driven by a setting of its own: suns, amperes or a filter slot."""

    setting_unit: ClassVar[Literal["sun", "A", "slot"]] = "sun"

    @abstractmethod
    def nominal_setting(self, irradiance: float) -> float:
        """The setting for `irradiance` [W/m²] with no calibration table, or RefusedValueError."""

    @abstractmethod
    def validate(self, setting: float) -> None:
        """Raise RefusedValueError unless the lamp can take this setting."""

    def calibration_settings(self) -> Sequence[float]:
        """Settings that span the lamp's range, for `ivbench calibrate`."""
        return ()

    @abstractmethod
    def on(self, setting: float) -> None:
        """Shine at this setting, and return once the light is there."""

    def dark(self) -> None:
        """Go dark for a measurement. Unlike `off`, this may wait for a person."""
        self.off()


class Switch(Instrument):
    """Relays that connect one pixel at a time to the SMU. Off means that all are open.

    The caller switches the SMU off before any relay moves.
    """

    reads_back: bool = True
    """False for a board that can't be asked, so that `is_off` gives only what was last sent."""

    opens: bool = True
    """False if `off` leaves the last channel connected."""

    switching_time: float = 0.0
    """Seconds that one `select` takes."""

    @property
    def channels(self) -> Collection[int] | None:
        """The channels that can be selected, or None if any can."""
        return None

    def validate(self, channel: int) -> None:
        """Raise RefusedValueError unless the switch has this channel."""
        if self.channels is not None and channel not in self.channels:
            listed = ", ".join(map(str, self.channels))
            raise RefusedValueError(f"the switch has no channel {channel}: its channels are {listed}")

    @abstractmethod
    def select(self, channel: int) -> None:
        """Open every relay, then close this channel's, and return once they have settled."""
