"""What the runner relies on in every switch driver."""

import pytest

from ivbench.instruments import LinkError, RefusedValueError
from ivbench.instruments.errors import SwitchedOffError
from ivbench.instruments.roles import is_simulated
from ivbench.instruments.simulated import CellParameters
from ivbench.instruments.simulated.settings import SimulatedChannel
from tests.instruments.rig import SETTINGS, device, impatient, restore

RELAYS = {1: [0, 8], 2: [1, 9], 3: [2, 15]}
CARD = {1: [101, 111], 2: [102, 112], 3: [201, 211]}
BOARD = {"channels": RELAYS, "close": "{relay} 1", "open": "{relay} 0"}
CASES = {
    "numato": (device("switch", "numato", channels=RELAYS), "memory"),
    "numato-pty": (device("switch", "numato", channels=RELAYS, common=[40]), "pty"),
    "keithley2700": (device("switch", "keithley2700", channels=CARD), "pty"),
    "keysight_34970a": (device("switch", "keysight_34970a", channels=CARD, common=[120]), "memory"),
    "serial_board": (device("switch", "serial_board", **BOARD), "memory"),
    "serial_board-reply": (device("switch", "serial_board", **BOARD, reply="OK"), "memory-serial"),
}
pytestmark = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def joined(rig):
    return rig.state()["switch"]["joined"]


def test_each_channel_gives_its_own_pixel_and_breaks_before_it_makes(make_rig, case):
    cells = {
        channel: SimulatedChannel(cell=CellParameters(photocurrent=0.01 * channel)) for channel in RELAYS
    }
    rig = make_rig(device("smu", "keithley2400"), case[0], transport=case[1], channels=cells)
    smu, switch = rig.ready()
    assert switch.anonymous or is_simulated(switch.identify())
    for channel in (1, 3, 2):
        switch.select(channel)
        smu.source_voltage(SETTINGS, 0.0)
        assert smu.read().current == pytest.approx(0.01 * channel, rel=1e-3)
        switch.check()
        assert not switch.is_off()
        smu.off()
    switch.off()
    assert switch.is_off()
    assert [set(move.channels) for move in rig.bench.world.relay_moves] == [
        {1},
        set(),
        {3},
        set(),
        {2},
        set(),
    ]
    assert rig.state()["errors"] == {}


def test_an_unknown_channel_moves_nothing(start):
    rig, switch = start()
    switch.select(2)
    with pytest.raises(RefusedValueError, match="its channels are 1, 2, 3"):
        switch.select(4)
    assert joined(rig) == [2]


def test_off_works_from_a_new_connection(start):
    rig, switch = start()
    switch.select(3)
    switch.close()
    rig.connect()[0].off()
    assert joined(rig) == []


def test_a_power_cycle_is_noticed_where_the_switch_can_be_asked(start):
    rig, switch = start()
    switch.select(1)
    rig.inject("power_cycle", "switch")
    if switch.reads_back and not joined(rig):
        with pytest.raises(LinkError, match="power cycle"):
            switch.check()
    restore(switch)
    switch.select(1)
    assert joined(rig) == [1]


def test_relays_that_a_person_opened_stay_open(start):
    rig, switch = start()
    switch.select(1)
    rig.inject("panel_off", "switch")
    if joined(rig):
        pytest.skip("it has no panel")
    for action in (switch.check, switch.configure, lambda: switch.select(1)):
        with pytest.raises(SwitchedOffError):
            action()
    assert joined(rig) == []


@pytest.mark.parametrize("fault", ["late_reply", "garbled_reply"])
def test_a_bad_reply_never_leaves_two_pixels_joined(start, case, fault):
    if "reply" not in case[0].options and case[0].driver == "serial_board":
        pytest.skip("it gives no replies")
    rig, switch = start()
    switch.select(1)
    rig.inject(fault, "switch")
    with pytest.raises(LinkError), impatient(switch):
        switch.select(2)
    switch.select(3)
    assert joined(rig) == [3]
    assert all(len(move.channels) <= 1 for move in rig.bench.world.relay_moves)
