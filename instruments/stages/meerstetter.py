"""Meerstetter TEC controllers."""

import re
from contextlib import suppress
from itertools import starmap
from typing import Literal

from ivbench.instruments.errors import FaultError, InstrumentError
from ivbench.instruments.links.link import Link
from ivbench.instruments.links.wire import LinkDefaults
from ivbench.instruments.options import ZERO_CELSIUS, KelvinPerSecond
from ivbench.instruments.roles import Identity, require_choice, require_within
from ivbench.instruments.stages import mecom
from ivbench.instruments.stages.controller import LOWER, UPPER, Controller
from ivbench.instruments.stages.mecom import Parameter

_FRAME = r"(![0-9A-F]{2}([0-9A-F]{4})([ -~]*))([0-9A-F]{4})"
_LIMITS = {UPPER: Parameter.HIGH_LIMIT, LOWER: Parameter.LOW_LIMIT}
_IDLE = {Parameter.STATIC_CURRENT: 0.0, Parameter.INPUT: mecom.STATIC, Parameter.OUTPUT: mecom.INTERLOCKED}
_START_TIME = 0.5  # Seconds allowed for its status to follow the output.
_NO_SUCH_PARAMETER = "+05"
_PASSING_REFUSALS = {"+02": "it is busy", "+03": "it reports a communication error"}
_REFUSALS = {
    "+01": "unknown command",
    "+04": "wrong format",
    _NO_SUCH_PARAMETER: "no such parameter",
    "+06": "read-only parameter",
    "+07": "value out of range",
    "+08": "no such channel",
}
_FAULTS = {
    11: "emergency stop",
    133: "the sensor is shorted or open",
    134: "the sensor is open or shorted",
    137: "below its lower temperature limit",
    138: "above its upper temperature limit",
    139: "the temperature changes too fast",
    182: "not stable in time",
    183: "its watchdog ran out",
}


