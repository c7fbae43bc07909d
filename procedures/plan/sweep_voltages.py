"""Which voltages a sweep visits, and how it keeps time. No I/O."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ivbench.instruments.roles import Smu, SmuSettings
from ivbench.procedures.files.actions import MAX_POINTS, Measuring, Sweep
from ivbench.procedures.files.procedure import Limits, Sample

PAST_VOC = 1.02  # Enough for a few points beyond Voc, at about the photocurrent.
SURVEY_POINTS = 31

# What the computer and the link may add to a host-stepped point.
_HOST_SLACK = 0.02
_USUAL_CURRENT_DENSITY = 250.0  # A/m² at 1 sun: between an organic cell's and silicon's.
_SHARE_OF_LIMIT = 0.1  # Limits are commonly set at three to ten times Isc.


def dark_current_guess(sample: Sample, limits: Limits) -> float:
    """The current [A] at which a dark sweep to `voc` ends, for a cell that was never seen in the light."""
    if sample.area is None:
        return _SHARE_OF_LIMIT * limits.current
    return min(_USUAL_CURRENT_DENSITY * sample.area / sample.cells, limits.current)


def smu_settings(limits: Limits, action: Measuring | None = None) -> SmuSettings:
    """The action's settings; with none, those of the quick readings that check the sample."""
    quick = SmuSettings(voltage_limit=limits.voltage, current_limit=limits.current)
    if action is None:
        return quick
    return replace(quick, nplc=action.nplc, current_range=action.current_range, delay=action.delay)


def ends(sweep: Sweep, top: float) -> tuple[float, float]:
    """The sweep's two ends as written, with `top` in place of voc."""
    return (top if sweep.start == "voc" else sweep.start), (top if sweep.end == "voc" else sweep.end)


def point_count(sweep: Sweep, top: float) -> int:
    """The number of points in one direction."""
    if sweep.voltages is not None:
        return len(sweep.voltages)
    if sweep.step is None:
        return sweep.points
    start, end = ends(sweep, top)
    return math.ceil(min(abs(end - start) / sweep.step, 2.0 * MAX_POINTS) - 1e-9) + 1


def even_voltages(sweep: Sweep, top: float) -> list[float]:
    """One leg as written. Steps count from the end that is a number, so that they fall on round values."""
    if sweep.voltages is not None:
        return sweep.voltages
    start, end = ends(sweep, top)
    if sweep.step is None:
        return [
            start,
            *(round(value, 7) for value in np.linspace(start, end, sweep.points)[1:-1].tolist()),
            end,
        ]
    backwards = sweep.start == "voc"
    anchor, far = (end, start) if backwards else (start, end)
    step = math.copysign(sweep.step, far - anchor)
    inner = (round(anchor + index * step, 9) for index in range(1, point_count(sweep, top) - 1))
    voltages = [anchor, *inner, far]
    return voltages[::-1] if backwards else voltages


def along_curve(voltages: Sequence[float], currents: Sequence[float], points: int) -> list[float]:
    """Voltages at equal distances along a surveyed curve, with both axes scaled to their span."""
    scaled = [np.diff(axis) / (np.ptp(axis) or 1.0) for axis in (voltages, np.nan_to_num(currents))]
    distance = np.concatenate([[0.0], np.cumsum(np.hypot(*scaled))])
    inner = np.interp(np.linspace(0.0, distance[-1], points), distance, voltages)[1:-1]
    return [voltages[0], *(round(value, 7) for value in inner.tolist()), voltages[-1]]


def directed(sweep: Sweep, leg: list[float]) -> list[float]:
    """Forward rises and reverse falls; both goes as written and comes back."""
    if sweep.direction == "both":
        return leg + leg[::-1]
    if sweep.direction is not None and (leg[0] > leg[-1]) == (sweep.direction == "forward"):
        return leg[::-1]
    return leg


@dataclass(frozen=True)
class Timing:
    """`interval` is the time a point takes, and `timed` hands the stepping to the instrument."""

    settings: SmuSettings
    interval: float
    timed: bool = False
    too_fast: bool = False


def timing(smu: Smu, limits: Limits, sweep: Sweep, top: float) -> Timing:
    """How to reach the sweep's scan rate: with a delay, or with the instrument stepping by itself."""
    settings = smu_settings(limits, sweep)
    stepped = smu.reading_time(settings)
    if sweep.rate is None:
        return Timing(settings, stepped)
    start, end = ends(sweep, top)
    interval = (sweep.step or abs(end - start) / (sweep.points - 1)) / sweep.rate
    if interval >= stepped + _HOST_SLACK:
        return Timing(replace(settings, delay=interval - stepped - _HOST_SLACK), interval)
    fastest = smu.reading_time(settings, timed=True)
    delay = max(interval - fastest, 0.0)
    return Timing(replace(settings, delay=delay), fastest + delay, timed=True, too_fast=interval < fastest)
