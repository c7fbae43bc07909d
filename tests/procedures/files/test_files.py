"""What procedure and bench files may say, and how a mistake in one is refused."""

import json

import pytest

from ivbench.configs import shipped_names, shipped_path
from ivbench.procedures.commands.init import write_starter_files
from ivbench.procedures.plan.campaign import check
from ivbench.storage.errors import InputError
from tests.procedures.conftest import BENCH, LIGHT, LIMITS, SMU, STAGE, SWEEP

PLAIN = """name: matrix
sample: {name: blue, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}
temperatures: [25 C, 40 C]
intensities: [dark, 0.2 sun, 50 mW/cm2]
measure:
  - sweep: {from: -0.1 V, to: voc, points: 101}
  - mpp: {duration: 10 s}
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("temperatures", "temperatues", 4, "did you mean 'temperatures'"),
        ("points", "pionts", 7, "did you mean 'points'"),
        ("- mpp", "- mmp", 8, "did you mean 'mpp'"),
        ("40 C", "77", 4, "'77 C' or '77 K'"),
        ("[25 C, 40 C]", "25 C, 40 C", 4, "square brackets: [25 C, 40 C]"),
        ("300 mA", "300", 3, "has no unit"),
        ("300 mA", "300 mV", 3, "not a unit of current"),
        ("0.8 V", "0,8 V", 3, "write decimals with a point"),
        ("to: voc", "to: 0.9 V", 7, "nearest allowed is 0.8 V"),
        ("-0.1 V", "-2 V", 7, "nearest allowed is -0.8 V"),
        ("300 mA}", "300 mA, reverse_voltage: 50 mV}", 7, "nearest allowed is -0.05 V"),
        ("40 C", "95 C", 4, "nearest allowed is 90 °C"),
        ("300 mA}", "300 mA, temperature: [0 C, 30 C]}", 4, "sample's limits; the nearest allowed is 30 °C"),
        ("0.2 sun", "1.2 sun", 5, "nearest is 1 sun"),
        ("0.2 sun", "0.01 sun", 5, "nearest is 0.1 sun"),
        ("dark", "drak", 5, "did you mean 'dark'"),
        ("300 mA", "30 A", 3, "current limit"),
        ("points: 101", "nplc: 50", 7, "nearest is 10"),
        ("points: 101", "points: 101, step: 5 mV", 7, "together with 'step'"),
        ("points: 101", "points: 1", 7, "greater than or equal to 2"),
        ("points: 101", "step: 1 uV", 7, "at most 100,000 points"),
        ("points: 101", "step: 1 V", 7, "larger than the whole sweep"),
        ("mpp: {duration: 10 s}", "series_resistance: {within: 5}", 8, "no percentage"),
        ("cells: 1}", "polarity: auto}\nchecks: false", 3, "needs the checks"),
        ("name: matrix", "pixels: [1, 2]", 1, "has no switch"),
        ("points: 101", "rate: 50 V/s", 7, "can reach at most"),
        ("points: 101", "repeats: 999999999", 6, "more than 20,000 steps"),
        ("[25 C, 40 C]", "{from: 25 C, to: 80 C, step: 1e-9 K}", 4, "at most 20,000 steps"),
        ("[25 C, 40 C]", "{from: 25 C, to: 80 C, step: 0 K}", 4, "too small"),
        ("name: matrix", "name: a\nname: b", 2, "repeated (first on line 1)"),
        ("name: matrix", "name: a\nName: b", 2, "another letter case"),
        ("  - mpp", "\t- mpp", 8, "spaces, not tabs"),
        ("limits: {voltage: 0.8 V, current: 300 mA}\n", "", 1, "limits: this key is needed"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_the_fix(lab, old, new, line, words):
    with pytest.raises(InputError) as refusal:
        lab.check(PLAIN.replace(old, new))
    assert f"procedure.yaml:{line}:" in str(refusal.value)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("bench", "words"),
    [
        (BENCH.replace("keithley2400", "keithly2400"), "bench.yaml:1: smu.driver: .*'keithley2400'"),
        (BENCH.replace("keithley2400", "keithley2401"), "did you mean 'keithley2400'"),
        (BENCH.replace("unused-smu", "smu.example"), "bench.yaml:1: smu.resource: .*no VISA name"),
        (BENCH.replace("timeout: 1 s", "wire: 4", 1), "bench.yaml:1: smu.wire: .*'wires'"),
        (BENCH.replace("timeout: 1 s", "wires: 3", 1), "bench.yaml:1: smu.wires: .*2, 4"),
        (BENCH.replace("resource: unused-light, ", ""), "bench.yaml:3: light.resource"),
        (BENCH.replace("unused-smu", "'GBIP::24'"), "bench.yaml:1: smu.resource: .*no VISA name"),
        (BENCH.replace("limits:", "safe: 95 C, limits:"), "bench.yaml:2: stage.safe: .*90 °C"),
        (BENCH + "simulation: {cell: bleu}", "bench.yaml:4: simulation.cell: .*'blue'"),
        (BENCH + "simulation: {cell: {photocurrent: 0.1}}", "bench.yaml:4: .*photocurrent: .*no unit"),
        (SMU + LIGHT, "procedure.yaml:4: temperatures: .*no stage"),
        (SMU + STAGE, "procedure.yaml:5: intensities: .*no light"),
    ],
)
def test_a_bench_that_is_wrong_or_cant_do_it_is_refused(lab, bench, words):
    with pytest.raises(InputError, match=words):
        lab.check(PLAIN, bench)


def test_yaml_never_changes_a_value(lab):
    procedure = PLAIN.replace("blue", "025").replace("101", "025").replace("matrix", "off")
    campaign = lab.check(procedure, BENCH.replace("limits:", "safe: off, limits:"))
    assert (campaign.procedure.name, campaign.procedure.sample.name) == ("off", "025")
    assert campaign.steps[0].action.points == 25
    assert campaign.bench.settings.stage.safe == "off"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_gives_the_same_plan(lab, encoding):
    expected = lab.check(PLAIN)
    typed = PLAIN
    for old, new in {
        "25 C": "25°C",
        "40 C": "40c",
        "cm2": "cm²",
        "300 mA": "300000 µA",
        "dark": "Dark",
        "voc": "Voc",
        "sweep": "Sweep",
        "0.2 sun": "0.2 Suns",
        "\n": "\r\n",
    }.items():
        typed = typed.replace(old, new)
    procedure, bench = lab.files("")
    procedure.write_bytes(typed.encode(encoding))
    campaign = check(procedure, bench)
    assert (campaign.procedure, campaign.steps) == (expected.procedure, expected.steps)


def test_temperature_is_the_outer_loop_and_the_dark_is_not_tracked(lab):
    steps = [(step.temperature, step.irradiance, step.action.kind) for step in lab.check(PLAIN).steps]
    light = [(0.0, "sweep"), (200.0, "sweep"), (200.0, "mpp"), (500.0, "sweep"), (500.0, "mpp")]
    assert steps == [(temperature, *rest) for temperature in (298.15, 313.15) for rest in light]


def test_a_range_never_passes_its_end(lab):
    campaign = lab.check(LIMITS + "temperatures: {from: 50 C, to: 25 C, step: 10 K}\n" + SWEEP)
    assert [step.temperature for step in campaign.steps] == [323.15, 313.15, 303.15]


def test_a_listed_condition_can_have_its_own_steps(lab):
    conditions = "conditions: [{intensity: 0.5 sun}, {intensity: 1 sun, measure: [isc, {wait: 1 s}]}]\n"
    steps = lab.check(LIMITS + conditions + "measure: [voc]").steps
    assert [(step.irradiance, step.action.kind) for step in steps] == [
        (500, "voc"),
        (1000, "isc"),
        (1000, "wait"),
    ]


def test_the_iec_matrix_has_its_22_conditions(lab):
    text = shipped_path("procedures", "iec-61853-1").read_text(encoding="utf-8")
    steps = lab.check(text, SMU + STAGE + "light: {driver: manual}").steps
    assert len({(step.temperature, step.irradiance) for step in steps}) == 22


def test_init_writes_files_that_pass_their_own_schemas(tmp_path):
    import jsonschema
    import yaml

    write_starter_files(tmp_path, "starter")
    assert len(check(tmp_path / "procedure.yaml", tmp_path / "bench.yaml").steps) == 6
    schemas = {
        name: json.loads((tmp_path / f"{name}.schema.json").read_text()) for name in ("procedure", "bench")
    }
    # Editors read YAML 1.2, where off is text.
    bench = yaml.safe_load((tmp_path / "bench.yaml").read_text().replace(": off", ": 'off'"))
    jsonschema.Draft202012Validator(schemas["bench"]).validate(bench)
    jsonschema.Draft202012Validator.check_schema(schemas["procedure"])
    validator = jsonschema.Draft202012Validator(schemas["procedure"])
    for name in shipped_names("procedures"):
        validator.validate(yaml.safe_load(shipped_path("procedures", name).read_bytes()))
    assert not validator.is_valid(yaml.safe_load(PLAIN.replace("points", "pionts")))
    with pytest.raises(InputError, match="never overwritten"):
        write_starter_files(tmp_path, "starter")


@pytest.mark.parametrize(
    ("procedure", "bench", "words"),
    [
        (LIMITS + "measure:\n  -sweep\n", SMU, "starts with '-' and a space"),
        (LIMITS + SWEEP, SMU.replace("unused-smu", "24"), "no VISA name, such as GPIB0::24::INSTR"),
        (LIMITS + SWEEP, SMU.replace("keithley2400", "own.py"), "as in own.py:MyDriver"),
        (LIMITS + SWEEP, SMU.replace("keithley2400", "'own.py:Own'"), "failed: NameError: name 'rmp'"),
    ],
    ids=["list", "address", "class", "constructor"],
)
def test_a_beginners_slip_gets_its_own_hint(lab, procedure, bench, words):
    (lab.folder / "own.py").write_text(
        "from ivbench.instruments.smus.keithley2400 import Keithley2400\n"
        "class Own(Keithley2400):\n    def __init__(self, link): rmp\n"
    )
    with pytest.raises(InputError, match=words):
        lab.check(procedure, bench)
