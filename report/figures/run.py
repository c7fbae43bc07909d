"""Figures of a run's readings against time, and of the measurement that is being taken."""

from collections.abc import Mapping

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.display.numbers import Unit
from ivbench.display.units import CELSIUS, VOLT, current_unit, power_unit, time_unit
from ivbench.report.figures.figure import (
    BLUE,
    GREY,
    VERMILION,
    Figure,
    Spec,
    axis,
    dots,
    line,
    numbers,
    thinned,
)
from ivbench.report.figures.logs import Log, RunLogs
from ivbench.report.sample import distance_from_standard
from ivbench.report.section import Panel, View, gallery
from ivbench.storage.errors import InputError
from ivbench.storage.runs.format import STAGE_LOG, Measurement
from ivbench.storage.runs.reader import Run

_MOST_POINTS = 600
_MOST_TRACES = 200
_SETTLING_WINDOW = 1800.0


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))


def _against_time(title: str, time: Array, values: Array, y: Spec, level: Spec | None = None) -> Figure:
    clock = time_unit(_largest(time))
    trace = dots(clock.of(time), values, "measured" if level else None, BLUE, size=3)
    return Figure(
        title=title,
        caption="The tracker keeps probing to either side of the peak." if level else "",
        traces=[trace] if level is None else [trace, level],
        x=axis(clock.title("Time")),
        y=y,
    )


def stage_figure(logs: RunLogs, *, recent: bool = False) -> Figure | None:
    """The whole run, or with `recent` only its last half hour."""
    if not (log := logs.read(STAGE_LOG).columns):
        return None
    rows = np.flatnonzero(log["time"] >= (log["time"][-1] - _SETTLING_WINDOW if recent else 0))
    clock = time_unit(_largest(log["time"]))

    def trace(column: str, name: str, colour: str, dash: str) -> Spec:
        kept = rows[thinned(log[column][rows], _MOST_POINTS)]
        return line(clock.of(log["time"][kept]), CELSIUS.of(log[column][kept]), name, colour, dash)

    last = CELSIUS.of(log["temperature"][-1])  # Half a kelvin round it keeps noise from looking like drift.
    target = trace("set_temperature", "set", GREY, "dash")
    target["line"]["shape"] = "hv"
    return Figure(
        title="Stage temperature",
        caption=f"Last reading: {last:.2f} °C." if recent else "",
        traces=[trace("temperature", "read at the stage", VERMILION, "solid"), target],
        x=axis(clock.title("Bench time")),
        y=axis(CELSIUS.title("Temperature"), autorangeoptions={"include": numbers([last - 0.5, last + 0.5])}),
    )


def _tracking_figures(measurement: Measurement, label: str, points: Mapping[str, Array]) -> list[Figure]:
    time, power = points["time"] - points["time"][0], points["voltage"] * points["current"]
    watts = power_unit("current", _largest(power))

    def figure(name: str, key: str, values: Array, unit: Unit) -> Figure:
        value = measurement.result.get(key)
        ends = time_unit(_largest(time)).of(time[[0, -1]])
        level = line(ends, unit.of([value, value]), f"{unit.text(value)}", VERMILION, "dash")
        title = f"Tracked {name.lower()}: {label}"
        return _against_time(
            title, time, unit.of(values), axis(unit.title(name)), level=level if value else None
        )

    return [figure("Power", "p_mp", power, watts), figure("Voltage", "v_mp", points["voltage"], VOLT)]


def _sweep_figure(measurement: Measurement, label: str, log: Log) -> Figure:
    points = log.columns
    amperes = current_unit("current", _largest(points["current"]))
    voltage, current = points["voltage"], amperes.of(points["current"])
    clipped = (points["compliance"] != 0) | (points["overflow"] != 0)
    kept = thinned(current, _MOST_POINTS)
    traces = [dots(voltage[kept], current[kept], None, BLUE, size=4, mode="lines+markers")]
    if clipped.any():
        traces.append(
            dots(voltage[clipped], current[clipped], "at the instrument's limit", VERMILION, "x-thin")
        )
    return Figure(
        title=f"Sweep: {label}",
        caption=f"{log.rows} readings{'' if measurement.complete else ' so far'}.",
        traces=traces,
        x=axis(VOLT.title("Voltage")),
        y=axis(amperes.title("Current"), rangemode="tozero"),
    )


def _label(run: Run, measurement: Measurement) -> str:
    pixel = run.manifest.sample_on(measurement.pixel).name if run.manifest.pixels else ""
    return ", ".join(filter(None, (pixel, measurement.label)))


def _log_of(logs: RunLogs, measurement: Measurement) -> Log:
    """A file that can't be read, or was changed, is listed among the run's problems."""
    log, problem = Log(), ""
    try:
        log = logs.read(measurement.file)
    except (InputError, OSError) as error:
        problem = str(error)
    if (
        not problem
        and measurement.complete
        and log.rows != measurement.points
        and measurement.kind != "sweep"
    ):
        problem = f"{measurement.file}: {log.rows} readings can be read, but {measurement.points} were taken"
    if problem and problem not in logs.run.problems:
        logs.run.problems.append(problem)
    return log


def _figures_of(logs: RunLogs, measurement: Measurement) -> list[Figure]:
    log, label = _log_of(logs, measurement), _label(logs.run, measurement)
    if not log.rows:
        return []
    if measurement.kind == "sweep":
        return [_sweep_figure(measurement, label, log)]
    rows = log.overview()
    points = {name: values[rows] for name, values in log.columns.items()}
    if measurement.kind == "mpp":
        return _tracking_figures(measurement, label, points)
    time = points["time"] - points["time"][0]
    amperes = current_unit("current", _largest(points["current"]))
    return [
        _against_time(
            f"{name} in the soak: {label}",
            time,
            unit.of(points[name.lower()]),
            axis(unit.title(name)),
        )
        for name, unit in (("Voltage", VOLT), ("Current", amperes))
    ]


def latest_figure(logs: RunLogs, *kinds: str) -> Figure | None:
    """The measurement of these kinds that is being taken, or else the one before."""
    plotted = (each for each in reversed(logs.run.measurements) if each.kind in kinds)
    return next((figures[0] for each in plotted if (figures := _figures_of(logs, each))), None)


def _panel(logs: RunLogs, prompt: str, measurements: list[Measurement]) -> Panel:
    views = [
        View(f"{each.step}: {_label(logs.run, each)}", _figures_of(logs, each))
        for each in measurements[:_MOST_TRACES]
    ]
    distances = [
        distance_from_standard(each.nominal_temperature, each.nominal_irradiance)
        for each in measurements[:_MOST_TRACES]
    ]
    return Panel(views, prompt, int(np.argmin(distances)) if views else 0)


def run_panels(run: Run) -> list[Panel]:
    tracking, soaks = ([each for each in run.measurements if each.kind == kind] for kind in ("mpp", "soak"))
    broken = [each for each in run.measurements if each.kind == "sweep" and not each.complete]
    logs = RunLogs(run)
    panels = [
        _panel(logs, "Tracking", tracking),
        _panel(logs, "Soak", soaks),
        gallery([stage_figure(logs)]),
    ]
    return panels if run.status == "running" else [*panels, _panel(logs, "Sweep that was broken off", broken)]
