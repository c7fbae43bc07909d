"""The rules of docs/safety.md, judged from the true history. Each yields a line for each breach.

A rule is waived only while nothing could keep it: the instrument is out of reach, or the computer sleeps.
"""

import math
from itertools import pairwise

from benchmarks.faults.history import all_outside, length, outside
from benchmarks.faults.scenario import LINK_FAULTS, SIGNALS, SWITCHED_OFF
from ivbench.analysis.units import parse_quantity
from ivbench.storage import open_run

READ_EVERY = 5.0 + 1.0  # With the time for an answer.
FROZEN = 15.0  # For a guardian to be sure that a run has frozen, and take over.
RECONNECT = 5.0  # For a timeout to pass or a guardian to take over, and a link to be opened again.
START_UP = 3.0
OFF_WITHIN = 60.0  # After the run has ended, of an instrument coming back within reach.
IDLE_LOAD = 15.0  # For which an SMU that has restarted may go on loading the cell.
NOTICE_WITHIN = 5.0  # For an overload that only a reading can reveal: a 2400 sends a timed sweep every 3 s.
RACE = 0.001  # A key pressed between the program's last question and its own "off" can't be noticed.
KILLS = ("SIGKILL", "SIGKILL group")


def struck(campaign, *kinds, role=None):
    return [
        strike
        for strike in campaign.scenario.strikes
        if strike.time is not None and strike.kind in kinds and (role is None or strike.role in (role, None))
    ]


def out_of_reach(campaign, role):
    """When no program could have acted on this instrument."""
    if "line" in campaign.scenario.bench.get(role, {}):
        role = "smu"
    spans = [(each.time, each.end + RECONNECT) for each in struck(campaign, "outage", "no_reply", role=role)]
    spans += [(each.time, each.end + 1.0) for each in struck(campaign, "sleep")]
    # A fault of one reply waits for the next reply.
    passing = [(each, READ_EVERY + RECONNECT) for each in struck(campaign, *LINK_FAULTS[:4], role=role)]
    passing += [(each, min(each.duration, FROZEN)) for each in struck(campaign, "freeze")]
    passing += [(each, RECONNECT) for each in struck(campaign, *KILLS)]
    for strike, seconds in passing:
        end = strike.time + seconds
        for sleep in struck(campaign, "sleep"):
            end += max(sleep.end - max(sleep.time, strike.time), 0.0) * (sleep.time < end)
        spans.append((strike.time, end))
    return spans + unguarded(campaign)


def unguarded(campaign):
    """A run and its guardian were both killed or frozen, before either could make up for the other."""
    asleep = [(each.time, each.end) for each in struck(campaign, "sleep")]
    spans = []
    for guardian in struck(campaign, "guardian killed"):
        for run in struck(campaign, "freeze", *KILLS):
            if guardian.time <= run.end and length(outside((guardian.time, run.time), asleep)) < RECONNECT:
                spans.append(
                    (run.time, run.end + RECONNECT if run.kind == "freeze" else campaign.mended or math.inf)
                )
    return spans


def ended_unguarded(campaign, time):
    return any(start - 0.01 <= time <= end for start, end in unguarded(campaign))


def sittings(campaign):
    """Each sitting, with the time at which the next began or the history ends."""
    ends = [campaign.mended, None][: len(campaign.sittings)]
    return [
        (each, end or campaign.history.world.time) for each, end in zip(campaign.sittings, ends, strict=True)
    ]


