"""The analysis of everything under some paths."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, Self

from ivbench.analysis import (
    Curve,
    CurveResult,
    Fit,
    Notice,
    Series,
    analyze_curves,
    analyze_series,
    pool_curves,
)
from ivbench.analysis.fit.single_diode import check_fixed
from ivbench.analysis.groups import Group, compare_groups
from ivbench.analysis.groups.results import LostCell
from ivbench.analysis.reprs import ShortRepr, Summary
from ivbench.analysis.results import TangentMethod
from ivbench.analysis.series.iec60891 import check_target
from ivbench.analysis.units import ONE_SUN, STC_TEMPERATURE
from ivbench.storage.errors import InputError
from ivbench.storage.grouping import unmatched_note
from ivbench.storage.load import Loaded, read_sources
from ivbench.storage.reading.overrides import parse_overrides
from ivbench.storage.reading.words.labels import read_label, without_extension
from ivbench.storage.rows import flat_rows
from ivbench.storage.sources import Failure, Paths, Source, StrPath, find_sources
from ivbench.storage.workers import map_in_workers, processes_for

_STC = (STC_TEMPERATURE, ONE_SUN)
_FILES_IN_CHUNK = 256  # enough for the analysis to gain from stacking their curves
_FEWEST_FILES_IN_CHUNK = 48  # fewer cost more to send to a worker than they save
_CURVES_IN_CHUNK = 512  # bounds the memory of one stack
_MOST_LISTED = 5
_MANY_NAMES = 4  # fewer are more likely one cell's repeats

Analyzer = Callable[[Sequence[Curve]], list[CurveResult]]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Analysis(ShortRepr):
    """All that a set of curves gives.

    Attributes
    ----------
    curves
        A result for each curve, in the order of the files.
    series
        One for each sample that was measured at several conditions.
    groups
        The variations of a batch, where two or more cells were measured in the light.
    pooled
        One fit to all the curves, if that was asked for and they are repeats.
    errors
        The files that gave no curve, and why.
    notes
        Remarks on more than one curve, such as that a run is unfinished.
    warnings
        Each warning of a bench about a run as a whole, after that run's folder.
    """

    curves: tuple[CurveResult, ...] = ()
    series: tuple[Series, ...] = ()
    pooled: Fit | None = None
    errors: tuple[Failure, ...] = ()
    notes: tuple[str, ...] = ()
    groups: tuple[Group, ...] = ()
    warnings: tuple[tuple[str, Notice], ...] = ()

    @classmethod
    def from_results(
        cls,
        results: Sequence[CurveResult],
        *,
        translate_to: tuple[float, float] = _STC,
        lost: Sequence[LostCell] = (),
    ) -> Self:
        """The analysis of curves whose own results are in hand.

        Parameters
        ----------
        results
            From `ivbench.analysis.analyze_curves`.
        translate_to
            The temperature in K and irradiance in W/m² that a series translates its curves to.
        lost
            The pixels that a run passed over, for the yield of their groups.
        """
        series = analyze_series(results, translate_to=translate_to)
        return cls(curves=tuple(results), series=series, groups=compare_groups(results, series, lost=lost))

    def to_dict(self) -> dict[str, Any]:
        """What `ivbench analyze --json` prints."""
        return {
            "curves": [result.to_dict() for result in self.curves],
            "pooled": None if self.pooled is None else self.pooled.to_dict(),
            "series": [series.to_dict() for series in self.series],
            "groups": [group.to_dict() for group in self.groups],
            "errors": [{"source": error.source, "message": error.message} for error in self.errors],
            "notes": list(self.notes),
            "warnings": [{"source": source, **vars(warning)} for source, warning in self.warnings],
        }

    def rows(self) -> list[dict[str, Any]]:
        """One flat dict for each curve, in SI units: ``pandas.DataFrame(analysis.rows())``."""
        return flat_rows(self.curves, self.series)

    def _summary(self) -> Summary:
        counts: dict[str, Counter[str]] = {
            "curves": Counter(result.state for result in self.curves),
            "warnings": Counter(each.code for result in self.curves for each in result.warnings),
        }
        lines = [
            (name, ", ".join(f"{count} {kind}" for kind, count in kinds.most_common(_MOST_LISTED)))
            for name, kinds in counts.items()
        ]
        lines += [
            (name, str(len(getattr(self, name)) or "")) for name in ("series", "groups", "errors", "notes")
        ]
        return "Analysis", [(name, text) for name, text in lines if text]


def analyze(
    paths: Paths,
    *,
    pool: bool = False,
    fixed: Mapping[str, float] | None = None,
    two_diode: bool = False,
    tangent: TangentMethod = "shunt_removed",
    translate_to: tuple[float, float] = _STC,
    conditions: StrPath | None = None,
    include_incomplete: bool = False,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    on_results: Callable[[Sequence[CurveResult]], None] | None = None,
    **overrides: Any,
) -> Analysis:
    """Read and analyse files, folders and run folders. A file that gives no curve is listed in `errors`.

    Parameters
    ----------
    paths
        One path or several. Folders are searched with all that is under them.
    pool
        Also fit one diode to all the curves, which must be repeats.
    fixed, two_diode, tangent
        As for `ivbench.analysis.analyze_curves`.
    translate_to
        The temperature in K and irradiance in W/m² that a series translates its curves to.
    workers
        The number of processes. By default a large batch uses the cores, and a small one only this process.
    progress
        Called with the number of files done and the number in all.
    on_results
        Called with each batch of results, in order, as soon as it is ready.
    conditions, include_incomplete, **overrides
        As for `load_curves`.

    Returns
    -------
    Analysis
        In SI units.

    Raises
    ------
    InputError
        If an argument or the conditions file makes no sense.
    """
    analyzer = partial(analyze_curves, fixed=fixed and dict(fixed), two_diode=two_diode, tangent=tangent)
    try:
        check_fixed(fixed)
        check_target(*translate_to)
        analyzer([])
    except ValueError as error:
        raise InputError(str(error)) from None
    sources, errors = find_sources(paths, parse_overrides(overrides), conditions)
    results: list[CurveResult] = []
    rest = Loaded(errors=errors)
    done = 0
    for count, found, loaded in _map(
        partial(_analyze_sources, analyzer, include_incomplete), sources, workers
    ):
        results += found
        rest.extend(loaded)
        done += count
        if on_results is not None:
            on_results(found)
        if progress is not None:
            progress(done, len(sources))
    analysis = Analysis.from_results(results, translate_to=translate_to, lost=rest.lost)
    pooled = _pool(results, fixed, errors) if pool and results else None
    curves = [result.curve for result in results]
    notes = [*rest.notes, *_mixed_assumptions(results), *_shared_names(curves), *unmatched_note(curves)]
    return replace(
        analysis, pooled=pooled, errors=tuple(errors), notes=tuple(notes), warnings=tuple(rest.warnings)
    )


_Answer = tuple[int, list[CurveResult], Loaded]


def _map(
    function: Callable[[list[Source]], _Answer], sources: list[Source], workers: int | None
) -> Iterator[_Answer]:
    count = max(workers or processes_for(len(sources)), 1)
    chunks, start = [], 0
    while start < len(sources):
        # Large chunks batch best, and small ones at the end let the workers finish together.
        share = math.ceil((len(sources) - start) / (2 * count - 1))
        size = min(max(share, min(_FEWEST_FILES_IN_CHUNK, len(sources) // count), 1), _FILES_IN_CHUNK)
        chunks.append(sources[start : start + size])
        start += size
    return map_in_workers(function, chunks, min(count, len(chunks)))


def _analyze_sources(analyzer: Analyzer, include_incomplete: bool, sources: list[Source]) -> _Answer:
    loaded = read_sources(sources, include_incomplete=include_incomplete)
    results = [result for chunk in _chunks(loaded.curves) for result in _guarded(analyzer, chunk, loaded)]
    return len(sources), results, replace(loaded, curves=[])


def _chunks(curves: list[Curve]) -> Iterator[list[Curve]]:
    """Batches of bounded size that keep the two halves of each scan together."""
    chunk: list[Curve] = []
    open_scans: set[tuple[str, str]] = set()
    for curve in curves:
        chunk.append(curve)
        if curve.scan is not None:
            open_scans ^= {(curve.source, curve.scan)}
        if len(chunk) >= _CURVES_IN_CHUNK and not open_scans:
            yield chunk
            chunk = []
    yield chunk


def _guarded(analyzer: Analyzer, curves: list[Curve], loaded: Loaded) -> list[CurveResult]:
    """If the analysis fails, find the file that it fails on and keep the others."""
    try:
        return analyzer(curves)
    except Exception as error:  # noqa: BLE001
        files = [list(group) for _, group in groupby(curves, key=lambda curve: curve.source)]
        if len(files) > 1:
            return [result for file in files for result in _guarded(analyzer, file, loaded)]
        message = f"the analysis failed on it, which is a bug in ivbench ({type(error).__name__}: {error})"
        loaded.errors.append(Failure(curves[0].source, message, named=True))
        return []


def _mixed_assumptions(results: list[CurveResult]) -> Iterator[str]:
    """Each file's unit is guessed on its own, so the files of one sample may end up in different ones."""
    assumed: dict[str, set[str]] = defaultdict(set)
    for result in results:
        for each in result.curve.origins:
            if each.name == "current unit" and each.origin.startswith("assumed"):
                assumed[result.curve.sample].add(each.value)
    for sample, units in assumed.items():
        if len(units) > 1:
            listed = " and ".join(sorted(units))
            yield f"{sample}: its files were assumed to be in {listed}; give --current-unit"


def _shared_names(curves: list[Curve]) -> Iterator[str]:
    """A name that nobody retyped between cells would make one cell of them all, without a word."""
    names: dict[tuple[str, str], set[str]] = defaultdict(set)
    for curve in curves:
        if any(each.name == "sample" and each.origin == "header" for each in curve.origins):
            names[curve.group, curve.sample].add(read_label(without_extension(Path(curve.source).name)).rest)
    for sample in dict.fromkeys(name for (_, name), own in names.items() if len(own) >= _MANY_NAMES):
        yield (
            f"{sample}: files with different names all give this sample, so they count as one cell; "
            "if they are several, give --name-pattern"
        )


def _pool(results: list[CurveResult], fixed: Mapping[str, float] | None, errors: list[Failure]) -> Fit | None:
    try:
        return pool_curves([result.curve for result in results], fixed=fixed)
    except ValueError as error:
        errors.append(Failure("--pool", str(error), named=True))
        return None
