"""Working through a plan: one step at a time, each tried again after a fault that may pass."""

from collections.abc import Callable, Collection
from functools import partial

from ivbench.analysis.notices import Notice
from ivbench.display.words import duration_text
from ivbench.instruments.errors import FaultError, LinkError
from ivbench.procedures.control.conditions import Conditions
from ivbench.procedures.control.contacts import ContactChecks
from ivbench.procedures.control.flaws import Retakes, SpoiltError
from ivbench.procedures.control.meter import Meter, SampleError
from ivbench.procedures.control.open_bench import Rig
from ivbench.procedures.control.selector import Selector
from ivbench.procedures.control.waiting import wait
from ivbench.procedures.files.actions import Mpp, SeriesResistance, Soak, Wait
from ivbench.procedures.plan.campaign import Campaign
from ivbench.procedures.plan.steps import Step
from ivbench.procedures.run.choosing import measure_series_resistance
from ivbench.procedures.run.journal import Journal
from ivbench.procedures.run.setbacks import Setbacks
from ivbench.procedures.run.taking import WORTH_KEEPING, Manner, Station, Taking
from ivbench.storage.runs.format import TWO_WIRES, Measurement
from ivbench.storage.runs.reader import Run

_PRECONDITIONING_LOST = Notice(
    "preconditioning_lost",
    "The run was broken off after the soak or tracking before this step, so the cell had time to relax.",
)


