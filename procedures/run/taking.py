"""Taking one measurement, from its first contact check to the record that calls it complete."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ivbench.analysis.notices import Notice
from ivbench.instruments.roles import Reading
from ivbench.procedures.control.conditions import Conditions
from ivbench.procedures.control.contacts import LIGHT_UNCHECKED, ContactChecks
from ivbench.procedures.control.flaws import Flaw, Retakes
from ivbench.procedures.control.meter import Meter
from ivbench.procedures.control.open_bench import Rig
from ivbench.procedures.files.actions import Isc, Mpp, Soak, Sweep, Voc
from ivbench.procedures.measure.measuring import prepare
from ivbench.procedures.measure.recorder import Recorder, Surroundings
from ivbench.procedures.plan.steps import Step
from ivbench.procedures.run.journal import Journal
from ivbench.storage.runs.format import Measurement, stored_warnings

WORTH_KEEPING = 10.0
"""Seconds of a soak or tracking after which it goes on after a fault, and is not begun again."""


@dataclass(frozen=True, kw_only=True)
class Manner:
    """How a `series_resistance` step wants a measurement taken.

    Attributes
    ----------
    rest
        Seconds in the dark first. The readings then start as soon as the light is on.
    wait
        Seconds in the light first.
    result
        Stored with the measurement's own.
    """

    chosen: bool = False
    rest: float = 0.0
    wait: float = 0.0
    result: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Station:
    """The bench as one pixel's measurements use it. `contacts` is None with `checks: false`."""

    rig: Rig
    journal: Journal
    conditions: Conditions
    retakes: Retakes
    meter: Meter
    contacts: ContactChecks | None

    def poll(self) -> None:
        self.conditions.attend(measuring=True)
        self.journal.listen()


