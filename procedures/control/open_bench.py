"""A bench in use: locked, guarded, connected and identified."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ivbench.instruments.clock import Clock, VirtualClock
from ivbench.instruments.errors import FaultError, InstrumentError, LinkError
from ivbench.instruments.links.link import open_visa
from ivbench.instruments.links.trace import Trace
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.roles import Identity, Instrument, Smu, is_simulated
from ivbench.instruments.spec import Role
from ivbench.procedures.files.bench_file import AnyPath, BenchFile, Drivers
from ivbench.procedures.safety.guardian import Guardian, Orders
from ivbench.procedures.safety.locks import Locks, keys_of
from ivbench.procedures.safety.second_try import ask_twice
from ivbench.procedures.safety.shutdown import SafeState, Shutdown, make_safe
from ivbench.procedures.safety.stage_watch import StageFaultError, StageWatch, TripPoints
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
    """The instruments of an open bench. `watch` is there for a stage that is not manual."""

    bench: BenchFile
    drivers: Drivers
    clock: Clock
    locks: Locks
    guardian: Guardian | None = None
    watch: StageWatch | None = None
    prompt: Prompt | None = None
    identities: dict[Role, Identity] = field(default_factory=dict)
    _orders: Orders | None = None

    @property
    def simulated(self) -> bool:
        return any(is_simulated(identity) for identity in self.identities.values())

    @property
    def stage_fault(self) -> StageFaultError | None:
        """Why the stage's watch has cut it, if it has."""
        return None if self.watch is None else self.watch.fault

    def identify(self) -> None:
        """Connect to each instrument and ask who it is. Changes nothing, unless there is a switch."""
        for role, instrument in self.drivers.by_role.items():
            if self.has_relays(instrument):
                self.drivers.smu.off()
            instrument.connect()
            identity = self.identities[role] = instrument.identify()
            if instrument.manual or instrument.anonymous or is_simulated(identity):
                continue
            if self.bench.settings.clock_speed != 1:
                message = f"the {role} is no twin, and a real bench keeps its own time: remove this key"
                raise InputError(self.bench.document.describe(("clock_speed",), message))
            if identity.serial:
                # The same instrument may be reachable by another cable or address.
                self.locks.acquire([f"{identity.model} {identity.serial}"])

    def has_relays(self, instrument: Instrument) -> bool:
        """Opening the port of such a board may drop them, so the SMU must be off by then."""
        switch = self.drivers.switch
        return switch is not None and not switch.manual and instrument.link is switch.link

    def describe(self) -> dict[str, dict[str, Any]]:
        """Each instrument's driver, resource and identity, for the manifest."""
        return {
            spec.role: {
                "driver": spec.driver,
                "resource": spec.resource,
                **asdict(self.identities[spec.role]),
            }
            for spec in self.bench.settings.specs()
        }

    def require_same(self, earlier: Mapping[str, Mapping[str, Any]]) -> None:
        """Raise InstrumentError unless the models and serial numbers are those of an earlier `describe`."""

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
        """Put every instrument in its known state, for work outside a run."""
        for role, instrument in self.drivers.by_role.items():
            with self.using(role):
                instrument.configure()

    @contextlib.contextmanager
    def using(self, role: Role) -> Iterator[None]:
        """Have an instrument to oneself. A stage that its watch has cut is not to be had."""
        if role != "stage" or self.watch is None:
            yield
            return
        with self.watch.lock:
            if self.watch.fault is not None:
                raise self.watch.fault
            try:
                yield
            except FaultError as error:
                raise StageFaultError(str(error)) from error

    def check(self, role: Role) -> None:
        """Ask one instrument for faults and lost settings."""
        instrument = self.drivers.by_role[role]
        with self.using(role):
            if role == "stage" and self.watch is not None:
                self.watch.check()
            elif isinstance(instrument, Smu) or self.has_relays(instrument) or self._on_an_smu(instrument):
                instrument.check()  # A second try would reconnect, which could disturb the output.
            else:
                ask_twice(instrument, instrument.check)

    def _on_an_smu(self, instrument: Instrument) -> bool:
        return any(smu and smu.link is instrument.link for smu in (self.drivers.smu, self.drivers.reference))

    def stand_down(self) -> tuple[str, ...]:
        """After a fault on a link, switch the SMUs off. Returns a line for each that did not confirm it.

        One that does not answer is not told yet: a command that got through would hide that someone
        else had switched it off meanwhile.
        """
        unconfirmed: tuple[str, ...] = ()
        for role, smu in self.drivers.by_role.items():
            if isinstance(smu, Smu):
                try:
                    ask_twice(smu, smu.identify)
                except LinkError as error:
                    unconfirmed += (str(error),)
                    continue
                self.respect_others({role: smu})
                unconfirmed += Shutdown({role: smu}, "off").attempt(pauses=(0.0, 0.0))
        return unconfirmed

    def respect_others(self, instruments: Mapping[Role, Instrument]) -> set[Role]:
        """Raise SwitchedOffError for what someone else switched off. Ask before anything is set again.

        Returns the roles whose settings can't be relied on.
        """
        doubtful = set()
        for role, instrument in instruments.items():
            try:
                with self.using(role):
                    ask_twice(instrument, instrument.check)
            except LinkError:
                doubtful.add(role)
        return doubtful

    def recover(self) -> set[Role]:
        """With the SMUs off, regain each link to the same instrument. Returns the roles to set up again."""
        earlier = self.describe()
        wired = {role: each for role, each in self.drivers.by_role.items() if not each.manual}
        for role, instrument in wired.items():
            with self.using(role):
                instrument.recover()
                self.identities[role] = instrument.identify()
                if role == "stage" and self.watch is not None:
                    self.watch.lost = None
        self.require_same(earlier)
        # A lamp or stage that is still as it was set is left alone, so that a soak can go on at once.
        self_contained = {
            role: each
            for role, each in wired.items()
            if role == "stage" or not (self._on_an_smu(each) or self.has_relays(each))
        }
        return self.respect_others(self_contained) | (wired.keys() - self_contained.keys())

    def guard(self, stage_state: SafeState, folder: Path | None = None) -> None:
        """From now on, if this process dies or freezes, the guardian makes the bench safe."""
        self._orders = Orders(stage_state, folder and folder.resolve())
        self.brief_guardian()

    def brief_guardian(self) -> None:
        """Pass on the stage's present trip points, and the protections to put back."""
        if self._orders is not None and self.watch is not None:
            loosened = tuple(self.watch.stage.loosened())
            self._orders = replace(self._orders, trips=self.watch.trips, loosened=loosened)
        if self.guardian is not None and self._orders is not None:
            self.guardian.arm(self._orders)

    def outputs_off(self) -> tuple[str, ...]:
        """All but the stage, as far as they have been identified."""
        known = {role: self.drivers.by_role[role] for role in self.identities if role != "stage"}
        return make_safe({role: each for role, each in known.items() if not each.manual}, "off")

    def shut_down(self, stage_state: SafeState) -> tuple[str, ...]:
        """Returns a line for each instrument that did not confirm. The guardian goes on trying those."""
        watch = self.watch if self.watch is not None and self.watch.is_started else None
        shutdown = Shutdown(self.drivers.by_role, stage_state, watch=watch)
        unsafe = shutdown.attempt()
        if watch is not None:
            watch.stop()
        if self.guardian is not None:
            if unsafe and self._orders is not None:
                self.guard(shutdown.stage_state, self._orders.folder)
                for instrument in self.drivers.by_role.values():
                    instrument.close()
            self.guardian.hand_over(shutdown.unconfirmed)
        return unsafe


