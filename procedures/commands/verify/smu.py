"""What a run relies on in a source-measure unit. Each check returns what it found, or raises."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from statistics import median

from ivbench.instruments.errors import RefusedValueError
from ivbench.instruments.roles import Reading
from ivbench.procedures.commands.verify.resistor import VOLTAGE, Resistor, ohms, resistance
from ivbench.procedures.commands.verify.results import CannotCheckError, CheckError

_AGREE = 0.01  # Between two ways of reading one resistor: four times the worst data sheet's gain error.
_ZERO = 0.005  # Volts: more than any supported unit's offset.
_LIMIT_HELD = 0.1  # A run stops at a reading this far past the limit.
_RANGES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
_LEAST_OF_RANGE = 0.009  # Below this share of a range, its resolution is more than `_AGREE`.
_LIST_POINTS = 121  # More than one command holds on a Keithley.
_DELAY = 0.1
_PACE = 0.25  # How far the time for a point may be from the driver's figure.
_STOP_WITHIN = 5.0  # Seconds, against the 30 that the sweep would take.


def _require_resistor(resistor: Resistor, voltage: float, reading: Reading, when: str) -> None:
    if not math.isclose(reading.voltage, voltage, rel_tol=_AGREE, abs_tol=_ZERO):
        raise CheckError(f"{when} it read {reading.voltage:.4g} V where {voltage:.4g} V was set")
    if not math.isclose(resistance(reading), resistor.value, rel_tol=_AGREE):
        raise CheckError(f"{when} it read {ohms(resistance(reading))}, not {ohms(resistor.value)}")


def sign(resistor: Resistor) -> str:
    """A resistor takes power, so its current is against the voltage in ivbench's sign."""
    for voltage in (VOLTAGE, -VOLTAGE):
        reading = resistor.read_at(voltage)
        if reading.current * reading.voltage > 0:
            raise CheckError("its current has the wrong sign: the resistor seems to give power")
        _require_resistor(resistor, voltage, reading, "in a single reading")
    return "right at +1 V and −1 V"


def ranges(resistor: Resistor) -> str:
    """Each fixed range that the resistor's current suits gives the same resistance."""
    tried = []
    for scale in _RANGES:
        current = min(scale / 2, VOLTAGE / resistor.nominal)
        settings = replace(resistor.settings, current_limit=scale, current_range=scale)
        try:
            resistor.smu.validate(settings)
        except RefusedValueError:
            continue
        if current < _LEAST_OF_RANGE * scale or current * resistor.nominal < _ZERO:
            continue
        (found,) = resistor.slopes(current * resistor.nominal, settings)
        if not math.isclose(found, resistor.value, rel_tol=_AGREE):
            raise CheckError(
                f"the {scale * 1e3:g} mA range reads {ohms(found)}, not {ohms(resistor.value)}",
                "That range is out of calibration or damaged. Have the unit serviced.",
            )
        tried.append(scale * 1e3)
    if not tried:
        raise CannotCheckError("none of its fixed ranges suits this resistor", "Try 1 kΩ.")
    return f"{tried[0]:g} to {tried[-1]:g} mA agree within {_AGREE:.0%}".replace("%", " %")


def compliance(resistor: Resistor) -> str:
    """The current limit holds in both directions, and the readings say so."""
    limit = VOLTAGE / resistor.value / 2
    for voltage in (VOLTAGE, -VOLTAGE):
        reading = resistor.read_at(voltage, replace(resistor.settings, current_limit=limit))
        if abs(reading.current) > (1 + _LIMIT_HELD) * limit:
            raise CheckError(
                f"{abs(reading.current) * 1e3:.3g} mA flowed past a limit of {limit * 1e3:.3g} mA"
            )
        if not reading.compliance:
            raise CheckError("it holds the limit, but does not flag the reading")
        if abs(reading.voltage) > (1 + _LIMIT_HELD) * VOLTAGE / 2 and not reading.overflow:
            raise CheckError("at the limit it gives the voltage that was set, not the one measured")
        if resistor.smu.read_at(voltage / 4).compliance:
            raise CheckError("it goes on flagging the limit when the current is back below it")
    return f"holds {limit * 1e3:.3g} mA both ways, and flags it"


def overflow(resistor: Resistor) -> str:
    """A current past a fixed range is flagged, and not given as a good number."""
    scale = 10 ** math.floor(math.log10(VOLTAGE / resistor.value / 3))
    settings = replace(resistor.settings, current_range=scale)
    try:
        reading = resistor.read_at(VOLTAGE, settings)
    except RefusedValueError as error:
        raise CannotCheckError(str(error), "Try 1 kΩ.") from None
    if not (reading.overflow or reading.compliance):
        raise CheckError(f"a current past the {scale * 1e3:g} mA range came back with no flag")
    return "a current past the range is flagged"


