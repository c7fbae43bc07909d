"""Switches and shutters as users write them: the bytes that go out, and the mistakes that are refused."""

import pytest

from ivbench.instruments import InstrumentError, LinkError, VirtualClock, create_instruments
from ivbench.instruments.simulated import SimulatedBench
from ivbench.procedures.files.bench_file import load_bench
from ivbench.storage.errors import InputError
from tests.instruments.rig import Script, device

SMU = "smu: {driver: keithley2400, resource: 'GPIB0::24::INSTR'}\n"
BOARD = "switch:\n  driver: serial_board\n  resource: ASRL3::INSTR\n"
SHUTTER = "light:\n  driver: shutter\n  resource: ASRL3::INSTR\n"


def block(*lines):
    return "".join(f"  {line}\n" for line in lines)


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "bench.yaml").write_text(text if text.startswith("smu") else SMU + text, encoding="utf-8")
        return load_bench(tmp_path / "bench.yaml").settings

    return load


class Wiretap(Script):
    """A board that answers each message with `answer`, if that is given."""

    def __init__(self, answer=None):
        super().__init__()
        self.answer = answer

    def write(self, data):
        super().write(data)
        self.replies += [self.answer + "\r"] if self.answer else []

    def drivers(self, settings):
        drivers = create_instruments(settings.specs(), clock=VirtualClock(), opener=lambda *_: self)
        for driver in drivers.values():
            driver.connect()
        return drivers


# Each board's own program, on GitHub, sends these bytes to connect one pixel and to release it.
PUBLIC_BOARDS = {
    "patidarrahul/jv_measurement_with_auto_pixel_change": (
        ["channels: {1: [3]}", "close: '{relay} 1'", "open: '{relay} 0'", "write_termination: LF"],
        [b"3 1\n", b"3 0\n"],
    ),
    "rp2532/Ossila-Relay-IV": (["channels: {1: [1]}", "close: {1: a}", "open_all: z"], [b"a", b"z"]),
    "mxwalbert/cohesivm": (
        ["channels: {1: [12]}", "close: '{relay}'", "exclusive: true", "reply: 1"],
        [b"12"],
    ),
    "akashdasgupta/PL_imaging_control": (
        ["channels: {1: [3]}", "close: '<pxl_{relay}_4>'", "exclusive: true"],
        [b"<pxl_3_4>"],
    ),
    "Franlorlaz/solar_cell_analyzer": (
        ["channels: {1: [10]}", "hex: true", "close: '{relay}'", "open_all: 00"],
        [b"\x0a", b"\x00"],
    ),
    "uni-stuttgart-ipv/jv_setup_keithley_controller": (
        [
            "channels: {1: [2]}",
            "hex: true",
            "close: AA 01 {relay} 00 00 00 BB",
            "open: AA 01 {relay} 00 01 00 BB",
        ],
        [b"\xaa\x01\x02\x00\x00\x00\xbb", b"\xaa\x01\x02\x00\x01\x00\xbb"],
    ),
    "jarwyg/USB_RELAY": (
        ["channels: {1: [1]}", "hex: true", "close: {1: A0 01 01 A2}", "open: {1: A0 01 00 A1}"],
        [b"\xa0\x01\x01\xa2", b"\xa0\x01\x00\xa1"],
    ),
    "k8090, on PyPI": (
        [
            "channels: {1: [1]}",
            "hex: true",
            "close: {1: 04 11 01 00 00 EA 0F}",
            "open_all: 04 12 FF 00 00 EB 0F",
        ],
        [b"\x04\x11\x01\x00\x00\xea\x0f", b"\x04\x12\xff\x00\x00\xeb\x0f"],
    ),
    "braces are text": (
        [
            "channels: {1: [5]}",
            """close: '{"on": {relay}, "x": "{relay.__class__} %s"}'""",
            "open_all: '{0}'",
        ],
        [b'{"on": 5, "x": "{relay.__class__} %s"}', b"{0}"],
    ),
}


@pytest.mark.parametrize(("keys", "sent"), PUBLIC_BOARDS.values(), ids=PUBLIC_BOARDS)
def test_a_described_board_gets_the_bytes_that_its_own_program_sends(load, keys, sent):
    settings, wire = load(BOARD + block(*keys)), Wiretap("1" if "reply: 1" in keys else None)
    switch = wire.drivers(settings)["switch"]
    switch.select(1)
    switch.off()
    assert wire.written == [*sent[1:], *sent]  # It opens before it closes.
    twins = SimulatedBench(settings.specs(), settings.simulation, clock := VirtualClock())
    switch = create_instruments(settings.specs(), clock=clock, opener=twins.open)["switch"]
    switch.connect()
    switch.select(1)
    assert (twins.state()["switch"]["joined"], twins.state()["errors"]) == ([1], {})


@pytest.mark.parametrize(
    ("keys", "answer", "sent"),
    [
        (
            ["open: ON", "close: OFF", "identity: {ask: comm, reply: IcommwithU}"],
            "IcommwithU",
            b"comm|ON|OFF",
        ),
        (["open: 6,2,1", "close: 6,2,0", "write_termination: LF"], None, b"6,2,1\n|6,2,0\n"),
    ],
    ids=["JerWer/Solar-Simulator-Software", "EPFL-LPI/iv_lab"],
)
def test_a_described_shutter_gets_the_bytes_that_its_own_program_sends(load, keys, answer, sent):
    wire = Wiretap(answer)
    light = wire.drivers(load(SHUTTER + block(*keys)))["light"]
    light.identify()
    light.on(1.0)
    light.off()
    assert wire.written == sent.split(b"|")


