"""Work on a bench outside a run: identifying its instruments, and switching them off."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.roles import Identity, Instrument, Stage
from ivbench.instruments.spec import ROLES, DeviceSpec, Role
from ivbench.procedures.control.open_bench import Access, open_rig
from ivbench.procedures.files.bench import Device, StageDevice, read_device
from ivbench.procedures.files.bench_file import AnyPath, BenchFile, load_bench
from ivbench.procedures.files.schema import celsius
from ivbench.procedures.safety.locks import BusyError, Locks, keys_of, request_stop
from ivbench.procedures.safety.shutdown import make_safe
from ivbench.storage.errors import InputError
from ivbench.storage.yaml_file import read_yaml

_WAIT_FOR_RUN_TO_STOP = 3.0


@dataclass(frozen=True, kw_only=True)
class Probed:
    """What one instrument said. `problem` is None when it answered as expected and reports no fault."""

    role: Role
    driver: str
    resource: str | None
    identity: Identity | None = None
    state: str = ""
    problem: str | None = None


def _examine(instrument: Instrument) -> str:
    if not isinstance(instrument, Stage):
        instrument.off()
        if not instrument.is_off():
            raise InstrumentError("it would not switch off")
        instrument.check()
        return "off"
    state = f"{celsius(instrument.read_temperature())}, {'off' if instrument.is_off() else 'regulating'}"
    instrument.check()
    return state


def _probe(spec: DeviceSpec, instrument: Instrument) -> Probed:
    identity, state, problem = None, "set by hand", None
    if not instrument.manual:
        try:
            instrument.connect()
            identity = instrument.identify()
            state = _examine(instrument)
        except InstrumentError as error:
            state, problem = "", str(error)
    return Probed(
        role=spec.role,
        driver=spec.driver,
        resource=spec.resource,
        identity=identity,
        state=state,
        problem=problem,
    )


def probe_bench(bench: BenchFile, access: Access) -> list[Probed]:
    """The SMUs and the light are switched off once identified. A stage is only read."""
    with open_rig(bench, access, guarded=False) as rig:
        return [_probe(spec, rig.drivers.by_role[spec.role]) for spec in bench.settings.specs()]


def _devices(path: AnyPath) -> tuple[dict[Role, Device], tuple[str, ...]]:
    """A mistake in one section of the file must not keep the other instruments from being switched off."""
    try:
        settings = load_bench(path).settings
    except InputError as error:
        document, devices, unread = read_yaml(Path(path)), {}, []
        data = document.data if isinstance(document.data, dict) else {}
        for role, section in ((role, data[key]) for role in ROLES for key in data if key.lower() == role):
            try:
                devices[role] = read_device(role, section, document.path.resolve().parent)
                keys_of([devices[role].spec(role)])
                create_instruments([devices[role].spec(role)], clock=Clock())
            except (ValueError, InstrumentError):
                devices.pop(role, None)
                unread.append(role)
        if not devices:
            raise
        # A misspelt section's name hides an instrument too.
        return devices, (f"{', '.join(unread) or 'any other'}: {error}",)
    return {role: device for role in ROLES if (device := getattr(settings, role))}, ()


def switch_off(path: AnyPath) -> tuple[str, ...]:
    """Returns a line for each instrument that could not be confirmed safe."""
    devices, unread = _devices(path)
    specs = [device.spec(role) for role, device in devices.items() if device.resource]
    stage = devices.get("stage")
    with Locks() as locks, contextlib.ExitStack() as stack:
        try:
            locks.acquire(keys_of(specs))
        except BusyError:
            # A live run would take the outputs going off for a fault, and switch them on again.
            request_stop(keys_of(specs))
            with contextlib.suppress(BusyError):
                locks.acquire(keys_of(specs), wait=_WAIT_FOR_RUN_TO_STOP)
        instruments = create_instruments(specs, clock=Clock())
        for instrument in instruments.values():
            stack.callback(instrument.close)
        return (
            make_safe(instruments, stage.safe if isinstance(stage, StageDevice) else "off", connect=True)
            + unread
        )
