"""What SCPI instruments share: the identity query and the error queue."""

import re
from dataclasses import replace
from typing import ClassVar

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.links.link import Link
from ivbench.instruments.links.wire import LinkDefaults
from ivbench.instruments.roles import Identity, Instrument

SCPI_LINK = LinkDefaults(marker=("*IDN?", r"[A-Za-z][ -+\--~]*(?:,[ -+\--~]*){3,}"))
KEITHLEY_SERIAL_LINK = replace(SCPI_LINK, serial_termination="\r")
KEITHLEY_SERIAL_CLEAR = "\x03"

EXPONENTIAL = r"[+-]\d\.\d{6}E[+-]\d\d"
"""A reading in full, so that one with a character missing doesn't pass."""
SWITCH = r"0|1|ON|OFF"

_QUEUE_DEPTH = 32
_DRIVER_FOR_MODEL = {
    r"MODEL 24(00|01|10|20|40)": "keithley2400",
    r"MODEL 24(50|60|61)": "keithley2450",
    r"B29[01][012][AB]L?": "keysight_b2900",
    r"Model 26\d\d[AB]?": "keithley2600",
    r"MODEL 27(00|01|50)": "keithley2700",
    r"3497[02]A": "keysight_34970a",
    r"MODEL 2510": "keithley2510",
    r"MODEL335": "lakeshore335",
    r"MODEL336": "lakeshore336",
    r"LSS-7120": "verasol",
    r"DC2200": "thorlabs_dc2200",
}
UNKNOWN_MODEL = f"(?!{'|'.join(_DRIVER_FOR_MODEL).replace('(', '(?:')})(.+)"
"""Fits any model that has no driver of its own."""


def is_on(switch: str) -> bool:
    """Whether a reply that fits SWITCH means on."""
    return switch in ("1", "ON")


def read_identity(link: Link, model_pattern: str, expected: str) -> Identity:
    """Ask `*IDN?`. The one group of `model_pattern` picks the model out of the reply's second field."""
    text = link.query("*IDN?")
    fields = link.parse("*IDN?", text, r"[^,]*,([^,]*),([^,]*),.*")
    model, serial = (field.strip() for field in fields)
    if match := re.fullmatch(model_pattern, model, re.IGNORECASE):
        return Identity(match[1].upper(), serial, text)
    drivers = [driver for pattern, driver in _DRIVER_FOR_MODEL.items() if re.fullmatch(pattern, model)]
    hint = f"that model's driver is {drivers[0]}" if drivers else "check the resource and the driver"
    raise InstrumentError(f"{link}: expected {expected}, but another model answered: {text!r}; {hint}")


def read_errors(link: Link, query: str, pattern: str) -> list[str]:
    """Empty an error queue. The two groups of `pattern` are an error's code and its text."""
    errors = []
    for _ in range(_QUEUE_DEPTH):
        code, text = link.ask(query, pattern, duration=1.0)
        if float(code) == 0:
            break
        errors.append(f"{float(code):.0f} {text.split(';')[0]}".strip())
    return errors


class ScpiInstrument(Instrument):
    """An instrument with `*IDN?` and `:SYST:ERR?`."""

    link_defaults = SCPI_LINK
    joins_commands: ClassVar[bool] = True
    """False for an instrument that may not take several commands in one message."""

    def command(self, *commands: str) -> None:
        """Send the commands, and raise InstrumentError if the instrument refuses any."""
        message = ";".join(commands)
        for line in [f"*CLS;{message}"] if self.joins_commands else ["*CLS", *commands]:
            self.link.write(line)
        # Asked apart, because a refused command cancels the rest of its line.
        if errors := self._errors():
            raise self._refusal(f"{self.link}: it refused {message[:200]!r}: {'; '.join(errors)}")

    def _refusal(self, message: str) -> InstrumentError:
        return InstrumentError(message)

    def _errors(self) -> list[str]:
        return read_errors(self.link, ":SYST:ERR?", r'([+-]?\d+), ?"([ -~]*)"')

    def _ask_switch(self, query: str) -> bool:
        return is_on(self.link.ask(query, f"({SWITCH})")[0])
