import json

import pytest

from ivbench.instruments import LinkError, Replay, Trace, VirtualClock, create_instruments
from tests.instruments.rig import SETTINGS, SLOTS, device, impatient

SPECS = (
    device("smu", "keithley2400"),
    device("stage", "linkam_t95"),
    device("light", "thorlabs_filter_wheel", slots=SLOTS, shutter="shutter"),
)


def session(instruments, before_fault=lambda: None, voltage=0.3):
    smu, stage, light = instruments
    light.on(1)
    smu.source_voltage(SETTINGS, 0.0)
    before_fault()
    with pytest.raises(LinkError, match="no reply"), impatient(smu):
        smu.read()
    return smu.read_at(voltage), stage.read_temperature()


def replayed(replay, specs):
    instruments = create_instruments(specs, clock=VirtualClock(), trace=replay).values()
    for instrument in instruments:
        instrument.connect()
    return instruments


def test_a_recorded_session_replays_with_no_instrument(make_rig, tmp_path):
    path = tmp_path / "trace.jsonl"
    with Trace(path) as trace:
        rig = make_rig(*SPECS, trace=trace)
        live = session(rig.connect(), lambda: rig.inject("late_reply"))
        records = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
    assert {record["link"] for record in records} == {"smu", "stage", "light", "light.shutter"}
    rig.close()

    with Replay(path) as replay:
        assert session(replayed(replay, rig.specs)) == live
    with pytest.raises(AssertionError, match=r"VOLT 0\.3.*not write.*VOLT 0\.4"):
        session(replayed(Replay(path), rig.specs), voltage=0.4)
    with pytest.raises(AssertionError, match="goes on at line"), Replay(path) as replay:
        replayed(replay, rig.specs)
    with pytest.raises(AssertionError, match="has the smu at TCPIP"):
        replayed(Replay(path), SPECS)


def test_a_full_disk_stops_the_trace_but_not_the_shutdown(make_rig, tmp_path, monkeypatch, caplog):
    def full(text):
        raise OSError("No space left on device")

    with Trace(tmp_path / "trace.jsonl") as trace:
        rig = make_rig(SPECS[0], trace=trace)
        (smu,) = rig.ready()
        smu.source_voltage(SETTINGS, 0.0)
        monkeypatch.setattr(trace._file, "write", full)
        smu.off()
    assert not rig.state()["smu"]["output"]
    assert "No space left" in caplog.text
