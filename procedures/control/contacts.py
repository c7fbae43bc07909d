"""Checks that the sample is connected, the right way round and lit: before a run, and all through it."""

import math
from typing import NamedTuple

from ivbench.analysis.notices import Notice
from ivbench.instruments.roles import Reading
from ivbench.procedures.control.flaws import Flaw
from ivbench.procedures.control.meter import (
    SHORT_OHMS,
    Meter,
    PolarityError,
    SampleError,
    SignalLostError,
)
from ivbench.procedures.files.procedure import Pixel
from ivbench.procedures.files.schema import suns

_DIODE_RISE = 3.0  # The factor by which a diode's conductance outgrows its shunt's, once it turns on.
# Volts for each cell: no junction conducts at the first, and every one does by the second.
_BELOW_TURN_ON = 0.07
_PAST_TURN_ON = 1.5
_LEAST_VOC = 1e-3  # Less could be a thermal voltage.
_PHOTOCURRENT_OVER_DARK = 3.0
_CLEAR_OF_FLOOR = 5.0
_SENSE_TEST_VOLTS = 0.02  # The least Voc against which a missing voltage is plain.
_SENSE_TEST_AMPS = 2e-5  # Charges a large cell within a reading, and harms no small one.
# Shares of the photocurrent, far below what temperature or ageing leaves of a working cell's.
_VANISHED = 1e-3
_COLLAPSED = 0.1
_STRAY_LIGHT = 0.01  # More than room light gives, beside a simulator.
# The change of Isc during a measurement that counts: the first keeps Pmp within 1 %, and noise may
# raise it to the second.
_DRIFTED = (0.008, 0.02)
# Between measurements, at one setting of the lamp and at two, where its linearity comes in.
_LIGHT_CHANGED = 0.01
_LIGHT_OUT_OF_LINE = 0.1
_ISC_PER_KELVIN = (-0.0005, 0.0015)  # From a perovskite's to three times silicon's.

LIGHT_UNCHECKED = Notice(
    "light_unchecked",
    "Isc in the brightest light is above the current limit, so it can't vouch for the lamp.",
)
_OVERRIDE = ". If the sample really is like this, set 'checks: false' in the procedure."
_OPEN = "open contact: no current flows at any voltage within the limits; check the probes and leads"
_SHORT = "short circuit: the sample reads under 2 Ω; check for touching probes or a shunted cell"
_NO_LIGHT = "no light: the cell conducts but gives no photocurrent; check the lamp, shutter and cover"
_OPEN_SENSE = (
    "open sense lead: the SMU senses no voltage where its force leads show one; "
    "connect both sense leads, or set 'wires: 2' under 'smu' in the bench file"
)


class _Photocurrent(NamedTuple):
    """Isc [A] at an irradiance [W/m², 1 if unknown] and temperature [K], and how well it should repeat."""

    current: float
    irradiance: float
    temperature: float | None
    tolerance: float


