"""What truly happened on the bench, as the simulated world knows it."""

from bisect import bisect_right
from typing import NamedTuple


class State(NamedTuple):
    """`joined` has (channel, voltage, current) for each cell on the SMU, in the cell's own sign."""

    time: float
    output: bool
    loaded: bool  # the SMU's relay is closed, which it can be with the output off
    blind: bool  # it regulates on sense leads that are open
    reference: bool
    heater: bool
    lamp: float  # as its controller has it, which a stuck shutter doesn't follow
    suns: float
    temperature: float
    relays: tuple
    joined: tuple


class History:
    def __init__(self, twins):
        world = self.world = twins.world
        self.states, self.stage_reads = [], []
        self.messages = {twin: self._overhear(twin) for twin in set(twins.twins.values())}
        world.observers.append(self.record)
        self.record()

    def _overhear(self, twin):
        """The times at which this twin is spoken to."""
        times, respond = [], twin.respond
        twin.respond = lambda message: times.append(self.world.time) or respond(message)
        return times

    def record(self):
        world, circuit = self.world, self.world.circuits["smu"]
        circuit.solve()
        joined = [(channel, pixel) for channel, pixel in world.pixels.items() if pixel in circuit.pixels]
        state = State(
            world.time,
            circuit.output_on,
            circuit.drive is not None,
            bool(circuit.sense_lost and circuit.drive and circuit.drive.four_wire),
            world.circuits["reference"].output_on,
            world.target is not None,
            world._asked_suns,
            world.suns,
            world.cell_temperature,
            tuple(world.relay_moves[-1].channels) if world.relay_moves else (),
            tuple(
                (channel, pixel.voltage, pixel.current)
                for channel, pixel in joined
                if pixel.conducts and pixel.wiring != "short"
            ),
        )
        if not self.states or state[1:] != self.states[-1][1:]:
            self.states.append(state)
        if world.stage_read_at > (self.stage_reads[-1] if self.stage_reads else -1):
            self.stage_reads.append(world.stage_read_at)

    def at(self, time):
        """The state just before `time`."""
        return self.states[max(bisect_right(self.states, time - 1e-9, key=lambda state: state.time) - 1, 0)]

    def spans(self, holds, start=0.0, end=None):
        """The stretches of time between `start` and `end` in which `holds(state)`."""
        end = self.world.time if end is None else end
        found, since = [], None
        for state in self.states:
            if holds(state):
                since = state.time if since is None else since
            elif since is not None:
                found.append((since, state.time))
                since = None
        found += [] if since is None else [(since, self.world.time)]
        return [(max(a, start), min(b, end)) for a, b in found if a <= end and b > start]


def outside(span, excused):
    """The pieces of a span that lie in none of the `excused` ones."""
    pieces = [span]
    for start, end in excused:
        cut = [part for a, b in pieces for part in ((a, min(b, start)), (max(a, end), b))]
        pieces = [(a, b) for a, b in cut if b > a]
    return pieces


def all_outside(spans, excused):
    return [piece for span in spans for piece in outside(span, excused)]


def length(spans):
    return sum(end - start for start, end in spans)
