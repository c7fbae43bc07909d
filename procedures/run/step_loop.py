"""Working through a plan: one step at a time, each tried again after a fault on a link."""

import math
import time
from collections.abc import Callable, Collection
from dataclasses import asdict, replace
from functools import partial

from ivbench.analysis.notices import Notice
from ivbench.instruments.errors import LinkError
from ivbench.instruments.roles import Reading
from ivbench.procedures.control.conditions import Conditions
from ivbench.procedures.control.contacts import ContactChecks
from ivbench.procedures.control.meter import Meter, SignalLostError
from ivbench.procedures.control.open_bench import Rig
from ivbench.procedures.control.waiting import wait
from ivbench.procedures.files.actions import Mpp, Soak, Wait
from ivbench.procedures.measure.measuring import prepare
from ivbench.procedures.measure.recorder import Recorder
from ivbench.procedures.plan.campaign import Campaign
from ivbench.procedures.plan.steps import Step
from ivbench.procedures.run.observer import Progress, Relay
from ivbench.procedures.safety.signals import Stopped, StopSignals
from ivbench.storage.runs.format import Measurement
from ivbench.storage.runs.writer import RunWriter

# Long enough, in all, for an instrument to start up again after a dip in the mains.
_RETRY_WAITS = (0.5, 3.0, 10.0, 20.0)
_REAL_SECONDS_BETWEEN_UPDATES = 0.2
_PRECONDITIONING_LOST = Notice(
    "preconditioning_lost",
    "The run was broken off after the soak or tracking before this step, so the cell had time to relax.",
)
_TWO_WIRES = "The SMU measures with two wires, so Rs includes the leads and contacts, which also lower Pmp."


