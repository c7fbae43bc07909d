"""Campaigns hit by two or three faults at random moments, judged by the twins' true state.

    python -m benchmarks.faults                    # in virtual time
    python -m benchmarks.faults --real             # in real processes and real time
    python -m benchmarks.faults --seed 17 --keep x # one campaign, told in full, with its files

It needs Linux.
"""

import argparse
import faulthandler
import functools
import gc
import importlib
import os
import pickle
import pkgutil
import shutil
import sys
import tempfile
import traceback
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.faults import child, measurements, rules  # noqa: F401  Loaded once, for every campaign.
from benchmarks.faults.campaign import Campaign
from benchmarks.faults.scenario import draw_scenario
from ivbench import instruments
from ivbench.instruments import registry
from ivbench.storage.errors import InputError

RULES = {
    "1 watched": rules.watched,
    "2 off is persistent": rules.persistent_off,
    "3 no more than meant": rules.no_more_than_meant,
    "4 decisions stand": rules.decisions_stand,
    "5 complete means sound": measurements.complete_means_sound,
    "nothing lost": measurements.nothing_lost,
    "goes on": rules.rides_out,
}


@dataclass
class Verdict:
    seed: int
    breaches: list = field(default_factory=list)  # of (rule, what happened)
    faults: list = field(default_factory=list)
    drivers: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    worst_power: float = 0.0
    story: str = ""


def judge(campaign):
    scenario, folder, seed = campaign.scenario, campaign.folder, campaign.scenario.seed
    campaign.play()
    campaign.served = [each for each in campaign.twins.state()["readings"] if each["role"] == "smu"]
    campaign.counts, campaign.power_errors = Counter(), []
    breaches = [(name, breach) for name, rule in RULES.items() for breach in rule(campaign)]
    faults = [each for each in scenario.strikes if each.time is not None]
    story = [f"struck: {each}" for each in faults]
    story += [
        f"from {each.began:.1f} s to {each.ended or 0:.1f} s (guardians to {each.over or 0:.1f} s): "
        f"exit {each.status}, {each.manifest.get('reason')}"
        for each in campaign.sittings
    ]
    with (folder / "truth.txt").open("w") as file:
        file.writelines(f"{state}\n" for state in campaign.history.states if keep)
    campaign.counts["resumed"] += len(campaign.sittings) - 1
    drivers = [
        device["driver"]
        for device in scenario.bench.values()
        if isinstance(device, dict) and "driver" in device
    ]
    return Verdict(
        seed,
        breaches,
        [each.kind for each in faults],
        drivers,
        campaign.counts,
        max(campaign.power_errors, default=0.0),
        "\n".join(story),
    )


def fork(seed, folder, *, real, faults):
    """Each campaign has a process of its own, which takes its patches and its threads with it."""
    folder.mkdir(parents=True)
    scenario = draw_scenario(seed, real=real)
    scenario.strikes = scenario.strikes if faults else []
    campaign = Campaign(
        scenario, folder, real=real
    )  # Here, so that the schemas it builds serve the next too.
    if pid := os.fork():
        return pid
    try:
        gc.disable()
        os.dup2(os.open(folder / "stderr.txt", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
        faulthandler.dump_traceback_later(900, exit=True)
        if not real:  # Its threads take turns, which is quicker on one core.
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, [cores[seed % len(cores)]])
        (folder / "verdict").write_bytes(pickle.dumps(judge(campaign)))
    except BaseException:  # noqa: BLE001
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(0)


def verdicts(seeds, root, jobs, **options):
    waiting, running = list(seeds), {}
    while waiting or running:
        while waiting and len(running) < jobs:
            seed = waiting.pop(0)
            try:
                running[fork(seed, root / str(seed), **options)] = seed
            except InputError as error:
                yield Verdict(seed, [("not judged", f"its files were refused: {error}")])
        if not running:
            return
        folder = root / str(seed := running.pop(os.wait()[0]))
        if (folder / "verdict").exists():
            yield pickle.loads((folder / "verdict").read_bytes())
        else:
            yield Verdict(seed, [("not judged", (folder / "stderr.txt").read_text()[-1500:])])
        if not keep:
            shutil.rmtree(folder)


def warm_up():
    """Load every driver, twin and schema here, and not again in each campaign."""
    for module in pkgutil.walk_packages(instruments.__path__, "ivbench.instruments."):
        importlib.import_module(module.name)
    registry.entry_points = functools.cache(registry.entry_points)
    gc.freeze()


def summarise(found):
    counts = sum((each.counts for each in found), Counter())
    several = sum(len(each.faults) > 1 for each in found)
    print(f"{len(found)} campaigns, {several} of them hit by two or three faults; {dict(counts)}")
    for name in ("faults", "drivers"):
        tally = Counter(item for each in found for item in getattr(each, name))
        print(f"{name}: {', '.join(f'{item} {count}' for item, count in sorted(tally.items()))}")
    print(f"Worst Pmp that is complete and unwarned: {max(each.worst_power for each in found):.2%} off")
    for rule in [*RULES, "not judged"]:
        print(f"{rule:<26}{sum(rule in dict(each.breaches) for each in found):>6} campaigns in breach")


def main():
    global keep
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--campaigns", type=int)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seed", type=int, nargs="+")
    parser.add_argument("--real", action="store_true")
    parser.add_argument("--no-faults", action="store_true")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    keep = given.keep
    count = given.campaigns or (200 if given.real else 2000)
    seeds = given.seed or range(given.first_seed, given.first_seed + count)
    warm_up()
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for verdict in verdicts(
            seeds, (keep or Path(folder)).resolve(), given.jobs, real=given.real, faults=not given.no_faults
        ):
            found.append(verdict)
            if given.seed:
                print(verdict.story)
            for rule, what in verdict.breaches:
                print(f"seed {verdict.seed}, {rule}: {what}  [{', '.join(verdict.faults)}]", flush=True)
    summarise(found)
    return any(each.breaches for each in found)


if __name__ == "__main__":
    sys.exit(main())
