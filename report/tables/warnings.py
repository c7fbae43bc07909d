"""Warnings gathered by their code, so that each is said once however many curves raise it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from ivbench.analysis.notices import Notice
from ivbench.display.words import sentence
from ivbench.report.sample import SampleResults, name_of

_WORST_FIRST = ("serious", "caution", "note")
_SAID_ELSEWHERE = ("pixel_passed_over", "rs_not_reached")  # With the pixels, and with the step.
_MOST_LETTERS = 30


class Raised(NamedTuple):
    """A warning in the words of the first to raise it. `where` names them, and is empty if all did."""

    notice: Notice
    where: str


def some_names(names: Sequence[str]) -> str:
    """Such as "a; b; c and 4 more", with as many as fit. A curve's own name may hold commas."""
    shown = sum(length <= _MOST_LETTERS for length in accumulate(len(name) + 2 for name in names)) or 1
    return "; ".join(names[:shown]) + (f" and {len(names) - shown:,} more" if len(names) > shown else "")


def _gathered(raised: Iterable[tuple[str, Notice]], everyone: int) -> list[Raised]:
    by_code: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, notice in raised:
        by_code[notice.code][name].append(sentence(notice.message))
    gathered = []
    for code, messages in by_code.items():
        names, words = list(messages), next(iter(messages.values()))
        if all(each == words for each in messages.values()):
            where = "" if len(names) == everyone else some_names(names)
        else:
            where = f"{names[0]}, and likewise {some_names(names[1:])}"
        gathered.append(Raised(Notice(code, " ".join(dict.fromkeys(words))), where))
    return gathered


def gather_warnings(samples: Sequence[SampleResults], of_run: Iterable[Notice] = ()) -> list[Raised]:
    """The worst first. Of one sample the curves are named, and of several the samples.

    A sweep that a `series_resistance` step replaced by a better one does not count.
    """
    several = len(samples) > 1
    results = [
        (sample.name if several else name_of(each), each)
        for sample in samples
        for each in sorted(sample.results, key=lambda each: each is not sample.reference)
        if each.curve.chosen is not False
    ]
    once = {(name, notice.code): each for name, each in reversed(results) for notice in each.warnings}
    of_curves = (
        (name, notice)
        for name, each in results
        for notice in each.warnings
        if once[name, notice.code] is each
    )
    of_series = ((each.name, notice) for each in samples if each.series for notice in each.series.warnings)
    own = [notice for notice in of_run if notice.code not in _SAID_ELSEWHERE]
    times = Counter(notice.code for notice in own)
    gathered = [
        *_gathered(of_curves, len({name for name, _ in results})),
        *_gathered(of_series, len(samples)),
        *(Raised(each, f"{times[each.code]} times" * (times[each.code] > 1)) for each in own),
    ]
    first = {each.notice.code: each for each in reversed(gathered)}
    unique = (each for each in gathered if first[each.notice.code] is each)
    return sorted(unique, key=lambda each: _WORST_FIRST.index(each.notice.level))
