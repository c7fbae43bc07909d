"""Campaigns in real processes, each hit by one fault or signal at a random moment, and then resumed.

The twins live in this process, so it knows every reading that was served and the true state of the outputs.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pvlib

from ivbench.instruments.clock import Clock
from ivbench.instruments.simulated import SimulatedBench
from ivbench.procedures.commands.simulate import live_bench
from ivbench.procedures.files.bench_file import load_bench
from ivbench.storage import open_run

SPEED = 50
READINGS = 230
PROCEDURE = """
limits: {voltage: 0.8 V, current: 300 mA}
temperatures: [25 C, 28 C]
intensities: [dark, 0.5 sun, 1 sun]
settle: {within: 0.2 K, for: 3 s, timeout: 2 min}
measure:
  - sweep: {from: -0.1 V, to: voc, points: 25}
  - mpp: 1 s
"""
SMUS = ["keithley2400", "keithley2450", "keysight_b2900"]
STAGES = ["lakeshore336", "keithley2510", "meerstetter", "linkam_t95"]
SIGNALS = ["SIGINT", "SIGINT repeated", "SIGTERM", "SIGHUP", "SIGKILL", "SIGKILL group"]
LINK_FAULTS = ["late_reply", "cut_reply", "garbled_reply", "dropped_link", "power_cycle"]
LASTING_FAULTS = ["open_sensor", "stuck_heater", "dead_lamp", "lost_contact"]
HITS = [*SIGNALS, *LINK_FAULTS, *LASTING_FAULTS]


@dataclass
class Trial:
    hit: str
    resumed: bool = False
    seconds_to_safe: float = 0.0
    violations: list[str] = field(default_factory=list)

    def require(self, holds, what):
        if not holds:
            self.violations.append(what)


def start(*arguments):
    command = [sys.executable, "-m", "ivbench.cli", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    )


def wait_for(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


def is_safe(twins):
    state = twins.state()
    return state["smu"]["relay_open"] and not (state["light"]["on"] or state["stage"]["regulating"])


def strike(hit, process, twins, chance):
    name, _, manner = hit.partition(" ")
    if hit in LINK_FAULTS:
        twins.inject(hit, chance.choice(["smu", "smu", "stage", "light"]))
    elif hit in LASTING_FAULTS:
        twins.inject(hit)
    elif manner == "group":
        os.killpg(process.pid, signal.SIGKILL)
    else:
        process.send_signal(getattr(signal, name))
        while manner == "repeated" and process.poll() is None:
            time.sleep(0.01)
            process.send_signal(getattr(signal, name))


def mend(hit, twins):
    """What a person would do before resuming. A Meerstetter keeps a sensor error until it is reset."""
    if hit in LASTING_FAULTS:
        twins.inject(hit, duration=1e-9)
    if hit == "open_sensor":
        twins.inject("power_cycle", "stage")


def true_current(voltage, temperature, irradiance):
    """The blue cell as docs/simulation.md describes it, solved by pvlib."""
    k, n, standard = 8.617333262e-5, 1.5019, 298.15
    growth = (temperature / standard) ** 3 * np.exp(1.12 / k * (1 / standard - 1 / temperature))
    photocurrent = 0.1023 * irradiance / 1000 * (1 + 5e-4 * (temperature - standard))
    saturation = 1.036e-7 * growth ** (1 / n)
    return pvlib.pvsystem.i_from_v(voltage, photocurrent, saturation, 0.06826, 1000.0, n * k * temperature)


def audit_readings(trial, run, served):
    """Every stored reading was served, once; and all that were served are stored, but for one in flight."""
    stored = Counter()
    for measurement in run.measurements:
        points = run.points(measurement)
        stored.update(zip(points["voltage"].tolist(), points["current"].tolist(), strict=True))
        if measurement.complete and not any(
            each["code"] == "temperature_drift" for each in measurement.warnings
        ):
            truth = true_current(points["voltage"], measurement.temperature, measurement.irradiance)
            wrong = np.abs(points["current"] - truth) > 0.05 * np.abs(truth).max()
            trial.require(not wrong.any(), f"wrong readings stored as good in {measurement.file}")
    for line in (run.folder / "events.jsonl").read_text().splitlines():
        if '"event": "reading"' in line and line.endswith("}"):
            event = json.loads(line)
            stored[event["voltage"], event["current"]] += 1
    taken = Counter((reading["voltage"], reading["current"]) for reading in served)
    trial.require(not stored - taken, f"stored but never served: {list(stored - taken)[:3]}")
    trial.require((taken - stored).total() <= 1, f"{(taken - stored).total()} readings lost")


def audit_ending(trial, run, status):
    if status < 0:
        # A late kill can land after the last step, while the report is being written.
        endings = {"killed", "finished"} if len(run.steps_done) == len(run.plan) else {"killed"}
        trial.require(wait_for(lambda: open_run(run.folder).status in endings, 10), "not recorded as killed")
    else:
        trial.require(run.manifest["exit_status"] == status, f"exit {status} disagrees with {run.manifest}")
    if trial.hit in LINK_FAULTS:
        trial.require(status == 0, f"did not recover: {run.manifest['reason']}")


def raw_files(folder):
    return {path: path.read_bytes() for path in (folder / "data").iterdir()}


def run_trial(seed, hit, folder):
    chance, trial = random.Random(seed), Trial(hit)
    procedure, live, out = folder / "procedure.yaml", folder / "live.yaml", folder / "run"
    procedure.write_text(PROCEDURE)
    drivers = {"smu": chance.choice(SMUS), "stage": chance.choice(STAGES), "light": "verasol"}
    lines = [
        f"{role}: {{driver: {name}, resource: unused-{role}, timeout: 1 s}}" for role, name in drivers.items()
    ]
    (folder / "bench.yaml").write_text("\n".join([*lines, f"simulation: {{seed: {seed}}}"]))
    bench = load_bench(folder / "bench.yaml")
    with SimulatedBench(
        bench.settings.specs(), bench.settings.simulation, Clock(SPEED), log_readings=True
    ) as twins:
        live.write_bytes(live_bench(bench, twins, SPEED))
        process = start("run", procedure, "--bench", live, "--out", out)
        try:
            moment = chance.randrange(1, READINGS)
            wait_for(lambda: twins.state()["readings_taken"] >= moment or process.poll() is not None, 60)
            time.sleep(chance.uniform(0, 0.05))
            struck = time.monotonic()
            strike(hit, process, twins, chance)
            if hit.startswith("SIGKILL"):
                trial.require(wait_for(lambda: is_safe(twins), 5), "not safe within 5 s of the kill")
                trial.seconds_to_safe = time.monotonic() - struck
            status = process.wait(120)
            trial.require(is_safe(twins), "an output was left on")
            audit_ending(trial, open_run(out), status)
            before = raw_files(out)
            if status != 0:
                trial.resumed = True
                mend(hit, twins)
                process = start("resume", out)
                trial.require(process.wait(120) == 0, f"resume failed: {open_run(out).manifest['reason']}")
        finally:
            process.kill()
        run = open_run(out)
        trial.require(is_safe(twins), "an output was left on at the end")
        trial.require(before.items() <= raw_files(out).items(), "raw data changed")
        steps = [measurement.step for measurement in run.measurements if measurement.complete]
        trial.require(steps == [row["step"] for row in run.plan], f"steps measured: {steps}")
        audit_readings(trial, run, twins.state()["readings"])
    trial.violations = [f"seed {seed}, {hit}, {drivers}: {each}" for each in trial.violations]
    return trial


def seeded_trial(seed):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, a run would rightly ignore it
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return run_trial(seed, HITS[seed % len(HITS)], Path(folder))


def main(campaigns=210, first_seed=0):
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(seeded_trial, range(first_seed, first_seed + campaigns)))
    print(f"{'hit':<18}{'campaigns':>10}{'resumed':>9}{'violations':>12}")
    for hit in HITS:
        own = [trial for trial in trials if trial.hit == hit]
        resumed, violations = sum(trial.resumed for trial in own), sum(len(trial.violations) for trial in own)
        print(f"{hit:<18}{len(own):>10}{resumed:>9}{violations:>12}")
    print(f"Slowest guardian: safe {max(trial.seconds_to_safe for trial in trials):.2f} s after the kill")
    for violation in (violation for trial in trials for violation in trial.violations):
        print(violation)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=210)
    parser.add_argument("--first-seed", type=int, default=0)
    main(**vars(parser.parse_args()))
