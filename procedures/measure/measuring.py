"""Taking the readings of each kind of step."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import fmean

import numpy as np

from ivbench.analysis.notices import Notice
from ivbench.instruments.errors import FaultError
from ivbench.instruments.roles import Reading
from ivbench.procedures.control.flaws import Flaw
from ivbench.procedures.control.meter import Meter, SignalLostError
from ivbench.procedures.files.actions import Isc, Mpp, Soak, Sweep, Voc
from ivbench.procedures.measure.recorder import Recorder
from ivbench.procedures.measure.soundness import LEAST_JUMP_OF_VOC, sweep_flaws
from ivbench.procedures.measure.tracking import track
from ivbench.procedures.plan import sweep_voltages
from ivbench.procedures.plan.sweep_voltages import Timing, smu_settings

Result = dict[str, float]

_RATE_TOLERANCE = 0.1  # Hysteresis changes with the logarithm of the rate, so less is not felt.
_STEADY = 0.05  # Readings that spread by more than this share have no mean worth giving.
_NEAR_TURN_ON = 0.95  # Allows for a cell that has warmed since its turn-on was seen.
_CREEP = 0.001  # A drift of Voc by this share is 0.5 mV, or 0.25 K.


@dataclass(frozen=True)
class Prepared:
    """A step that is ready to take. `turn` is the length of a there-and-back sweep's first leg.

    After a gap, `take` of a soak or tracking is called again with the same recorder.
    """

    take: Callable[[Recorder], Result]
    turn: int | None = None


def prepare(
    action: Sweep | Voc | Isc | Mpp | Soak, meter: Meter, irradiance: float | None, *, known_lit: bool
) -> Prepared:
    """Take the readings that a step needs before its own, such as Voc for a sweep's end."""
    settings = smu_settings(meter.limits, action)
    match action:
        case Sweep():
            top = (
                meter.find_top(irradiance, known_lit=known_lit)
                if action.ends_at_voc
                else meter.limits.voltage
            )
            return _prepare_sweep(action, meter, top)
        case Mpp():
            return Prepared(partial(track, settings=settings, duration=action.duration))
        case Soak(at="mpp"):
            return Prepared(partial(track, settings=settings, duration=action.duration, every=action.every))
        case Soak():
            return Prepared(partial(_soak, action))
        case _:
            return Prepared(partial(_average, action))


def _prepare_sweep(sweep: Sweep, meter: Meter, top: float) -> Prepared:
    leg = sweep_voltages.even_voltages(sweep, top)
    if sweep.spacing == "curve":
        survey = np.linspace(leg[0], leg[-1], sweep_voltages.SURVEY_POINTS).tolist()
        currents = [reading.current for reading in meter.spots(survey, "survey")]
        leg = sweep_voltages.along_curve(survey, currents, sweep.points)
    timing = sweep_voltages.timing(meter.smu, meter.limits, sweep, top)
    take = partial(_sweep, sweep, sweep_voltages.directed(sweep, leg), timing)
    return Prepared(take, len(leg) if sweep.direction == "both" else None)


def _sweep(sweep: Sweep, voltages: list[float], timing: Timing, recorder: Recorder) -> Result:
    recorder.hold(timing.settings, voltages[0])
    start = recorder.elapsed
    times: list[float] = []
    readings: list[Reading] = []
    if timing.timed:
        with contextlib.closing(recorder.meter.timed_sweep(voltages)) as stepped:
            for index, (voltage, reading) in enumerate(zip(voltages, stepped, strict=True)):
                times.append(
                    start + (index * timing.interval if reading.elapsed is None else reading.elapsed)
                )
                readings.append(recorder.add(reading, voltage, times[-1]))
    else:
        voltages = _step_through(sweep, voltages, timing, recorder, times, readings)
    currents = [math.nan if each.compliance or each.overflow else each.current for each in readings]
    error = partial(recorder.meter.current_error, timing.settings)
    flaws, recorder.scatter = sweep_flaws(voltages, currents, recorder.photocurrent, error)
    intervals = np.diff(times)
    recorder.flaws += flaws + recorder.pauses(intervals.max(), float(np.median(intervals)))
    recorder.largest_voltage = max(map(abs, voltages))
    generating = (
        each.current for each in readings if each.voltage > 0 and each.current > 100 * recorder.meter.floor
    )
    recorder.generated = max(generating, default=0.0)
    rate = float(np.abs(np.diff(voltages)).sum()) / max(times[-1] - times[0], 1e-9)
    if sweep.rate is not None and abs(rate / sweep.rate - 1) > _RATE_TOLERANCE:
        message = f"The scan rate was {rate:.3g} V/s, not the {sweep.rate:g} V/s that was asked for."
        recorder.warnings.append(Notice("scan_rate", message))
    return {"scan_rate": rate}


