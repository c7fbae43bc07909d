"""Work on a bench outside a run: identifying its instruments, and switching them off."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.registry import create_instruments, driver_class
from ivbench.instruments.roles import Identity, Instrument, Stage
from ivbench.instruments.spec import ROLES, DeviceSpec, Role
from ivbench.procedures.control.open_bench import Access, open_rig
from ivbench.procedures.files.bench import Device, StageDevice, read_device
from ivbench.procedures.files.bench_file import AnyPath, BenchFile, load_bench
from ivbench.procedures.files.schema import celsius
from ivbench.procedures.safety.guardian import Guardian
from ivbench.procedures.safety.locks import BusyError, Locks, keys_of, request_stop
from ivbench.procedures.safety.shutdown import Shutdown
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
    """The SMUs, the light and the switch are switched off once identified. A stage is only read."""
    found: list[Probed] = []
    with open_rig(bench, access, guarded=False) as rig:
        for spec in bench.settings.specs():
            instrument = rig.drivers.by_role[spec.role]
            if found and found[0].problem and rig.has_relays(instrument):
                problem = "not tried, since its relays must not move while the SMU may be on"
                found.append(
                    Probed(role=spec.role, driver=spec.driver, resource=spec.resource, problem=problem)
                )
            else:
                found.append(_probe(spec, instrument))
    return found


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
                specs = [device.spec(each) for each, device in devices.items()]
                keys_of(specs)
                create_instruments(specs, clock=Clock())
            except (ValueError, InstrumentError):
                devices.pop(role, None)
                unread.append(role)
        if "smu" not in devices and "switch" in devices:  # Its relays must not move under load.
            del devices["switch"]
            unread.append("switch")
        if not devices:
            raise
        # A misspelt section's name hides an instrument too.
        return devices, (f"{', '.join(unread) or 'any other'}: {error}",)
    return {role: device for role in ROLES if (device := getattr(settings, role))}, ()


def _take_bench(locks: Locks, keys: list[str]) -> bool:
    """Ask any run to stop first, so that it knows why. Says whether the bench is then ours."""
    for wait in (0.0, _WAIT_FOR_RUN_TO_STOP):
        with contextlib.suppress(InstrumentError):  # No lock, whatever is wrong with it, keeps a bench on.
            locks.acquire(keys, wait)
            return True
        request_stop(keys)
    return False


def _has_guardian(keys: list[str]) -> bool:
    try:
        with Locks("guard") as locks:
            locks.acquire(keys)
    except InstrumentError as error:
        return isinstance(error, BusyError)
    return False


def switch_off(path: AnyPath) -> tuple[str, ...]:
    """Returns a line for each instrument that could not be confirmed safe.

    A guardian that is still trying after an earlier run is sent home once all have confirmed.
    """
    devices, unread = _devices(path)
    specs = [
        device.spec(role) for role, device in devices.items() if not driver_class(role, device.driver).manual
    ]
    stage, keys = devices.get("stage"), keys_of(specs)
    state = stage.safe if isinstance(stage, StageDevice) else "off"
    with Locks() as locks, contextlib.ExitStack() as stack:
        is_ours = _take_bench(locks, keys)
        instruments = create_instruments(specs, clock=Clock())
        for instrument in instruments.values():
            stack.callback(instrument.close)
        shutdown = Shutdown(instruments, state)
        if not shutdown.attempt(connect=True):
            request_stop(keys, "guard")
        elif is_ours and state != "off" and "stage" in shutdown.unconfirmed and _has_guardian(keys):
            # It holds the port of a stage that it watches. A guardian of our own takes over its duty.
            with Guardian(specs, 1.0, state) as guardian:
                shutdown.attempt(connect=True)
                stack.close()
                guardian.hand_over(shutdown.unconfirmed)
        return shutdown.unsafe + unread
