"""The driver that docs/drivers.md shows, against an instrument made from Arroyo's interfacing manual."""

import re
from pathlib import Path

import pytest

from ivbench.instruments import FaultError, SwitchedOffError, VirtualClock, create_instruments
from ivbench.instruments.simulated import Simulation
from ivbench.instruments.simulated.server import TwinServer
from ivbench.instruments.simulated.twin import Twin
from ivbench.instruments.simulated.world import World
from tests.instruments.rig import device

PAGE = Path(__file__).parents[2] / "docs" / "drivers.md"


class TecSource(Twin):
    ending = "\r\n"
    faults = 0

    def power_on(self):
        self.settings = {"TEC:T": 25.0, "TEC:OUT": 0.0, "TEC:TRATE": 0.0}

    def respond(self, message):
        header, _, value = message.partition(" ")
        if header in self.settings:
            self.settings[header] = float(value)
        return {
            "*IDN?": "Arroyo 5240 123 3.17 1",
            "ERR?": "0",
            "TEC:T?": f"{self.settings['TEC:T']:.3f}",
            "TEC:COND?": str(self.faults + 1024 * int(self.settings["TEC:OUT"])),
        }.get(header)


def test_the_documented_driver_works_from_its_file(tmp_path, request):
    path = tmp_path / "arroyo.py"
    source = re.search(r"```python\n(# arroyo\.py.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
    path.write_text(source, encoding="utf-8")
    clock = VirtualClock()
    twin = TecSource(World(Simulation(), clock), device("stage", "arroyo"))
    twin.power_on()
    server = TwinServer(twin)
    request.addfinalizer(server.close)
    stage = create_instruments([device("stage", f"{path}:Arroyo", server.resource, ramp=0.05)], clock=clock)[
        "stage"
    ]
    request.addfinalizer(stage.close)

    stage.connect()
    assert stage.identify().serial == "123"
    stage.set_temperature(313.15)
    assert twin.settings == {"TEC:T": 40, "TEC:OUT": 1, "TEC:TRATE": 3}
    assert stage.read_temperature() == pytest.approx(313.15)
    stage.off()
    assert stage.is_off()
    stage.set_temperature(313.15)
    twin.power_on()
    with pytest.raises(SwitchedOffError, match="gone off"):
        stage.check()
    twin.faults = 64
    with pytest.raises(FaultError, match="sensor open"):
        stage.read_temperature()
