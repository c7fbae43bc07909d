"""The top of the live page: what the run is doing, the time left, and the matrix as it fills."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from ivbench.analysis.results import CurveResult
from ivbench.display.units import PERCENT, power_unit
from ivbench.display.words import duration_text, light_text, temperature_text
from ivbench.report.markup import Html, card, cards, join, note, tag
from ivbench.report.sample import SampleResults
from ivbench.report.tables.curves import fault_of
from ivbench.report.tables.run import plan_of
from ivbench.report.tables.samples import PASSED_OVER
from ivbench.storage.runs.reader import Run

Condition = tuple[float | None, float | None]


def _time_left(run: Run) -> str | None:
    """The runner's estimate at the start of this step, less what the step has used of its own share."""
    remaining = run.activity.get("remaining")
    if remaining is None:
        return None
    speed = run.manifest.clock_speed
    if not speed:
        return f"{duration_text(remaining)} of simulated time"
    spent = (datetime.now(UTC) - datetime.fromisoformat(run.activity["time"])).total_seconds() * speed
    share = next((step["seconds"] for step in plan_of(run) if step["step"] == run.activity.get("step")), 0)
    return f"about {duration_text(max(remaining - min(max(spent, 0), share), 0) / speed)}"


def _steps_over(run: Run) -> set[int]:
    """Those that are done, and those that were left out with their pixel."""
    reached = math.inf if run.status == "finished" else run.activity.get("step", 0)
    lost = (step["step"] for step in plan_of(run) if step.get("pixel") in run.passed_over)
    return run.steps_done | {step for step in lost if step < reached}


def activity(run: Run, elapsed: float) -> Html:
    steps, done = len(plan_of(run)), len(_steps_over(run))
    items = [card("Steps done", f"{done} of {steps}"), card("Bench time", duration_text(elapsed))]
    if run.status == "running":
        items.insert(0, card("Now", str(run.activity.get("doing") or "Starting")))
        items.append(card("Time left", _time_left(run) or "not known yet"))
    total = max(steps, 1)
    bar = tag("progress", value=str(total if run.status == "finished" else done), max=str(total))
    return join([cards(*items), bar])


def _headline(result: CurveResult) -> str | None:
    measured = result.measured
    watts = power_unit(result.curve.basis, measured.p_mp)
    return PERCENT.text(measured.efficiency) or watts.text(measured.p_mp)


def pixels(run: Run, samples: Sequence[SampleResults]) -> Html:
    """A tile for each pixel, with the curve that stands for it so far, or what is wrong with it."""
    references = {each.name: each.reference for each in samples}
    now = next((step.get("pixel") for step in plan_of(run) if step["step"] == run.activity.get("step")), None)
    tiles = []
    for pixel in run.manifest.pixels:
        result = references.get(pixel.name)
        fault = (fault_of(result) if result else "") or PASSED_OVER * (pixel.channel in run.passed_over)
        current = run.status == "running" and pixel.channel == now and not fault
        value = fault or (_headline(result) if result else "") or ("now" if current else "·")
        tiles.append(card(pixel.name, value, pixel.group, look="danger" if fault else "current" * current))
    return cards(*tiles, look="pixels")


def _cell(run: Run, steps: Sequence[int], over: set[int], value: str | None) -> Html:
    if not steps:
        return tag("td", class_="unplanned")
    done = sum(step in over for step in steps)
    if done == len(steps):
        return tag("td", value or "done", class_="done")
    if run.status == "running" and run.activity.get("step") in steps:
        return tag("td", "now", class_="current")
    return tag("td", f"{done} of {len(steps)} steps" if done else "·")


def matrix(run: Run, results: Sequence[CurveResult]) -> Html:
    """A cell for each planned condition, with its latest efficiency, or Pmp, once it is done."""
    steps: dict[Condition, list[int]] = defaultdict(list)
    step: Mapping[str, Any]
    for step in plan_of(run):
        steps[step["temperature"], step["irradiance"]].append(step["step"])
    if len(steps) < 2:
        return Html()
    values = {
        (each.curve.nominal_temperature, each.curve.nominal_irradiance): _headline(each)
        for each in results
        if not run.manifest.pixels
    }
    over = _steps_over(run)
    temperatures, lights = (list(dict.fromkeys(levels)) for levels in zip(*steps, strict=True))
    header = tag(
        "tr", tag("th"), *(tag("th", "" if light is None else light_text(light)) for light in lights)
    )
    rows = [
        tag(
            "tr",
            tag("th", "" if temperature is None else temperature_text(temperature)),
            *(
                _cell(run, steps[temperature, light], over, values.get((temperature, light)))
                for light in lights
            ),
        )
        for temperature in temperatures
    ]
    legend = note("A finished cell shows its efficiency, or else its maximum power.") if values else None
    return tag("div", tag("table", header, *rows), legend, class_="table matrix")