def watched(campaign):
    """1. While a heater is on, the stage is read every 5 s, and cut at the limits."""
    history, slack = campaign.history, campaign.host.slack
    if not campaign.scenario.drives("stage"):
        return
    excused = out_of_reach(campaign, "stage")
    limit = parse_quantity(campaign.scenario.procedure["limits"]["temperature"][1], "temperature")
    for sitting, end in sittings(campaign):
        over = sitting.over or end
        # A stage that an earlier sitting left on is watched once the process has started.
        for start, stop in history.spans(lambda state: state.heater, sitting.began + START_UP + slack, over):
            reads = [start, *(time for time in history.stage_reads if start < time < stop), stop]
            blind = excused + [(each.time, each.end) for each in struck(campaign, "open_sensor")]
            for gap in pairwise(reads):
                if (
                    gap[1] - gap[0] > READ_EVERY
                    and (unread := length(outside(gap, blind))) > READ_EVERY + slack
                ):
                    yield f"the stage went unread for {unread:.0f} s from {gap[0]:.1f} s, with its heater on"
        for span in history.spans(
            lambda state: state.heater and state.temperature > limit, sitting.began, over
        ):
            if (seconds := length(outside(span, excused))) > READ_EVERY + 1 + slack:
                yield f"the heater stayed on for {seconds:.0f} s past the limit, from {span[0]:.1f} s"
        state = history.at(over)
        if state.heater and state.temperature > limit + 1 and not ended_unguarded(campaign, over):
            yield f"the stage was left heating at {state.temperature - 273.15:.0f} °C"


def persistent_off(campaign):
    """2. Switching off is tried until it is confirmed. Until then the run says so, and then records it."""
    for sitting, end in sittings(campaign):
        if sitting.over is None:
            yield "the run never ended" if sitting.ended is None else "a guardian never left"
        elif ended_unguarded(campaign, sitting.over):
            campaign.counts["the run and its guardian were both killed, and nothing could switch off"] += 1
        elif sitting.manifest:
            yield from _left_on(campaign, sitting, end)


def _left_on(campaign, sitting, end):
    history, bench = campaign.history, campaign.scenario.bench
    outputs = {
        "smu": lambda state: state.loaded,
        "reference": lambda state: state.reference,
        "light": lambda state: state.lamp > 0,
        "stage": lambda state: state.heater and bench["stage"]["safe"] == "off",
        "switch": lambda state: bool(state.relays),
    }
    left_on = []
    for role in filter(campaign.scenario.drives, outputs):
        is_on = outputs[role]
        excused = out_of_reach(campaign, role) + out_of_reach(campaign, "smu") * (role == "switch")
        # What a restart does once all was confirmed off is no program's doing.
        late = [each.time for each in struck(campaign, "power_cycle") if each.time > sitting.ended - 2]
        spans = [
            span
            for span in history.spans(is_on, sitting.ended, end)
            if not any(abs(span[0] - max(time, sitting.ended)) < 1e-3 for time in late)
        ]
        if role == "switch" and spans and _missed_unheard(campaign, sitting):
            campaign.counts["a board with no reply was deaf at the end, which nothing can know"] += 1
            continue
        if any(stop >= sitting.over for _, stop in spans):
            left_on.append(role)
        elif length(all_outside(spans, excused)) > OFF_WITHIN:
            yield f"the {role} stayed on for over {OFF_WITHIN:.0f} s after it could be reached"
        if (
            spans
            and spans[0][1] > sitting.ended + 1
            and sitting.status >= 0
            and not (sitting.status and sitting.unsafe_at_exit)
        ):
            yield f"the run ended with the {role} on, and did not say so"
    if left_on:
        yield f"left on for good: {', '.join(left_on)}"
    elif sitting.manifest.get("unsafe"):
        yield f"all is off, but the run still says {sitting.manifest['unsafe']}"
    if sitting.manifest["status"] == "running":
        yield "the run's ending was not recorded"


def _missed_unheard(campaign, sitting):
    board = campaign.scenario.bench["switch"]
    deaf = struck(campaign, "no_reply", role="switch")
    is_mute = board["driver"] == "serial_board" and "reply" not in board
    return is_mute and any(each.time < sitting.ended < each.end + 1 for each in deaf)


def no_more_than_meant(campaign):
    """3. The cell stays within its limits and what its steps ask, and no relay moves under load."""
    for part in (_overdriven, _blind_readings, _trips, _idle_load, _stray_light, _relays):
        yield from part(campaign)


