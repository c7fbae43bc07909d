"""Bringing the sample to a step's temperature and light, and knowing what they really are."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ivbench.analysis.notices import Notice
from ivbench.instruments.errors import FaultError
from ivbench.instruments.roles import Smu
from ivbench.procedures.control.dwell import Dwell
from ivbench.procedures.control.meter import Meter, SignalLostError
from ivbench.procedures.control.open_bench import Rig
from ivbench.procedures.control.reference_cell import read_irradiance
from ivbench.procedures.control.second_try import ask_twice
from ivbench.procedures.control.thermostat import StageFaultError, Thermostat
from ivbench.procedures.control.waiting import wait
from ivbench.procedures.files.lamp_table import light_level
from ivbench.procedures.files.schema import celsius, suns
from ivbench.procedures.plan.campaign import Campaign
from ivbench.procedures.plan.timing import POLL_SECONDS

_READ_STAGE_EVERY = 5.0
_CHECK_EVERY = 30.0
_IRRADIANCE_MISMATCH = 0.1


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
        stage = rig.drivers.stage
        self._thermostat = (
            None if stage is None else Thermostat(stage, rig.clock, self._settle, self._note_temperature)
        )
        self._spread = _Spread()
        self._checked_at = rig.clock.now()
        self._shining: float | None = None
        self._expected = campaign.bench.settings.ambient.intensity

    def _note_temperature(self, target: float | None, temperature: float) -> None:
        self._spread.add(temperature)
        self._log_temperature(target, temperature)

    def reset(self) -> None:
        """Set the instruments up, at the start or after a fault: nothing set earlier is relied on."""
        self._rig.configure()
        if self._rig.drivers.light is not None and not self._rig.drivers.light.manual:
            self._shining = None
        if self._thermostat is None:
            return
        stage, sample = self._campaign.bench.settings.stage, self._campaign.procedure.limits.temperature
        assert stage is not None
        lows, highs = zip(stage.limits or (0.0, math.inf), sample or (0.0, math.inf), strict=True)
        targets = {step.temperature for step in self._campaign.steps} | {stage.safe}
        self._thermostat.set_limits(
            (max(lows), min(highs)), [target for target in targets if isinstance(target, float)]
        )

    def check(self, *, smus: bool = True) -> None:
        """Ask each instrument for faults and lost settings."""
        for role, instrument in self._rig.drivers.by_role.items():
            try:
                if not isinstance(instrument, Smu):
                    ask_twice(instrument, instrument.check)
                elif smus:
                    instrument.check()
            except FaultError as error:
                if role == "stage":
                    raise StageFaultError(str(error)) from error
                raise
        self._checked_at = self._rig.clock.now()

    def watch(self) -> None:
        """Keep an eye on the bench, seldom enough to cost a sweep next to no time."""
        now = self._rig.clock.now()
        if self._thermometer is not None and now - self._thermometer.read_at > _READ_STAGE_EVERY:
            self._thermometer.read()
        if now - self._checked_at > _CHECK_EVERY:
            # An SMU may be in the middle of a timed sweep, and each of its readings is checked anyway.
            self.check(smus=False)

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

    def shine(self, irradiance: float | None) -> None:
        light, settings = self._rig.drivers.light, self._campaign.bench.settings.light
        if light is None or settings is None or irradiance is None or irradiance == self._shining:
            return
        self._shining = None
        if irradiance:
            setting, self._expected = light_level(light, self._campaign.lamp_table, irradiance)
            light.on(setting)
        else:
            self._expected = 0.0
            light.dark()
        self._shining = irradiance
        wait(self._rig.clock, settings.warm_up, self._poll)

    def await_steady_voc(self, meter: Meter) -> list[Notice]:
        """The cell lags the stage and warms in the light; its Voc shows when it has arrived."""
        rule, clock = self._settle, self._rig.clock
        if rule.voc_within is None or self._expected == 0:
            return []
        self._announce("Waiting for Voc to steady")
        start = clock.now()
        recent = Dwell(rule.dwell)
        for reading in meter.open_circuit("wait for steady Voc"):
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

    def mean_temperature(self) -> tuple[float | None, list[Notice]]:
        """Since `start_averaging`, with a warning if the stage wandered."""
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
        return mean, [Notice("temperature_drift", message)]

    def irradiance(self) -> tuple[float | None, bool]:
        """What the sample sees now, and whether that was measured."""
        smu, reference = self._rig.drivers.reference, self._campaign.bench.settings.reference
        if smu is None or reference is None or self._expected == 0:
            return self._expected, False
        measured = read_irradiance(smu, reference, self._expected)
        if measured < 0.01 * (self._expected or 0.0) or measured <= 0:
            raise SignalLostError(
                "the reference cell sees no light: check the lamp, and the reference's leads"
            )
        return measured, True

    def irradiance_warnings(self, measured: float | None) -> list[Notice]:
        if not measured or not self._expected or abs(measured / self._expected - 1) <= _IRRADIANCE_MISMATCH:
            return []
        message = f"The reference cell read {suns(measured)} where {suns(self._expected)} was set."
        return [Notice("irradiance_mismatch", message)]
