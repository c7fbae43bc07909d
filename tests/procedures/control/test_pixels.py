"""Several pixels behind a switch. Each one's Rs is what the bench file gives its simulated cell."""

import pytest

from ivbench.analysis import analyze_curves
from ivbench.cli import api
from ivbench.storage.errors import InputError
from tests.procedures.conftest import (
    BENCH,
    DARK,
    LIGHT,
    LIMITS,
    PIXEL,
    SMU,
    SWEEP,
    WIDE_LIMITS,
    codes,
    events,
    faulty,
)

CHANNELS = ", ".join(f"{number}: [{number - 1}, {number + 7}]" for number in range(1, 9))
SWITCH = f"switch: {{driver: numato, resource: unused-switch, channels: {{{CHANNELS}}}}}\n"
THREE = "sample: {name: S}\npixels: [1, 2, 3]\n" + LIMITS + "intensities: [1 sun, dark]\n" + SWEEP


def measured(run):
    return [(each.nominal_irradiance, each.pixel) for each in run.measurements if each.complete]


def assert_relays_spared(lab):
    assert (lab.state["switch"]["moves_under_load"], lab.state["switch"]["joined"]) == (0, [])


def test_eight_pixels_of_which_two_are_bad_each_give_their_own_rs(lab):
    cells = {number: f"{{{PIXEL.replace('30 ohm', f'{10 * number} ohm')}}}" for number in range(1, 9)}
    cells |= {3: "{wiring: short}", 6: "{wiring: open}"}
    world = f"simulation: {{channels: {{{', '.join(f'{key}: {value}' for key, value in cells.items())}}}}}"
    pixels = "[{channel: 1, name: first, group: control, area: 0.09 cm2}, 2, 3, 4, 5, 6, 7, 8]"
    procedure = f"sample: {{name: S, area: 0.1 cm2}}\npixels: {pixels}\n{WIDE_LIMITS}temperatures: [30 C]\n"
    run = lab.run(procedure + "measure: [sweep]", BENCH + SWITCH + world)
    assert (run.status, codes(run)) == ("finished", ["pixel_passed_over"] * 2)
    assert [run.passed_over[number].split()[0] for number in (3, 6)] == ["short", "open"]
    results = analyze_curves(run.curves())
    assert [each.curve.sample for each in results] == ["first", "S-2", "S-4", "S-5", "S-7", "S-8"]
    assert [each.fit.resistance_series for each in results] == pytest.approx(
        [10, 20, 40, 50, 70, 80], rel=0.03
    )
    described = [(each.curve.group, each.curve.substrate, each.curve.area) for each in results[:2]]
    assert described == [("control", "S", pytest.approx(9e-6)), ("", "S", pytest.approx(1e-5))]
    assert (run.folder / "events.jsonl").read_text().count("Settling") == 1
    assert_relays_spared(lab)


def test_a_pixel_that_is_lost_is_passed_over_and_tried_again_at_the_next_condition(lab):
    run = lab.run(
        THREE, faulty("lost_contact, channel: 2, reading: 90, duration: 70 s", bench=BENCH + SWITCH)
    )
    assert (run.status, list(run.passed_over)) == ("finished", [2])
    assert measured(run)[:3] == [(1000, 1), (1000, 3), (0, 1)]
    outcome = api.resume(run.folder, bench=lab.files("", BENCH + SWITCH)[1])
    assert [result.curve.sample for result in outcome.analysis.curves].count("S-2") == 2


def test_a_lamp_that_dies_at_the_last_condition_still_fails_the_run(lab):
    run = lab.run(THREE.replace(", dark", ""), faulty("dead_lamp, reading: 80", bench=BENCH + SWITCH))
    assert (run.status, "check the lamp" in run.manifest.reason) == ("failed", True)


@pytest.mark.parametrize(
    "fault", ["power_cycle, instrument: switch", "garbled_reply", "outage, duration: 30 s"]
)
def test_after_a_fault_the_right_pixel_is_selected_again(lab, fault):
    world = "channels: {2: {cell: lossy}}"
    run = lab.run(THREE, faulty(f"{fault}, reading: 80", bench=BENCH + SWITCH, world=world))
    assert measured(run) == [(light, pixel) for light in (1000, 0) for pixel in (1, 2, 3)]
    assert run.curves()[1].current[0] == pytest.approx(0.028, rel=0.03)
    assert lab.state["switch"]["moves_under_load"] == fault.startswith("power_cycle")


@pytest.mark.parametrize("light", ["1 sun", "dark"])
def test_a_welded_relay_stops_the_run_before_two_pixels_are_measured_as_one(lab, light):
    run = lab.run(
        THREE.replace("1 sun, dark", light), faulty("welded_relay, channel: 2", bench=BENCH + SWITCH)
    )
    assert (run.manifest.reason.startswith("welded relay"), run.measurements) == (True, [])


