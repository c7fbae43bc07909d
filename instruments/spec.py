"""What the bench file says of one instrument, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Role = Literal["smu", "reference", "light", "stage", "switch"]

ROLE_NAMES: Mapping[Role, str] = {
    "smu": "Source-measure unit",
    "reference": "Reference cell",
    "light": "Light",
    "stage": "Stage",
    "switch": "Switch",
}
ROLES: tuple[Role, ...] = tuple(ROLE_NAMES)
"""In the order in which they are set up and made safe: relays move only once the SMU is off."""


@dataclass(frozen=True, kw_only=True)
class LinkOptions:
    """Overrides for the link. None keeps the driver's default."""

    visa_library: str | None = None
    timeout: float | None = None
    pause: float | None = None
    baud_rate: int | None = None
    data_bits: int | None = None
    parity: Literal["none", "odd", "even"] | None = None
    stop_bits: int | None = None
    flow_control: Literal["none", "xon_xoff", "rts_cts"] | None = None
    read_termination: str | None = None
    write_termination: str | None = None


@dataclass(frozen=True, kw_only=True)
class DeviceSpec:
    """One instrument. `options` are the driver's keyword arguments, in SI units.

    `driver` is a shipped name, an entry point's name, "module:Class" or "/path/file.py:Class".
    """

    role: Role
    driver: str
    resource: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    link: LinkOptions = LinkOptions()
