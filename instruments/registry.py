"""From the names in a bench file to driver objects."""

import difflib
import functools
import importlib
import inspect
import re
import sys
import zlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.lights.shutter import Shutter
from ivbench.instruments.links.board import BOARD_LINK
from ivbench.instruments.links.link import Link, Opener, open_visa
from ivbench.instruments.links.trace import Replay, Trace
from ivbench.instruments.manual import ManualDevice
from ivbench.instruments.options import OptionError
from ivbench.instruments.roles import Instrument, Light, Smu, Stage, Switch
from ivbench.instruments.spec import DeviceSpec, Role

_FAMILIES = {
    r"24[0-4]\d": "keithley2400",
    r"24[56]\d": "keithley2450",
    r"26\d\d": "keithley2600",
    r"27\d\d": "keithley2700",
    r"29\d\d": "keysight_b2900",
    r"3497\d": "keysight_34970a",
    r"(?i)x200|xtralien": "ossila_x200",
    r"(?i)arduino|k8090": "serial_board",
}
_ENTRY_POINTS = "ivbench.drivers"
_BASES: dict[Role, type] = {"smu": Smu, "reference": Smu, "stage": Stage, "light": Light, "switch": Switch}
_SHIPPED: dict[type, dict[str, str]] = {
    Smu: {
        "keithley2400": "smus.keithley2400:Keithley2400",
        "keithley2450": "smus.keithley2450:Keithley2450",
        "keithley2600": "smus.keithley2600:Keithley2600",
        "keysight_b2900": "smus.keysight_b2900:KeysightB2900",
        "ossila_x200": "smus.ossila_x200:OssilaX200",
    },
    Stage: {
        "lakeshore335": "stages.lakeshore:LakeShore335",
        "lakeshore336": "stages.lakeshore:LakeShore336",
        "keithley2510": "stages.keithley2510:Keithley2510",
        "meerstetter": "stages.meerstetter:Meerstetter",
        "linkam_t95": "stages.linkam_t95:LinkamT95",
        "manual": "manual:ManualStage",
    },
    Light: {
        "verasol": "lights.verasol:VeraSol",
        "thorlabs_dc2200": "lights.thorlabs_dc2200:ThorlabsDC2200",
        "scpi_supply": "lights.scpi_supply:ScpiSupply",
        "thorlabs_filter_wheel": "lights.thorlabs_filter_wheel:ThorlabsFilterWheel",
        "shutter": "lights.shutter:Shutter",
        "wavelabs": "lights.wavelabs:Wavelabs",
        "manual": "manual:ManualLight",
    },
    Switch: {
        "numato": "switches.numato:Numato",
        "serial_board": "switches.serial_board:SerialBoard",
        "keithley2700": "switches.scanners:Keithley2700",
        "keysight_34970a": "switches.scanners:Keysight34970A",
        "manual": "manual:ManualSwitch",
    },
}


def driver_names(role: Role) -> list[str]:
    """The shipped drivers for `role`, then those that installed packages add."""
    names = list(_SHIPPED[_BASES[role]])
    for name in sorted({point.name for point in entry_points(group=_ENTRY_POINTS)} - set(names)):
        try:
            driver_class(role, name)
        except InstrumentError:
            continue  # For another role, or broken: naming it in a bench file says which.
        names.append(name)
    return names


def driver_class(role: Role, name: str) -> type[Instrument]:
    """The class for a shipped name, an entry point's name, "module:Class" or "/path/file.py:Class"."""
    base = _BASES[role]
    found = _load(_target(role, name))
    if not (isinstance(found, type) and issubclass(found, Instrument) and issubclass(found, base)):
        raise InstrumentError(f"{name!r} can't drive the {role}: it is not a subclass of {base.__name__}")
    if inspect.isabstract(found):
        raise InstrumentError(f"the driver {name!r} lacks {', '.join(sorted(found.__abstractmethods__))}")
    return found


def needs_resource(spec: DeviceSpec) -> bool:
    """False for what a person works, and for a shutter on one of the SMU's digital lines."""
    driver = driver_class(spec.role, spec.driver)
    if issubclass(driver, Shutter):  # One that names neither a line nor a message is refused by its driver.
        return "close" in spec.options and "line" not in spec.options
    return not driver.manual


