"""Bringing the sample to a step's temperature and light, and knowing what they really are."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import repeat

from ivbench.analysis.notices import Notice
from ivbench.analysis.units import ONE_SUN
from ivbench.instruments.spec import ROLES, Role
from ivbench.procedures.control.dwell import Dwell
from ivbench.procedures.control.flaws import Flaw
from ivbench.procedures.control.meter import Meter, SignalLostError
from ivbench.procedures.control.open_bench import Rig
from ivbench.procedures.control.reference_cell import read_irradiance
from ivbench.procedures.control.thermostat import Thermostat
from ivbench.procedures.control.waiting import wait
from ivbench.procedures.files.lamp_table import light_level
from ivbench.procedures.files.schema import celsius, suns
from ivbench.procedures.plan.campaign import Campaign
from ivbench.procedures.plan.timing import POLL_SECONDS

_CHECK_IDLE_EVERY = 5.0  # An SMU that restarts closes its relay, and so loads a lit cell.
_CHECK_LIGHT_EVERY = 30.0  # Seldom enough to cost a sweep next to no time.
_IRRADIANCE_MISMATCH = 0.1  # More than an uncalibrated lamp or filter is usually off.
_NO_LIGHT = 0.01  # The share of the set irradiance that stray light may give.


@dataclass
class _Spread:
    low: float = math.inf
    high: float = -math.inf
    total: float = 0.0
    count: int = 0

    def add(self, value: float) -> None:
        self.low, self.high = min(self.low, value), max(self.high, value)
        self.total += value
        self.count += 1


class Conditions:
    """`poll` is the runner's, and is called in every wait. `announce` takes what is being done."""

    def __init__(
        self,
        campaign: Campaign,
        rig: Rig,
        *,
        log_temperature: Callable[[float | None, float], None],
        poll: Callable[[], None],
        announce: Callable[[str], None],
    ) -> None:
        self._campaign = campaign
        self._rig = rig
        self._log_temperature = log_temperature
        self._poll = poll
        self._announce = announce
        self._settle = campaign.procedure.settle
        self._thermostat = (
            None if rig.drivers.stage is None else Thermostat(rig, self._settle, self._note_temperature)
        )
        self._unset = set(rig.drivers.by_role)
        self._spread = _Spread()
        self._checked_at = rig.clock.now()
        self._shining: float | None = None
        self._expected = campaign.bench.settings.ambient.intensity

    def _note_temperature(self, target: float | None, temperature: float) -> None:
        self._spread.add(temperature)
        self._log_temperature(target, temperature)

    def set_up(self, roles: Collection[Role] = ()) -> None:
        """Set these instruments up, and any that have not been yet: nothing set earlier is relied on."""
        self._unset.update(roles)
        if "stage" in self._unset:  # First, since it may be hot already.
            self._set_up_stage()
            self._unset.remove("stage")
        for role, instrument in self._rig.drivers.by_role.items():
            if role in self._unset:
                instrument.configure()
                self._unset.remove(role)
                self._shining = None if role == "light" else self._shining

    def _set_up_stage(self) -> None:
        stage, sample = self._campaign.bench.settings.stage, self._campaign.procedure.limits.temperature
        assert stage is not None
        assert self._thermostat is not None
        lows, highs = zip(stage.limits or (0.0, math.inf), sample or (0.0, math.inf), strict=True)
        targets = {step.temperature for step in self._campaign.steps} | {stage.safe}
        self._thermostat.set_up(
            (max(lows), min(highs)), [each for each in targets if isinstance(each, float)]
        )

    def check(self, roles: Collection[Role] = ROLES) -> None:
        """Ask these instruments for faults and lost settings."""
        for role in self._rig.drivers.by_role:
            if role in roles and role not in self._unset:
                self._rig.check(role)
        self._checked_at = self._rig.clock.now()

    def attend(self, *, measuring: bool) -> None:
        """Raise what the stage's watch has found, and now and then ask the other instruments."""
        watch = self._rig.watch
        if watch is not None and (trouble := watch.fault or watch.lost):
            raise trouble
        since = self._rig.clock.now() - self._checked_at
        if not measuring and since > _CHECK_IDLE_EVERY:
            self.check(("smu", "light"))
        elif since > _CHECK_LIGHT_EVERY:
            # The SMU may be in a timed sweep, and each of its readings is checked anyway.
            light = self._rig.drivers.light
            self.check([] if light is None or light.link is self._rig.drivers.smu.link else ["light"])

    @property
    def _thermometer(self) -> Thermostat | None:
        return self._thermostat if self._thermostat is not None and self._thermostat.readable else None

    def reach_temperature(self, target: float | None) -> bool:
        """Settle at `target` unless the stage is still there. Says whether it had to."""
        thermostat = self._thermostat
        if thermostat is None or target is None:
            return False
        if thermostat.target == target:
            thermostat.read()
            if thermostat.in_band():
                return False
        self._announce(f"Settling at {celsius(target)}")
        if thermostat.target != target:
            if self._rig.drivers.light is not None and not self._rig.drivers.light.manual:
                self.shine(0.0)
            thermostat.go_to(target)
        thermostat.wait_until_settled(self._poll)
        return True

    def shine(self, irradiance: float | None, *, warm_up: bool = True) -> None:
        """Set the light [W/m²], unless it is so already. None leaves it alone."""
        light, settings = self._rig.drivers.light, self._campaign.bench.settings.light
        if light is None or settings is None or irradiance is None or irradiance == self._shining:
            return
        self.check(["light"])  # Going dark would hide that someone had switched it off.
        self._shining = None
        if irradiance:
            setting, self._expected = light_level(light, self._campaign.lamp_table, irradiance)
            light.on(setting)
        else:
            self._expected = 0.0
            light.dark()
        self._shining = irradiance
        wait(self._rig.clock, settings.warm_up * warm_up, self._poll)

    def await_steady_voc(self, meter: Meter) -> list[Notice]:
        """The cell lags the stage and warms in the light; its Voc shows when it has arrived."""
        rule, clock = self._settle, self._rig.clock
        if rule.voc_within is None or self._expected == 0:
            return []
        self._announce("Waiting for Voc to steady")
        start = clock.now()
        recent = Dwell(rule.dwell)
        for reading in meter.spots(repeat(None), "wait for steady Voc"):
            recent.add(clock.now(), reading.voltage)
            voltages = recent.values
            if len(voltages) > 1 and recent.spanned and max(voltages) - min(voltages) <= rule.voc_within:
                return []
            if clock.now() - start > rule.timeout:
                break
            self._poll()
            clock.sleep(POLL_SECONDS)
        return [Notice("voc_unsteady", f"Voc was still moving after {rule.timeout:g} s of waiting.")]

    def temperature(self) -> float | None:
        """The latest reading, with no question to the stage."""
        if self._thermometer is None:
            return self._campaign.bench.settings.ambient.temperature
        return self._thermometer.latest

    def start_averaging(self) -> None:
        self._spread = _Spread()
        if self._thermometer is not None:
            self._thermometer.read()

    def mean_temperature(self) -> tuple[float | None, list[Flaw]]:
        """Since `start_averaging`, with a flaw if the stage wandered."""
        if self._thermometer is None:
            return self.temperature(), []
        self._thermometer.read()
        spread, band = self._spread, self._settle.within
        mean = round(spread.total / spread.count, 4)
        if spread.high - spread.low <= 2 * band and self._thermometer.in_band():
            return mean, []
        message = (
            f"The stage went from {celsius(spread.low)} to {celsius(spread.high)} during the measurement."
        )
        return mean, [
            Flaw(
                Notice("temperature_drift", message),
                max(spread.high - spread.low, band),
                may_be_a_quirk=True,
            )
        ]

    def irradiance(self) -> tuple[float | None, bool]:
        """What the sample sees now, and whether that was measured."""
        smu, reference = self._rig.drivers.reference, self._campaign.bench.settings.reference
        if smu is None or reference is None or self._expected == 0:
            return self._expected, False
        measured = read_irradiance(smu, reference, self._expected)
        if measured < _NO_LIGHT * (self._expected or 0.0) or measured <= 0:
            raise SignalLostError(
                "the reference cell sees no light: check the lamp, and the reference's leads"
            )
        return measured, True

    def monitor(self) -> Callable[[], float] | None:
        """After `irradiance`: a way to read the reference cell again quickly, if one is lit."""
        smu, reference = self._rig.drivers.reference, self._campaign.bench.settings.reference
        if smu is None or reference is None or self._expected == 0:
            return None
        return lambda: ONE_SUN * smu.read().current / reference.one_sun_current

    @property
    def is_lit(self) -> bool:
        """Whether the lamp has been told to shine."""
        return bool(self._shining)

    @property
    def expected_irradiance(self) -> float | None:
        """What the lamp's present setting should give. [W/m²]"""
        return self._expected

    def irradiance_warnings(self, measured: float | None) -> list[Notice]:
        if not measured or not self._expected or abs(measured / self._expected - 1) <= _IRRADIANCE_MISMATCH:
            return []
        message = f"The reference cell read {suns(measured)} where {suns(self._expected)} was set."
        return [Notice("irradiance_mismatch", message)]
