"""How long each step will take. The stage and the cell's Voc are guessed from the `simulation` section."""

import math
from dataclasses import replace

from ivbench.analysis.units import ONE_SUN
from ivbench.instruments.simulated.cell import Cell
from ivbench.procedures.files.actions import Mpp, SeriesResistance, Soak, Sweep, Wait
from ivbench.procedures.files.bench_file import BenchFile
from ivbench.procedures.files.lamp_table import LampTable
from ivbench.procedures.files.procedure import Procedure
from ivbench.procedures.plan import sweep_voltages
from ivbench.procedures.plan.series_resistance import means_of, time_range
from ivbench.procedures.plan.steps import Step
from ivbench.procedures.plan.timing import POLL_SECONDS, RAMP_STEPS, SHORTEST_DRIFT_WINDOW

# Counted on the twins: a stage that needs a pause between messages adds that for each.
_STAGE_MESSAGES_PER_STEP = 3
_STAGE_MESSAGES_PER_TARGET = 10
_RELAY_SECONDS = 0.015


class _Estimator:
    def __init__(self, procedure: Procedure, bench: BenchFile) -> None:
        self._procedure = procedure
        self._bench = bench
        self._smu = bench.drivers.smu
        self._simulation = bench.settings.simulation
        self._cell = Cell(self._simulation.cell)
        self._quick = self._smu.reading_time(sweep_voltages.smu_settings(procedure.limits)) + _RELAY_SECONDS
        self._stage_pause = 0.0 if bench.drivers.stage is None else bench.drivers.stage.link.wire.pause
        self._switching = (
            0.0 if bench.drivers.switch is None else bench.drivers.switch.switching_time + 2 * self._quick
        )
        self._warm_up = 0.0 if bench.settings.light is None else bench.settings.light.warm_up

    def preflight(self, steps: list[Step]) -> float:
        if not self._procedure.checks:
            return 0.0
        readings = RAMP_STEPS / 3 if all(step.irradiance == 0 for step in steps) else 4
        return self._warm_up + len(self._procedure.channels) * (readings * self._quick + self._switching)

    def transition(self, last: Step | None, step: Step) -> float:
        rule, seconds = self._procedure.settle, 0.0
        shining = last and last.irradiance
        if step.temperature is not None and (last is None or last.temperature != step.temperature):
            start = last.temperature if last and last.temperature else self._simulation.ambient
            seconds += self._settling(abs(step.temperature - start)) + self._warm_up * (shining != 0)
            shining = 0.0
        if step.irradiance != shining:
            seconds += self._warm_up
        if last is None or last.pixel != step.pixel:
            seconds += self._switching
        arrives = last is None or (last.visit, last.pixel) != (step.visit, step.pixel)
        if rule.voc_within is not None and step.irradiance != 0 and arrives:
            seconds += rule.dwell + POLL_SECONDS
        return seconds

    def _settling(self, distance: float) -> float:
        """At full rate, then an exponential approach until both the band and the drift are met."""
        stage, rule = self._bench.settings.stage, self._procedure.settle
        if stage is None or self._bench.drivers.by_role["stage"].manual:
            return 0.0
        rate = min(self._simulation.stage_rate, stage.spec("stage").options.get("ramp") or math.inf)
        lag = self._simulation.stage_time

        def until_within(band: float) -> float:
            knee = max(min(distance, rate * lag), band)
            return max(distance - knee, 0.0) / rate + lag * math.log(knee / band)

        seconds = until_within(rule.within) + rule.dwell
        if rule.drift is not None:
            window = max(rule.dwell, SHORTEST_DRIFT_WINDOW)
            # The slope of a line fitted over the window to a decay from 1 K.
            x = window / lag
            slope = 6 * (x - 2 + (x + 2) * math.exp(-x)) / (x**2 * window)
            seconds = until_within(min(rule.within, rule.drift / slope)) + window
        return seconds + POLL_SECONDS / 2 + _STAGE_MESSAGES_PER_TARGET * self._stage_pause

    def measurement(self, step: Step) -> float:
        action, dark = step.action, step.irradiance == 0
        seconds = _STAGE_MESSAGES_PER_STEP * self._stage_pause
        if isinstance(action, Wait):
            return seconds + action.duration
        if isinstance(action, SeriesResistance):
            return seconds
        seconds += 2 * self._quick * self._procedure.checks
        seconds += self._quick * 2 * (self._bench.drivers.reference is not None and not dark)
        if isinstance(action, Sweep):
            return seconds + self._sweep(action, step)
        if isinstance(action, Mpp | Soak):
            return seconds + action.duration + self._quick
        settings = sweep_voltages.smu_settings(self._procedure.limits, action)
        return seconds + action.readings * self._smu.reading_time(settings) + _RELAY_SECONDS

    def _sweep(self, sweep: Sweep, step: Step) -> float:
        limits, readings = self._procedure.limits, 0.0
        top = limits.voltage
        if sweep.ends_at_voc:
            suns = 1.0 if step.irradiance is None else step.irradiance / ONE_SUN
            self._cell.expose(step.temperature or self._simulation.ambient, suns)
            guess = (
                self._cell.voltage_at(0.0) * sweep_voltages.PAST_VOC
                if suns
                else self._cell.voltage_at(-min(self._simulation.cell.photocurrent, limits.current))
            )
            top = min(guess, limits.voltage) if guess > 0 else limits.voltage
            readings += 2 if suns else math.ceil(RAMP_STEPS * top / limits.voltage)
        readings += sweep_voltages.SURVEY_POINTS * (sweep.spacing == "curve")
        points = sweep_voltages.point_count(sweep, top) * (2 if sweep.direction == "both" else 1)
        interval = sweep_voltages.timing(self._smu, limits, sweep, top).interval
        return readings * (self._quick - _RELAY_SECONDS) + 2 * _RELAY_SECONDS + points * interval


def with_durations(
    steps: list[Step], procedure: Procedure, bench: BenchFile, table: LampTable | None
) -> list[Step]:
    """Each step's time includes getting to its condition, but not a person's at a manual device."""
    estimator = _Estimator(procedure, bench)
    seconds = [
        estimator.transition(last, step) + estimator.measurement(step)
        for last, step in zip([None, *steps], steps, strict=False)
    ]
    seconds[0] += estimator.preflight(steps)
    timed = []
    for step, each in zip(steps, seconds, strict=True):
        shortest = longest = 0.0
        if isinstance(step.action, SeriesResistance):
            shortest, longest = time_range(step.action, means_of(step.irradiance, procedure, bench, table))
        timed.append(replace(step, seconds=each + shortest, spare_seconds=longest - shortest))
    return timed
