"""The `series_resistance` step beside a fixed recipe, on random awkward cells and benches.

Each trial is two whole runs through the real drivers, against the twins, in virtual time.
`python -m benchmarks.series_resistance [TRIALS [SEED]]` lists each trial too.
"""

import math
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from ivbench.analysis import analyze_curves, analyze_series
from ivbench.procedures.control.open_bench import Access
from ivbench.procedures.plan.campaign import check
from ivbench.procedures.run.observer import Observer
from ivbench.procedures.run.start import start_run
from ivbench.procedures.safety.signals import StopSignals
from ivbench.storage import load_curves, open_run

TRIALS, SEED = 300, 2  # The step's constants were chosen on seed 0.
THERMAL_VOLTAGE = 0.025693
KINDS = (
    "clean",
    "silicon",
    "silicon",
    "film",
    "film",
    "perovskite",
    "barrier",
    "silicon",
    "perovskite",
    "film",
)
STEP = {"measure": [{"series_resistance": {"within": "5 %", "timeout": "10 min"}}]}
RECIPE = {
    "intensities": ["dark", "0.1 sun", "0.2 sun", "0.5 sun", "1 sun"],
    "measure": [{"sweep": {"points": 101, "direction": "both"}}],
}
SMUS = ("keithley2400", "keithley2450", "keysight_b2900")
NOWHERE = "TCPIP0::twin.invalid::5025::SOCKET"