class Meerstetter(Controller):
    """One channel. Before firmware 6 each write wears its flash memory, so only changes are written."""

    link_defaults = LinkDefaults(write_termination="\r", read_termination="\r", baud_rate=57600)
    temperature_range = (ZERO_CELSIUS - 100, ZERO_CELSIUS + 300)

    def __init__(
        self, link: Link, *, address: int = 0, channel: Literal[1, 2] = 1, ramp: KelvinPerSecond | None = None
    ) -> None:
        super().__init__(link)
        require_within(address, 0, 254, "as its address", "a Meerstetter")
        require_choice("channel", channel, (1, 2))
        if ramp is not None:
            require_within(ramp, 1e-6, 50.0, "K/s", "the ramp")
        self._address, self._channel, self._ramp = address, channel, ramp
        self._sequence = 0
        self._start: str | None = None
        self._interlocked: bool | None = None
        self._target: float | None = None  # In °C, while regulating.

    def identify(self) -> Identity:
        text = self._exchange("?IF", "[ -~]*").strip()
        if "TEC" not in text:
            raise InstrumentError(
                f"{self.link}: expected a Meerstetter TEC, but another model answered: {text!r}"
            )
        model, serial = (mecom.decode_int(self._get(name)) for name in (Parameter.MODEL, Parameter.SERIAL))
        return Identity(f"TEC-{model}", str(serial), f"{text}, TEC-{model}, {serial}")

    def _read_setting(self, name: str) -> float:
        return mecom.decode_float(self._get(_LIMITS[name])) + ZERO_CELSIUS

    def _write_setting(self, name: str, value: float) -> None:
        self._ensure(_LIMITS[name], value - ZERO_CELSIUS)

    def set_temperature(self, temperature: float) -> None:
        self._heed_others()
        if not self._on:  # Asked before any setting that a restart would undo.
            self._start = self._get_if_any(Parameter.START)
        super().set_temperature(temperature)

    def _regulate(self, temperature: float) -> None:
        self._target, target = None, temperature - ZERO_CELSIUS
        if self._ramp is not None:
            self._ensure(Parameter.RAMP, float(self._ramp))
        self._ensure(Parameter.TARGET, target)
        if self._get_if_any(
            Parameter.TARGET_SOURCE
        ):  # Another program may have left a live target in charge.
            self._ensure(Parameter.TARGET_SOURCE, 0)
        self._ensure(Parameter.INPUT, mecom.TEMPERATURE_CONTROL)
        if not self._on:
            self._interlocked = self._interlocked or self._holds(Parameter.OUTPUT, mecom.INTERLOCKED)
            self._ensure(Parameter.OUTPUT, mecom.INTERLOCKED if self._interlocked else mecom.ON)
            self.link.hold(_START_TIME)
        self._on, self._target = True, target
        self.check()

    def read_temperature(self) -> float:
        kelvin = mecom.decode_float(self._get(Parameter.TEMPERATURE)) + ZERO_CELSIUS
        self._require_no_fault()
        if not 0 < kelvin < 2000:
            raise FaultError(f"{self.link}: its sensor is faulty: it reads {kelvin:g} K")
        return kelvin

    def check(self) -> None:
        self._require_no_fault()
        if not self._on:
            return
        off = self.is_off()
        changed = self._target is not None and not self._holds(Parameter.TARGET, self._target)
        barred = self._interlocked and not self._holds(Parameter.STATUS, mecom.RUNNING)
        restarted = None if self._start is None else self._get_if_any(Parameter.START) != self._start
        if off or changed or restarted:
            finding = "its output is off" if off else "it no longer holds what was set"
            raise self._lost(finding, restarted=restarted, off=off)
        if barred:
            raise self._lost("its interlock keeps the output off", restarted=False)

    def _switch_off(self) -> None:
        if self._interlocked is None:
            with suppress(
                InstrumentError
            ):  # Off overwrites the lab's interlock, so this must be asked first.
                self._interlocked = self._holds(Parameter.OUTPUT, mecom.INTERLOCKED)
        # The first terminator ends any half-sent frame.
        self.link.send("\r" + self._frame(f"VS{self._name(Parameter.OUTPUT)}{mecom.encode(mecom.OFF)}"))
        self._confirm_off()
        if self._interlocked:  # With it back in charge, only a fixed current of zero is off.
            for parameter, value in _IDLE.items():
                self._ensure(parameter, value)

    def is_off(self) -> bool:
        return self._holds(Parameter.OUTPUT, mecom.OFF) or all(starmap(self._holds, _IDLE.items()))

    def _require_no_fault(self) -> None:
        if self._holds(Parameter.STATUS, mecom.FAILED):
            number = mecom.decode_int(self._get(Parameter.ERROR))
            cause = _FAULTS.get(number, "see its manual")
            raise FaultError(
                f"{self.link}: it has stopped with error {number} ({cause}); mend that, and reset it"
            )

    def _name(self, parameter: Parameter) -> str:
        whole_device = parameter < Parameter.TEMPERATURE
        return f"{parameter:04X}{1 if whole_device else self._channel:02X}"

    def _get(self, parameter: Parameter) -> str:
        return self._exchange(f"?VR{self._name(parameter)}", "[0-9A-F]{8}")

    def _get_if_any(self, parameter: Parameter) -> str | None:
        """None where this firmware lacks the parameter."""
        answer = self._exchange(f"?VR{self._name(parameter)}", "[0-9A-F]{8}", tolerated=_NO_SUCH_PARAMETER)
        return None if answer == _NO_SUCH_PARAMETER else answer

    def _holds(self, parameter: Parameter, value: float) -> bool:
        return self._get(parameter) == mecom.encode(value)

    def _ensure(self, parameter: Parameter, value: float) -> None:
        if not self._holds(parameter, value):
            self._exchange(f"VS{self._name(parameter)}{mecom.encode(value)}", "")

    def _frame(self, payload: str) -> str:
        self._sequence = (self._sequence + 1) % 0x10000
        return mecom.frame("#", self._address, self._sequence, payload)

    def _exchange(self, payload: str, expected: str, tolerated: str | None = None) -> str:
        request = self._frame(payload)

        def answers_another(reply: str) -> bool:
            match = re.fullmatch(_FRAME, reply)
            return match is not None and match[2] != request[3:7]

        reply = self.link.query(request, stale=answers_another)
        body, _, answer, checksum = self.link.parse(request, reply, _FRAME)
        # An acknowledgement carries the request's checksum, not its own.
        if checksum != (mecom.checksum(body) if answer else request[-4:]):
            raise self.link.failure(f"the reply {reply!r} has a wrong checksum")
        if answer == tolerated:
            return answer
        if answer in _PASSING_REFUSALS:
            raise self.link.failure(_PASSING_REFUSALS[answer])
        if re.fullmatch(r"\+[0-9A-F]{2}", answer):
            raise InstrumentError(f"{self.link}: it refused {payload!r}: {_REFUSALS.get(answer, answer)}")
        self.link.parse(request, answer, expected)
        return answer
