"""The SMUs' contract, and what is peculiar to the 2600."""

import warnings
from dataclasses import replace

import pytest

from ivbench.instruments import InstrumentError
from ivbench.instruments.errors import SwitchedOffError
from ivbench.instruments.simulated import Fault
from tests.instruments.rig import SETTINGS, cases, device
from tests.instruments.smus import test_contract as contract
from tests.instruments.smus.test_contract import VOC

ISC = 0.10229  # By pvlib, for the blue cell.


@pytest.mark.parametrize(
    "case",
    cases(
        "smu",
        ("keithley2600", "memory", {"model": "2612B", "channel": 2}),
        ("keithley2600", "memory", {"model": "2602"}),
    ),
)
class TestContract:
    vars().update(
        {name: staticmethod(test) for name, test in vars(contract).items() if name.startswith("test_")}
    )

    def test_open_circuit_draws_nothing_even_with_a_limit_below_voc(self, start):
        _, smu = start()
        smu.source_open_circuit(replace(SETTINGS, voltage_limit=0.15))
        assert smu.read()[:3] == (pytest.approx(VOC, abs=2e-4), pytest.approx(0, abs=1e-9), False)

    @pytest.mark.parametrize("timed", [False, True])
    def test_an_output_that_someone_switched_off_is_not_switched_back_on(self, start, timed):
        rig, smu = start(faults=[Fault(kind="panel_off", reading=3)])
        smu.source_voltage(SETTINGS, 0.2)
        with pytest.raises(SwitchedOffError):
            list(smu.timed_sweep([0.3] * 9) if timed else map(smu.read_at, [0.3] * 9))
        assert not rig.state()["smu"]["output"]


def test_each_channel_leaves_the_other_alone(make_rig):
    specs = device("smu", "keithley2600", "one"), device("reference", "keithley2600", "one", channel=2)
    rig = make_rig(*specs, reference_current=0.05)
    smu, reference = rig.ready()
    for measuring, other, current in ((smu, reference, ISC), (reference, smu, 0.05)):
        measuring.source_voltage(SETTINGS, 0.0)
        other.configure()
        assert [each.current for each in measuring.timed_sweep([0.0])] == [pytest.approx(current, rel=1e-3)]
    assert rig.state()["errors"] == {}


def test_a_unit_with_one_channel_has_no_second(make_rig):
    with pytest.raises(InstrumentError, match="2601B has no channel 2"):
        make_rig(device("smu", "keithley2600", model="2601b", channel=2))


def test_prompts_that_another_program_left_on_do_no_harm(make_rig):
    rig = make_rig(device("smu", "keithley2600"))
    assert rig.talk()("localnode.prompts = 1") == "TSP>"
    (smu,) = rig.ready()
    smu.source_open_circuit(SETTINGS)
    assert smu.read().voltage == pytest.approx(VOC, abs=1e-4)


def test_the_unit_picks_the_range_since_one_volt_ends_at_1_01(make_rig):
    rig = make_rig(device("smu", "keithley2600"), transport="memory")
    (smu,), sent = rig.ready(), []
    write = smu.link.write
    smu.link.write = lambda command: sent.append(command) or write(command)
    smu.source_voltage(replace(SETTINGS, voltage_limit=1.04), 0.0)
    assert "smua.source.rangev=1.04;" in "".join(sent)


def test_the_twin_replies_as_real_units_are_seen_to(make_rig):
    ask = make_rig(device("smu", "keithley2600", model="2601B")).talk()
    assert ask("print(errorqueue.next())") == "0.00000e+00\tQueue Is Empty\t0.00000e+00\t0.00000e+00"
    assert ask("print(142, smua.source.compliance)") == "1.42000e+02\tfalse"
    # OE-FET/keithley2600, issue 17: a channel that isn't there ends the line with -286.
    assert ask("smub.reset() print(1)", "print(errorqueue.next())").startswith("-2.86000e+02")
    assert ask(":OUTP OFF", "print(errorqueue.next())").startswith("-2.85000e+02")


def test_qcodes_works_the_twin(make_rig):
    keithley = pytest.importorskip("qcodes.instrument_drivers.Keithley")
    rig = make_rig(device("smu", "keithley2600", channel=2))
    unit = keithley.Keithley2602B("unit", rig.specs[0].resource, visalib="@py")
    rig.callback(unit.close)
    smu = unit.smub
    smu.reset()
    smu.mode("voltage")
    smu.sourcerange_v(1)
    smu.limiti(0.3)
    smu.nplc(0.1)
    smu.volt(0.0)
    smu.output("on")
    assert smu.curr() == pytest.approx(-ISC, rel=1e-3)
    smu.limiti(0.05)
    assert smu.curr() == pytest.approx(-0.05, rel=1e-3)
    assert "current compliance" in smu.curr.measurement_status.lower()
    smu.mode("current")
    assert smu.volt() == pytest.approx(VOC, abs=1e-3)
    assert not unit.smua.output()
    assert rig.state()["errors"] == {}


def test_pymeasure_works_the_twin(make_rig):
    keithley = pytest.importorskip("pymeasure.instruments.keithley")
    rig = make_rig(device("smu", "keithley2600"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        unit = keithley.Keithley2600(
            rig.specs[0].resource, visa_library="@py", read_termination="\n", write_termination="\n"
        )
    rig.callback(unit.adapter.close)
    smu = unit.ChA
    smu.apply_voltage(voltage_range=1, compliance_current=0.3)
    smu.measure_current(nplc=0.1)
    smu.wires_mode = "4"
    smu.source_output = "ON"
    assert smu.current == pytest.approx(-ISC, rel=1e-3)
    smu.ramp_to_voltage(0.4, steps=3, pause=0)
    assert smu.voltage == pytest.approx(0.4, abs=1e-4)
    smu.shutdown()
    assert unit.next_error[0] == 0
    assert not rig.state()["smu"]["output"]
    assert rig.state()["errors"] == {}