class ContactChecks:
    """One sample's checks. Each stays within its limits, and stops as soon as it has its answer."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._override = "" if isinstance(meter.sample, Pixel) else _OVERRIDE
        self._first: _Photocurrent | None = None
        self._by_light: dict[float | None, _Photocurrent] = {}

    def dark_current(self) -> float:
        """What flows at 0 V before the lamp is lit. [A]"""
        return abs(self._meter.spot(0.0, "preflight", self._meter.quick_settings(two_wire=True)).current)

    def preflight(self, irradiance: float | None, temperature: float | None, dark_current: float) -> None:
        """Raise SampleError naming what is wrong. With `polarity: auto`, set the meter's sign."""
        meter = self._meter
        # Open circuit comes first: it is harmless with an open sense lead, and a voltage proves the leads.
        v_oc = 0.0 if irradiance == 0 else meter.spot(None, "preflight").voltage
        if abs(v_oc) > max(_LEAST_VOC * meter.sample.cells, meter.offset):
            _, i_sc, clipped, *_ = meter.spot(0.0, "preflight")
            if (i_sc * v_oc > 0 or clipped) and abs(
                i_sc
            ) > meter.floor + _PHOTOCURRENT_OVER_DARK * dark_current:
                if v_oc < 0:
                    self._turn_round("the cell works at negative voltage")
                self._first = _Photocurrent(
                    abs(i_sc), irradiance or 1.0, temperature, math.inf if clipped else _LIGHT_CHANGED
                )
                meter.photocurrent, meter.turn_on = max(meter.photocurrent, abs(i_sc)), abs(v_oc)
                return
        self.check_leads(dummy=False)
        self._check_diode()
        if irradiance:
            raise SampleError(_NO_LIGHT + self._override)

    def _turn_round(self, finding: str) -> None:
        polarity = self._meter.sample.polarity
        if polarity != "auto":
            other = "normal" if polarity == "reversed" else "reversed"
            raise PolarityError(
                f"reversed leads: {finding}; swap them, or set 'polarity: {other}' under 'sample'"
            )
        self._meter.sign *= -1

    def check_leads(self, *, dummy: bool) -> None:
        """Tell an open sense lead from a short, by readings with two wires that can't run away."""
        meter, purpose = self._meter, "check the leads"
        two_wire = meter.quick_settings(meter.gentle_current(), two_wire=True)
        has_sense_leads = meter.smu.wires == 4

        def two_wire_voc() -> float:
            v_oc = abs(meter.spot(None, purpose, two_wire).voltage)
            return v_oc if v_oc > max(_SENSE_TEST_VOLTS, 6 * meter.offset) else 0.0

        if v_oc := two_wire_voc():
            if has_sense_leads and abs(meter.spot(None, purpose).voltage) < v_oc / 5:
                raise SampleError(_OPEN_SENSE)
            return
        voltage = self._probe_voltage()
        meter.senses_voltage = False
        try:
            forced = meter.spot(voltage, purpose, two_wire)
            is_short = is_blind = self._is_short(forced)
            if has_sense_leads and not is_short and not forced.compliance:
                tight = meter.quick_settings(max(2 * abs(forced.current), _SENSE_TEST_AMPS))
                readings = meter.spots([voltage] * 2, purpose, tight)
                is_blind = all(each.compliance and abs(each.voltage) < voltage / 3 for each in readings)
        finally:
            meter.senses_voltage = True
        if not is_blind or two_wire_voc():  # A photocurrent that has just come back is neither.
            return
        if not (is_short and dummy):
            raise SampleError(_SHORT + self._override if is_short else _OPEN_SENSE)
        meter.senses_voltage = False

    def _probe_voltage(self) -> float:
        """Below turn-on, and within the limit of reverse bias too where there is any room."""
        limits = self._meter.limits
        return min(_BELOW_TURN_ON * self._meter.sample.cells, -limits.lowest_voltage or limits.voltage)

    def _is_short(self, reading: Reading) -> bool:
        tripped = reading.compliance and reading.overflow
        voltage = max(abs(reading.voltage) - self._meter.offset, 0.0)
        return tripped or abs(reading.current) > max(self._meter.floor, voltage / SHORT_OHMS)

    def _check_diode(self) -> None:
        """No further than a junction needs at first, since reversed leads make forward bias reverse."""
        meter, limits = self._meter, self._meter.limits
        enough, room = _PAST_TURN_ON * meter.sample.cells, -limits.lowest_voltage
        forward = min(enough, room if meter.sample.polarity == "auto" else limits.voltage)
        turns_on, conducts = self._ramp(forward) if forward else (False, False)
        if turns_on:
            return
        turns_on, conducts_back = self._ramp(-min(room, enough)) if room else (False, False)
        if turns_on:
            self._turn_round("the diode turns on at negative voltage")
        elif meter.sample.polarity == "auto" and (conducts or room < limits.voltage):
            raise SampleError(
                f"unknown polarity: no diode turns on within ±{forward:g} V; state 'polarity' under 'sample'"
            )
        elif conducts and room < limits.voltage:
            raise PolarityError(
                f"reversed leads, most likely: no diode turns on up to {forward:g} V, and more could pass "
                "'reverse_voltage'; check 'polarity' and 'cells' under 'sample'"
            )
        elif not (conducts or conducts_back or (room > enough and self._ramp(room)[1])):
            raise SampleError(_OPEN + self._override)

    def _ramp(self, end: float) -> tuple[bool, bool]:
        """Whether a diode turns on towards `end`, and whether any current flows. Stops once it knows."""
        meter, leak, strongest = self._meter, 0.0, 0.0
        voltages, below_turn_on = meter.ramp(end), _BELOW_TURN_ON * meter.sample.cells
        if abs(voltages[0]) > below_turn_on:
            voltages.insert(0, math.copysign(below_turn_on, end))
        settings = meter.quick_settings(meter.gentle_current())
        for reading in meter.spots(voltages, "preflight", settings):
            strongest = max(strongest, abs(reading.current))
            leak = leak or self._conductance(reading)
            if strongest > meter.floor and self._conductance(reading) > _DIODE_RISE * leak:
                # A contact that was open for the first reading would look the same.
                leak = self._conductance(meter.spot(voltages[0], "preflight", settings))
                if self._conductance(reading) > _DIODE_RISE * leak:
                    meter.turn_on = abs(reading.voltage)
                    return True, True
            if reading.compliance:
                break
        if abs(reading.current) < meter.floor < strongest / _CLEAR_OF_FLOOR:
            raise SignalLostError("the cell stopped conducting while it was checked: a contact is lost")
        return False, strongest > meter.floor

    def _conductance(self, reading: Reading) -> float:
        return max(abs(reading.current), self._meter.floor) / max(abs(reading.voltage), _LEAST_VOC)

    def before(self, irradiance: float | None) -> Reading | None:
        """The reading at 0 V that `after` must find again; None for a cell not known to be lit."""
        if irradiance == 0 or self._first is None:
            return None
        reading = self._meter.spot(0.0, "contact check")
        if (
            not reading.current
            > _VANISHED * self._first.current * (irradiance or 1.0) / self._first.irradiance
        ):
            light = "" if irradiance is None else f" at {suns(irradiance)}"
            raise SignalLostError(f"the photocurrent{light} is gone: the lamp is out or a contact is lost")
        return reading

    def stray_light(self) -> list[Flaw]:
        """A flaw if a cell that should be dark gives a current, and does not merely discharge."""
        meter = self._meter
        for reading in meter.spots([0.0] * 3, "contact check"):
            if not reading.current > max(_STRAY_LIGHT * meter.gentle_current(), meter.floor):
                return []
        message = f"The cell gives {reading.current:.3g} A at 0 V, so it is not in the dark."
        return [Flaw(Notice("stray_light", message), reading.current, may_be_a_quirk=True)]

    def after(self, before: Reading, noise: float) -> tuple[float, list[Flaw]]:
        """Isc again [A], and a flaw if it has changed. `noise` [A] is the scatter of a reading, if known."""
        current = self._meter.spot(0.0, "contact check").current
        change = current / before.current - 1
        if not change > _COLLAPSED - 1:
            raise SignalLostError(
                "the photocurrent vanished during the measurement: the lamp or a contact failed"
            )
        # Four standard deviations of the difference of two readings.
        if abs(change) <= min(max(_DRIFTED[0], 4 * math.sqrt(2) * noise / before.current), _DRIFTED[1]):
            return current, []
        message = (
            f"Isc changed by {100 * change:+.1f} % during the measurement: the light or the cell drifted."
        )
        return current, [Flaw(Notice("isc_drift", message), change, may_be_a_quirk=True)]

    def require_conduction(self, voltage: float, earlier: Reading) -> None:
        """After a measurement in the dark, its strongest reading must still be there."""
        meter = self._meter
        if abs(earlier.current) > 100 * meter.floor:
            lost = abs(meter.spot(voltage, "contact check").current) < _VANISHED * abs(earlier.current)
        else:
            # Next to nothing flowed all through: only a cell that can't conduct anywhere is a fault.
            lost = abs(earlier.current) < meter.floor and not self._ramp(meter.limits.voltage)[1]
        if lost:
            raise SignalLostError("the cell no longer conducts: a contact is lost")

    def compare_light(
        self, current: float, irradiance: float | None, temperature: float | None
    ) -> list[Notice]:
        """Warn if this Isc [A] is not what the cell gave earlier in this light, or not in line with it."""
        now = _Photocurrent(current, irradiance or 1.0, temperature, _LIGHT_CHANGED)
        earlier = self._by_light.get(irradiance) or self._first or now
        change = (now.current / now.irradiance) / (earlier.current / earlier.irradiance) - 1
        same_light = now.irradiance == earlier.irradiance
        warming = temperature - earlier.temperature if temperature and earlier.temperature else 0.0
        tolerance = max(earlier.tolerance, 0.0 if same_light else _LIGHT_OUT_OF_LINE)
        least, most = sorted(share * warming for share in _ISC_PER_KELVIN)
        if least - tolerance <= change <= most + tolerance:
            self._by_light.setdefault(irradiance, now)
            unchecked = self._first is not None and math.isinf(self._first.tolerance)
            return [LIGHT_UNCHECKED] * unchecked
        than = "earlier in the same light" if same_light else f"at {suns(earlier.irradiance)}, for each sun"
        message = (
            f"Isc is {100 * abs(change):.1f} % {'higher' if change > 0 else 'lower'} than {than}: "
            "the light is not what was set, or the cell has changed."
        )
        return [Notice("light_changed", message)]
