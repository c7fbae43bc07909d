"""Warnings gathered by their code, so that each is said once however many curves raise it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from ivbench.analysis.notices import Notice
from ivbench.display.words import sentence
from ivbench.report.sample import SampleResults, name_of
from ivbench.storage import Analysis
from ivbench.storage.runs.reader import Run

_WORST_FIRST = ("serious", "caution", "note")
_SAID_ELSEWHERE = ("pixel_passed_over", "rs_not_reached")  # With the pixels, and with the step.
_UNDETERMINED = ("rs_undetermined", "n_undetermined")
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


def _of_curves(sample: SampleResults, by_sample: bool) -> Iterator[tuple[str, Notice]]:
    """Each warning with a name, the reference's first. What better curves have put right is left out."""
    measured = sample.best is not None and sample.best.grade == "measured"
    said: set[tuple[str, str]] = set()
    for result in sorted(sample.results, key=lambda each: each is not sample.reference):
        name = sample.name if by_sample else name_of(result)
        answered = _UNDETERMINED if measured or (sample.best and result.state == "dark") else ()
        if result.curve.chosen is not False:  # Else a better sweep has replaced it.
            new = [
                each
                for each in result.warnings
                if (name, each.code) not in said and each.code not in answered
            ]
            said |= {(name, each.code) for each in new}
            yield from ((name, each) for each in new)


def run_warnings(analysis: Analysis, run: Run | None) -> list[Notice]:
    """The warnings about runs as a whole, but for those that are shown with the parts of `run`."""
    if run is None:
        return [notice for _, notice in analysis.warnings]
    return [each for each in run.notices if each.code not in _SAID_ELSEWHERE]


def gather_warnings(samples: Sequence[SampleResults], of_runs: Sequence[Notice] = ()) -> list[Raised]:
    """The worst first. Of one sample the curves are named, and of several the samples."""
    by_curve = [each for sample in samples for each in _of_curves(sample, len(samples) > 1)]
    everyone = len({name_of(each) for each in samples[0].results}) if len(samples) == 1 else len(samples)
    of_series = ((each.name, notice) for each in samples if each.series for notice in each.series.warnings)
    times = Counter(notice.code for notice in of_runs)
    gathered = [
        *_gathered(by_curve, everyone),
        *_gathered(of_series, len(samples)),
        *(Raised(each, f"{times[each.code]} times" * (times[each.code] > 1)) for each in of_runs),
    ]
    first = {each.notice.code: each for each in reversed(gathered)}
    unique = (each for each in gathered if first[each.notice.code] is each)
    return sorted(unique, key=lambda each: _WORST_FIRST.index(each.notice.level))
