"""Which sections a set of results gets, in the order they are read. The report and the live page share it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ivbench.analysis.results import CurveResult
from ivbench.analysis.series.results import Series
from ivbench.report.answer import answer, warning_list
from ivbench.report.figures.curve import curve_figures
from ivbench.report.figures.family import each_curve, family, family_panels
from ivbench.report.figures.matrix import matrix_figures
from ivbench.report.figures.papers import comparison_figures, reference_figures
from ivbench.report.figures.run import run_panels
from ivbench.report.figures.series import coefficient_figures, method_panel
from ivbench.report.markup import Html, banner, note, subsection, tag
from ivbench.report.provenance import time_text
from ivbench.report.quantities import count_text
from ivbench.report.sample import Sample, Units, distinct_names, name_of, samples_of, spread
from ivbench.report.section import Blocks, Panel, Section, View, gallery
from ivbench.report.tables import coefficient_table, curve_facts, curve_table, translation_table
from ivbench.storage.runs.reader import Run

_MOST_SAMPLES = 8
_MOST_IN_DETAIL = 100


def heading(results: Sequence[CurveResult], run: Run | None, *badges: Html) -> tuple[str, Html]:
    """The page's title, and the header that shows it."""
    names = list(dict.fromkeys(each.curve.sample for each in results))
    facts = [count_text(len(results), "curve")] if results else []
    simulated = [each.curve.simulated for each in results]
    if run is not None:
        names = [str(run.manifest["sample"].get("name") or run.folder.resolve().name)]
        facts = [str(run.manifest.get("name") or ""), time_text(run.manifest.get("started")) or "", *facts]
        simulated = [bool(run.manifest.get("simulated"))]
    if len(names) > 1:
        title = count_text(len(names), "sample")
    else:
        title = "".join(names) or (name_of(results[0]) if len(results) == 1 else "I-V curves")
    if any(simulated):
        words = "Simulated: no real cell was measured" if all(simulated) else "Some of the data is simulated"
        badges = (*badges, tag("span", words, class_="badge caution"))
    return title, tag("header", tag("h1", title), " ", *badges, note(" · ".join(filter(None, facts))))


def _section(title: str, build: Callable[[], Blocks], simulated: bool) -> Section:
    try:
        return Section(title, build(), simulated)
    except Exception as error:  # noqa: BLE001  One odd curve must not cost a night's run the rest of its report.
        fault = banner(
            "danger fault", "This section could not be drawn,", f"which is a fault in ivbench: {error!r}"
        )
        return Section(title, [fault])


def _detail(results: Sequence[CurveResult], names: Sequence[str], first: Sequence[CurveResult]) -> Blocks:
    """A view for each curve. Of a large batch: those in `first`, then one for each warning, then a spread."""
    by_code = {warning.code: each for each in reversed(results) for warning in each.warnings}
    kept = set(
        list(dict.fromkeys([*first, *by_code.values(), *spread(results, _MOST_IN_DETAIL)]))[:_MOST_IN_DETAIL]
    )
    shown = [(name, each) for name, each in zip(names, results, strict=True) if each in kept]
    views = []
    for name, each in shown:
        suffix = f": {name}" if len(results) > 1 else ""
        figures = [replace(figure, title=figure.title + suffix) for figure in curve_figures(each) if figure]
        views.append(View(name, figures, curve_facts(each)))
    chosen = next(place for place, (_, each) in enumerate(shown) if each is first[0])
    partial = f"The menu holds {len(shown)} of {len(results):,} curves. To see another, report on its file."
    return [note(partial) if len(shown) < len(results) else None, Panel(views, "Curve", chosen)]


def _predictions(sample: Sample) -> Blocks:
    figures = reference_figures(sample)
    subject = (
        note(f"The figures of one curve are those of “{name_of(sample.reference)}”.")
        if any(figures) and len(sample.results) > 1
        else None
    )
    return [subject, gallery(figures), gallery(comparison_figures(sample))]


def _sample_sections(sample: Sample, batch: Sequence[CurveResult]) -> list[Section]:
    results, names = sample.results, distinct_names(sample.results)
    builders: dict[str, Callable[[], Blocks]] = {
        "Result": lambda: answer(sample),
        "Curves": lambda: family_panels(sample),
        "One curve in detail" if len(results) > 1 else "The curve": lambda: _detail(
            results, names, [sample.reference]
        ),
        "Predictions": lambda: _predictions(sample),
        "Rs and n by method": lambda: [method_panel(sample, batch)],
        "Across the conditions": lambda: [gallery(matrix_figures(sample))],
        "Temperature coefficients": lambda: [
            coefficient_table(sample),
            gallery(coefficient_figures(sample)),
            translation_table(sample),
        ],
        "All curves": lambda: [curve_table(results, names)] if len(results) > 1 else [],
    }
    return [_section(title, build, sample.simulated) for title, build in builders.items()]


def _overview(samples: Sequence[Sample]) -> Iterator[Html | Panel]:
    references, names = [each.reference for each in samples], [each.name for each in samples]
    if any(len(each.results) > 1 for each in samples):
        yield note("Each sample is shown by its curve nearest 25 °C and 1 sun.")
    yield curve_table(references, names, "Sample")
    for basis in ("current", "density"):
        lit = [
            each
            for each in samples
            if each.reference.curve.basis == basis and each.reference.state in ("light", "dead")
        ]
        if len(lit) > 1:
            curves = [each.reference for each in lit]
            yield gallery(
                family(*each_curve(curves, [each.name for each in lit]), Units.fitting(curves), "by sample")
            )


def _batch_sections(samples: Sequence[Sample], results: Sequence[CurveResult]) -> list[Section]:
    """Too many samples for a chapter each."""
    names = distinct_names(results)
    names = [
        name if each.curve.sample in name else f"{each.curve.sample}: {name}"
        for name, each in zip(names, results, strict=True)
    ]
    notices = dict.fromkeys(
        replace(notice, message=f"{each.name}: {notice.message}")
        for each in samples
        if each.series
        for notice in each.series.warnings
    )
    advice = note(f"Report on at most {_MOST_SAMPLES} samples at a time to get every figure for each.")
    builders: dict[str, Callable[[], Blocks]] = {
        "Samples": lambda: [
            *_overview(samples),
            advice,
            subsection("Warnings", warning_list(results, notices)),
        ],
        "One curve in detail": lambda: _detail(results, names, [samples[0].reference]),
        "All curves": lambda: [curve_table(results, names)] if len(results) > len(samples) else [],
    }
    simulated = any(each.simulated for each in samples)
    return [_section(title, build, simulated) for title, build in builders.items()]


def result_sections(
    results: Sequence[CurveResult], series: Sequence[Series], run: Run | None
) -> list[Section]:
    samples = samples_of(results, series)
    if len(samples) > _MOST_SAMPLES:
        sections = _batch_sections(samples, results)
    elif len(samples) > 1:
        sections = [
            _section("Samples", lambda: list(_overview(samples)), any(each.simulated for each in samples))
        ]
        sections += [
            replace(part, sample=each.name) for each in samples for part in _sample_sections(each, results)
        ]
    else:
        sections = [part for each in samples for part in _sample_sections(each, results)]
    if run is not None:
        sections.append(
            _section("During the run", lambda: run_panels(run), bool(run.manifest.get("simulated")))
        )
    return sections
