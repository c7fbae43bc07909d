import pytest

from ivbench.procedures.commands.calibrate import calibrate_lamp
from ivbench.procedures.control.open_bench import Access
from ivbench.procedures.files.bench_file import load_bench
from ivbench.storage.errors import InputError
from tests.procedures.conftest import LIMITS, SMU, SWEEP

REFERENCE = "reference: {driver: keithley2450, resource: unused-reference, one_sun_current: 100 mA}\n"
TWO_CHANNELS = """smu: {driver: keysight_b2900, resource: unused-smu}
reference: {driver: keysight_b2900, resource: unused-smu, channel: 2, one_sun_current: 100 mA}
"""
WEAK_LAMP = "simulation: {lamp_gain: 0.8, lamp_exponent: 1.1}\n"
LAMP = "light: {driver: verasol, resource: unused-light}\n"
HALF_SUN = LIMITS + "intensities: [0.5 sun]\n" + SWEEP


@pytest.mark.parametrize("meters", [SMU + REFERENCE, TWO_CHANNELS], ids=["two SMUs", "two channels"])
def test_the_reference_cell_gives_the_true_irradiance(lab, meters):
    (curve,) = lab.run(HALF_SUN, meters + LAMP + WEAK_LAMP).curves()
    assert curve.irradiance_measured
    assert (curve.irradiance, curve.nominal_irradiance) == (pytest.approx(800 * 0.5**1.1, rel=1e-3), 500)
    assert [notice.code for notice in curve.warnings] == ["irradiance_mismatch"]
    assert lab.state["reference"]["relay_open"]


def test_a_calibrated_lamp_gives_the_light_asked_for(lab):
    bench = load_bench(lab.files("", SMU + REFERENCE + LAMP + WEAK_LAMP)[1])
    table = calibrate_lamp(bench, Access(simulate=True), None, ())
    lab.assert_safe()
    assert calibrate_lamp(bench, Access(simulate=True), None, ["0.2 sun"]) != table
    calibrated = SMU + LAMP.replace("}", f", calibration: {table.name}}}") + WEAK_LAMP
    run = lab.run(HALF_SUN, calibrated)
    (curve,) = run.curves()
    assert not curve.irradiance_measured
    assert curve.current[0] == pytest.approx(0.1023 / 2, rel=0.002)
    assert (run.folder / "calibration.yaml").read_bytes() == table.read_bytes()
    with pytest.raises(InputError, match=r"procedure\.yaml:2: .*nearest is 0\.8 sun"):
        lab.check(HALF_SUN.replace("0.5 sun", "1 sun"), calibrated)


def test_calibration_needs_a_reference_cell(lab):
    with pytest.raises(InputError, match="'reference' cell"):
        calibrate_lamp(load_bench(lab.files("", SMU + LAMP)[1]), Access(simulate=True), None, ())
