"""The `series_resistance` step: a loop of ordinary measurements, each chosen from those stored so far."""

import traceback
from collections.abc import Callable
from dataclasses import replace

from ivbench.analysis.notices import Notice
from ivbench.procedures.files.actions import SeriesResistance
from ivbench.procedures.files.lamp_table import light_level
from ivbench.procedures.measure.series_resistance import Taken, choose
from ivbench.procedures.plan.campaign import Campaign
from ivbench.procedures.plan.feasibility import action_problems
from ivbench.procedures.plan.series_resistance import means_of
from ivbench.procedures.plan.steps import Step
from ivbench.procedures.run.journal import Journal
from ivbench.procedures.run.taking import Manner
from ivbench.storage.runs.reader import Run, open_run

_MOST_MEASUREMENTS = 200  # Far more than any choosing needs, so that a fault in it can't go on for ever.


def _add_new(taken: list[Taken], run: Run, step: Step) -> None:
    run.refresh()
    stored = [each for each in run.measurements if each.step == step.number and each.complete]
    for each in stored[len(taken) :]:
        taken.append(Taken(each, run.points(each), run.curves_in(each.file) if each.kind == "sweep" else []))


def _require_allowed(chosen: Step, step: Step, campaign: Campaign) -> None:
    """A choice gets the checks that a step in the procedure does, and no more light than its own step."""
    for _, message in action_problems(chosen.action, campaign.procedure.limits, campaign.bench.drivers.smu):
        raise ValueError(message)
    light = campaign.bench.drivers.light
    if chosen.irradiance == step.irradiance:
        return
    if light is None or chosen.irradiance is None or not 0 <= chosen.irradiance <= (step.irradiance or 0.0):
        raise ValueError(f"the light can't be set to {chosen.irradiance} W/m²")
    if chosen.irradiance:
        light_level(light, campaign.lamp_table, chosen.irradiance)


def _numbered(chosen: Step, campaign: Campaign, taken: list[Taken]) -> Step:
    """With a label that no step of the plan has, and none taken before."""
    labels = {
        each.label
        for each in campaign.steps
        if each.pixel == chosen.pixel and each.action.kind == chosen.action.kind
    }
    labels |= {each.measurement.label for each in taken if each.measurement.kind == chosen.action.kind}
    while chosen.label in labels:
        chosen = replace(chosen, occurrence=chosen.occurrence + 1)
    return chosen


def measure_series_resistance(
    campaign: Campaign, step: Step, journal: Journal, take: Callable[[Step, Manner], None]
) -> None:
    """`take` is the step loop's own, with all its guards. The choosing runs with the SMU off."""
    assert isinstance(step.action, SeriesResistance)
    run = open_run(journal.writer.folder)
    taken: list[Taken] = []
    while True:
        try:
            _add_new(taken, run, step)
            means = means_of(step.irradiance, campaign.procedure, campaign.bench, campaign.lamp_table)
            choice = choose(step.action, means, taken)
            if choice.action is None:
                reason, notice = choice.reason, choice.notice
                break
            chosen = replace(step, action=choice.action, irradiance=choice.irradiance, occurrence=1)
            _require_allowed(chosen, step, campaign)
            if len(taken) >= _MOST_MEASUREMENTS:
                raise ValueError(f"it has not ended after {len(taken)} measurements")
        except Exception as error:  # noqa: BLE001  Whatever it was, the campaign goes on.
            journal.writer.log("traceback", text=traceback.format_exc())
            reason = f"Choosing the next measurement for Rs failed, so that step ends here: {error}"
            notice = Notice("choosing_failed", reason)
            break
        journal.log("choice", reason=choice.reason)
        journal.relay.chose(choice.reason)
        manner = Manner(chosen=True, rest=choice.rest, wait=choice.wait, result=choice.result)
        take(_numbered(chosen, campaign, taken), manner)
    journal.log("series_resistance", reason=reason, reached=notice is None)
    journal.relay.chose(reason)
    if notice is not None:
        journal.warn(notice)
