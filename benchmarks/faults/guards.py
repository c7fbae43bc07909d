"""Each guard of a run, with a way to switch it off, and the faults that then show the breach."""

import math
from typing import NamedTuple

from ivbench.instruments.errors import PowerCycleError
from ivbench.instruments.roles import Instrument
from ivbench.instruments.stages.controller import Controller
from ivbench.procedures.control.conditions import Conditions
from ivbench.procedures.control.contacts import ContactChecks
from ivbench.procedures.control.meter import Meter
from ivbench.procedures.control.selector import Selector
from ivbench.procedures.measure import measuring
from ivbench.procedures.measure.recorder import Recorder
from ivbench.procedures.safety import guardian_process, shutdown
from ivbench.procedures.safety.guardian import Guardian
from ivbench.procedures.safety.stage_watch import StageWatch, TripPoints


class Guard(NamedTuple):
    """Without it, `rule` should be broken in some campaign that has one of the `faults`, or in any."""

    rule: int
    faults: tuple
    owner: object
    name: str
    stand_in: object

    def suits(self, scenario):
        kinds = {strike.kind for strike in scenario.strikes}
        return not self.faults or bool(kinds.intersection(self.faults))

    def switch_off(self):
        getattr(self.owner, self.name)  # So that a guard that has been renamed is not taken for switched off.
        setattr(self.owner, self.name, self.stand_in)


def _nothing(*_, **__):
    return []


def _restarted(instrument, finding, **_):
    return PowerCycleError(str(instrument.link.failure(finding)))


def _to_the_limit(meter):
    return meter.limits.current


KILLS = ("SIGKILL", "SIGKILL group")
DROPOUTS = ("lost_contact", "dead_lamp", "lamp_step")
GUARDS = {
    "stage watch": Guard(1, ("no_reply", "outage"), StageWatch, "look", _nothing),
    "trip points": Guard(1, ("stuck_heater",), TripPoints, "enforce", _nothing),
    "heartbeat": Guard(1, ("freeze",), guardian_process, "LONGEST_SILENCE", math.inf),
    "guardian": Guard(2, KILLS, Guardian, "arm", _nothing),
    "guardian replaced": Guard(2, ("guardian killed",), Guardian, "_replace_if_dead", _nothing),
    "persistent off": Guard(2, ("outage", "no_reply"), shutdown, "PERSISTENCE", 0.0),
    "end of a dark sweep": Guard(3, (), Meter, "gentle_current", _to_the_limit),
    "sense leads": Guard(3, ("open_sense",), Meter, "require_sense", _nothing),
    "idle SMU": Guard(3, ("power_cycle",), Conditions, "attend", _nothing),
    "relays after the SMU": Guard(
        3, ("outage", "no_reply"), shutdown.Shutdown, "_relays_may_move", lambda _: True
    ),
    "relays without load": Guard(3, (), Selector, "take_load_off", _nothing),
    "off is no restart": Guard(4, ("panel_off", "protection_trip"), Instrument, "_went_off", _restarted),
    "protections put back": Guard(4, (), Controller, "restore", _nothing),
    "jumps in a sweep": Guard(5, DROPOUTS, measuring, "sweep_flaws", lambda *_: ([], 0.0)),
    "Isc after": Guard(5, DROPOUTS, ContactChecks, "after", _nothing),
    "Isc between": Guard(5, ("lamp_step", "stuck_light"), ContactChecks, "compare_light", _nothing),
    "held signal": Guard(5, DROPOUTS, Recorder, "follow", _nothing),
    "pauses": Guard(5, ("sleep", "freeze"), Recorder, "pauses", _nothing),
    "welded relay": Guard(5, ("welded_relay",), Selector, "require_open", _nothing),
}
