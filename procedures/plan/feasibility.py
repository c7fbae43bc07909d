"""Everything that can be refused before an output goes on: limits, and what the instruments can do."""

from collections.abc import Iterator
from dataclasses import replace

from ivbench.instruments.errors import RefusedValueError
from ivbench.instruments.roles import Smu
from ivbench.procedures.files.actions import MAX_POINTS, Action, Measuring, Soak, Sweep
from ivbench.procedures.files.bench_file import BenchFile
from ivbench.procedures.files.lamp_table import LampTable, light_level
from ivbench.procedures.files.procedure import Limits, Procedure
from ivbench.procedures.files.schema import celsius, suns
from ivbench.procedures.plan import sweep_voltages
from ivbench.procedures.plan.steps import Setting, Visit
from ivbench.storage.yaml_file import Location

Problems = Iterator[tuple[Location, str]]


def _temperature_problems(setting: Setting, limits: Limits, bench: BenchFile) -> Problems:
    if setting.value is None:
        return
    if bench.drivers.stage is None:
        if setting.value != bench.settings.ambient.temperature:
            advice = "add one, or 'stage: {driver: manual}' to set it by hand"
            yield setting.location[:1], f"{bench.document.path} has no stage: {advice}"
        return
    for owner, allowed in (("stage", bench.temperature_range), ("sample", limits.temperature)):
        if allowed is not None and not allowed[0] <= setting.value <= allowed[1]:
            closest = celsius(min(max(setting.value, allowed[0]), allowed[1]))
            message = (
                f"{celsius(setting.value)} is past the {owner}'s limits; the nearest allowed is {closest}"
            )
            yield setting.location, message


def _light_problems(setting: Setting, bench: BenchFile, table: LampTable | None) -> Problems:
    light, ambient = bench.drivers.light, bench.settings.ambient.intensity
    if light is None and setting.value != ambient:
        has = "no light" if ambient is None else f"only its ambient {suns(ambient)}"
        advice = "add a light, or 'light: {driver: manual}' to set it by hand"
        yield setting.location[:1], f"{bench.document.path} has {has}: {advice}"
    elif light is not None and setting.value:
        try:
            light_level(light, table, setting.value)
        except RefusedValueError as error:
            yield setting.location, str(error)


def _levels(action: Action) -> Iterator[tuple[Location, float | str]]:
    if isinstance(action, Soak):
        yield ("at",), action.at
    elif isinstance(action, Sweep) and action.voltages is not None:
        yield from ((("voltages", index), value) for index, value in enumerate(action.voltages))
    elif isinstance(action, Sweep):
        yield from ((("from",), action.start), (("to",), action.end))


def _level_problems(action: Action, limits: Limits) -> Problems:
    for place, level in _levels(action):
        if isinstance(level, float) and not limits.lowest_voltage <= level <= limits.voltage:
            closest = min(max(level, limits.lowest_voltage), limits.voltage) + 0.0
            yield place, f"{level:g} V is past the sample's limits; the nearest allowed is {closest:g} V"


def _setting_problems(action: Measuring, limits: Limits, smu: Smu) -> Problems:
    """One setting at a time, so that the error lands on the line that caused it."""
    base, wanted = sweep_voltages.smu_settings(limits), sweep_voltages.smu_settings(limits, action)
    for key, name in (("nplc", "nplc"), ("range", "current_range"), ("delay", "delay")):
        try:
            smu.validate(replace(base, **{name: getattr(wanted, name)}))
        except RefusedValueError as error:
            yield (key,), str(error)


def _sweep_problems(sweep: Sweep, limits: Limits, smu: Smu) -> Problems:
    # With Voc still unknown, refuse only what fails even for a sweep right up to the limit.
    if sweep_voltages.point_count(sweep, limits.voltage) > MAX_POINTS:
        yield ("step",), f"too small: a sweep may have at most {MAX_POINTS:,} points"
        return
    start, end = sweep_voltages.ends(sweep, limits.voltage)
    if sweep.step is not None and sweep.step > abs(end - start) * (1 + 1e-9):
        yield ("step",), f"larger than the whole sweep, which spans at most {abs(end - start):g} V"
        return
    timing = sweep_voltages.timing(smu, limits, sweep, limits.voltage)
    if timing.too_fast:
        fastest = (sweep.step or abs(end - start) / (sweep.points - 1)) / timing.interval
        advice = "lower nplc or take fewer points to go faster"
        yield ("rate",), f"the SMU can reach at most {fastest:.3g} V/s with these settings; {advice}"
    try:
        smu.validate(timing.settings)
    except RefusedValueError as error:
        yield ("rate",), str(error)


def action_problems(action: Action, limits: Limits, smu: Smu) -> Problems:
    """Each reason why the SMU can't or mustn't take this action, with its key."""
    yield from _level_problems(action, limits)
    if isinstance(action, Measuring):
        refused = list(_setting_problems(action, limits, smu))
        yield from refused
        if isinstance(action, Sweep) and not refused:
            yield from _sweep_problems(action, limits, smu)


def _pixel_problems(procedure: Procedure, bench: BenchFile) -> Problems:
    switch = bench.drivers.switch
    for index, pixel in enumerate(procedure.pixels or ()):
        if switch is None:
            advice = "add one, or 'switch: {driver: manual}' to move the probes by hand"
            yield ("pixels",), f"{bench.document.path} has no switch: {advice}"
            return
        try:
            switch.validate(pixel.channel)
        except RefusedValueError as error:
            yield ("pixels", index), str(error)


def find_problems(
    procedure: Procedure, visits: list[Visit], bench: BenchFile, table: LampTable | None, smu: Smu
) -> Problems:
    """Each reason why this bench can't or mustn't run this plan, with its place in the procedure."""
    limits, stage = procedure.limits, bench.settings.stage
    yield from _pixel_problems(procedure, bench)
    for setting in dict.fromkeys(visit.temperature for visit in visits):
        yield from _temperature_problems(setting, limits, bench)
    if stage is not None and isinstance(stage.safe, float):
        for place, message in _temperature_problems(Setting(stage.safe, ("limits",)), limits, bench):
            yield place, f"the bench's safe temperature: {message}"
    for setting in dict.fromkeys(visit.intensity for visit in visits):
        yield from _light_problems(setting, bench, table)
    try:
        smu.validate(sweep_voltages.smu_settings(limits))
    except RefusedValueError as error:
        yield ("limits",), str(error)
        return
    for location, action in {place: action for visit in visits for action, place in visit.actions}.items():
        yield from (((*location, *place), message) for place, message in action_problems(action, limits, smu))
