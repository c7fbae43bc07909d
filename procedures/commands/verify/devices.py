"""What a run relies on in a light and a stage, and in every instrument when something interrupts it."""

import copy
from collections.abc import Callable

from ivbench.display.words import light_text, temperature_text
from ivbench.instruments.errors import FaultError, LinkError
from ivbench.instruments.roles import Instrument, Light, Smu, Stage, Switch
from ivbench.procedures.commands.verify.results import CannotCheckError, CheckError

_PORT_FREE_WITHIN = 5.0  # Seconds. A Windows COM port takes some tenths.
_RETRY_EVERY = 0.25
_LIGHT_AGREES = 0.2  # An uncalibrated LED is within this of its nominal light.
_STEP = 2.0  # Kelvin by which the stage is asked to move.
_MOVED = 0.5  # Kelvin: far more than a sensor's noise, and five steps of a Linkam's.
_MOVES_WITHIN = 90.0
_WATCH_FOR = 20.0  # Seconds, at least, in which to see a stage run past its target.
_OVERSHOOT = 3.0


def _reconnect(instrument: Instrument, connect: Callable[[], None]) -> float:
    """Close the link, and open it again. Returns the seconds for which the port stayed busy."""
    clock = instrument.link.clock
    instrument.close()
    closed = clock.now()
    while True:
        tried = clock.now()
        try:
            connect()
        except LinkError as error:
            if tried - closed > _PORT_FREE_WITHIN:
                raise CheckError(
                    f"it can't be reached again after its link is closed: {error}",
                    "Neither a retry nor the guardian could reach it. Try another bus or adapter.",
                ) from None
            instrument.close()
            clock.sleep(_RETRY_EVERY)
        else:
            return tried - closed


def recovery(instrument: Instrument, switch_on: Callable[[], object]) -> str:
    """After a lost link, the same instrument answers."""
    before = instrument.identify()
    switch_on()

    def recover() -> None:
        instrument.connect()
        instrument.recover()
        if instrument.identify() != before:
            raise CheckError("another instrument answered after the link was opened again")

    busy = _reconnect(instrument, recover)
    return "answers again" + (f", after {busy:.1f} s" if busy > _RETRY_EVERY / 2 else "")


def off_from_outside(instrument: Instrument, switch_on: Callable[[], object]) -> str:
    """A guardian can switch it off through a new connection, and a run would leave it so."""
    switch_on()
    if instrument.is_off():
        raise CheckError("it says that it is off when it has been switched on")
    outsider = copy.copy(instrument)  # It shares the link, and leaves the driver believing that it is on.

    def switch_off() -> None:
        outsider.connect()
        outsider.off()

    _reconnect(outsider, switch_off)
    if not outsider.is_off():
        raise CheckError("it is still on after being told to switch off")
    if instrument.anonymous or isinstance(instrument, Switch):  # These have no key that a person could press.
        return "switches off from a new connection"
    try:
        instrument.check()
    except FaultError:
        return "switches off from a new connection, and a run would leave it off"
    except LinkError:
        raise CheckError(
            "being switched off is taken for a restart: a run would switch it on again"
        ) from None
    raise CheckError("a run would not notice that it had been switched off")


def light_and_dark(light: Light, setting: float, is_lit: Callable[[], bool], smu: Smu) -> str:
    """There is light when it is on, and none when it is off, even once the SMU has been reset."""
    light.on(setting)
    when_on = is_lit()
    light.check()
    light.dark()
    when_off = is_lit()
    if when_off and not when_on:
        raise CheckError(
            "it is dark when it should be lit, and lit when it should be dark",
            "The shutter works the other way round: change `open` in the bench file.",
        )
    if not when_on:
        raise CheckError("there is no light when it is on", "Check the lamp, its interlock and any shutter.")
    if when_off:
        raise CheckError("there is light when it is off", "The shutter is stuck, or other light gets in.")
    if light.link is smu.link:
        smu.configure()
        if is_lit():
            raise CheckError("resetting the SMU opens the shutter")
    return "light when on, and dark when off"


def intensity(found: float, expected: float) -> str:
    """The reference cell agrees with the light that was asked for. [W/m²]"""
    if found < -_LIGHT_AGREES * expected:
        raise CheckError("the reference cell's current is negative", "Connect its plus pole to HI.")
    text = f"{light_text(found)} where {light_text(expected)} was set"
    if abs(found / expected - 1) > _LIGHT_AGREES:
        raise CheckError(text, "Check the reference's `one_sun_current`, then run 'ivbench calibrate'.")
    return text


def stays_off(stage: Stage) -> str:
    """The sensor reads, and reading it switches nothing on."""
    stage.off()
    try:
        temperature = stage.read_temperature()
    except FaultError as error:
        raise CheckError(str(error), "Check the sensor, its cable, and its type on the controller.") from None
    if not stage.is_off():
        raise CheckError("reading its temperature switches it on")
    return temperature_text(temperature)


def small_step(stage: Stage, limits: tuple[float, float], regulate: Callable[[float], None]) -> str:
    """The stage moves towards a new target, and does not run past it. It warms if `limits` [K] allow."""
    clock, start = stage.link.clock, stage.read_temperature()
    way = 1.0 if start + _STEP + _OVERSHOOT < limits[1] else -1.0
    if not limits[0] < start + way * _STEP < limits[1] or start >= limits[1]:
        raise CannotCheckError(
            f"at {temperature_text(start)}, it has no room for a step within its limits",
            "Bring it inside the bench file's `limits`, and verify again.",
        )
    regulate(start + way * _STEP)
    began = clock.now()
    while True:
        clock.sleep(1.0)
        moved, seconds = way * (stage.read_temperature() - start), clock.now() - began
        try:
            stage.check()
        except FaultError as error:
            raise CheckError(str(error), "Check the controller's own limits and its error display.") from None
        text = f"{way * moved:+.1f} K in {seconds:.0f} s, of {way * _STEP:+.0f} K asked"
        if moved < -_MOVED:
            advice = "Look for swapped Peltier leads, or a ramp that starts from an old setpoint."
            raise CheckError(f"it moves the wrong way: {text}", advice)
        if moved > _STEP + _OVERSHOOT:
            raise CheckError(f"it runs away: {text}", "Check the PID values, and lower the heater's range.")
        if moved > _MOVED and seconds >= _WATCH_FOR:
            return text
        if seconds > _MOVES_WITHIN:
            advice = "Check the heater, its range and ramp, and that the sensor sits on the stage."
            raise CheckError(f"it does not move: {text}", advice)
