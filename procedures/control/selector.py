"""Connecting one pixel at a time. No relay moves while the SMU's output is on."""

from collections.abc import Callable

from ivbench.instruments.errors import FaultError
from ivbench.instruments.roles import Switch
from ivbench.procedures.control.meter import Meter

_PROBE_VOLTS = 0.1  # Below any junction's turn-on, and enough for a shunt to show.
_THROUGH_OPEN_RELAYS = 5.0  # In units of the meter's floor.


class Selector:
    """With no switch, it does nothing. A procedure without pixels gets the switch's lowest channel.

    `retract` marks a measurement's file as not to be used, given the reason and the file.
    """

    def __init__(self, switch: Switch | None, retract: Callable[[str, str], None]) -> None:
        self._switch = switch
        self._retract = retract
        self._since_check: list[str] = []
        self._selected: int | None = None
        self._last: int | None = None
        self._last_meter: Meter | None = None

    def forget(self) -> None:
        """After a fault, the relays may be in any state."""
        self._selected = None

    def select(self, pixel: int | None, meter: Meter) -> None:
        switch = self._switch
        if switch is None:
            return
        channel = min(switch.channels or [1]) if pixel is None else pixel
        if channel == self._selected or (switch.manual and channel == self._last):
            return
        self._selected = None
        self.take_load_off(meter)
        if switch.opens:
            self.require_open(switch, self._last_meter or meter)
        switch.select(channel)
        self._selected, self._last, self._last_meter = channel, channel, meter

    def note(self, file: str) -> None:
        """A finished measurement, which stands only if the relays then open."""
        self._since_check.append(file)

    def release(self) -> None:
        """After the last step."""
        if self._switch is not None and self._switch.opens and self._last_meter is not None:
            self._selected = None
            self.take_load_off(self._last_meter)
            self.require_open(self._switch, self._last_meter)

    def take_load_off(self, meter: Meter) -> None:
        """Relays that move under load can weld. This returns only once the SMU has confirmed."""
        meter.off()

    def require_open(self, switch: Switch, meter: Meter) -> None:
        """Open every relay. A switch reports what it was told: only the SMU can see one that stays closed."""
        # A lit cell shows at the first voltage, and a dark one with a high shunt only at the second.
        voltages = [min(_PROBE_VOLTS, -meter.limits.lowest_voltage)]
        voltages += [min(meter.turn_on, meter.limits.voltage)] * bool(meter.turn_on)
        for _ in range(2):  # A board that confirms nothing may have missed its message.
            switch.off()
            meter.hold(meter.quick_settings(meter.gentle_current(), two_wire=True), voltages[0])
            is_open = all(
                self._nothing_flows(meter, each) or self._nothing_flows(meter, each) for each in voltages
            )
            self.take_load_off(meter)
            if is_open:
                self._since_check.clear()
                return
        for file in self._since_check:
            self._retract("a relay was then found closed, so another pixel may have been in it", file)
        suspect = "" if self._last is None else f" of channel {self._last}"
        raise FaultError(
            f"welded relay{suspect}, or a switch that does not obey: current flows with every relay told to "
            "open, so one pixel would be measured along with each other one"
        )

    def _nothing_flows(self, meter: Meter, voltage: float) -> bool:
        """The first reading may be the charging of the cables."""
        meter.log("check the relays", reading := meter.read(voltage))
        return abs(reading.current) < _THROUGH_OPEN_RELAYS * meter.floor
