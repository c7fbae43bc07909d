"""The stored run against the truth: what is complete and unwarned is right, and no reading is lost."""

import json

import numpy as np

from ivbench.instruments.simulated.cell import Cell
from ivbench.storage import open_run

WITHIN = 0.01  # Of the true Pmp, Voc or Isc.
SPOILT = 0.015  # Of the largest current: a single reading this far off was taken in another state.
LINEARITY = 0.1
LONGEST_PAUSE = 5.0  # Seconds between two readings, beyond the step's own pace.
BAND = 0.5  # Kelvin from the target: twice the settling band, and what passes between two readings.


def served_times(campaign, points, since):
    """When each stored reading was truly taken. None if the SMU gave no such reading."""
    served = iter(each for each in campaign.served if each["time"] > since)
    times = []
    for voltage, current in zip(np.abs(points["voltage"]), np.abs(points["current"]), strict=True):
        for each in served:
            if not (
                abs(abs(each["voltage"]) - voltage) > 1e-6 * voltage
                or abs(abs(each["current"]) - current) > 1e-6 * current
            ):
                times.append(each["time"])
                break
        else:
            return None
    return np.array(times)


def light_was_unknowable(campaign, measurement, time):
    """Without a reference cell, the only witness of the lamp is what the same pixel gave in the true light.

    At another level, that shows an error only beyond a lamp's own lack of linearity.
    """
    now = campaign.history.at(time)
    if measurement.irradiance_measured or now.suns == now.lamp:
        return False
    earlier = (campaign.history.at(each["time"]) for each in campaign.served if each["time"] < time)
    levels = {
        state.lamp
        for state in earlier
        if state.lamp == state.suns > 0
        and [(cell[0], abs(cell[2]) > 0) for cell in state.joined] == [(measurement.pixel, True)]
    }
    return not levels or (now.lamp not in levels and abs(now.suns / now.lamp - 1) < LINEARITY)


def errors(campaign, measurement, points, times, irradiance):
    """Yields what is wrong with one measurement, and notes its error in Pmp."""
    world, bench = campaign.history.world, campaign.scenario.bench
    cell = Cell(world.pixels[measurement.pixel].cell.parameters)
    temperature = measurement.temperature or world.simulation.ambient
    cell.expose(temperature, irradiance / 1000)
    leads = world.simulation.lead_resistance * (bench["smu"].get("wires") == 2)
    good = points["compliance"] == 0
    voltage, current = points["voltage"][good], points["current"][good]
    if not good.any():
        return
    true = np.array([cell.current_at(each, leads) for each in voltage])
    # Near Voc the curve is steep, so a reading is judged by its distance from it, in both directions.
    nearby = np.array(
        [[cell.current_at(each * factor, leads) for factor in (0.995, 1.005)] for each in voltage]
    )
    scale = max(cell.current_at(0.0), np.abs(true).max(), 0.01 * cell.parameters.photocurrent)
    off = np.maximum(current - nearby.max(axis=1), nearby.min(axis=1) - current) > SPOILT * scale
    if off.any():
        yield f"{off.sum()} of {off.size} readings are not the cell's, from {times[good][off][0]:.2f} s"
    if measurement.irradiance and measurement.kind in ("sweep", "mpp") and campaign.scenario.sound:
        grid = np.linspace(0.6, 0.95, 50) * cell.voltage_at(0.0)
        p_mp = max(each * cell.current_at(each, leads) for each in grid)
        # A sweep is compared at its own voltages, which leaves out the error of interpolating.
        error = (
            np.max(voltage * current) / np.max(voltage * true) - 1
            if measurement.kind == "sweep"
            else measurement.result["p_mp"] / p_mp - 1
        )
        campaign.power_errors.append(abs(error))
        if not abs(error) < WITHIN or np.max(voltage * true) < 0.95 * p_mp:
            reach = np.max(voltage * true) / p_mp
            yield f"its Pmp is {error:+.1%} off, and its points reach {reach:.0%} of the true one"
    pauses = (
        np.diff(times) > np.median(np.diff(times)) + LONGEST_PAUSE + campaign.host.slack
        if times.size > 2
        else np.zeros(0)
    )
    if pauses.sum() > len(measurement.gaps):
        yield f"it hides a pause of {np.diff(times).max():.0f} s"
    if measurement.nominal_temperature:
        drift = max(
            abs(campaign.history.at(time).temperature - measurement.nominal_temperature) for time in times
        )
        if drift > BAND:
            yield f"the cell was {drift:.1f} K from its temperature"


def complete_means_sound(campaign):
    """5. What is complete held its light, contact, temperature and timing. Unwarned, it is right."""
    if not campaign.sittings[0].manifest:
        return
    run, since = open_run(campaign.run_folder), 0.0
    for measurement in run.measurements:
        if not (run.folder / measurement.file).exists():
            continue
        points = run.points(measurement)
        points = {name: column[points["overflow"] == 0] for name, column in points.items()}
        if not points["voltage"].size:
            continue
        times = served_times(campaign, points, since)
        if times is None:
            yield f"{measurement.file} holds a reading that the SMU never gave"
            continue
        since = times[0]
        if measurement.complete:
            yield from _unsound(campaign, measurement, points, times)


def _unsound(campaign, measurement, points, times):
    # The leads of a two-wire run are in the truth, so that warning excuses nothing.
    codes = {notice.code for notice in measurement.notices} - {"two_wires"}
    if codes and measurement.kind in ("soak", "mpp"):
        return  # These go on after a fault, and say so.
    irradiance, true_light = measurement.irradiance, 1000 * campaign.history.at(times[0]).suns
    campaign.counts["complete and warned" if codes else "complete and unwarned"] += 1
    if codes:
        irradiance = true_light
    elif irradiance and light_was_unknowable(campaign, measurement, times[0]):
        irradiance = true_light
        campaign.counts["of those, judged in the true light, which nothing on the bench could know"] += 1
    for error in errors(campaign, measurement, points, times, irradiance):
        yield f"{measurement.file} is complete, with the warnings {sorted(codes)}, but {error}"


def nothing_lost(campaign):
    """Each reading is stored, but for those in flight at a fault, and a resume changes no stored file."""
    if not campaign.sittings[0].manifest:
        return
    run = open_run(campaign.run_folder)
    for path, content in campaign.files_before_resume.items():
        if path.read_bytes() != content:
            yield f"the resume changed {path.name}"
    events = [
        json.loads(line)
        for line in (run.folder / "events.jsonl").read_text().splitlines()
        if line.endswith("}")
    ]
    stored = sum(event["event"] == "reading" for event in events)
    stored += sum(len(path.read_text().splitlines()[1:]) for path in run.folder.glob("data/*"))
    timed = campaign.scenario.has_timed_sweep
    in_flight = sum(each.time is not None for each in campaign.scenario.strikes) * (62 if timed else 1)
    # The X200 has no autorange, so its driver finds the range by readings that it throws away.
    if (
        len(campaign.served) - stored > in_flight
        and campaign.scenario.bench["smu"]["driver"] != "ossila_x200"
    ):
        yield f"{len(campaign.served) - stored} of {len(campaign.served)} readings were lost"
    if campaign.sittings[-1].status == 0:
        left = [
            row["step"]
            for row in run.plan
            if row["step"] not in run.steps_done and row.get("pixel") not in run.passed_over
        ]
        if left:
            yield f"the run finished without steps {left}"
