"""What a run tells its folder and its observer, and how it hears a request to stop."""

import math
import time
from typing import Any

from ivbench.analysis.notices import Notice
from ivbench.instruments.roles import Reading
from ivbench.procedures.control.open_bench import Rig
from ivbench.procedures.plan.campaign import Campaign
from ivbench.procedures.plan.steps import Step
from ivbench.procedures.run.observer import Progress, Relay
from ivbench.procedures.safety.signals import Stopped, StopSignals
from ivbench.storage.runs.format import Measurement
from ivbench.storage.runs.writer import RunWriter

_REAL_SECONDS_BETWEEN_UPDATES = 0.2
_REAL_SECONDS_BETWEEN_LOOKS = 0.9  # At the run folder, which may be on a slow network drive.


class Journal:
    """For the step loop's thread. `step` is the step of the plan that the run is at."""

    def __init__(
        self, campaign: Campaign, rig: Rig, writer: RunWriter, relay: Relay, signals: StopSignals
    ) -> None:
        self.writer = writer
        self.relay = relay
        self.step = campaign.steps[0]
        self._campaign = campaign
        self._rig = rig
        self._signals = signals
        self._total = self._remaining = campaign.seconds
        self._step_began = rig.clock.now()
        self._doing = ""
        self._updated = self._folder_seen = -math.inf
        self._warned: set[Notice] = set()

    def turn_to(self, step: Step, remaining: float) -> None:
        """`remaining` is the estimated time [s] of this step and of all after it."""
        self.step, self._remaining, self._step_began = step, remaining, self._rig.clock.now()

    def announce(self, doing: str) -> None:
        self._doing = doing
        progress = self._progress()
        self.log("step", steps=progress.steps, doing=doing, remaining=round(progress.remaining, 1))
        self.relay.progress(progress)

    def log(self, event: str, **details: Any) -> None:
        """Record an event of the present step."""
        self.writer.log(event, step=self.step.number, **details)

    def log_reading(self, purpose: str, reading: Reading) -> None:
        voltage, current = (value if math.isfinite(value) else None for value in reading[:2])
        self.writer.log(
            "reading", purpose=purpose, voltage=voltage, current=current, compliance=reading.compliance
        )

    def warn(self, notice: Notice) -> None:
        """A warning about the run as a whole, which is given once."""
        if notice not in self._warned:
            self._warned.add(notice)
            self.writer.log("warning", code=notice.code, message=notice.message)
            self.relay.message(notice.message)

    def warn_of_loosening(self) -> None:
        """Name each of the lab's protections that the stage's driver has had to relax."""
        for each in self._rig.drivers.stage.loosened() if self._rig.drivers.stage else ():
            message = f"On the stage, {each.description}. That is put back when the stage ends off."
            self.warn(Notice("protection_loosened", message))

    def finish(self, measurement: Measurement) -> None:
        """Record a complete measurement. No signal can cut that in two."""
        self._signals.defer()
        self.writer.finish_measurement(measurement)
        self.relay.finished(measurement)
        self._signals.allow()

    def listen(self, *, at_once: bool = False) -> None:
        """Raise Stopped if someone has asked for that. It looks only a few times a second."""
        if time.monotonic() - self._updated < _REAL_SECONDS_BETWEEN_UPDATES and not at_once:
            return
        self._updated = time.monotonic()
        self._signals.poll()
        if self._rig.locks.stop_requested():
            raise Stopped(None)
        if self._updated - self._folder_seen > _REAL_SECONDS_BETWEEN_LOOKS or at_once:
            self._folder_seen = self._updated
            self.writer.tend_files()
            if self.writer.stop_requested():
                raise Stopped(None, "on request")
        if self._rig.guardian is not None and self._rig.guardian.deaths:
            self.warn(
                Notice("guardian_lost", "The guardian process died, and another was started in its place.")
            )
        self.relay.progress(self._progress())

    def _progress(self) -> Progress:
        spent = min(self._rig.clock.now() - self._step_began, self.step.seconds)
        return Progress(
            step=self.step.number,
            steps=len(self._campaign.steps),
            doing=self._doing,
            remaining=max(self._remaining - spent, 0.0),
            total=self._total,
            speed=self._rig.clock.speed,
        )