def _step_through(
    sweep: Sweep,
    voltages: list[float],
    timing: Timing,
    recorder: Recorder,
    times: list[float],
    readings: list[Reading],
) -> list[float]:
    """Returns the voltages taken: after a trip in forward bias, that voltage and any higher are left out."""
    start, meter = recorder.elapsed, recorder.meter
    taken: list[float] = []
    tripped_at = math.inf
    for index, voltage in enumerate(voltages):
        if voltage >= tripped_at:
            if recorder.turn is not None and 2 * index < len(voltages):
                recorder.turn -= 1
            continue
        if sweep.rate is not None:
            recorder.wait_until(start + len(taken) * timing.interval)
        readings.append(recorder.take(voltage))
        times.append(recorder.elapsed)
        taken.append(voltage)
        # Below turn-on, a trip is the photocurrent overloading the range, as after a dropout.
        forward = voltage > _NEAR_TURN_ON * meter.turn_on and len(readings) > 1 and readings[-2].current < 0
        if meter.smu.limit_is_a_trip and readings[-1].compliance and forward:
            tripped_at = voltage
    return taken


def _average(action: Voc | Isc, recorder: Recorder) -> Result:
    name, voltage = ("v_oc", None) if isinstance(action, Voc) else ("i_sc", 0.0)
    recorder.hold(smu_settings(recorder.meter.limits, action), voltage)
    readings = [recorder.take(voltage) for _ in range(action.readings)]
    values = [each.voltage if voltage is None else each.current for each in readings]
    mean = fmean(values)
    if recorder.flagged or not math.isfinite(mean):
        message = f"The {action.kind} readings ran into the SMU's limit or range, so no value is given."
        recorder.warnings.append(Notice("reading_limited", message))
        return {}
    if recorder.photocurrent and max(values) < (
        recorder.meter.offset if voltage is None else 0.1 * recorder.photocurrent
    ):
        raise SignalLostError(f"the {action.kind} readings show nothing: the lamp or a contact failed")
    if (spread := max(values) - min(values)) > _STEADY * abs(mean):
        message = f"The readings ran from {min(values):.4g} to {max(values):.4g}, so no value is given."
        size = spread / max(map(abs, values))
        recorder.flaws.append(Flaw(Notice("reading_unsteady", message), size, may_be_a_quirk=size < 0.5))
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


def _soak(soak: Soak, recorder: Recorder) -> Result:
    voltage = soak.at if isinstance(soak.at, float) else None
    recorder.hold(smu_settings(recorder.meter.limits, soak), voltage)
    end = recorder.elapsed + soak.duration - recorder.soundly_held
    while (began := recorder.elapsed) < end - 1e-9:
        reading = recorder.take(voltage)
        if voltage is not None:
            recorder.follow(reading.current, recorder.photocurrent)
        elif reading.compliance:
            raise FaultError(
                f"Voc is above the {abs(reading.voltage):.3g} V that the limits let the SMU hold"
            )
        else:
            recorder.follow(reading.voltage, recorder.meter.limits.voltage / 10, LEAST_JUMP_OF_VOC)
        recorder.wait_until(min(began + soak.every, end))
    if 2 * recorder.flagged > recorder.count:
        message = (
            "Most of the soak's readings ran into the SMU's limit or range, so its voltage was not held."
        )
        recorder.warnings.append(Notice("reading_limited", message))
    return {}