class Taking:
    """Making one checks the contacts and opens the file. `take` may then be called again after each gap."""

    def __init__(self, station: Station, step: Step, manner: Manner, warnings: list[Notice]) -> None:
        assert isinstance(step.action, Sweep | Voc | Isc | Mpp | Soak)
        self._station, self._step, self._manner = station, step, manner
        self._holds = isinstance(step.action, Mpp | Soak)
        self._judge = partial(
            station.retakes.judge, subject=(step.pixel, step.action.kind, step.irradiance == 0)
        )
        conditions, writer = station.conditions, station.journal.writer
        stray = station.contacts.stray_light() if step.irradiance == 0 and station.contacts else []
        before = self._before = None if manner.rest else self._check_light()
        self._prepared = prepare(
            step.action, station.meter, step.irradiance, known_lit=self._before is not None
        )
        irradiance, measured = conditions.irradiance()
        monitor = conditions.monitor() if manner.chosen else None
        if not manner.rest:
            conditions.start_averaging()
        self._measurement = Measurement(
            file=writer.next_file(f"{step.place.replace(' ', '')} {step.action.kind}"),
            step=step.number,
            visit=step.visit,
            pixel=step.pixel,
            kind=step.action.kind,
            label=step.label,
            variant=step.variant,
            chosen=manner.chosen,
            started=writer.elapsed(),
            nominal_temperature=step.temperature,
            nominal_irradiance=step.irradiance,
            turn=self._prepared.turn,
            temperature=conditions.temperature(),
            irradiance=irradiance,
            irradiance_measured=measured,
            monitored=monitor is not None,
            photocurrent=None if before is None or before.compliance else before.current,
        )
        surroundings = Surroundings(
            clock=station.rig.clock,
            store=writer.add,
            poll=station.poll,
            judge=self._judge,
            temperature=conditions.temperature,
            irradiance=irradiance,
            monitor=monitor,
        )
        self._recorder = Recorder(station.meter, surroundings, 0.0 if before is None else before.current)
        self._recorder.warnings += warnings
        self._recorder.flaws += stray
        self._light_warnings(conditions.temperature())  # Even a try that fails is a witness of the lamp.
        self._recorder.turn = self._prepared.turn
        self._cause_of_gap = ""
        writer.start_measurement(self._measurement)

    def _check_light(self) -> Reading | None:
        contacts = self._station.contacts
        return None if contacts is None else contacts.before(self._step.irradiance)

    def _check_dark(self) -> None:
        if self._station.contacts is not None and self._recorder.strongest is not None:
            self._station.contacts.require_conduction(*self._recorder.strongest)

    @property
    def progress(self) -> float:
        """Seconds of a soak or tracking that need not be taken again."""
        held = self._recorder.soundly_held
        return held if self._holds and not self._manner.chosen and held >= WORTH_KEEPING else 0.0

    def break_off(self, cause: str) -> None:
        """Note why the next `take` will come after a gap."""
        self._cause_of_gap = self._cause_of_gap or cause

    def take(self) -> str:
        """Take the readings, or the rest of them. Returns their file, and only if it is complete."""
        if self._cause_of_gap:
            self._go_on()
        result = self._prepared.take(self._recorder)
        self._finish({**result, **self._manner.result})
        return self._measurement.file

    def _go_on(self) -> None:
        if self._check_light() is None:
            self._check_dark()
        self._recorder.go_on()
        start, end = self._recorder.gaps[-1]
        reason, self._cause_of_gap = self._cause_of_gap, ""
        self._station.journal.log("gap", file=self._measurement.file, start=start, end=end, reason=reason)

    def _finish(self, result: Mapping[str, float]) -> None:
        """Only a bench that still checks out after the last reading makes a measurement complete."""
        station, recorder, conditions = self._station, self._recorder, self._station.conditions
        conditions.check()
        flaws = recorder.flaws + self._check_contacts()
        station.meter.off()
        temperature, drift = conditions.mean_temperature()
        irradiance = self._measurement.irradiance
        if self._measurement.irradiance_measured and irradiance is not None:
            irradiance = (irradiance + (conditions.irradiance()[0] or 0.0)) / 2
        # What drifts over a soak is its result, and only a stage that has a target can be settled again.
        if not self._holds:
            self._judge(flaws + drift * (self._step.temperature is not None))
        warnings = [*recorder.warnings, *(flaw.notice for flaw in flaws + drift), *self._gap_warnings()]
        warnings += conditions.irradiance_warnings(irradiance) + self._light_warnings(temperature)
        if self._step.irradiance != 0:
            station.meter.photocurrent = max(
                station.meter.photocurrent, recorder.photocurrent, recorder.generated
            )
        station.journal.finish(
            replace(
                self._measurement,
                complete=True,
                ended=station.journal.writer.elapsed(),
                points=recorder.count,
                turn=recorder.turn,
                temperature=temperature,
                irradiance=irradiance,
                result=result,
                gaps=tuple((round(start, 3), round(end, 3)) for start, end in recorder.gaps),
                accuracy=self._accuracy(),
                warnings=stored_warnings(warnings),
            )
        )

    def _check_contacts(self) -> list[Flaw]:
        if self._station.contacts is not None and self._before is not None:
            after, flaws = self._station.contacts.after(self._before, self._recorder.scatter)
            if self._measurement.photocurrent is not None:
                self._measurement = replace(
                    self._measurement, photocurrent=(self._before.current + after) / 2
                )
            return flaws
        if self._check_light() is None:
            self._check_dark()
        return []

    def _light_warnings(self, temperature: float | None) -> list[Notice]:
        """Without a reference cell, the sample's own Isc is the only witness of the lamp."""
        contacts, measurement = self._station.contacts, self._measurement
        if contacts is None or self._before is None or measurement.irradiance_measured:
            return []
        if measurement.photocurrent is None:
            said = any(each.code == "reading_limited" for each in self._recorder.warnings)
            return [] if said else [LIGHT_UNCHECKED]
        return contacts.compare_light(measurement.photocurrent, measurement.irradiance, temperature)

    def _gap_warnings(self) -> list[Notice]:
        gaps = self._recorder.gaps
        if not gaps:
            return []
        lost, times = (
            sum(end - start for start, end in gaps),
            "once" if len(gaps) == 1 else f"{len(gaps)} times",
        )
        message = f"It was broken off {times}, first after {gaps[0][0]:.0f} s, and made up {lost:.0f} s."
        return [Notice("gap", message)]

    def _accuracy(self) -> dict[str, Any]:
        """The limits of error of a sweep: the SMU's data sheet, and what the bench file states."""
        recorder, rig = self._recorder, self._station.rig
        if not isinstance(self._step.action, Sweep) or recorder.strongest is None:
            return {}
        sheet = rig.drivers.smu.accuracy(
            recorder.settings, recorder.largest_voltage, abs(recorder.strongest[1].current)
        )
        return (sheet._asdict() if sheet else {}) | rig.bench.settings.uncertainty.model_dump(
            exclude_none=True
        )
