import io

import pytest

from ivbench.instruments import DeviceSpec, InstrumentError, VirtualClock, create_instruments

SPECS = DeviceSpec(role="stage", driver="manual"), DeviceSpec(role="light", driver="manual")


def stage_answering(*answers):
    answers = list(answers)
    return create_instruments(SPECS, clock=VirtualClock(), prompt=lambda question: answers.pop(0))["stage"]


def test_with_no_terminal_connect_fails_and_off_works(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    for instrument in create_instruments(SPECS, clock=VirtualClock()).values():
        with pytest.raises(InstrumentError, match="no terminal"):
            instrument.connect()
        instrument.off()
        assert instrument.is_off()


@pytest.mark.parametrize(
    ("answers", "kelvin"),
    [
        (["40.3 C"], 313.45),
        (["40,3°c"], 313.45),
        (["40", "", "-3 K", "313 K"], 313.0),
        (["403 C", "40.3 C"], 313.45),
        (["60 C", "60 C"], 333.15),
    ],
)
def test_the_temperature_is_the_one_typed_with_its_unit(answers, kelvin):
    stage = stage_answering(*answers)
    stage.set_temperature(313.15)
    assert stage.read_temperature() == pytest.approx(kelvin)


def test_it_stops_asking_in_the_end():
    with pytest.raises(InstrumentError, match="no temperature"):
        stage_answering(*["?"] * 5).set_temperature(313.15)


def test_a_manual_switch_asks_once_for_each_change(make_rig):
    rig = make_rig(DeviceSpec(role="switch", driver="manual"))
    (switch,), asked = rig.ready(), []
    switch.prompt = lambda question: asked.append(question) or rig.bench.prompt(question)
    for channel in (2, 2, 7):
        switch.select(channel)
        switch.off()
    assert (len(asked), rig.state()["switch"]["joined"]) == (2, [7])


def test_the_simulated_person_does_what_is_asked(make_rig, caplog):
    rig = make_rig(*SPECS)
    stage, light = rig.ready()
    assert stage.read_temperature() == 298.15
    stage.set_temperature(313.15)
    light.on(light.nominal_setting(250.0))
    assert stage.read_temperature() == rig.state()["cell"]["temperature"] == 313.15
    assert rig.state()["light"]["irradiance"] == 250
    light.dark()
    assert not rig.state()["light"]["on"]
    stage.off()
    assert "Switch the stage off by hand" in caplog.text