class Runner:
    def __init__(
        self, campaign: Campaign, rig: Rig, writer: RunWriter, relay: Relay, signals: StopSignals
    ) -> None:
        self._campaign = campaign
        self._rig = rig
        self._writer = writer
        self._relay = relay
        self._signals = signals
        procedure = campaign.procedure
        self._meter = Meter(rig.drivers.smu, procedure.limits, procedure.sample.cells, self._log_reading)
        self._contacts = ContactChecks(self._meter) if procedure.checks else None
        self._conditions = Conditions(
            campaign, rig, log_temperature=writer.log_temperature, poll=self._poll, announce=self._announce
        )
        self._step = campaign.steps[0]
        self._total = self._remaining = campaign.seconds
        self._step_began = rig.clock.now()
        self._doing = ""
        self._updated = -math.inf
        self._visit: int | None = None
        self._visit_warnings: list[Notice] = []
        self._just_taken: int | None = None
        self._guardian_missed = False
        self._unfinished_file: str | None = None

    def run(self, done: Collection[int]) -> None:
        steps = [step for step in self._campaign.steps if step.number not in done]
        if not steps:
            return
        self._step, self._remaining = steps[0], sum(step.seconds for step in steps)
        if self._campaign.bench.settings.smu.spec("smu").options.get("wires") == 2:
            self.warn("two_wires", _TWO_WIRES)
        self._persevere(partial(self._start, steps))
        for step in steps:
            self._step = step
            self._persevere(partial(self._take, step))
            self._just_taken = step.number
            self._remaining -= step.seconds
            self._step_began = self._rig.clock.now()

    def _persevere(self, work: Callable[[], None]) -> None:
        retries = self._campaign.bench.settings.retries
        for attempt in range(retries + 1):
            try:
                if attempt:
                    self._recover(_RETRY_WAITS[min(attempt, len(_RETRY_WAITS)) - 1])
                self._attempt(work)
                return
            except LinkError as error:
                self._rig.outputs_off()
                self.abandon(str(error))
                if attempt == retries:
                    raise
                self._writer.log("retry", step=self._step.number, attempt=attempt + 1, reason=str(error))
                self._relay.message(f"{error}; trying again ({attempt + 1} of {retries})")

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
        except SignalLostError:
            self._conditions.check()  # A lamp that has just had a power cycle can be lit again.
            raise

    def _recover(self, pause: float) -> None:
        self._announce("Recovering the link")
        self._poll_requests()
        wait(self._rig.clock, pause, self._poll_requests)
        self._rig.recover()
        self._conditions.reset()
        self._visit = self._just_taken = None

    def abandon(self, reason: str) -> None:
        """Mark the measurement that was being taken, if there is one, as broken off."""
        file, self._unfinished_file = self._unfinished_file, None
        if file is not None:
            self._writer.abandon_measurement(file, reason)

    def _start(self, steps: list[Step]) -> None:
        self._announce("Checking the bench")
        self._conditions.reset()
        if self._contacts is None:
            return
        brightest = max((step.irradiance for step in steps if step.irradiance is not None), default=None)
        light = self._rig.drivers.light
        shine = partial(self._conditions.shine, brightest)
        if light is not None and light.manual:
            self._relay.drain()
            shine()
            self._poll_requests()
        self._contacts.preflight(brightest, shine if light is not None and not light.manual else None)
        self._meter.smu.off()

    def _take(self, step: Step) -> None:
        if any(instrument.manual for instrument in self._rig.drivers.by_role.values()):
            self._relay.drain()  # or the last sweep's row would be printed into a question
        settled = self._conditions.reach_temperature(step.temperature)
        self._conditions.shine(step.irradiance)
        self._poll_requests()
        if settled or step.visit != self._visit:
            self._visit_warnings = self._conditions.await_steady_voc(self._meter)
            self._visit = step.visit
        self._announce(": ".join(part for part in (step.condition, step.description) if part))
        if not isinstance(step.action, Wait):
            self._measure(step)
            return
        self._meter.smu.off()
        wait(self._rig.clock, step.action.duration, self._poll)
        self._conditions.check()
        self._writer.log("waited", step=step.number)

    def _measure(self, step: Step) -> None:
        assert not isinstance(step.action, Wait)
        conditions, contacts = self._conditions, self._contacts
        photocurrent = None if contacts is None else contacts.before(step.irradiance)
        prepared = prepare(step.action, self._meter, dark=step.irradiance == 0)
        irradiance, measured = conditions.irradiance()
        conditions.start_averaging()
        measurement = Measurement(
            file=self._writer.next_file(f"{step.condition.replace(' ', '')} {step.action.kind}"),
            step=step.number,
            visit=step.visit,
            kind=step.action.kind,
            label=step.label,
            variant=step.variant,
            started=self._writer.elapsed(),
            nominal_temperature=step.temperature,
            nominal_irradiance=step.irradiance,
            turn=prepared.turn,
            temperature=conditions.temperature(),
            irradiance=irradiance,
            irradiance_measured=measured,
        )
        self._unfinished_file = measurement.file
        self._writer.start_measurement(measurement)
        recorder = Recorder(
            self._meter,
            self._rig.clock,
            store=self._writer.add,
            poll=self._poll,
            temperature=conditions.temperature,
            irradiance=irradiance,
            known_lit=photocurrent is not None,
        )
        if self._lost_preconditioning(step):
            recorder.warnings.append(_PRECONDITIONING_LOST)
        result = prepared.take(recorder)
        self._finish(replace(measurement, result=result), recorder, photocurrent)

    def _lost_preconditioning(self, step: Step) -> bool:
        if step.number == 1 or self._just_taken == step.number - 1:
            return False
        before = self._campaign.steps[step.number - 2]
        return before.visit == step.visit and isinstance(before.action, Soak | Mpp)

    def _finish(self, measurement: Measurement, recorder: Recorder, photocurrent: float | None) -> None:
        """Only a bench that still checks out after the last reading makes a measurement complete."""
        conditions = self._conditions
        warnings = [*self._visit_warnings, *recorder.warnings]
        conditions.check()
        if self._contacts is not None:
            warnings += self._contacts.after(photocurrent, recorder.strongest)
        self._meter.smu.off()
        temperature, drift = conditions.mean_temperature()
        irradiance = measurement.irradiance
        if measurement.irradiance_measured and irradiance is not None:
            irradiance = (irradiance + (conditions.irradiance()[0] or 0.0)) / 2
        warnings += drift + conditions.irradiance_warnings(irradiance)
        finished = replace(
            measurement,
            complete=True,
            points=recorder.count,
            temperature=temperature,
            irradiance=irradiance,
            warnings=tuple(asdict(warning) for warning in warnings),
        )
        self._signals.defer()
        self._writer.finish_measurement(finished)
        self._unfinished_file = None
        self._relay.finished(finished)
        self._signals.allow()

    def _log_reading(self, purpose: str, reading: Reading) -> None:
        voltage, current = (value if math.isfinite(value) else None for value in reading[:2])
        self._writer.log(
            "reading", purpose=purpose, voltage=voltage, current=current, compliance=reading.compliance
        )

    def _poll(self) -> None:
        self._conditions.watch()
        if time.monotonic() - self._updated > _REAL_SECONDS_BETWEEN_UPDATES:
            self._poll_requests()

    def _poll_requests(self) -> None:
        self._updated = time.monotonic()
        self._signals.poll()
        if self._rig.locks.stop_requested():
            raise Stopped(None)
        if self._rig.guardian is not None and not self._rig.guardian.alive and not self._guardian_missed:
            self._guardian_missed = True
            self.warn("guardian_lost", "The guardian process has died: a kill would leave the outputs on.")
        self._relay.progress(self._progress())

    def warn(self, code: str, message: str) -> None:
        self._writer.log("warning", code=code, message=message)
        self._relay.message(message)

    def _progress(self) -> Progress:
        spent = min(self._rig.clock.now() - self._step_began, self._step.seconds)
        return Progress(
            step=self._step.number,
            steps=len(self._campaign.steps),
            doing=self._doing,
            remaining=max(self._remaining - spent, 0.0),
            total=self._total,
            speed=self._rig.clock.speed,
        )

    def _announce(self, doing: str) -> None:
        self._doing = doing
        progress = self._progress()
        self._writer.log(
            "step",
            step=progress.step,
            steps=progress.steps,
            doing=doing,
            remaining=round(progress.remaining, 1),
        )
        self._relay.progress(progress)
