"""Each guard of a run, with a way to switch it off, and the faults that then show the breach."""

import copy
import math
from typing import NamedTuple

from benchmarks.faults.scenario import Strike, draw_scenario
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
from ivbench.procedures.safety.shutdown import Shutdown
from ivbench.procedures.safety.stage_watch import StageWatch, TripPoints


class Guard(NamedTuple):
    """Without it, these `strikes` should break `rule`, in a way that `sign` describes."""

    rule: int
    sign: str
    strikes: list
    owner: object
    name: str
    stand_in: object = lambda *_, **__: []
    measure: list | None = None
    """Steps in place of the seed's own, where few procedures give the guard anything to do."""

    def scenario(self, seed):
        """That of the seed, with this guard's faults in place of its own. None if it lacks an instrument."""
        scenario = draw_scenario(seed)
        scenario.strikes = copy.deepcopy(self.strikes)
        scenario.procedure["measure"] = self.measure or scenario.procedure["measure"]
        for strike in scenario.strikes:
            if strike.role and not scenario.drives(strike.role):
                return None
            if strike.kind == "welded_relay":
                strike.details["channel"] = scenario.procedure["pixels"][0]
        return scenario

    def switch_off(self):
        getattr(self.owner, self.name)  # So that a guard that has been renamed is not taken for switched off.
        setattr(self.owner, self.name, self.stand_in)


def _restarted(instrument, finding, **_):
    return PowerCycleError(str(instrument.link.failure(finding)))


KILL = Strike("SIGKILL", after=6.0)
STUCK = Strike("stuck_heater", "stage", 1e5)
SILENT = Strike("no_reply", "smu", 40.0)
DIMMED = Strike("lamp_step", "light", 100.0, {"factor": 0.95})
BLINK = Strike("lost_contact", "smu", 0.2)
GUARDS = {
    "stage watch": Guard(1, "unread", [SILENT, STUCK], StageWatch, "look"),
    "trip points": Guard(1, "past the limit", [STUCK], TripPoints, "enforce"),
    "heartbeat": Guard(
        1, "unread", [Strike("freeze", None, 60.0), STUCK], guardian_process, "LONGEST_SILENCE", math.inf
    ),
    "guardian": Guard(2, "left on", [KILL], Guardian, "arm"),
    "guardian replaced": Guard(2, "left on", [Strike("guardian killed"), KILL], Guardian, "_replace_if_dead"),
    "persistent off": Guard(2, "left on", [SILENT, KILL], shutdown, "PERSISTENCE", 0.0),
    "end of a dark sweep": Guard(
        3, "what was meant", [], Meter, "gentle_current", lambda meter: meter.limits.current
    ),
    "sense leads": Guard(3, "sense lead", [Strike("open_sense", "smu", 60.0)], Meter, "require_sense"),
    "idle SMU": Guard(
        3,
        "loaded the lit cell",
        [Strike("power_cycle", "smu")],
        Conditions,
        "attend",
        measure=[{"wait": "90 s"}, {"sweep": {"points": 25}}],
    ),
    "relays without load": Guard(3, "relay moved", [], Selector, "take_load_off"),
    "relays after the SMU": Guard(
        3, "relay moved", [SILENT, KILL], Shutdown, "_relays_may_move", lambda _: True
    ),
    "off is no restart": Guard(
        4, "on again", [Strike("panel_off", "smu")], Instrument, "_went_off", _restarted
    ),
    "protections put back": Guard(4, "cut-out", [], Controller, "restore"),
    "jumps in a sweep": Guard(5, "sweep", [BLINK], measuring, "sweep_flaws", lambda *_: ([], 0.0)),
    "jumps in a soak": Guard(5, "soak", [Strike("lost_contact", "smu", 2.0)], Recorder, "follow"),
    "Isc after a sweep": Guard(
        5,
        "Pmp",
        [DIMMED],
        ContactChecks,
        "after",
        lambda _, before, __: (before.current, []),
        [{"sweep": {"from": "voc", "to": "0 V", "points": 25}}],
    ),
    "Isc between sweeps": Guard(5, "Pmp", [DIMMED], ContactChecks, "compare_light"),
    "pauses": Guard(5, "pause", [Strike("sleep", None, 60.0)], Recorder, "pauses"),
    "welded relay": Guard(
        5, "not the cell's", [Strike("welded_relay", "switch", 1e5)], Selector, "require_open"
    ),
}
