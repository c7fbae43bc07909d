"""How bytes travel to one instrument: a driver's defaults, and what the bench file makes of them."""

from dataclasses import asdict, dataclass
from typing import Literal, Protocol

from ivbench.instruments.errors import LinkError
from ivbench.instruments.spec import LinkOptions


class SilenceError(LinkError):
    """No whole reply came in time."""


class Transport(Protocol):
    """An open connection that moves bytes and raises LinkError."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout: float) -> bytes:
        """One message with its terminator, or SilenceError."""

    def clear(self) -> None:
        """Send a device clear, where the bus has one."""

    def close(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class LinkDefaults:
    """An instrument's own framing, serial settings and pacing."""

    write_termination: str = "\n"
    read_termination: str = "\n"
    serial_termination: str | None = None
    """Replaces both terminators on a serial port."""
    ends_by_bus: bool = False
    """True when replies over USB or GPIB have no terminator."""
    baud_rate: int = 9600
    data_bits: int = 8
    parity: Literal["none", "odd", "even"] = "none"
    stop_bits: int = 1
    flow_control: Literal["none", "xon_xoff", "rts_cts"] = "none"
    timeout: float = 2.0
    pause: float = 0.0
    """Seconds of silence that the instrument needs between messages, and before it is asked for a reply."""
    start_up: float = 0.0
    """Seconds for which it hears nothing after its port is opened."""
    ends_stray_input: bool = False
    """True to send an empty line before the marker, since stray bytes would spoil that."""
    listens: bool = False
    """True when the instrument calls us, and the resource is the address at which we wait."""
    marker: tuple[str, str] | None = None
    """A harmless query, and a regular expression that fits its reply and no other. It regains framing."""
    nudge: str | None = None
    """With no marker: a harmless query, sent so that any late reply comes out before its own."""


@dataclass(frozen=True, kw_only=True)
class Wire(LinkDefaults):
    """The settings in force for one resource."""

    resource: str
    visa_library: str = "@py"

    @classmethod
    def resolve(cls, resource: str, defaults: LinkDefaults, options: LinkOptions) -> "Wire":
        settings = asdict(defaults)
        plain = cls(resource=resource)
        if plain.is_serial and defaults.serial_termination:
            settings["read_termination"] = settings["write_termination"] = defaults.serial_termination
        if defaults.ends_by_bus and not plain.is_stream:
            settings["read_termination"] = ""
        settings.update({name: value for name, value in asdict(options).items() if value is not None})
        return cls(resource=resource, **settings)

    @property
    def is_serial(self) -> bool:
        return self.resource.upper().startswith(("ASRL", "COM"))

    @property
    def is_socket(self) -> bool:
        return self.resource.upper().endswith("::SOCKET")

    @property
    def is_usb(self) -> bool:
        return self.resource.upper().startswith("USB")

    @property
    def is_stream(self) -> bool:
        """True where there are only bytes: no end-of-message signal and no device clear."""
        return self.is_serial or self.is_socket

    @property
    def terminator(self) -> bytes:
        """What ends a reply. Of CR and LF the last is enough, since some units send just that one."""
        return (self.read_termination.strip() or self.read_termination[-1:]).encode("latin-1")

    @property
    def byte_time(self) -> float:
        """Seconds that one character takes on a serial line, and 0 on faster buses."""
        bits = 1 + self.data_bits + (self.parity != "none") + self.stop_bits
        return bits / self.baud_rate if self.is_serial else 0.0

    def advice(self) -> str:
        """What to check when the instrument has never given a sensible reply."""
        endings = f"sending {self.write_termination!r}, expecting {self.read_termination!r}"
        if not self.is_serial:
            return f"check that this is the right instrument, and its terminator ({endings})"
        framing = f"{self.data_bits}{self.parity[0].upper()}{self.stop_bits}"
        return (
            f"check the cable, and that the instrument's baud rate ({self.baud_rate}, {framing}) "
            f"and terminator ({endings}) match the bench file's"
        )
