"""One name for an instrument's address, however a bench file spells it."""

import re
from pathlib import Path

from pyvisa import rname

from ivbench.instruments.registry import driver_class
from ivbench.instruments.spec import DeviceSpec

_EXAMPLES = "GPIB0::24::INSTR, TCPIP0::host::5025::SOCKET, ASRL3::INSTR or ASRL/dev/ttyUSB0::INSTR"


def resources_of(spec: DeviceSpec) -> dict[str, str]:
    """Each resource that the device opens, by its key in the bench file."""
    names = driver_class(spec.role, spec.driver).resource_options
    found = {"resource": spec.resource, **{name: spec.options.get(name) for name in names}}
    return {key: resource for key, resource in found.items() if resource}


def resource_key(resource: str) -> str:
    """Raises ValueError for what is no VISA name. Looks nothing up on the network."""
    if re.fullmatch(r"[\w-]+", resource) and not resource.isdecimal():
        # A vendor VISA knows aliases, such as COM3.
        return resource.lower().replace("com", "asrl")
    try:
        parsed = rname.parse_resource_name(resource)
    except ValueError:
        raise ValueError(f"{resource!r} is no VISA name, such as {_EXAMPLES}") from None
    if isinstance(parsed, rname.ASRLInstr):
        port = str(Path(parsed.board).resolve()) if parsed.board.startswith("/") else parsed.board
        return f"asrl{port.lower().removeprefix('com')}"
    if isinstance(parsed, rname.TCPIPSocket):
        return f"{parsed.host_address}:{parsed.port}".lower().replace("localhost", "127.0.0.1")
    return str(parsed).lower()