class Draw:
    """Random values for one trial."""

    def __init__(self, seed: int, number: int) -> None:
        self.rng = np.random.default_rng([seed, number])

    def even(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def log(self, low: float, high: float) -> float:
        return math.exp(self.even(math.log(low), math.log(high)))

    def chance(self, share: float) -> bool:
        return self.even(0, 1) < share


class Trial(NamedTuple):
    kind: str
    resistance_series: float
    sample: dict[str, Any]
    bench: dict[str, Any]


class Result(NamedTuple):
    """`error` is NaN where only a bound was given."""

    error: float
    holds: bool
    half_width: float
    seconds: float
    within_limits: bool
    limited_by: str


def random_cell(kind: str, draw: Draw, area: float) -> tuple[dict[str, Any], float, float, float]:
    """The cell's keys, its Rs, and about its Isc and Voc. The ranges are for 1 cm²."""
    ranges = {
        "silicon": ((0.033, 0.041), (0.60, 0.72), (1.0, 1.05), (0.4, 2.0)),
        "film": ((0.02, 0.03), (0.75, 0.9), (1.4, 1.9), (1.0, 5.0)),
        "perovskite": ((0.02, 0.025), (1.05, 1.18), (1.3, 1.9), (1.5, 6.0)),
    }
    currents, voltages, ideality, ohms = ranges[{"clean": "silicon", "barrier": "film"}.get(kind, kind)]
    i_sc, v_oc, series = area * draw.even(*currents), draw.even(*voltages), draw.log(*ohms) / area
    n = draw.even(1.0, 1.5) if kind == "clean" else draw.even(*ideality)
    spread = draw.even(0.1, 0.7) * (kind != "clean" and draw.chance(0.7))
    second = draw.log(0.03, 0.3) * (kind == "silicon")
    cell: dict[str, Any] = {
        "photocurrent": f"{i_sc} A",
        "saturation_current": f"{(1 - second) * i_sc * math.exp(-v_oc / (n * THERMAL_VOLTAGE))} A",
        "saturation_current_2": f"{second * i_sc * math.exp(-v_oc / (2 * THERMAL_VOLTAGE))} A",
        "n": n,
        "resistance_series": f"{(1 - spread) * series} ohm",
        "resistance_distributed": f"{spread * series} ohm",
        "resistance_shunt": f"{draw.log(1e3, 3e4) / area} ohm",
    }
    if kind != "clean" and draw.chance(0.6):
        cell |= {"light_heating": f"{draw.even(0.3, 3)} K", "thermal_lag": f"{draw.log(0.5, 15)} s"}
    if kind == "silicon" and draw.chance(0.4):
        cell["carrier_lifetime"] = f"{draw.log(1e-4, 3e-3)} s"
    if kind in ("film", "barrier") and draw.chance(0.7):
        cell |= {
            "collection_loss": draw.log(0.005, 0.04),
            "built_in_voltage": f"{v_oc + draw.even(0.05, 0.2)} V",
        }
    if kind != "clean" and draw.chance(0.4):
        cell["leak_current"] = f"{draw.log(0.005, 0.05) * i_sc / v_oc**2.5} A"
    if kind == "perovskite":
        cell |= {"hysteresis": draw.log(0.01, 0.1), "hysteresis_time": f"{draw.log(0.3, 10)} s"}
    if kind == "barrier":
        cell["barrier_current"] = f"{draw.log(0.3, 5) * i_sc} A"
        cell["barrier_resistance"] = f"{draw.log(10, 100) / area} ohm"
    return cell, series, i_sc, v_oc


def random_trial(seed: int, number: int) -> Trial:
    draw, kind = Draw(seed, number), KINDS[number % len(KINDS)]
    area = draw.log(0.1, 4)
    cell, series, i_sc, v_oc = random_cell(kind, draw, area)
    simulation = {"seed": number, "cell": cell, "noise": draw.log(1, 10), "smu_error": 1}
    smu = {"driver": SMUS[number % len(SMUS)], "resource": NOWHERE, "wires": 4}
    bench = {"smu": smu, "light": {"driver": "verasol", "resource": NOWHERE.replace("twin", "lamp")}}
    if kind != "clean":
        simulation |= {"lamp_flicker": draw.log(2e-4, 3e-3), "lamp_drift": draw.even(-0.05, 0.05)}
        simulation["lamp_exponent"] = draw.even(0.97, 1.03)
        if draw.chance(0.4):
            bench["reference"] = smu | {
                "resource": NOWHERE.replace("twin", "other"),
                "one_sun_current": "100 mA",
            }
    sample = {
        "sample": {"name": kind, "area": f"{area} cm2", "cells": 1},
        "limits": {"voltage": f"{1.35 * v_oc:.3f} V", "current": f"{draw.even(1.5, 3) * i_sc:.4g} A"},
    }
    return Trial(kind, series, sample, bench | {"ambient": {"temperature": "25 C"}, "simulation": simulation})


def measure(trial: Trial, steps: dict[str, Any], folder: Path) -> Result:
    """Run it, and take Rs as `ivbench analyze` does."""
    folder.mkdir()
    procedure, bench = folder / "procedure.yaml", folder / "bench.yaml"
    procedure.write_text(yaml.safe_dump({"name": "trial", **trial.sample, **steps}))
    bench.write_text(yaml.safe_dump(trial.bench))
    campaign = check(procedure, bench)
    with StopSignals() as signals:
        ending = start_run(campaign, folder / "run", Access(simulate=True), Observer(), signals)
    run, limits = open_run(folder / "run"), campaign.procedure.limits
    if ending.status != "finished":
        return Result(math.nan, False, math.inf, run.elapsed, False, ending.reason)
    points = [run.points(each) for each in run.measurements]
    # The SMU holds and reads a limit only to its own accuracy.
    within = all(
        np.nanmax(np.abs(each["voltage"])) <= 1.005 * limits.voltage
        and np.nanmax(np.abs(each["current"])) <= 1.01 * limits.current
        for each in points
    )
    found = analyze_series(analyze_curves(load_curves(folder / "run")))
    if not found or (best := found[0].isotherms[0].best) is None:
        return Result(math.nan, False, math.inf, run.elapsed, within, "no answer")
    (low, high), true = best.interval["resistance_series"], trial.resistance_series
    error = (best.resistance_series or math.nan) / true - 1
    return Result(error, low <= true <= high, (high - low) / 2 / true, run.elapsed, within, best.limited_by)


def summary(results: list[Result]) -> str:
    error, holds, width, seconds = np.array([each[:4] for each in results], dtype=np.float64).T
    close = np.abs(error) <= 0.05
    return (
        f"{100 * close.mean():6.0f}{100 * holds.mean():6.0f}{100 * np.median(width):7.1f}"
        f"{np.median(seconds):7.0f}{int((~close).sum()):7}"
    )


def main(trials: int = TRIALS, seed: int = SEED, *, listed: bool = False) -> None:
    rows = []
    for number in range(trials):
        trial = random_trial(seed, number)
        with tempfile.TemporaryDirectory() as folder:
            step, fixed = (
                measure(trial, plan, Path(folder) / name) for name, plan in (("a", STEP), ("b", RECIPE))
            )
        rows.append((trial.kind, step, fixed))
        if listed:
            print(
                f"{number:4} {trial.kind:11}{summary([step])}  {step.limited_by:13}{summary([fixed])}",
                flush=True,
            )
    print(
        "% within 5 % of the true Rs, % held by the interval, median half-width in %, median seconds, misses"
    )
    print(f"{'':18}cells{'the step':>33}{'the fixed recipe':>33}")
    groups = {kind: [kind] for kind in KINDS} | {"no barrier": set(KINDS) - {"barrier"}, "all": KINDS}
    for name, kinds in groups.items():
        if some := [row for row in rows if row[0] in kinds]:
            print(f"{name:18}{len(some):5}{summary([r[1] for r in some])}{summary([r[2] for r in some])}")
    unsafe = sum(not each.within_limits for _, *both in rows for each in both)
    print(f"Runs that failed or passed a limit: {unsafe}")
    causes = Counter(step.limited_by for _, step, _ in rows if step.half_width > 0.05)
    print(f"What kept the step's interval over 5 %: {dict(causes.most_common())}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]), listed=len(sys.argv) > 1)
