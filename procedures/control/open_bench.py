"""A bench in use: locked, guarded, connected and identified."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ivbench.instruments.clock import Clock, VirtualClock
from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.links.trace import Trace
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.roles import Identity, is_simulated
from ivbench.instruments.spec import DeviceSpec, Role
from ivbench.procedures.files.bench_file import AnyPath, BenchFile, Drivers
from ivbench.procedures.safety.guardian import Guardian
from ivbench.procedures.safety.locks import Locks, keys_of
from ivbench.procedures.safety.shutdown import SafeState, make_safe
from ivbench.storage.errors import InputError

Prompt = Callable[[str], str]


@dataclass(frozen=True, kw_only=True)
class Access:
    """How to reach a bench. With `simulate`, `speed` None runs as fast as the computer can."""

    simulate: bool = False
    speed: float | None = None
    trace: AnyPath | None = None
    prompt: Prompt | None = None

    def __post_init__(self) -> None:
        if self.speed is not None and not self.simulate:
            raise InputError("--speed needs --simulate: a real bench keeps its own time")


def faster_clock(speed: float) -> Clock:
    if not 0 < speed <= 1e6:
        raise InputError("--speed must be above 0 and at most 1,000,000")
    return Clock(speed)


@dataclass
class Rig:
    bench: BenchFile
    drivers: Drivers
    clock: Clock
    locks: Locks
    guardian: Guardian | None = None
    identities: dict[Role, Identity] = field(default_factory=dict)

    @property
    def simulated(self) -> bool:
        return any(is_simulated(identity) for identity in self.identities.values())

    def identify(self) -> None:
        """Connect to each instrument and ask who it is. Changes nothing."""
        for role, instrument in self.drivers.by_role.items():
            instrument.connect()
            identity = self.identities[role] = instrument.identify()
            if instrument.manual or is_simulated(identity):
                continue
            if self.bench.settings.clock_speed != 1:
                message = f"the {role} is no twin, and a real bench keeps its own time: remove this key"
                raise InputError(self.bench.document.describe(("clock_speed",), message))
            if identity.serial:
                # The same instrument may be reachable by another cable or address.
                self.locks.acquire([f"{identity.model} {identity.serial}"])

    def describe(self) -> dict[str, dict[str, Any]]:
        return {
            spec.role: {
                "driver": spec.driver,
                "resource": spec.resource,
                **asdict(self.identities[spec.role]),
            }
            for spec in self.bench.settings.specs()
        }

    def require_same(self, earlier: Mapping[str, Mapping[str, Any]]) -> None:
        def names(described: Mapping[str, Mapping[str, Any]], role: str) -> str:
            found = described.get(role)
            return "nothing" if found is None else f"{found['model']} {found['serial']}".strip()

        present = self.describe()
        for role in earlier.keys() | present.keys():
            if names(earlier, role) != names(present, role):
                raise InstrumentError(
                    f"the {role} is now {names(present, role)}, but this run began with "
                    f"{names(earlier, role)}; connect that again, or start a new run"
                )

    def configure(self) -> None:
        for instrument in self.drivers.by_role.values():
            instrument.configure()

    def recover(self) -> None:
        """Regain framing on every link, and make sure that the same instruments answer."""
        earlier = self.describe()
        for role, instrument in self.drivers.by_role.items():
            if not instrument.manual:
                instrument.recover()
                self.identities[role] = instrument.identify()
        self.require_same(earlier)

    def guard(self, stage_state: SafeState, folder: Path | None = None) -> None:
        if self.guardian is not None:
            self.guardian.arm(stage_state, folder)

    def outputs_off(self) -> tuple[str, ...]:
        """The SMUs and the light, as far as they have been identified. The stage is left as it is."""
        known = {role: self.drivers.by_role[role] for role in self.identities}
        return make_safe({role: each for role, each in known.items() if not each.manual}, "hold")

    def shut_down(self, stage_state: SafeState) -> tuple[str, ...]:
        unsafe = make_safe(self.drivers.by_role, stage_state)
        if self.guardian is not None:
            self.guardian.dismiss()
        return unsafe


def _twins(
    bench: BenchFile, access: Access, stack: contextlib.ExitStack
) -> tuple[list[DeviceSpec], Clock, Prompt]:
    from ivbench.instruments.simulated import SimulatedBench

    clock = VirtualClock() if access.speed is None else faster_clock(access.speed)
    twins = stack.enter_context(SimulatedBench(bench.settings.specs(), bench.settings.simulation, clock))
    return list(twins.specs), clock, twins.prompt


@contextlib.contextmanager
def open_rig(bench: BenchFile, access: Access, *, guarded: bool = True) -> Iterator[Rig]:
    """Lock the bench and make its drivers. Twins live and die with this process, and need no guardian."""
    with contextlib.ExitStack() as stack:
        locks, guardian = stack.enter_context(Locks()), None
        specs, clock, prompt = bench.settings.specs(), Clock(bench.settings.clock_speed), access.prompt
        if access.simulate:
            specs, clock, prompt = _twins(bench, access, stack)
        else:
            locks.acquire(keys_of(specs))
            guardian = stack.enter_context(Guardian(specs)) if guarded else None
        trace = None if access.trace is None else stack.enter_context(Trace(Path(access.trace)))
        drivers = Drivers(create_instruments(specs, clock=clock, trace=trace, prompt=prompt))
        for instrument in drivers.by_role.values():
            stack.callback(instrument.close)
        yield Rig(bench, drivers, clock, locks, guardian)
