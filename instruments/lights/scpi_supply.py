"""A bench power supply that drives a lamp or LED at constant current."""

import math
from typing import Literal, NamedTuple

from ivbench.instruments.errors import FaultError
from ivbench.instruments.lights.current_lamp import CurrentLamp
from ivbench.instruments.links.link import Link
from ivbench.instruments.options import Amps, Volts
from ivbench.instruments.roles import Identity, require_choice, require_within
from ivbench.instruments.scpi import UNKNOWN_MODEL, read_identity

_RISE_TIME = 0.5  # Seconds.
_METER_GAIN, _METER_OFFSET = 0.03, 0.005  # Well above the error of a cheap supply's ammeter; the second in A.


class _Dialect(NamedTuple):
    """`{n}` is the channel."""

    model: str
    switch: str = ":OUTP {state}"
    setting_suffix: str = ""
    query_suffix: str = ""
    switch_query: str = ":OUTP?"


_DIALECTS = {
    "generic": _Dialect(UNKNOWN_MODEL),
    "rigol_dp800": _Dialect(r"(DP8\d\d\w*)", ":OUTP CH{n},{state}", switch_query=":OUTP? CH{n}"),
    "keysight_e36300": _Dialect(
        r"(E363\d\d\w*)", ":OUTP {state},(@{n})", ",(@{n})", " (@{n})", ":OUTP? (@{n})"
    ),
}


class ScpiSupply(CurrentLamp):
    """`max_voltage` must be above what the lamp needs at `max_current`. `channel` picks one of several."""

    def __init__(
        self,
        link: Link,
        *,
        max_current: Amps,
        max_voltage: Volts,
        current_at_one_sun: Amps | None = None,
        dialect: Literal["generic", "rigol_dp800", "keysight_e36300"] = "generic",
        channel: Literal[1, 2, 3] | None = None,
    ) -> None:
        super().__init__(link, max_current, current_at_one_sun)
        require_within(max_voltage, 0.01, math.inf, "V", "max_voltage")
        require_choice("dialect", dialect, _DIALECTS)
        require_choice("channel", channel, (None, 1, 2, 3))
        self._max_voltage, self._dialect, self._number = max_voltage, _DIALECTS[dialect], channel or 1
        selects = dialect == "rigol_dp800" or (dialect == "generic" and channel is not None)
        # Over RS-232 the older supplies obey only in remote mode.
        self._preamble = [":SYST:REM"] * link.wire.is_serial + [f":INST:NSEL {self._number}"] * selects

    def identify(self) -> Identity:
        return read_identity(self.link, self._dialect.model, "a power supply of the dialect named")

    def check(self) -> None:
        super().check()
        if self._setting is None:
            return
        drawn = self._ask(":MEAS:CURR?")
        if abs(drawn - self._setting) > _METER_GAIN * self._setting + _METER_OFFSET:
            super().check()  # It may have lost its settings just now.
            raise FaultError(
                f"{self.link}: the lamp draws {drawn:g} A, not {self._setting:g} A; "
                f"it is open, or needs more than max_voltage ({self._max_voltage:g} V)"
            )

    def is_off(self) -> bool:
        self._address()
        return not self._ask_switch(self._dialect.switch_query.format(n=self._number))

    def _address(self) -> None:
        """Sent each time, since a person or a power cycle may have selected another channel."""
        for command in self._preamble:
            self.link.write(command)

    def _ask(self, query: str) -> float:
        return self.link.ask_number(query + self._dialect.query_suffix.format(n=self._number), duration=0.5)

    def _switch(self, state: str) -> str:
        return self._dialect.switch.format(n=self._number, state=state)

    def _shine(self, current: float) -> None:
        suffix = self._dialect.setting_suffix.format(n=self._number)
        # The current first: a supply starts up set to its highest.
        self.command(*self._preamble, f":SOUR:CURR {current:.4f}{suffix}")
        self.command(f":SOUR:VOLT {self._max_voltage:.3f}{suffix}")
        self._require_current(current)
        self.command(*self._preamble, self._switch("ON"))
        self.link.clock.sleep(_RISE_TIME)
        self._require_current(current)

    def _send_off(self) -> None:
        self._address()
        self.link.write(self._switch("OFF"))

    def _set_current(self) -> float:
        self._address()
        return self._ask(":SOUR:CURR?")