def test_so_it_does_in_the_dark_on_a_cell_that_hardly_leaks(lab):
    world = PIXEL.replace("100 kohm", "1 Gohm")
    bench = faulty("welded_relay, channel: 1", bench=BENCH + SWITCH, world=world)
    run = lab.run(THREE.replace("1 sun, ", "").replace("0.8 V", "1.3 V"), bench)
    assert (run.manifest.reason.startswith("welded relay of channel 1"), run.measurements) == (True, [])


def test_relays_stay_closed_while_the_smu_cant_be_switched_off(lab):
    run = lab.run(THREE, faulty("no_reply, reading: 80", bench=BENCH + SWITCH + "retries: 0\n"))
    assert [line.split()[0].strip(":") for line in run.manifest.unsafe] == ["smu", "switch"]
    assert (lab.state["switch"]["moves_under_load"], lab.state["switch"]["joined"]) == (0, [2])


def test_a_dead_lamp_fails_the_run_which_then_resumes_from_its_pixel(lab):
    run = lab.run(
        THREE.replace(", dark", ", 0.5 sun"), faulty("dead_lamp, reading: 80", bench=BENCH + SWITCH)
    )
    assert (run.manifest.reason.startswith("no pixel can be measured"), measured(run)) == (True, [(1000, 1)])
    run = lab.resume(run, BENCH + SWITCH)
    assert (measured(run), run.passed_over) == (
        [(light, pixel) for light in (1000, 500) for pixel in (1, 2, 3)],
        {},
    )
    assert_relays_spared(lab)


def test_a_short_is_named_on_a_unit_whose_limit_is_a_trip(lab):
    bench = "smu: {driver: ossila_x200, resource: unused-smu}\n" + LIGHT + SWITCH
    world = f"simulation: {{{PIXEL}, channels: {{2: {{wiring: short}}}}}}"
    run = lab.run(THREE.replace("0.8 V, current: 300", "1.3 V, current: 20"), bench + world)
    assert (run.status, run.passed_over[2].split()[0], len(run.curves())) == ("finished", "short", 4)


def test_a_person_can_be_the_switch_and_a_procedure_needs_no_pixels(lab):
    world = "simulation: {channels: {2: {cell: lossy}}}"
    run = lab.run(THREE.replace(", dark", ""), BENCH + "switch: {driver: manual}\n" + world)
    assert [round(curve.current[0], 2) for curve in run.curves()] == [0.1, 0.03, 0.1]
    assert measured(lab.run(LIMITS + SWEEP, BENCH + SWITCH)) == [(1000, None)]


@pytest.mark.parametrize("level", ["low", "high"])
def test_a_shutter_on_the_smus_line_lets_in_no_light_in_a_dark_run_with_a_retry(lab, level):
    bench = SMU + f"light: {{driver: shutter, line: 1, open: {level}}}\n"
    run = lab.run(DARK, faulty("garbled_reply, reading: 30", bench=bench))
    assert (run.status, len(events(run, "retry")), lab.state["light"]["on"]) == ("finished", 1, False)
    assert lab.state["light"]["dose"] < 1000 * 0.1  # At most what falls in before the run has connected.


@pytest.mark.parametrize(
    ("pixels", "bench", "words"),
    [
        ("[1, 9]", BENCH + SWITCH, r"procedure\.yaml:2: pixels.*no channel 9"),
        ("[1, 2, 1]", BENCH + SWITCH, r"procedure\.yaml:2: pixels.*channel 1 too"),
        ("[{channel: 1, name: S-2}, 2]", BENCH + SWITCH, r"procedure\.yaml:2: pixels.*name S-2 too"),
        ("[1]", BENCH + SWITCH.replace("2: [1, 9]", "2: [0, 8]"), r"bench\.yaml:4: switch\.channels"),
        ("[1]", SMU + SWITCH + "light: {driver: shutter, line: 1}", r"bench\.yaml:3: light.*open"),
        (
            "[1]",
            SMU + SWITCH + "light: {driver: shutter, line: 5, open: low}",
            r"bench\.yaml:3: light.*line 5",
        ),
    ],
)
def test_check_refuses_what_the_switch_or_the_shutter_cant_do(lab, pixels, bench, words):
    with pytest.raises(InputError, match=words):
        lab.check(THREE.replace("[1, 2, 3]", pixels), bench)


@pytest.mark.parametrize("pixel", [2, 3])
def test_what_was_measured_before_a_relay_is_found_closed_is_taken_again(lab, pixel):
    procedure = THREE.replace("1 sun, ", "")
    sweep = lab.run(procedure, BENCH + SWITCH).measurements[pixel - 1]
    fault = f"welded_relay, channel: 1, at: {sweep.ended - 0.5} s"
    run = lab.run(procedure, faulty(fault, bench=BENCH + SWITCH))
    assert run.manifest.reason.startswith("welded relay")
    assert [each.pixel for each in run.measurements if each.complete] == list(range(1, pixel))