class Runner:
    """Decides what comes next. The stage's safety, and switching off, don't depend on it."""

    def __init__(self, campaign: Campaign, rig: Rig, journal: Journal) -> None:
        self._campaign = campaign
        self._rig = rig
        self._journal = journal
        self._conditions = Conditions(
            campaign,
            rig,
            log_temperature=journal.writer.log_temperature,
            poll=self._idle,
            announce=journal.announce,
        )
        self._retakes = Retakes()
        self._selector = Selector(rig.drivers.switch, journal.writer.abandon_measurement)
        self._stations = {pixel: self._station(pixel) for pixel in campaign.procedure.channels}
        self._pixel = campaign.steps[0].pixel
        self._dark_current = 0.0
        self._leads_in_doubt: set[int | None] = set()
        self._passed_over: dict[int | None, tuple[int | None, str]] = {}
        """For each bad pixel, the visit at which it was lost (None if it never worked), and why."""
        self._lost_in_a_row = 0
        self._taking: Taking | None = None
        self._waited = 0.0
        self._arrived_at: tuple[int, int | None] | None = None
        self._visit_warnings: list[Notice] = []
        self._just_taken: int | None = None

    def _station(self, pixel: int | None) -> Station:
        procedure = self._campaign.procedure
        meter = Meter(
            self._rig.drivers.smu, procedure.limits, procedure.sample_on(pixel), self._journal.log_reading
        )
        return Station(
            rig=self._rig,
            journal=self._journal,
            conditions=self._conditions,
            retakes=self._retakes,
            meter=meter,
            contacts=ContactChecks(meter) if procedure.checks else None,
        )

    def run(self, earlier: Run | None) -> None:
        """Take each step that is not done yet. `earlier` is the stored run, if this resumes one."""
        steps = [
            step for step in self._campaign.steps if not earlier or step.number not in earlier.steps_done
        ]
        if not steps:
            return
        remaining = sum(step.seconds for step in steps)
        self._journal.turn_to(steps[0], remaining)
        if 2 in (
            self._rig.drivers.smu.wires,
            self._campaign.bench.settings.smu.spec("smu").options.get("wires"),
        ):
            self._journal.warn(TWO_WIRES)
        self._journal.announce("Checking the bench")
        self._persevere(self._set_up)
        self._recall(earlier.measurements if earlier else ())
        self._check_pixels(steps)
        for step in steps:
            self._journal.turn_to(step, remaining)
            self._run_step(step)
            remaining -= step.seconds
        self._persevere(self._selector.release)
        if self._lost_in_a_row > 1:
            raise FaultError(
                f"the last {self._lost_in_a_row} pixels were all lost: check the lamp and the switch"
            )

    def _set_up(self) -> None:
        self._conditions.set_up()
        self._journal.warn_of_loosening()

    def _recall(self, earlier: Collection[Measurement]) -> None:
        for each in earlier:
            if each.complete and each.photocurrent and (station := self._stations.get(each.pixel)):
                station.meter.photocurrent = max(station.meter.photocurrent, each.photocurrent)
                if station.contacts is not None:
                    station.contacts.compare_light(each.photocurrent, each.irradiance, each.temperature)

    def _check_pixels(self, steps: list[Step]) -> None:
        if not self._campaign.procedure.checks:
            return
        # Of the whole plan, since what is left of it may be too dark to show the polarity.
        levels = (step.irradiance for step in self._campaign.steps if step.irradiance is not None)
        brightest = max(levels, default=None)
        for pixel in dict.fromkeys(step.pixel for step in steps):
            self._pixel = pixel
            try:
                self._persevere(partial(self._preflight, brightest))
            except SampleError as error:
                self._pass_over(None, error)

    def _preflight(self, irradiance: float | None) -> None:
        station, conditions, light = self._connect(), self._conditions, self._rig.drivers.light
        assert station.contacts is not None
        if light is not None and not light.manual and not conditions.is_lit:
            self._shine(0.0, warm_up=False)  # A command that was cut short may have lit it.
            self._dark_current = station.contacts.dark_current()
        self._shine(irradiance)
        station.contacts.preflight(
            conditions.expected_irradiance, conditions.temperature(), self._dark_current
        )
        station.meter.off()
        if station.meter.sample.polarity == "auto":
            self._journal.log(
                "polarity", pixel=self._pixel, polarity="normal" if station.meter.sign > 0 else "reversed"
            )

    def _pass_over(self, visit: int | None, error: SampleError) -> None:
        """Go on without the present pixel, unless it was the last one that worked."""
        self._passed_over[self._pixel] = visit, str(error)
        if self._pixel is None:
            raise error
        self._journal.log("passed_over", pixel=self._pixel, reason=str(error))
        name = self._stations[self._pixel].meter.sample.name
        message = f"{name}, on channel {self._pixel}, is passed over: {error}"
        self._journal.warn(Notice("pixel_passed_over", message))
        if len(self._passed_over) == len(self._stations):
            raise FaultError(f"no pixel can be measured; on channel {self._pixel}: {error}") from error
        self._persevere(self._stations[self._pixel].meter.off)

    def _run_step(self, step: Step) -> None:
        self._pixel = step.pixel
        if step.pixel in self._passed_over:
            # One that was lost on the way gets another chance at each new condition.
            if self._passed_over[step.pixel][0] in (None, step.visit):
                return
            del self._passed_over[step.pixel]
        try:
            if isinstance(step.action, SeriesResistance):
                measure_series_resistance(self._campaign, step, self._journal, self._take)
            else:
                self._take(step, Manner())
        except SampleError as error:
            self._lost_in_a_row += 1
            self._pass_over(step.visit, error)
        else:
            self._lost_in_a_row = 0

    def _take(self, step: Step, manner: Manner) -> None:
        self._retakes.next_step()
        self._waited = 0.0
        self._persevere(partial(self._attempt, step, manner))
        self._taking, self._just_taken = None, step.number

    def _persevere(self, work: Callable[[], None]) -> None:
        """Do `work`, mending the bench and trying again for as long as `Setbacks` allows."""
        setbacks, progress, tries = Setbacks(self._campaign.bench.settings, self._rig.clock), 0.0, 0
        mend: partial[None] | None = None
        said = ""
        while True:
            try:
                if mend is not None:
                    mend()
                    mend = None
                return work()
            except (LinkError, SampleError, SpoiltError) as error:
                further = self._waited + (self._taking.progress if self._taking else 0.0)
                if further >= progress + WORTH_KEEPING:
                    progress = further
                    setbacks.forgive()
                reconnecting = mend is not None and mend.func == self._reconnect
                pause = setbacks.pause_after(error, reconnecting=reconnecting)
                self._break_off(error, for_good=pause is None)
                if pause is None:
                    raise
                tries += 1
                self._journal.log("retry", attempt=tries, reason=str(error))
                # A finding of the contact checks is only being confirmed.
                if mend is None and str(error) != said and type(error) is not SampleError:
                    said = str(error)
                    self._journal.relay.message(f"{str(error).rstrip('.')}; trying again")
                mend = partial(self._reconnect if isinstance(error, LinkError) else self._let_pass, pause)

    def _break_off(self, error: Exception, *, for_good: bool) -> None:
        self._selector.forget()
        self._arrived_at = self._just_taken = None
        if isinstance(error, SampleError):
            self._leads_in_doubt.add(self._pixel)
        if self._taking is not None and self._taking.progress and not for_good:
            self._taking.break_off(str(error))
        else:
            self._taking = None
            self._journal.writer.abandon_measurement(str(error))

    def _reconnect(self, pause: float) -> None:
        unconfirmed = self._rig.stand_down()
        self._journal.announce("Recovering the link")
        if unconfirmed:
            outage = self._campaign.bench.settings.longest_outage
            going_on = f"; the run waits for it for up to {duration_text(outage)}" if outage else ""
            self._journal.warn(
                Notice("unreachable", f"The SMU can't be reached, and its output may be on{going_on}.")
            )
        self._wait_without_asking(pause)
        if unconfirmed and (unconfirmed := self._rig.stand_down()):
            raise LinkError(unconfirmed[0])
        self._conditions.set_up(self._rig.recover())
        self._journal.warn_of_loosening()

    def _wait_without_asking(self, seconds: float) -> None:
        def poll() -> None:
            if self._rig.stage_fault is not None:
                raise self._rig.stage_fault
            self._journal.listen()

        poll()
        wait(self._rig.clock, seconds, poll)

    def _let_pass(self, pause: float) -> None:
        self._stations[self._pixel].meter.off()
        self._conditions.check()  # A lamp that restarted can be lit again; one switched off must not be.
        wait(self._rig.clock, pause, self._idle)

    def _idle(self) -> None:
        self._conditions.attend(measuring=False)
        self._journal.listen()

    def _before_a_question(self) -> None:
        if any(instrument.manual for instrument in self._rig.drivers.by_role.values()):
            self._journal.relay.drain()  # or the last sweep's row would be printed into it

    def _shine(self, irradiance: float | None, *, warm_up: bool = True) -> None:
        self._before_a_question()
        self._conditions.shine(irradiance, warm_up=warm_up)
        self._go_ahead()

    def _go_ahead(self) -> None:
        """After what may have been a long wait for a person, nothing goes on unless all is still well."""
        self._journal.listen(at_once=any(each.manual for each in self._rig.drivers.by_role.values()))
        self._conditions.attend(measuring=False)

    def _connect(self) -> Station:
        station = self._stations[self._pixel]
        self._before_a_question()
        self._selector.select(self._pixel, station.meter)
        self._go_ahead()
        if self._pixel in self._leads_in_doubt:
            (station.contacts or ContactChecks(station.meter)).check_leads(dummy=station.contacts is None)
            station.meter.off()
            self._leads_in_doubt.remove(self._pixel)
        return station

    def _attempt(self, step: Step, manner: Manner) -> None:
        conditions = self._conditions
        self._before_a_question()
        try:
            settled = conditions.reach_temperature(step.temperature)
        finally:
            self._journal.warn_of_loosening()
        self._shine(0.0 if manner.rest else step.irradiance)
        doing = ": ".join(part for part in (step.place, step.description) if part)
        if isinstance(step.action, Wait):
            self._journal.announce(doing)
            self._wait(step.action.duration)
            return
        station = self._connect()
        if self._taking is None and (settled or self._arrived_at != (step.visit, step.pixel)):
            self._visit_warnings = conditions.await_steady_voc(station.meter)
            self._arrived_at = step.visit, step.pixel
        self._journal.announce(doing)
        if manner.rest:
            wait(self._rig.clock, manner.rest, self._idle)
            conditions.start_averaging()
            self._shine(step.irradiance, warm_up=False)
        if manner.wait:
            station.meter.off()
            wait(self._rig.clock, manner.wait, self._idle)
        if self._taking is None:
            lost = [_PRECONDITIONING_LOST] * self._lost_preconditioning(step)
            self._taking = Taking(station, step, manner, self._visit_warnings + lost)
        self._selector.note(self._taking.take())

    def _wait(self, duration: float) -> None:
        """What has been waited before a fault counts."""
        clock = self._rig.clock
        self._stations[self._pixel].meter.off()
        began = clock.now() - self._waited

        def poll() -> None:
            now = clock.now()
            self._idle()
            self._waited = now - began

        wait(clock, duration - self._waited, poll)
        self._conditions.check()
        self._journal.log("waited")

    def _lost_preconditioning(self, step: Step) -> bool:
        if step.number == 1 or self._just_taken == step.number - 1:
            return False
        before = self._campaign.steps[step.number - 2]
        return (before.visit, before.pixel) == (step.visit, step.pixel) and isinstance(
            before.action, Soak | Mpp
        )