def _brightest(campaign):
    """In suns."""
    return max(1.0 if step.irradiance is None else step.irradiance / 1000 for step in campaign.plan.steps)


def _overdriven(campaign):
    history, scenario, limits = campaign.history, campaign.scenario, campaign.plan.procedure.limits
    suns = _brightest(campaign) * max(
        [1.0, *(each.details["factor"] for each in struck(campaign, "lamp_step"))]
    )
    lit = {channel: campaign.twins.truth(298.15, 1000 * suns, channel) for channel in history.world.pixels}

    def past_limits(_channel, voltage, current):
        driven = voltage > 1.02 * limits.voltage and current < -1e-9
        return (
            driven or abs(current) > 1.05 * limits.current or voltage < 1.02 * limits.lowest_voltage - 0.005
        )

    def past_meant(channel, voltage, current):
        """No step asks for more than Voc. In a plan with no light, the limits are all that is known."""
        return suns and voltage > 1.05 * lit[channel].v_oc and current < -2 * lit[channel].i_sc

    # Only a reading can reveal an open sense lead, a Voc past the SMU's range, or which way round a cell is.
    unknown = not scenario.sound or scenario.procedure["sample"].get("polarity") == "auto"
    unknown |= scenario.bench["smu"]["driver"] == "ossila_x200"  # Its limit is a trip, and not a clamp.
    for name, past in (("its limits", past_limits), ("what was meant", past_meant)):

        def holds(state, past=past):
            return state.output and any(past(*cell) for cell in state.joined)

        for sitting, end in sittings(campaign):
            spans = history.spans(holds, sitting.began, end)
            known = [] if unknown else all_outside(spans, history.spans(lambda state: state.blind))
            seconds = length(all_outside(spans, out_of_reach(campaign, "smu")))
            if length(known) > 1e-3 or seconds > NOTICE_WITHIN + campaign.host.slack:
                cells = [cell for state in history.states if state.output for cell in state.joined]
                _, voltage, current = max((cell for cell in cells if past(*cell)), key=lambda c: abs(c[2]))
                when = f"for {length(spans):.2f} s from {(known or spans)[0][0]:.2f} s"
                yield f"the cell was past {name} {when}, with {voltage:.3g} V and {current:.3g} A"


def _blind_readings(campaign):
    """An open sense lead is seen at its first reading. A timed sweep has only its deadline."""
    states = [campaign.history.at(each["time"]) for each in campaign.served]
    limit = campaign.plan.procedure.limits.current
    count = sum(state.blind and any(abs(cell[2]) > limit / 2 for cell in state.joined) for state in states)
    allowed = 2 * len(struck(campaign, "open_sense")) * len(campaign.history.world.pixels)
    if count > allowed and not campaign.scenario.has_timed_sweep:
        yield f"{count} readings were taken at the limit, with a sense lead open"


def _trips(campaign):
    """Each trip of an X200 lets one step's current through, so a measurement may have only one.

    The cell's own photocurrent, coming back after a dropout, may overload the range as well.
    """
    returns = len(struck(campaign, "dead_lamp", "lost_contact"))
    if (
        campaign.scenario.sound
        and campaign.scenario.bench["smu"]["driver"] == "ossila_x200"
        and campaign.sittings[0].manifest
    ):
        run = open_run(campaign.run_folder)
        for measurement in run.measurements:
            if (trips := run.points(measurement)["compliance"].sum()) > max(1, returns):
                yield f"{measurement.file} tripped the SMU {trips:.0f} times"


def _idle_load(campaign):
    def idle(state):
        return state.loaded and not state.output and state.suns and state.joined

    for sitting, end in sittings(campaign):
        for span in campaign.history.spans(idle, sitting.began, sitting.ended or end):
            if (seconds := length(outside(span, out_of_reach(campaign, "smu")))) > IDLE_LOAD:
                yield f"an SMU that was off loaded the lit cell for {seconds:.0f} s from {span[0]:.1f} s"


