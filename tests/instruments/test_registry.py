import inspect
import typing
from importlib.metadata import EntryPoint

import pytest

from ivbench.instruments import (
    DeviceSpec,
    InstrumentError,
    RefusedValueError,
    VirtualClock,
    create_instruments,
)
from ivbench.instruments.lights.verasol import VeraSol
from ivbench.instruments.registry import driver_class, driver_names
from ivbench.instruments.simulated import SimulatedBench, Simulation
from tests.instruments.rig import SETTINGS, SLOTS, SUPPLY, device

OWN_WORDS = ("shutter", "wavelabs")  # They send users' text, and their own tests show how.
SHIPPED = [
    (role, name) for role in ("smu", "stage", "light") for name in driver_names(role) if name not in OWN_WORDS
]
OWN_LAMP = """
from ivbench.instruments import Light
from ivbench.instruments.lights.verasol import VeraSol

class Dimmer(VeraSol):
    def on(self, setting):
        super().on(setting / 2)

class Unfinished(Light):
    pass

class Stranger(Light):
    identify = off = is_off = nominal_setting = validate = on = None
"""


def create(*specs):
    return create_instruments(specs, clock=VirtualClock())


@pytest.fixture
def own_file(tmp_path):
    path = tmp_path / "lamp.py"
    path.write_text(OWN_LAMP, encoding="utf-8")
    return path


@pytest.mark.parametrize(("role", "name"), SHIPPED)
def test_no_text_in_an_option_can_reach_a_command(role, name):
    driver = driver_class(role, name)
    parameters = inspect.signature(driver).parameters
    needed = {key: value for key, value in {**SUPPLY, "slots": SLOTS}.items() if key in parameters}
    assert isinstance(create(device(role, name, **needed))[role], driver)
    for option, hint in typing.get_type_hints(driver.__init__).items():
        if "Literal" in str(hint) or hint is str:
            with pytest.raises(RefusedValueError, match=option):
                create(device(role, name, **{**needed, option: "A;:OUTP ON"}))


def test_a_misspelt_driver_or_option_is_named():
    with pytest.raises(InstrumentError, match="did you mean 'keithley2450'"):
        driver_class("smu", "Kiethley2450")
    with pytest.raises(InstrumentError, match="the choices are verasol"):
        driver_class("light", "xyz")
    with pytest.raises(InstrumentError, match="wirez"):
        create(device("smu", "keithley2400", wirez=4))
    with pytest.raises(InstrumentError, match="needs a resource"):
        create(DeviceSpec(role="smu", driver="keithley2400"))


def test_a_labs_own_driver_loads_from_a_file_and_uses_its_parents_twin(make_rig, own_file):
    rig = make_rig(device("light", f"{own_file}:Dimmer"))
    rig.ready()[0].on(1.0)
    assert rig.state()["light"]["irradiance"] == 500


@pytest.mark.parametrize(
    ("role", "target", "message"),
    [
        ("light", "{}:Unfinished", "lacks identify, is_off"),
        ("light", "{}:Absent", "can't be loaded"),
        ("light", "{}.missing.py:Dimmer", "can't be loaded"),
        ("light", "no_such_module:Lamp", "can't be loaded"),
        ("stage", "{}:Dimmer", "not a subclass of Stage"),
    ],
)
def test_a_bad_driver_is_explained(own_file, role, target, message):
    with pytest.raises(InstrumentError, match=message):
        driver_class(role, target.format(own_file))


def test_a_driver_with_no_twin_cannot_be_simulated(own_file):
    with pytest.raises(InstrumentError, match="no simulated twin"):
        SimulatedBench([device("light", f"{own_file}:Stranger")], Simulation(), VirtualClock())


def test_an_entry_point_adds_a_name_to_its_own_role(monkeypatch):
    points = [
        EntryPoint("sun", "ivbench.instruments.lights.verasol:VeraSol", ""),
        EntryPoint("broken", "absent:X", ""),
    ]

    def entry_points(group, name=None):
        return [point for point in points if group == "ivbench.drivers" and name in (None, point.name)]

    monkeypatch.setattr("ivbench.instruments.registry.entry_points", entry_points)
    assert driver_class("light", "sun") is VeraSol
    assert driver_names("light")[-2:] == ["manual", "sun"]
    assert "sun" not in driver_names("stage")


@pytest.mark.parametrize("driver", ["keithley2400", "keysight_b2900"])
def test_one_channel_cannot_serve_two_roles(driver):
    with pytest.raises(InstrumentError, match="same resource"):
        create(device("smu", driver, "one"), device("reference", driver, "one"))


def test_two_channels_share_a_link_and_leave_each_other_alone(make_rig):
    specs = device("smu", "keysight_b2900", "one"), device("reference", "keysight_b2900", "one", channel=2)
    rig = make_rig(*specs, reference_current=0.05)
    smu, reference = rig.ready()
    assert smu.link is reference.link
    for measuring, other, current in ((smu, reference, 0.1023), (reference, smu, 0.05)):
        measuring.source_voltage(SETTINGS, 0.0)
        other.configure()
        assert measuring.read().current == pytest.approx(current, rel=1e-3)
    assert rig.state()["smu"]["relay_open"]
    assert rig.state()["errors"] == {}
