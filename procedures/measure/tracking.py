"""Tracking the maximum power point: a direct measurement that owes nothing to a sweep or a model."""

from dataclasses import dataclass

from ivbench.analysis.notices import Notice
from ivbench.instruments.roles import SmuSettings
from ivbench.procedures.control.meter import SignalLostError
from ivbench.procedures.measure.recorder import Recorder

# Shares of Voc: where the MPP usually lies, a dither that costs 0.1 % of the power, and the longest step.
_START = 0.8
_DITHER = 0.01
_LONGEST_STEP = 0.04
# What tracking needs to find the peak again after a gap: seconds, and cycles.
_SHORTEST_STRETCH = 10.0
_FEWEST_CYCLES = 8
# −V²·P″/P runs from 2 for a resistor to over 100 for a cold, ideal diode.
_SHARPNESS = (4.0, 300.0)
_DAMPING = 0.6  # Below 1, so that a slow cell's lag can't make it swing.
# The most by which the last two quarters may differ.
_STEADY_POWER = 0.01
_STEADY_VOLTAGE = 0.02


@dataclass
class _Mean:
    voltage: float = 0.0
    current: float = 0.0
    count: int = 0

    def add(self, voltage: float, current: float) -> None:
        self.count += 1
        self.voltage += (voltage - self.voltage) / self.count
        self.current += (current - self.current) / self.count

    @property
    def power(self) -> float:
        return self.voltage * self.current


def next_voltage(voltage: float, dither: float, powers: tuple[float, float, float], v_oc: float) -> float:
    """A damped Newton step towards the peak, from the power below, at and above `voltage`.

    The peak is too flat for perturb-and-observe, which only compares two noisy powers.
    """
    below, centre, above = powers
    slope, longest = (above - below) / (2 * dither), _LONGEST_STEP * v_oc
    if not centre > 0:
        return voltage - longest
    least, most = (sharpness * centre / voltage**2 for sharpness in _SHARPNESS)
    curvature = min(max((2 * centre - above - below) / dither**2, least), most)
    return voltage + min(max(_DAMPING * slope / curvature, -longest), longest)


def track(recorder: Recorder, settings: SmuSettings, duration: float, every: float = 0.0) -> dict[str, float]:
    """Track for `duration`, a cycle at most once in `every`. The result is the last quarter's mean."""
    meter = recorder.meter
    if (v_oc := meter.find_voc(known_lit=recorder.photocurrent > 0)) is None:
        if recorder.photocurrent or recorder.gaps:
            raise SignalLostError("the cell gives no Voc: the lamp or a contact failed")
        recorder.warnings.append(Notice("mpp_unsteady", "The cell gives no voltage, so there is no MPP."))
        return {}
    v_oc = min(v_oc, meter.limits.voltage)
    voltage, dither = round(_START * v_oc, 6), _DITHER * v_oc
    recorder.hold(settings, voltage)
    duration = max(
        duration - recorder.soundly_held, min(duration, _SHORTEST_STRETCH + _FEWEST_CYCLES * every)
    )
    start, side, limited = recorder.elapsed, 1, False
    earlier, last = _Mean(), _Mean()
    while (began := recorder.elapsed) < start + duration:
        held = recorder.take(voltage)
        # The order alternates, so that a slow cell's lag favours neither side.
        side = -side
        sides = {sign: recorder.take(round(voltage + sign * dither, 6)) for sign in (side, -side)}
        cycle = (sides[-1], held, sides[1])
        recorder.follow(min(reading.voltage * reading.current for reading in cycle))
        progress = (recorder.elapsed - start) / duration
        clipped = any(reading.compliance or reading.overflow for reading in cycle)
        if not clipped:
            if progress >= 0.5:
                (last if progress >= 0.75 else earlier).add(held.voltage, held.current)
            below, centre, above = (reading.voltage * reading.current for reading in cycle)
            wanted = next_voltage(voltage, dither, (below, centre, above), v_oc)
        else:
            wanted = voltage + dither
        voltage = round(min(max(wanted, 2 * dither), meter.limits.voltage - 2 * dither), 6)
        limited |= progress >= 0.75 and (clipped or abs(voltage - wanted) > 1e-5)
        if began + every > recorder.elapsed:
            recorder.take(voltage)
            recorder.wait_until(min(began + every, start + duration))
    return _stabilised(recorder, earlier, last, limited)


def _stabilised(recorder: Recorder, earlier: _Mean, last: _Mean, limited: bool) -> dict[str, float]:
    if limited or not last.power > 0:
        message = "Tracking found no maximum power point within the limits and the range."
        recorder.warnings.append(Notice("mpp_unsteady", message))
        return {}
    power, voltage = abs(earlier.power / last.power - 1), abs(earlier.voltage / last.voltage - 1)
    if power > _STEADY_POWER or voltage > _STEADY_VOLTAGE:
        message = "The tracked maximum power point was still moving at the end: track for longer."
        recorder.warnings.append(Notice("mpp_unsteady", message))
    r_load = last.voltage / last.current
    return {"v_mp": last.voltage, "i_mp": last.current, "p_mp": last.power, "r_load": r_load}
