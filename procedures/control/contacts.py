"""Checks that the sample is connected, the right way round and lit: before a run, and all through it."""

import math
from collections.abc import Callable

from ivbench.analysis.notices import Notice
from ivbench.instruments.errors import FaultError
from ivbench.instruments.roles import Reading
from ivbench.procedures.control.meter import Meter, SignalLostError, ramp
from ivbench.procedures.files.schema import suns

_SHORT_OHMS = 2.0
_NO_CURRENT = 2e-8
_DIODE_RISE = 3.0
# Volts for each cell: no junction conducts at the first, and every one does by the second.
_BELOW_TURN_ON = 0.07
_PAST_TURN_ON = 1.5
_PHOTOCURRENT_OVER_DARK = 3.0
# Far below what temperature or ageing does to a working cell.
_VANISHED = 1e-3
_COLLAPSED = 0.1
_DRIFTED = 0.02

_OVERRIDE = "If the sample really is like this, set 'checks: false' in the procedure."
_OPEN = "open contact: no current flows at any voltage within the limits; check the probes and leads"
_SHORT = "short circuit: the sample reads under 2 Ω; check for touching probes or a shunted cell"
_REVERSED = "reversed leads: the cell works at negative voltage; connect its plus pole to the SMU's HI"
_NO_LIGHT = "no light: the cell conducts but gives no photocurrent; check the lamp, shutter and cover"


def _fault(finding: str) -> FaultError:
    return FaultError(f"{finding}. {_OVERRIDE}")


class ContactChecks:
    """Each check stays within the sample's limits, and stops as soon as it has its answer."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._floor = min(_NO_CURRENT, meter.limits.current * 1e-5)
        self._responsivity: float | None = None

    def preflight(self, irradiance: float | None, shine: Callable[[], None] | None) -> None:
        """Raise FaultError naming what is wrong. `shine` lights a cell that is dark until then."""
        self._responsivity = None
        dark_current = 0.0
        if shine is not None:
            dark_current = abs(self._meter.spot(0.0, "preflight").current)
            shine()
        if irradiance != 0:
            short_circuit = self._meter.spot(0.0, "preflight")
            open_circuit = next(self._meter.open_circuit("preflight"))
            flows = abs(short_circuit.current) > self._floor + _PHOTOCURRENT_OVER_DARK * dark_current
            if flows and short_circuit.current > 0 and self._meter.is_lit(open_circuit):
                self._responsivity = short_circuit.current / (irradiance or 1.0)
                return
            if flows and self._meter.is_lit(open_circuit._replace(voltage=-open_circuit.voltage)):
                raise _fault(_REVERSED)
        self._check_diode()
        if irradiance:
            raise SignalLostError(f"{_NO_LIGHT}. {_OVERRIDE}")

    def _check_diode(self) -> None:
        # No further than a junction needs at first, since reversed leads make this reverse bias.
        limits, enough = self._meter.limits, _PAST_TURN_ON * self._meter.cells
        turns_on, conducts = self._ramp(min(limits.voltage, enough))
        if turns_on:
            return
        if limits.lowest_voltage and self._ramp(max(limits.lowest_voltage, -enough))[0]:
            raise _fault(_REVERSED)
        if not conducts and not (limits.voltage > enough and self._ramp(limits.voltage)[1]):
            raise _fault(_OPEN)

    def _ramp(self, end: float) -> tuple[bool, bool]:
        """Whether a diode turns on towards `end`, and whether any current flows. Stops once it knows."""
        first_conductance, conducts = None, False
        voltages, below_turn_on = ramp(end), _BELOW_TURN_ON * self._meter.cells
        if abs(voltages[0]) > below_turn_on:
            voltages.insert(0, math.copysign(below_turn_on, end))
        for voltage, reading in self._meter.spots(voltages, "preflight"):
            current = abs(reading.current)
            if first_conductance is None:
                if current > self._floor and abs(reading.voltage) < _SHORT_OHMS * current:
                    raise _fault(_SHORT)
                first_conductance = max(current, self._floor) / abs(voltage)
            conducts |= current > self._floor
            if current / abs(voltage) > _DIODE_RISE * first_conductance:
                return True, True
            if reading.compliance:
                break
        return False, conducts

    def before(self, irradiance: float | None) -> float | None:
        """The photocurrent that `after` must find again; None for a cell that is not known to be lit."""
        if irradiance == 0 or self._responsivity is None:
            return None
        current = self._meter.spot(0.0, "contact check").current
        expected = self._responsivity * (irradiance or 1.0)
        if not current > _VANISHED * expected:
            light = "" if irradiance is None else f" at {suns(irradiance)}"
            raise SignalLostError(f"the photocurrent{light} is gone: the lamp is out or a contact is lost")
        return current

    def after(self, before: float | None, strongest: tuple[float, Reading] | None) -> list[Notice]:
        """A lamp or contact that failed during a measurement must not leave it standing as good."""
        if before is None:
            if strongest is not None:
                self._still_conducts(*strongest)
            return []
        change = self._meter.spot(0.0, "contact check").current / before - 1
        if not change > _COLLAPSED - 1:
            raise SignalLostError(
                "the photocurrent vanished during the measurement: the lamp or a contact failed"
            )
        if abs(change) > _DRIFTED:
            message = f"Isc changed by {change:+.1%} during the measurement: the light or the cell drifted."
            return [Notice("isc_drift", message)]
        return []

    def _still_conducts(self, voltage: float, reading: Reading) -> None:
        if abs(reading.current) > 100 * self._floor:
            lost = abs(self._meter.spot(voltage, "contact check").current) < _VANISHED * abs(reading.current)
        else:
            # Next to nothing flowed all through: only a cell that can't conduct anywhere is a fault.
            lost = abs(reading.current) < self._floor and not self._ramp(self._meter.limits.voltage)[1]
        if lost:
            raise FaultError("the cell no longer conducts: a contact is lost")