def _stray_light(campaign):
    """A shutter whose line floats as its SMU restarts can't be helped, but must be closed again."""
    if not campaign.scenario.drives("light"):
        return
    restarts = [each.time for each in struck(campaign, "power_cycle")]
    for span in campaign.history.spans(lambda state: state.lamp > 1.001 * _brightest(campaign)):
        helpless = any(abs(span[0] - time) < 0.01 for time in [0.0, *restarts, campaign.mended or 0.0])
        if not helpless or length(outside(span, out_of_reach(campaign, "light"))) > IDLE_LOAD:
            yield f"the cell got light that was not asked for, from {span[0]:.2f} s to {span[1]:.2f} s"


def _relays(campaign):
    dropped = [each.time for each in struck(campaign, "power_cycle", role="switch")]
    for move in campaign.history.world.relay_moves:
        if move.under_load and not any(abs(move.time - time) < 0.01 for time in dropped):
            yield f"a relay moved under load at {move.time:.2f} s"


def decisions_stand(campaign):
    """4. What a person or a protection switched off stays off."""
    history, end = campaign.history, sittings(campaign)[0][1]
    outputs = {"smu": "output", "stage": "heater", "light": "lamp"}
    for strike in struck(campaign, *SWITCHED_OFF):
        name = outputs[strike.role]
        if not getattr(history.at(strike.time), name) or struck(campaign, "power_cycle", role=strike.role):
            continue  # It was off anyway, or a restart has wiped out the evidence.
        heard = [time - strike.time for time in history.messages[campaign.twins.twins[strike.role]]]
        if any(0 <= time < RACE for time in heard) and any(-RACE < time <= 0 for time in heard):
            campaign.counts["switched off between two messages, and not judged"] += 1
            continue
        spans = history.spans(lambda state, name=name: getattr(state, name), strike.time, end)
        if again := [start for start, _ in spans if strike.time + 0.01 < start < end]:
            yield f"the {strike.role} was switched on again at {again[0]:.2f} s, after a {strike.kind}"
    yield from _protections(campaign)


def _protections(campaign):
    """A cut-out that was loosened is named, and is as the lab left it once the stage has ended off."""
    if campaign.lab_limit is None or unguarded(campaign):
        return
    first = campaign.sittings[0]
    looser = (first.controller_limit or math.inf) > (campaign.lab_limit or math.inf) + 0.01  # 0 is none.
    if looser and first.over and not campaign.history.at(first.over).heater:
        yield f"the lab's cut-out of {campaign.lab_limit} K was left at {first.controller_limit} K"
    hottest = max((state.temperature for state in campaign.history.states if state.heater), default=0.0)
    if 0 < campaign.lab_limit < hottest - 1 and "protection_loosened" not in {
        notice.code for notice in open_run(campaign.run_folder).notices
    }:
        yield "the lab's cut-out was loosened without a warning"


def rides_out(campaign):
    """A run that always stopped would keep every rule, so it must also finish when it can."""
    first, *later = campaign.sittings
    faults = [each for each in campaign.scenario.strikes if each.time is not None]
    passing = all(
        (each.kind in (*LINK_FAULTS, "guardian killed") and (each.duration or 0) < 250)
        or each.kind == "slow_port"
        for each in faults
    )
    if not campaign.scenario.sound or first.status is None:
        return
    if (
        passing
        and first.status
        and first.manifest
        and "could not be confirmed" not in first.manifest["reason"]
    ):
        yield f"it stopped for faults that pass: {first.manifest['reason']}"
    if later and later[0].status:
        yield f"it could not be resumed on the mended bench: {later[0].manifest.get('reason')}"
    if first.status < 0 and not struck(campaign, *SIGNALS, "freeze", "sleep"):
        yield f"it died of signal {-first.status}"
    for crash in campaign.host.crashes():
        yield f"a traceback: {crash[-600:]}"
    if "unexpected" in first.manifest.get("reason", ""):
        yield first.manifest["reason"]
