"""The SMUs' contract as far as an X200 can keep it, and what is peculiar to it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ivbench.instruments.errors import SwitchedOffError
from ivbench.instruments.simulated import CellParameters
from tests.instruments.rig import SETTINGS, cases, device
from tests.instruments.smus import test_contract as contract

LIMITS = replace(SETTINGS, current_limit=0.2)
PIXEL = CellParameters(
    photocurrent=2e-3, saturation_current=1e-15, n=1.5, resistance_series=30, resistance_shunt=1e5
)
OTHERWISE = (
    "test_compliance_and_overflow_are_flags",  # Its limit is a trip.
    "test_changing_the_source_never_shows_the_cell_a_stale_level",  # That needs 15 V.
    "test_off_opens_the_relay_of_a_unit_that_nobody_configured",  # It starts open.
    "test_an_output_that_someone_switched_off_is_not_switched_back_on",
    "test_knows_how_long_a_reading_takes",  # Its autorange takes readings again.
)


@pytest.mark.parametrize("case", cases("smu", ("ossila_x200", "memory", {"channel": 2})))
class TestContract:
    vars().update(
        {
            name: staticmethod(test)
            for name, test in vars(contract).items()
            if name.startswith("test_") and name not in OTHERWISE
        }
    )

    @pytest.fixture
    def start(self, start, monkeypatch):
        """Within its 200 mA, with no leads since it has two wires, and with the noise of a 2 V range."""
        monkeypatch.setattr(contract, "SETTINGS", LIMITS)
        return lambda **settings: start(lead_resistance=0.0, noise=0.2, **settings)


@pytest.fixture
def x200(make_rig):
    rig = make_rig(device("smu", "ossila_x200"), transport="memory", cell=PIXEL)
    return rig, *rig.ready()


def test_a_trip_is_flagged_gives_no_number_and_ends_with_the_next_step(x200):
    _, smu = x200
    smu.source_voltage(replace(LIMITS, voltage_limit=2.0, current_limit=5e-3), 0.0)
    for tripped in (smu.read_at(1.6), smu.read()):
        assert (tripped.voltage, tripped.compliance, math.isnan(tripped.current)) == (1.6, True, True)
    assert smu.read_at(0.5).current == pytest.approx(2e-3, rel=0.01)


@pytest.mark.parametrize("suns", [1.0, 0.0])
@pytest.mark.parametrize("direction", [1, -1])
def test_autoranging_never_drops_the_cell_to_zero_volts_in_a_sweep(x200, suns, direction):
    rig, smu = x200
    world, seen, voltages = rig.bench.world, [], np.arange(0.1, 1.2, 0.02)[::direction].tolist()
    world.shine(suns)
    smu.source_voltage(replace(LIMITS, voltage_limit=1.3), voltages[0])
    world.observers.append(lambda: seen.append(world.circuits["smu"].drive.level))
    readings = list(smu.timed_sweep(voltages))
    assert min(seen) >= 0.1
    if not suns:  # 0.1 V across 100 kΩ, which the 200 mA range could not resolve.
        assert readings[::direction][0].current == pytest.approx(-1e-6, rel=0.01)


def test_an_output_that_someone_switched_off_gives_no_reading(x200):
    rig, smu = x200
    smu.source_voltage(LIMITS, 0.2)
    rig.inject("panel_off")
    with pytest.raises(SwitchedOffError):
        smu.read_at(0.3)
