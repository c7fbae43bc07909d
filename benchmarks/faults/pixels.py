"""Eight unlike pixels, two of them bad: each good one must get its own Rs, from one sweep in one sun."""

import tempfile
from pathlib import Path

import numpy as np
import yaml

from benchmarks.faults.scenario import SMUS, SWITCHES, Dice, draw_cell
from ivbench.cli import api

WITHIN = 0.03
CHANNELS = range(1, 9)


def substrate(seed, smu_error):
    """A bench and a procedure, and the true Rs of each good pixel by its name. [Ω]"""
    dice = Dice(f"pixels {seed}")
    isc, voc = dice.log(5e-4, 0.05), dice.uniform(0.6, 1.15)
    cells = {
        channel: {
            "cell": draw_cell(
                dice, isc * dice.uniform(0.8, 1), voc * dice.uniform(0.95, 1), 1, dice.uniform(1.1, 1.9)
            )
        }
        for channel in CHANNELS
    }
    faults, bad = [], dice.sample(CHANNELS, 2)
    for channel in bad:
        kind = dice.choice(["open", "short", "reversed", "dead_relay", "lost_contact"])
        if kind in ("dead_relay", "lost_contact"):  # After the first checks.
            faults.append({"kind": kind, "channel": channel, "reading": 60})
        else:
            cells[channel]["wiring"] = kind
    switch = dice.choice(SWITCHES)
    first = 100 * (switch["channels"][1][0] > 100)
    bench = {
        "smu": dice.choice([smu for smu, *_ in SMUS if "wires" not in smu]) | {"resource": "unused-smu"},
        "light": {"driver": "verasol", "resource": "unused-light"},
        "switch": switch
        | {"resource": "unused-switch", "channels": {each: [first + each] for each in CHANNELS}},
        "ambient": {"temperature": "25 C"},
        "simulation": {
            "seed": seed,
            "smu_error": smu_error,
            "lamp_flicker": 1e-4,
            "channels": cells,
            "faults": faults,
        },
    }
    procedure = {
        "pixels": [{"channel": channel, "name": f"P{channel}"} for channel in CHANNELS],
        "limits": {"voltage": f"{1.3 * voc:.3g} V", "current": f"{4 * isc:.3g} A"},
        "measure": ["sweep"],
    }
    good = [channel for channel in CHANNELS if channel not in bad]
    return (
        bench,
        procedure,
        {f"P{each}": float(cells[each]["cell"]["resistance_series"][:-4]) for each in good},
    )


def errors(seed, smu_error):
    """The error in each good pixel's Rs as a share, which is infinite if it got none."""
    bench, procedure, truth = substrate(seed, smu_error)
    with tempfile.TemporaryDirectory() as name:
        files = Path(name, "procedure.yaml"), Path(name, "bench.yaml")
        for path, content in zip(files, (procedure, bench), strict=True):
            path.write_text(yaml.safe_dump(content))
        outcome = api.run(*files, out=Path(name, "run"), simulate=True)
    found = {
        result.curve.sample: result.best and result.best.resistance_series
        for result in outcome.analysis.curves
    }
    return [abs((found.get(name) or np.inf) / true - 1) for name, true in truth.items()]


def show(seeds, smu_error):
    """Says whether every good pixel is within 3 %."""
    print(f"With errors of up to {smu_error} times the SMU's data sheet on each range:")
    found = {seed: errors(seed, smu_error) for seed in seeds}
    for seed, own in found.items():
        if max(own) > WITHIN:
            print(f"seed {seed}: {', '.join(f'{error:.1%}' for error in own)}")
    every = np.concatenate(list(found.values()))
    print(f"{np.sum(every <= WITHIN)} of {every.size} good pixels have Rs within {WITHIN:.0%}")
    print(f"The median error is {np.median(every):.2%}, and the worst {every.max():.2%}")
    return bool(np.all(every <= WITHIN))
