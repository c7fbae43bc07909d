"""Campaigns hit by two or three faults at random moments, judged by the twins' true state. It needs Linux.

python -m benchmarks.faults                      2,000 campaigns in virtual time
python -m benchmarks.faults --real --jobs 8      200 in real processes and real time
python -m benchmarks.faults --guards             each guard off in turn, until a rule is broken
python -m benchmarks.faults --pixels             eight pixels, two of them bad, on 20 substrates
python -m benchmarks.faults --seed 17 --keep x   one campaign, told in full, with its files left in x/17
"""

import argparse
import sys
from collections import Counter
from itertools import count

from benchmarks.faults import pixels
from benchmarks.faults.guards import GUARDS
from benchmarks.faults.judging import NOT_JUDGED, RULES, verdicts
from benchmarks.faults.scenario import draw_scenario

_MOST_TRIES = 150  # For one guard.


def tell(verdict, *, in_full):
    for line in verdict.story * in_full:
        print(line)
    for rule, what in verdict.breaches:
        print(f"seed {verdict.seed} [{', '.join(verdict.faults)}] {rule}: {what}", flush=True)


def summarise(found):
    print(f"{len(found)} campaigns, {sum(len(each.faults) > 1 for each in found)} with two or three faults")
    for name in ("faults", "drivers", "counts"):
        tally = sum((Counter(getattr(each, name)) for each in found), Counter())
        print(f"{name.capitalize()}: {'; '.join(f'{item} {times}' for item, times in sorted(tally.items()))}")
    print(f"The worst Pmp of a complete measurement is {max(each.worst_power for each in found):.2%} off")
    for rule in [*RULES, NOT_JUDGED]:
        print(f"{rule:<28}{sum(rule in dict(each.breaches) for each in found):>5} campaigns in breach")


def breach_without(name, seeds):
    """A seed whose campaign breaks the guard's rule without it and no rule with it, and the breach."""
    guard = GUARDS[name]
    for verdict in verdicts(filter(None, map(guard.scenario, seeds)), without=name):
        for rule, what in verdict.breaches:
            if rule.startswith(str(guard.rule)) and guard.sign in what:
                if not next(verdicts([guard.scenario(verdict.seed)])).breaches:
                    return f"rule {guard.rule}, seed {verdict.seed}: {what}"
                break
    return None


def show_guards(names, seeds):
    """Says whether each guard was missed."""
    found = []
    for name in names:
        found.append(breach_without(name, seeds))
        print(f"{name:<22}{found[-1] or 'NO BREACH'}", flush=True)
    return all(found)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--campaigns", type=int, help="how many must have met two or three faults")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seed", type=int, nargs="+")
    parser.add_argument("--real", action="store_true")
    parser.add_argument("--pixels", action="store_true")
    parser.add_argument("--guards", nargs="*", choices=GUARDS, metavar="GUARD")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", metavar="FOLDER")
    given = parser.parse_args()
    if given.pixels:
        seeds = given.seed or range(given.first_seed, given.first_seed + 20)
        held = [pixels.show(seeds, smu_error) for smu_error in (0, 1)]
        return not all(held)
    if given.guards is not None:
        return not show_guards(given.guards or GUARDS, given.seed or range(_MOST_TRIES))
    wanted, found = given.campaigns or (200 if given.real else 2000), []

    def scenarios():
        for seed in given.seed or count(given.first_seed):
            if (
                not given.seed
                and sum(len(each.faults) > 1 or bool(each.breaches) for each in found) >= wanted
            ):
                return
            yield draw_scenario(seed, real=given.real)

    for verdict in verdicts(scenarios(), real=given.real, jobs=given.jobs, keep=given.keep):
        found.append(verdict)
        tell(verdict, in_full=bool(given.seed))
    summarise(found)
    return any(each.breaches for each in found)


if __name__ == "__main__":
    sys.exit(main())
