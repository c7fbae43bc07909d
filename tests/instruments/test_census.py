"""Public solar-cell benches, each written as a bench file and rehearsed on the twins.

They are 34 repositories on GitHub. Models and messages are those of each one's program; addresses, line
numbers and wiring are stand-ins. docs/instruments.md lists the benches that can't be written.
"""

import pytest

import ivbench
from ivbench.configs import shipped_names, shipped_path
from ivbench.procedures.files.bench_file import load_bench

PORT, OTHER_PORT = "resource: 'ASRL3::INSTR'", "resource: 'ASRL4::INSTR'"
BY_HAND = "ambient: {intensity: 1 sun}"
TWO = "channels: {1: [1], 2: [2]}"


def smu(driver, model=None):
    address = OTHER_PORT if driver == "ossila_x200" else "resource: 'GPIB0::24::INSTR'"
    return f"smu: {{driver: {driver}, {address}{f', model: {model}' if model else ''}}}"


def board(keys):
    return f"switch: {{driver: serial_board, {PORT}, {keys}}}"


def on_line(level):
    return f"light: {{driver: shutter, line: 1, open: {level}}}"


K2400, X200 = smu("keithley2400"), smu("ossila_x200")
WHOLE = {
    "UCBoulder/PHYS-2150": [smu("keithley2450", 2450), BY_HAND],
    "EugenZimmermann/matlab-keithley-jv": [K2400, BY_HAND],
    "mesoic/QKeithleyControl": [K2400, BY_HAND],
    "ssamsonau/solar_cell_testing": [smu("keithley2400", 2401), BY_HAND],
    "BishalBabuDumre/IV-Measurement-of-Solar-Cells-using-Keithley-2460": [smu("keithley2450", 2460), BY_HAND],
    "minusmagis/PyIV_Keythley_Measurements": [K2400, BY_HAND],
    "feranick/SpecAnalyzer": [K2400, BY_HAND],
    "JerWer/Solar-Simulator-Software": [
        K2400,
        f"light: {{driver: shutter, {PORT}, baud_rate: 115200, open: ON, close: OFF,",
        "  identity: {ask: comm, reply: IcommwithU}}",
    ],
    "Polimante/jv-measurements": [smu("keithley2600", 2612), on_line("high")],
    "patidarrahul/jv_measurement_with_auto_pixel_change": [
        K2400,
        on_line("low"),
        board("channels: {1: [0], 2: [1]}, close: '{relay} 1', open: '{relay} 0', write_termination: LF"),
    ],
    "Franlorlaz/solar_cell_analyzer": [
        K2400,
        BY_HAND,
        board(f"{TWO}, hex: true, close: '{{relay}}', open_all: 00"),
    ],
    "uni-stuttgart-ipv/jv_setup_keithley_controller": [
        K2400,
        BY_HAND,
        board(
            "baud_rate: 115200, channels: {1: [0], 2: [1]}, hex: true, "
            "close: 'AA 01 {relay} 00 00 00 BB', open: 'AA 01 {relay} 00 01 00 BB'"
        ),
    ],
    "MasterUser43/MultiplexSolarSim": [
        smu("keithley2450", 2460),
        BY_HAND,
        f"switch: {{driver: numato, {PORT}, channels: {{1: [0], 2: [15]}}}}",
    ],
    "CINF/PyExpLabSys": [
        smu("keithley2600"),
        BY_HAND,
        "switch: {driver: keysight_34970a, resource: 'GPIB0::9::INSTR', channels: {1: [101], 2: [102]}}",
    ],
    "LaDonna-Kalala/Solar-Cell-IV-Curve-Tracer": [smu("keithley2600", "2601B"), BY_HAND],
    "rp2532/Ossila-Relay-IV": [X200, on_line("high"), board(f"{TWO}, close: {{1: A, 2: B}}, open_all: z")],
    "mxwalbert/cohesivm": [X200, BY_HAND, board(f"{TWO}, close: '{{relay}}', exclusive: true, reply: 1")],
    "TwinkleToes6543/Ossila-Measuring": [X200, BY_HAND],
}
IN_PART = {
    # Not its rigs with a filter wheel.
    "EPFL-LPI/iv_lab": [
        smu("keithley2600", 2602),
        "light: {driver: wavelabs, resource: 'TCPIP0::127.0.0.1::55555::SOCKET', recipe: 1 sun}",
    ],
    # Its Sciencetech lamp is lit and dimmed by hand. The relays are a Velleman K8090's.
    "EdNanda/JV_Char": [
        smu("keithley2450"),
        f"light: {{driver: shutter, {OTHER_PORT}, open: S0, close: S1, settle: 5 s, start_up: 0 s}}",
        board(
            f"baud_rate: 19200, {TWO}, hex: true, open_all: 04 12 FF 00 00 EB 0F, "
            "close: {1: 04 11 01 00 00 EA 0F, 2: 04 11 02 00 00 E9 0F}"
        ),
    ],
    # Its LED is set by hand.
    "akashdasgupta/PL_imaging_control": [
        smu("keithley2600"),
        BY_HAND,
        board(f"{TWO}, close: '<pxl_{{relay}}_4>', exclusive: true"),
    ],
}
BENCHES = {name: "\n".join(lines) for name, lines in (WHOLE | IN_PART).items()} | {
    f"shipped {name}": shipped_path("benches", name).read_text(encoding="utf-8")
    for name in shipped_names("benches")
    if name not in ("demo", "simulated")  # These have other cells, and the demo and the app run them.
}
PROCEDURE = """
limits: {voltage: 0.7 V, current: 200 mA}
measure:
  - sweep: {from: 0 V, to: voc, points: 21}
"""
BLUE = {"i_sc": 0.10229, "v_oc": 0.5325}  # By pvlib, from the twins' default cell at 25 °C and 1 sun.
DISTINCT = {text: name for name, text in BENCHES.items()}


@pytest.mark.parametrize("text", DISTINCT, ids=DISTINCT.values())
def test_a_bench_can_be_rehearsed(tmp_path, text):
    bench, procedure = tmp_path / "bench.yaml", tmp_path / "procedure.yaml"
    bench.write_text(text, encoding="utf-8")
    drivers = load_bench(bench).drivers
    extra = "pixels: [1, 2]\n" * bool(drivers.switch) + "intensities: [1 sun]\n" * bool(drivers.light)
    procedure.write_text(PROCEDURE + extra, encoding="utf-8")
    outcome = ivbench.run(procedure, bench, out=tmp_path / "run", simulate=True)
    assert (outcome.status, outcome.unsafe) == ("finished", ()), outcome.reason
    assert len(outcome.analysis.curves) == (2 if drivers.switch else 1)
    for result in outcome.analysis.curves:
        assert {name: getattr(result.measured, name) for name in BLUE} == pytest.approx(BLUE, rel=3e-3)
