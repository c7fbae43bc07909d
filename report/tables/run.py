"""What a run's `series_resistance` steps did, and why."""

from collections import defaultdict
from typing import Any, NamedTuple

from ivbench.display.words import temperature_text
from ivbench.storage.errors import InputError
from ivbench.storage.runs.reader import Run

_CHOICE, _OUTCOME = CHOICE_EVENTS = ("choice", "series_resistance")


def plan_of(run: Run) -> list[dict[str, Any]]:
    """The run's steps, or none if its plan is damaged."""
    try:
        return run.plan
    except InputError:
        return []


class Search(NamedTuple):
    """One step: where it measured, the reason for each measurement, and how it ended, if it has."""

    place: str
    choices: list[str]
    outcome: str
    reached: bool


def searches(run: Run) -> list[Search]:
    events: dict[int, list[dict[str, Any]]] = defaultdict(list)
    for event in run.events:
        if event["event"] in CHOICE_EVENTS:
            events[event["step"]].append(event)
    plan = {step["step"]: step for step in plan_of(run)} if events else {}
    found = []
    for number, own in events.items():
        step = plan.get(number, {})
        pixel = run.manifest.sample_on(step.get("pixel")).name if run.manifest.pixels else ""
        temperature = temperature_text(step["temperature"]) if step.get("temperature") else ""
        end: dict[str, Any] = next((each for each in reversed(own) if each["event"] == _OUTCOME), {})
        found.append(
            Search(
                place=", ".join(filter(None, (pixel, temperature))) or f"Step {number}",
                choices=[each["reason"] for each in own if each["event"] == _CHOICE],
                outcome=end.get("reason", "Not finished."),
                reached=bool(end.get("reached")),
            )
        )
    return found
