"""Switching off, on a twin in virtual time."""

from ivbench.instruments import DeviceSpec, VirtualClock, create_instruments
from ivbench.instruments.simulated import SimulatedBench, Simulation
from ivbench.procedures.safety.shutdown import Shutdown
from ivbench.procedures.safety.stage_watch import StageWatch, TripPoints


def test_a_stage_that_was_left_on_and_cut_itself_gets_its_protection_back():
    clock, spec = VirtualClock(), DeviceSpec(role="stage", driver="lakeshore336", resource="GPIB0::12::INSTR")
    with SimulatedBench([spec], Simulation(), clock) as bench:
        controller = bench.twins["stage"]
        controller.respond("TLIMIT A,300")
        stage = create_instruments(bench.specs, clock=clock, opener=bench.open)["stage"]
        stage.connect()
        stage.configure()
        stage.set_limits(290, 310)
        stage.set_temperature(303)
        shutdown = Shutdown({"stage": stage}, "hold", watch=StageWatch(stage, clock, TripPoints()))
        assert (shutdown.attempt(), float(controller.respond("TLIMIT? A"))) == ((), 310)
        bench.inject("protection_trip", "stage")
        shutdown.persist(at_least=90)
        assert (shutdown.unsafe, float(controller.respond("TLIMIT? A"))) == ((), 300)
        stage.close()
