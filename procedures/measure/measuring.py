"""Taking the readings of each kind of step."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import fmean

import numpy as np

from ivbench.analysis.notices import Notice
from ivbench.procedures.control.meter import Meter
from ivbench.procedures.files.actions import Isc, Mpp, Soak, Sweep, Voc
from ivbench.procedures.measure.recorder import Recorder
from ivbench.procedures.measure.tracking import track
from ivbench.procedures.plan import sweep_voltages
from ivbench.procedures.plan.sweep_voltages import Timing, smu_settings

Result = dict[str, float]

_RATE_TOLERANCE = 0.1
_STEADY = 0.05
_CREEP = 0.001
_JUMP = 0.2
# Amperes below which noise and charging currents can look like anything.
_SOLID_CURRENT = 1e-6


@dataclass(frozen=True)
class Prepared:
    """A step that is ready to take. `turn` is the length of a there-and-back sweep's first leg."""

    take: Callable[[Recorder], Result]
    turn: int | None = None


def prepare(action: Sweep | Voc | Isc | Mpp | Soak, meter: Meter, *, dark: bool) -> Prepared:
    settings = smu_settings(meter.limits, action)
    match action:
        case Sweep():
            return _prepare_sweep(action, meter, dark)
        case Mpp():
            return Prepared(partial(track, settings=settings, duration=action.duration))
        case Soak(at="mpp"):
            return Prepared(partial(track, settings=settings, duration=action.duration, every=action.every))
        case Soak():
            return Prepared(partial(_soak, action, dark))
        case _:
            return Prepared(partial(_average, action))


def _prepare_sweep(sweep: Sweep, meter: Meter, dark: bool) -> Prepared:
    needs_top = sweep.voltages is None and "voc" in (sweep.start, sweep.end)
    top = meter.find_top(dark=dark) if needs_top else meter.limits.voltage
    leg = sweep_voltages.even_voltages(sweep, top)
    if sweep.spacing == "curve":
        survey = np.linspace(leg[0], leg[-1], sweep_voltages.SURVEY_POINTS).tolist()
        currents = [reading.current for _, reading in meter.spots(survey, "survey")]
        leg = sweep_voltages.along_curve(survey, currents, sweep.points)
    voltages = [meter.allowed(voltage) for voltage in sweep_voltages.directed(sweep, leg)]
    timing = sweep_voltages.timing(meter.smu, meter.limits, sweep, top)
    return Prepared(partial(_sweep, sweep, voltages, timing), len(leg) if sweep.direction == "both" else None)


def _sweep(sweep: Sweep, voltages: list[float], timing: Timing, recorder: Recorder) -> Result:
    recorder.hold(timing.settings, voltages[0])
    start = recorder.elapsed
    times: list[float] = []
    currents: list[float] = []
    if timing.timed:
        with contextlib.closing(recorder.meter.smu.timed_sweep(voltages)) as readings:
            for index, (voltage, reading) in enumerate(zip(voltages, readings, strict=True)):
                times.append(
                    start + (index * timing.interval if reading.elapsed is None else reading.elapsed)
                )
                currents.append(recorder.add(reading, voltage, times[-1]).current)
    else:
        for index, voltage in enumerate(voltages):
            if sweep.rate is not None:
                recorder.wait_until(start + index * timing.interval)
            currents.append(recorder.take_at(voltage).current)
            times.append(recorder.elapsed)
    if _jumps_the_wrong_way(voltages, currents):
        recorder.warn_of_dropout()
    rate = float(np.abs(np.diff(voltages)).sum()) / max(times[-1] - times[0], 1e-9)
    if sweep.rate is not None and abs(rate / sweep.rate - 1) > _RATE_TOLERANCE:
        message = f"The scan rate was {rate:.3g} V/s, not the {sweep.rate:g} V/s that was asked for."
        recorder.warnings.append(Notice("scan_rate", message))
    return {"scan_rate": rate}


def _jumps_the_wrong_way(voltages: list[float], currents: list[float]) -> bool:
    """A cell's current falls as its voltage rises. Going into a dropout or out of it breaks that."""
    rises = np.nan_to_num(np.diff(currents)) * np.sign(np.diff(voltages))
    known = np.nan_to_num(currents)
    # Against the photocurrent, where the sweep has one: far forward currents would hide its loss.
    reference = max(known.max(), 0.05 * np.abs(known).max())
    # The first reading may still hold the transient of switching on.
    return bool(reference > _SOLID_CURRENT and (rises[1:] > _JUMP * reference).any())


def _hold(action: Voc | Isc | Soak, voltage: float | None, recorder: Recorder) -> Callable[[], float]:
    """Hold `voltage`, or open circuit for None. Each call then gives the quantity that is left free."""
    recorder.hold(smu_settings(recorder.meter.limits, action), voltage)
    if voltage is None:
        return lambda: recorder.take_open_circuit().voltage
    return lambda: recorder.take_at(voltage).current


def _average(action: Voc | Isc, recorder: Recorder) -> Result:
    name, voltage = ("v_oc", None) if isinstance(action, Voc) else ("i_sc", 0.0)
    read = _hold(action, voltage, recorder)
    values = [read() for _ in range(action.readings)]
    mean = fmean(values)
    if recorder.flagged or not math.isfinite(mean):
        message = f"The {action.kind} readings ran into the SMU's limit or range, so no value is given."
        recorder.warnings.append(Notice("reading_limited", message))
        return {}
    if max(values) - min(values) > _STEADY * abs(mean):
        message = f"The readings ran from {min(values):.4g} to {max(values):.4g}, so no value is given."
        recorder.warnings.append(Notice("reading_unsteady", message))
        return {}
    if _creeps(values):
        message = (
            f"The {action.kind} readings crept from {values[0]:.5g} to {values[-1]:.5g}, so the steady value "
            "may lie well beyond them: add a delay, or a soak before this step."
        )
        recorder.warnings.append(Notice("reading_unsteady", message))
    return {name: mean}


def _creeps(values: list[float]) -> bool:
    """Whether the readings drift as a slow cell's do: far one way only, or evenly and clear of the noise."""
    steps, change, least = np.diff(values), values[-1] - values[0], _CREEP * abs(values[-1])
    if len(steps) < 3:
        return False
    one_way = (steps * change > 0).all() and abs(change) > 5 * least
    return bool(one_way or abs(change) > max(least, 6 * steps.std()))


def _soak(soak: Soak, dark: bool, recorder: Recorder) -> Result:
    read = _hold(soak, soak.at if isinstance(soak.at, float) else None, recorder)
    start = recorder.elapsed
    while (began := recorder.elapsed) < start + soak.duration - 1e-9:
        value = read()
        # At other voltages, and in the dark, a healthy cell's signal may pass through zero.
        if not dark and soak.at in ("voc", 0.0):
            recorder.watch_signal(value)
        recorder.wait_until(min(began + soak.every, start + soak.duration))
    return {}
