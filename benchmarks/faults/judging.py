"""Playing campaigns, each in a process of its own, and giving a verdict on each."""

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

from benchmarks.faults import measurements, rules
from benchmarks.faults.campaign import Campaign
from benchmarks.faults.guards import GUARDS
from ivbench import instruments
from ivbench.storage.errors import InputError

RULES = {
    "1 watched": rules.watched,
    "2 off is persistent": rules.persistent_off,
    "3 no more than was meant": rules.no_more_than_meant,
    "4 others' decisions stand": rules.decisions_stand,
    "5 complete means sound": measurements.complete_means_sound,
    "nothing is lost": measurements.nothing_lost,
    "it goes on when it can": rules.rides_out,
}
NOT_JUDGED = "not judged"
_LONGEST_CAMPAIGN = 1200  # Real seconds, after which one counts as hung.


@dataclass
class Verdict:
    seed: int
    breaches: list  # of (rule, what happened)
    faults: list = field(default_factory=list)
    drivers: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    worst_power: float = 0.0
    story: list = field(default_factory=list)


def _judge(campaign, *, keep):
    campaign.play()
    scenario = campaign.scenario
    breaches = [(name, breach) for name, rule in RULES.items() for breach in rule(campaign)]
    if keep:
        (campaign.folder / "truth.txt").write_text("\n".join(map(str, campaign.history.states)))
    faults = [each for each in scenario.strikes if each.time is not None]
    drivers = [f"{spec.role} {spec.driver}" for spec in campaign.plan.bench.settings.specs()]
    campaign.counts["resumed"] += len(campaign.sittings) - 1
    return Verdict(
        scenario.seed,
        breaches,
        [each.kind for each in faults],
        drivers,
        campaign.counts,
        max(campaign.power_errors, default=0.0),
        [", ".join(drivers), *map(str, faults), *map(str, campaign.sittings)],
    )


def _fork(campaign, without, *, keep):
    """The process takes the campaign's patches and threads with it."""
    if pid := os.fork():
        return pid
    try:
        gc.disable()
        os.dup2(os.open(campaign.folder / "stderr.txt", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
        faulthandler.dump_traceback_later(_LONGEST_CAMPAIGN, exit=True, file=2)
        if without:
            GUARDS[without].switch_off()
        (campaign.folder / "verdict").write_bytes(pickle.dumps(_judge(campaign, keep=keep)))
    except BaseException:  # noqa: BLE001  It goes into the verdict.
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(0)


@functools.cache
def _load_everything():
    """Here, and not again in each campaign."""
    for module in pkgutil.walk_packages(instruments.__path__, "ivbench.instruments."):
        importlib.import_module(module.name)
    instruments.registry.entry_points = functools.cache(instruments.registry.entry_points)
    gc.freeze()


def _collect(running, *, keep):
    campaign = running.pop(os.wait()[0])
    try:
        verdict = pickle.loads((campaign.folder / "verdict").read_bytes())
    except FileNotFoundError:
        verdict = Verdict(
            campaign.scenario.seed, [(NOT_JUDGED, (campaign.folder / "stderr.txt").read_text()[-1500:])]
        )
    if not keep:
        shutil.rmtree(campaign.folder)
    return verdict


def verdicts(scenarios, *, real=False, jobs=1, without=None, keep=None):
    """`without` names a guard to switch off, and `keep` a folder in which to leave each campaign's files."""
    _load_everything()
    running = {}
    with tempfile.TemporaryDirectory() as temporary:
        for scenario in scenarios:
            try:
                campaign = Campaign(
                    scenario, Path(keep or temporary).resolve() / str(scenario.seed), real=real
                )
            except InputError as error:
                yield Verdict(scenario.seed, [(NOT_JUDGED, f"its files were refused: {error}")])
                continue
            running[_fork(campaign, without, keep=keep)] = campaign
            if len(running) >= jobs:
                yield _collect(running, keep=keep)
        while running:
            yield _collect(running, keep=keep)