def test_nothing_is_sent_while_a_board_starts_up_and_its_banner_is_dropped(load):
    wire = Wiretap("1")
    switch = wire.drivers(load(BOARD + block(*PUBLIC_BOARDS["mxwalbert/cohesivm"][0], "settle: 0 s")))[
        "switch"
    ]
    clock, read, write, sent_at = switch.link.clock, wire.read, wire.write, []
    banner = ["Ready"]
    wire.read = lambda timeout: (
        f"{banner.pop()}\n".encode() if banner and clock.now() > 1.5 else read(timeout)
    )
    wire.write = lambda data: sent_at.append(clock.now()) or write(data)
    switch.select(1)
    assert sent_at[0] >= 2.0


def test_another_board_is_not_taken_for_ours(load):
    keys = block("open: ON", "close: OFF", "identity: {ask: comm, reply: IcommwithU}")
    with pytest.raises(LinkError, match="answered 'comm' with 'hello', not 'IcommwithU'"):
        Wiretap("hello").drivers(load(SHUTTER + keys))["light"].identify()


def test_one_board_works_shutter_and_relays_and_is_not_restarted_for_anothers_fault(load):
    relays = block("channels: {1: [1]}", "close: R{relay}", "open_all: R0")
    settings = load(SHUTTER + block("open: S1", "close: S0") + BOARD + relays)
    twins = SimulatedBench(settings.specs(), settings.simulation, clock := VirtualClock())
    _, light, switch = create_instruments(settings.specs(), clock=clock, opener=twins.open).values()
    light.connect()
    switch.connect()
    switch.select(1)
    light.on(1.0)
    light.recover()
    switch.recover()
    assert (twins.state()["switch"]["joined"], twins.state()["light"]["on"]) == ([1], True)


def test_a_numato_reads_the_replies_of_a_real_board():
    """The last is a lab's capture, made with LF CR where we send CR."""
    script = Script()
    replies = [b"\n\r>", b"ver\n\r00000008\n\r>", b"relay readall\n\n\r02A1\n\r>"]
    script.read = lambda timeout: replies.pop(0)
    spec = device("switch", "numato", "ASRL1::INSTR", channels={1: [0]})
    switch = create_instruments([spec], clock=VirtualClock(), opener=lambda *_: script)["switch"]
    switch.connect()
    assert switch._closed() == {0, 5, 7, 9}
    assert script.written == [b"\r", b"ver\r", b"relay readall\r"]


def test_a_numato_that_is_too_small_is_refused(make_rig):
    rig = make_rig(device("switch", "numato", channels={1: [0, 8]}))
    rig.bench.twins["switch"].size = 8
    with pytest.raises(InstrumentError, match="relays are 0 to 7, and channel 1 has relay 8"):
        rig.ready()


NUMATO = "switch:\n  driver: numato\n  resource: ASRL5::INSTR\n  channels:\n"
ON_LINE = "light:\n  driver: shutter\n"
ONE = "channels: {1: [1], 2: [2]}"


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (NUMATO + "    1: [0, 8]\n    2: [1, 8]\n", 7, "relay 8 already belongs to channel 1"),
        (NUMATO + "    1: [0]\n    2: [64]\n", 7, "nearest is 63"),
        (NUMATO + "    1: []\n", 6, "needs a relay"),
        (NUMATO + "    one: [0]\n", 6, "integer"),
        (NUMATO.replace("numato", "keithley2700") + "    1: [1]\n", 6, "such as 101"),
        (BOARD + block(ONE, "close: x{relay}"), 2, "say how its relays open"),
        (BOARD + block(ONE, "close: x{channel}", "open_all: z"), 6, "same message"),
        (BOARD + block(ONE, "close: {1: a}", "open_all: z"), 6, "no message for relay 2"),
        (BOARD + block(ONE, "close: x{relay}", "open_all: x{relay}"), 7, "for no one relay"),
        (BOARD + block(ONE, "hex: true", "close: A0 {relay} 1", "open_all: 00"), 7, "pairs of hex digits"),
        (BOARD + block(ONE, "close: Ω{relay}", "open_all: z"), 6, "can't be sent"),
        (BOARD + block("channels: {1: [1, 2]}", "close: x{relay}", "exclusive: true"), 7, "only one relay"),
        (ON_LINE + block("line: 1"), 2, "'open: low' or 'open: high'"),
        (ON_LINE + block("line: 1", "open: yes"), 5, "'open: low' or 'open: high'"),
        (ON_LINE + block("open: low"), 2, "needs 'line' and 'open'"),
        (ON_LINE + block("open: low", "line: 5"), 5, "no digital line 5"),
        (SMU.replace("}", ", model: 2401}") + ON_LINE + block("line: 1", "open: low"), 4, "it has none"),
        (SHUTTER + block("line: 1", "open: low"), 4, "for a shutter on a serial board"),
        (SHUTTER + block("open: T", "close: T"), 6, "toggles"),
        (
            SHUTTER
            + block("open: a", "close: b")
            + BOARD
            + block(ONE, "close: x{relay}", "open_all: z", "baud_rate: 300"),
            9,
            "same link settings",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_line(load, text, line, message):
    with pytest.raises(InputError, match=rf"bench\.yaml:{line}: .*{message}"):
        load(text)
