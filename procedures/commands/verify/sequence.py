"""The order of the checks, on a bench that is guarded as in a run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from ivbench.analysis.units import ONE_SUN, UnitError, parse_quantity
from ivbench.instruments.errors import InstrumentError, LinkError, RefusedValueError
from ivbench.instruments.roles import Light, Stage, Switch
from ivbench.instruments.spec import Role
from ivbench.procedures.commands.verify import devices, smu
from ivbench.procedures.commands.verify.resistor import RESISTANCES, VOLTAGE, Resistor, ohms
from ivbench.procedures.commands.verify.results import (
    SEND_TRACE,
    CannotCheckError,
    Check,
    CheckError,
    FatalCheckError,
    Verification,
)
from ivbench.procedures.control.open_bench import Access, Rig, open_rig
from ivbench.procedures.control.reference_cell import read_irradiance
from ivbench.procedures.files.bench_file import BenchFile
from ivbench.procedures.files.lamp_table import light_level
from ivbench.procedures.safety.signals import Stopped, StopSignals
from ivbench.storage.errors import InputError
from ivbench.storage.files import unused_path

_DARK = 0.02  # Of the light that was asked for: room light on a reference cell.
_LOOK = "Is the lamp's light falling where the sample goes? (y/n)"


class _StopError(Exception):
    """Going on would be unsafe or pointless."""


class _Verifier:
    def __init__(self, rig: Rig, resistance: float, on_check: Callable[[Check], object]) -> None:
        self.checks: list[Check] = []
        self.resistor = Resistor(rig.drivers.smu, resistance)
        self._rig, self._on_check = rig, on_check

    def _try(self, role: Role, name: str, work: Callable[[], str]) -> bool:
        """Make one check, and leave its instrument and the SMU off. Says whether it passed."""
        if self._rig.locks.stop_requested():
            raise Stopped(None)
        error: CheckError | InstrumentError | None = None
        try:
            check = Check(role=role, name=name, status="pass", found=work())
        except CheckError as failure:
            error = failure
            check = Check(role=role, name=name, status=error.status, found=str(error), advice=error.advice)
        except InstrumentError as failure:
            error = failure
            advice = "Check its cable and link settings, and verify again. " * isinstance(error, LinkError)
            check = Check(role=role, name=name, status="fail", found=str(error), advice=advice + SEND_TRACE)
        self._note(check)
        if isinstance(error, FatalCheckError):
            raise _StopError
        self._rest("smu", again=isinstance(error, InstrumentError))
        if role != "smu" and (role != "switch" or isinstance(error, InstrumentError)):
            self._rest(role, again=isinstance(error, InstrumentError))
        return error is None

    def _note(self, check: Check) -> None:
        self.checks.append(check)
        self._on_check(check)

    def _rest(self, role: Role, *, again: bool) -> None:
        """Switch off, on a new connection if the last one may be out of step. What stays on ends the work."""
        instrument = self._rig.drivers.by_role[role]
        try:
            if again:
                instrument.recover()
            instrument.off()
            if not instrument.is_off():
                raise InstrumentError("it is still on after being told to switch off")
        except InstrumentError as error:
            advice = f"Switch it off by hand. {SEND_TRACE}"
            self._note(Check(role=role, name="off", status="fail", found=str(error), advice=advice))
            raise _StopError from None

    def run(self, channels: Sequence[int]) -> None:
        rig = self._rig
        self._identify()
        rig.guard("off")
        for role in rig.drivers.by_role:
            if not self._try(role, "identity and set-up", partial(self._set_up, role)):
                raise _StopError
        if rig.drivers.switch is not None:
            self._switch(rig.drivers.switch, channels)
        elif self._try("smu", "resistor", self.resistor.confirm):
            self._try("smu", "sense leads", self.resistor.sense_leads)
        else:
            raise _StopError
        for name, check in smu.CHECKS.items():
            self._try("smu", name, partial(check, self.resistor))
        self._interrupt("smu", partial(self.resistor.read_at, VOLTAGE / 2))
        if rig.drivers.reference is not None:
            self._interrupt("reference", self._reference)
        if rig.drivers.light is not None:
            self._light(rig.drivers.light)
        if rig.drivers.stage is not None and not rig.drivers.stage.manual:
            self._stage(rig.drivers.stage)

    def _identify(self) -> None:
        try:
            self._rig.identify()
        except InstrumentError as error:
            role = next(role for role in self._rig.drivers.by_role if role not in self._rig.identities)
            advice = "'ivbench probe' tries each instrument on its own."
            self._note(Check(role=role, name="identity", status="fail", found=str(error), advice=advice))
            raise _StopError from None

    def _set_up(self, role: Role) -> str:
        self._rig.drivers.by_role[role].configure()
        identity = self._rig.identities[role]
        return identity.text or identity.model

    def _interrupt(self, role: Role, switch_on: Callable[[], object]) -> None:
        instrument = self._rig.drivers.by_role[role]
        if not instrument.manual:
            self._try(role, "recovery", partial(devices.recovery, instrument, switch_on))
            self._try(role, "off from outside", partial(devices.off_from_outside, instrument, switch_on))

    def _switch(self, switch: Switch, channels: Sequence[int]) -> None:
        """Each relay. It leaves a channel with the resistor on it selected, for the checks of the SMU."""
        self._try("switch", "all open", partial(self._all_open, switch, channels))
        sound = []
        for channel in channels:
            if self._try("switch", f"resistor on channel {channel}", partial(self._find, switch, channel)):
                sound.append(channel)
                if self.resistor.smu.wires == 4:
                    self._try("switch", f"sense leads on channel {channel}", self.resistor.sense_leads)
        if not sound:
            raise _StopError
        self._interrupt("switch", partial(switch.select, sound[0]))
        if not self._try("smu", "resistor", partial(self._find, switch, sound[0])):
            raise _StopError
        self._try("smu", "sense leads", self.resistor.sense_leads)

    def _find(self, switch: Switch, channel: int) -> str:
        switch.off()  # So that it forgets having been opened from outside.
        switch.select(channel)
        return self.resistor.confirm()

    def _all_open(self, switch: Switch, channels: Sequence[int]) -> str:
        """A welded relay is the one that adds nothing in parallel when its channel is selected."""
        if not switch.opens:
            raise CannotCheckError("this switch can't open every relay", "The last pixel stays connected.")
        for channel in channels:
            switch.select(channel)
        switch.off()
        leak = self.resistor.first_look()
        if math.isinf(leak):
            return "no current flows"
        unchanged = []
        for channel in channels:
            self.resistor.smu.off()
            switch.select(channel)
            if math.isclose(self.resistor.first_look(), leak, rel_tol=0.1):
                unchanged.append(channel)
        which = f"the relay of channel {unchanged[0]}" if len(unchanged) == 1 else "a relay"
        raise FatalCheckError(
            f"{ohms(leak)} with every relay open: {which} is welded, or a lead goes round the switch",
            "That pixel would be measured in parallel with every other. Replace the relay.",
        )

    def _reference(self) -> float:
        reference, settings = self._rig.drivers.reference, self._rig.bench.settings.reference
        assert reference is not None
        assert settings is not None
        return read_irradiance(reference, settings, ONE_SUN)

    def _light(self, light: Light) -> None:
        rig, settings = self._rig, self._rig.bench.settings.light
        assert settings is not None
        expected: float | None
        try:
            setting, expected = light_level(light, rig.bench.lamp_table(), ONE_SUN)
        except RefusedValueError:  # It has no setting for one sun.
            setting, expected = next(iter(light.calibration_settings()), 1.0), None

        def is_lit() -> bool:
            rig.clock.sleep(settings.warm_up)
            if rig.drivers.reference is not None:
                return abs(self._reference()) > _DARK * (expected or ONE_SUN / 10)
            if rig.prompt is None:
                advice = "Verify in a terminal, where you are asked to look, or add a reference cell."
                raise CannotCheckError("it says that it is on, but nothing here can see the light", advice)
            return rig.prompt(_LOOK).strip().lower().startswith("y")

        def measure(expected: float) -> str:
            light.on(setting)
            rig.clock.sleep(settings.warm_up)
            return devices.intensity(self._reference(), expected)

        shines = partial(devices.light_and_dark, light, setting, is_lit, rig.drivers.smu)
        if self._try("light", "light and dark", shines) and expected and rig.drivers.reference:
            self._try("light", "intensity", partial(measure, expected))
        self._interrupt("light", partial(light.on, setting))

    def _stage(self, stage: Stage) -> None:
        limits = self._rig.bench.temperature_range

        def regulate(target: float) -> None:
            try:
                stage.set_limits(*limits)
                stage.set_temperature(target)
            finally:
                self._rig.brief_guardian()  # Of any protection that had to be loosened.

        if self._try("stage", "sensor", partial(devices.stays_off, stage)) and self._try(
            "stage", "small step", partial(devices.small_step, stage, limits, regulate)
        ):
            self._interrupt("stage", lambda: regulate(stage.read_temperature()))


def _resistance(resistor: str | float) -> float:
    try:
        value = parse_quantity(resistor, "resistance") if isinstance(resistor, str) else resistor
    except UnitError as error:
        raise InputError(f"--resistor: {error}") from None
    if not RESISTANCES[0] <= value <= RESISTANCES[1]:
        raise InputError(f"--resistor: use one of {' to '.join(map(ohms, RESISTANCES))}; 1 kΩ is best")
    return value


def _channels(bench: BenchFile, given: Sequence[int]) -> list[int]:
    switch = bench.drivers.switch
    if switch is None:
        if given:
            raise InputError(f"--channel: {bench.document.path} has no switch")
        return []
    try:
        for channel in given:
            switch.validate(channel)
    except RefusedValueError as error:
        raise InputError(f"--channel: {error}") from None
    return list(dict.fromkeys(given or switch.channels or [1]))


def verify_bench(
    bench: BenchFile,
    resistor: str | float,
    access: Access,
    channels: Sequence[int] = (),
    on_check: Callable[[Check], object] | None = None,
) -> Verification:
    """Try the bench with a resistor in place of the sample. It ends with everything off, the stage too.

    Parameters
    ----------
    resistor : str or float
        Its value, such as "1 kohm", or in ohms. With `access.simulate`, the twins are given one.
    channels : sequence of int, optional
        The switch's channels that hold such a resistor, if not all do.
    on_check : callable, optional
        Hears of each check as it ends.
    """
    resistance, channels = _resistance(resistor), _channels(bench, channels)
    bench.lamp_table()  # Refuses a missing table before anything is opened.
    simulation = bench.settings.simulation
    simulation = replace(simulation, resistor=simulation.resistor or resistance)
    bench = replace(bench, settings=bench.settings.model_copy(update={"simulation": simulation}))
    trace = Path(access.trace or unused_path(Path(f"verify_{datetime.now():%Y-%m-%d_%H%M%S}.jsonl")))
    with StopSignals() as signals, open_rig(bench, replace(access, trace=trace)) as rig:
        verifier, stopped = _Verifier(rig, resistance, on_check or (lambda check: None)), False
        try:
            try:
                verifier.run(channels)
            finally:
                signals.hold()
        except _StopError:
            stopped = True
        finally:
            identified = rig.identities.keys() == rig.drivers.by_role.keys()
            unsafe = rig.shut_down("off") if identified else rig.outputs_off()
    return Verification(
        checks=tuple(verifier.checks),
        stopped=stopped,
        lead_resistance=verifier.resistor.leads,
        simulated=rig.simulated,
        trace=trace,
        unsafe=unsafe,
    )