def create_instruments(
    specs: Iterable[DeviceSpec],
    *,
    clock: Clock,
    trace: Trace | Replay | None = None,
    prompt: Callable[[str], str] | None = None,
    opener: Opener = open_visa,
) -> dict[Role, Instrument]:
    """Make one driver for each spec. Opens nothing.

    Parameters
    ----------
    clock : Clock
        What the drivers wait on.
    trace : Trace or Replay, optional
        Records the traffic, or stands in for the instruments. It opens the links in place of `opener`.
    prompt : callable, optional
        Puts a manual device's question to the person, and returns the answer.
    opener : callable, optional
        Opens a link's transport.

    Raises
    ------
    InstrumentError
        If a driver can't be loaded, or refuses its options.
    """
    opener = trace.open if trace else opener
    instruments: dict[Role, Instrument] = {}
    for spec in specs:
        driver = driver_class(spec.role, spec.driver)
        if needs_resource(spec) and not spec.resource:
            raise InstrumentError(f"the {spec.role} ({spec.driver}) needs a resource")
        link = Link(
            spec.resource or "", driver.link_defaults, spec.link, clock=clock, name=spec.role, opener=opener
        )
        other = None if driver.manual else _user_of(spec, instruments.values())
        if other and isinstance(other, Shutter) and replace(other.link.wire, start_up=0.0) != link.wire:
            raise OptionError("one board serves the light too: give both the same link settings", "resource")
        link = other.link if other else link
        try:
            inspect.signature(driver).bind(link, **spec.options)
        except TypeError as error:
            raise InstrumentError(f"the options of the {spec.role} ({spec.driver}): {error}") from None
        try:
            instrument = instruments[spec.role] = driver(link, **spec.options)
        except (InstrumentError, ValueError):
            raise
        except Exception as error:  # A lab's own code may raise anything.
            raise InstrumentError(f"the driver {spec.driver!r} failed: {_cause(error)}") from error
        if other:
            _share(other, instrument, spec.role)
        if isinstance(instrument, ManualDevice):
            instrument.prompt = prompt
        if isinstance(instrument, Shutter) and isinstance(smu := instruments.get("smu"), Smu):
            instrument.join(smu)
    return instruments


def _user_of(spec: DeviceSpec, instruments: Iterable[Instrument]) -> Instrument | None:
    return next((other for other in instruments if other.link.resource == spec.resource), None)


def _share(first: Instrument, second: Instrument, role: Role) -> None:
    if first.link_defaults is second.link_defaults is BOARD_LINK:
        return  # One board works both the shutter and the relays.
    if type(first) is not type(second) or getattr(first, "channel", 1) == getattr(second, "channel", 1):
        raise InstrumentError(
            f"the {first.link.name} and the {role} have the same resource, {first.link.resource}; "
            "only the two channels of one instrument can share one"
        )
    first.link.shared = True


def _target(role: Role, name: str) -> str:
    shipped = _SHIPPED[_BASES[role]]
    if name in shipped:
        return f"ivbench.instruments.{shipped[name]}"
    if ":" in name:
        return name
    if name.endswith(".py"):
        raise InstrumentError(f"name the class in the file too, as in {name}:MyDriver")
    for point in entry_points(group=_ENTRY_POINTS, name=name):
        return f"{point.module}:{point.attr}"
    names = driver_names(role)
    family = [driver for models, driver in _FAMILIES.items() if driver in names and re.search(models, name)]
    nearest = family or difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? The" if nearest else "the"
    raise InstrumentError(f"there is no {role} driver {name!r}; {hint} choices are {', '.join(names)}")


def _load(target: str) -> object:
    source, _, attribute = target.rpartition(":")
    try:
        module = _load_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
        return getattr(module, attribute)
    except Exception as error:  # A lab's own code may raise anything.
        raise InstrumentError(f"the driver {target!r} can't be loaded: {_cause(error)}") from error


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _load_file(path: Path) -> ModuleType:
    return _run_file(path.resolve(), path.read_bytes())


@functools.cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    """Keyed on the text too, so that a notebook sees the driver as last saved."""
    module = ModuleType(f"ivbench_driver_{zlib.crc32(bytes(path)):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses and type hints look their module up here.
    exec(compile(source, path, "exec"), module.__dict__)
    return module