@contextlib.contextmanager
def open_rig(bench: BenchFile, access: Access, *, guarded: bool = True) -> Iterator[Rig]:
    """Lock the bench and make its drivers. Twins live and die with this process, and need no guardian."""
    with contextlib.ExitStack() as stack:
        locks, guardian, opener = stack.enter_context(Locks()), None, open_visa
        specs, clock, prompt = bench.settings.specs(), Clock(bench.settings.clock_speed), access.prompt
        if access.simulate:
            from ivbench.instruments.simulated import SimulatedBench

            clock = VirtualClock() if access.speed is None else faster_clock(access.speed)
            twins = stack.enter_context(SimulatedBench(specs, bench.settings.simulation, clock))
            specs, prompt = list(twins.specs), twins.prompt
            opener = twins.open if access.speed is None else open_visa
        else:
            locks.acquire(keys_of(specs))
            if guarded:
                guardian = stack.enter_context(Guardian(specs, clock.speed, bench.settings.stage_state))
        trace = None if access.trace is None else stack.enter_context(Trace(Path(access.trace), opener))
        drivers = Drivers(create_instruments(specs, clock=clock, trace=trace, prompt=prompt, opener=opener))
        for instrument in drivers.by_role.values():
            stack.callback(instrument.close)
        watch = None
        if drivers.stage is not None and not drivers.stage.manual:
            watch = StageWatch(drivers.stage, clock, TripPoints())
            stack.callback(watch.stop)
            if guardian is not None:
                guardian.hangs = watch.hangs
        yield Rig(bench, drivers, clock, locks, guardian, watch, prompt)