def open_circuit(resistor: Resistor) -> str:
    """The source of zero current, with which Voc is read."""
    resistor.read_at(VOLTAGE)
    resistor.smu.source_open_circuit(resistor.settings)
    reading = resistor.smu.read()
    if reading.compliance or not abs(reading.voltage) < 2 * _ZERO:
        raise CheckError(f"it reads {reading.voltage:.4g} V across the resistor with no current")
    return f"{reading.voltage * 1e3:.2f} mV with no current"


def timed_sweep(resistor: Resistor) -> str:
    """The instrument steps through a long list, each point once and in order, and can then go on."""
    voltages = [VOLTAGE * (0.2 + 0.8 * step / (_LIST_POINTS - 1)) for step in range(_LIST_POINTS)]
    resistor.smu.source_voltage(replace(resistor.settings, nplc=0.5), voltages[0])
    readings = list(resistor.smu.timed_sweep(voltages))
    if len(readings) != len(voltages):
        raise CheckError(f"it gave {len(readings)} of {len(voltages)} points")
    for number, (voltage, reading) in enumerate(zip(voltages, readings, strict=True), start=1):
        _require_resistor(resistor, voltage, reading, f"at point {number}")
    _require_resistor(resistor, voltages[-1], resistor.smu.read(), "after the sweep")
    _require_resistor(resistor, VOLTAGE / 2, resistor.smu.read_at(VOLTAGE / 2), "after the sweep")
    return f"{len(readings)} points in order, and holds the last"


def sweep_into_limit(resistor: Resistor) -> str:
    """A timed sweep flags the points at the current limit, and goes on."""
    voltages = [VOLTAGE / 4, VOLTAGE, VOLTAGE / 4]
    resistor.smu.source_voltage(replace(resistor.settings, current_limit=VOLTAGE / resistor.value / 2), 0.0)
    flags = [reading.compliance for reading in resistor.smu.timed_sweep(voltages)]
    if flags != [False, True, False]:
        raise CheckError(
            f"of 3 points, with the second at the limit, it gave {len(flags)} and flagged {sum(flags)}"
        )
    return "flags the point, and goes on"


def timing(resistor: Resistor) -> str:
    """The scan rate of a timed sweep rests on the driver's figure for the time of a point."""
    settings = replace(resistor.settings, delay=_DELAY)
    resistor.smu.source_voltage(settings, VOLTAGE / 2)
    times = [reading.elapsed or 0.0 for reading in resistor.smu.timed_sweep([VOLTAGE / 2] * 11)]
    found = median(later - earlier for earlier, later in pairwise(times))
    expected = resistor.smu.reading_time(settings, timed=True)
    text = f"{found * 1e3:.0f} ms a point, for {expected * 1e3:.0f} ms expected"
    if abs(found / expected - 1) > _PACE:
        raise CheckError(text, "Scan rates will be off, though the true one is stored. Send us the trace.")
    return text


def stop_in_sweep(resistor: Resistor) -> str:
    """A timed sweep can be abandoned, and the output goes off promptly in the middle of one."""
    smu, clock = resistor.smu, resistor.smu.link.clock
    smu.source_voltage(replace(resistor.settings, delay=0.25), VOLTAGE / 2)
    with closing(smu.timed_sweep([VOLTAGE / 2] * 120)) as readings:
        next(readings)
    _require_resistor(resistor, VOLTAGE, smu.read_at(VOLTAGE), "after a sweep that was abandoned")
    with closing(smu.timed_sweep([VOLTAGE / 2] * 120)) as readings:
        next(readings)
        told = clock.now()
        smu.off()
        seconds = clock.now() - told
    clock.sleep(1.0)
    if not smu.is_off():
        raise CheckError("the sweep went on after the output was switched off")
    if seconds > _STOP_WITHIN:
        raise CheckError(f"it took {seconds:.0f} s to switch off")
    return f"off in {seconds:.2f} s"


CHECKS: dict[str, Callable[[Resistor], str]] = {
    "sign": sign,
    "compliance": compliance,
    "ranges": ranges,
    "overflow": overflow,
    "open circuit": open_circuit,
    "timed sweep": timed_sweep,
    "sweep into the limit": sweep_into_limit,
    "timing": timing,
    "stop in a sweep": stop_in_sweep,
}
