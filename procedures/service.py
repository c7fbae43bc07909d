"""Work on a bench outside a run: identifying its instruments, and switching them off."""

import contextlib
from dataclasses import dataclass

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.roles import Identity, Instrument, Stage
from ivbench.instruments.spec import DeviceSpec, Role
from ivbench.procedures.bench_file import BenchFile
from ivbench.procedures.locks import BusyError, Locks, keys_of, request_stop
from ivbench.procedures.rig import Access, open_rig
from ivbench.procedures.schema import celsius
from ivbench.procedures.shutdown import make_safe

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


def switch_off(bench: BenchFile) -> tuple[str, ...]:
    """Returns a line for each instrument that could not be confirmed safe."""
    specs = [spec for spec in bench.settings.specs() if spec.resource]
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
        return make_safe(instruments, bench.settings.stage_state, connect=True)
