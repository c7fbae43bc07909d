"""Which sections a set of results gets, in the order they are read. The report and the live page share it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ivbench.analysis.formulas.comparison import SAME_CURVE
from ivbench.analysis.notices import Notice
from ivbench.analysis.results import CurveResult
from ivbench.display.table import BLANK, TextTable, row_names
from ivbench.display.words import count_text, sentence
from ivbench.report.answer import result_blocks, search_blocks, warning_list
from ivbench.report.figures.curve import curve_figures
from ivbench.report.figures.family import each_curve, family, family_panels
from ivbench.report.figures.matrix import matrix_figures
from ivbench.report.figures.papers import comparison_figures, reference_figures
from ivbench.report.figures.run import run_panels
from ivbench.report.figures.series import coefficient_figures, method_panel
from ivbench.report.groups import group_sections
from ivbench.report.markup import Html, banner, facts, folded, join, note, tag, text_table
from ivbench.report.provenance import time_text
from ivbench.report.sample import (
    SampleResults,
    Units,
    distinct_names,
    name_of,
    samples_of,
    short_names,
    spread,
)
from ivbench.report.section import Blocks, Panel, Section, View, gallery
from ivbench.report.tables import curves, one_curve, series
from ivbench.report.tables.samples import (
    common_advice,
    groups_to_show,
    passed_over,
    pixel_table,
    sample_table,
    with_pixels,
)
from ivbench.report.tables.warnings import run_warnings
from ivbench.storage import Analysis
from ivbench.storage.runs.reader import Run

_MOST_IN_TITLE = 3
_MOST_CHAPTERS = 8
_MOST_IN_DETAIL = 100
_MOST_ROWS = 2000
_ROWS_IN_VIEW = 40
_MOST_UNFOLDED = 200  # A browser lays out nothing that is folded away, which saves a second in opening.
_CONDITIONS = ("temperature", "irradiance", "area", "cells")


def heading(analysis: Analysis, run: Run | None, *badges: Html) -> tuple[str, Html]:
    """The page's title, and the header that shows it."""
    results, groups = analysis.curves, [each.name for each in groups_to_show(analysis, run) if each.name]
    names = list(dict.fromkeys(each.curve.sample for each in results))
    facts = [count_text(len(results), "curve")] if results else []
    simulated = [each.curve.simulated for each in results]
    if run is not None:
        names = [run.manifest.sample.name or run.folder.resolve().name]
        facts = [run.manifest.name, time_text(run.manifest.started) or "", *facts]
        simulated = [run.manifest.simulated]
    if len(names) > 1:
        title = count_text(len(names), "sample")
        if groups:
            facts.insert(0, title)
            title = (
                " and ".join(groups) if len(groups) <= _MOST_IN_TITLE else count_text(len(groups), "group")
            )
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


def _curve_facts(result: CurveResult) -> Html:
    """The fitted parameters of one curve, where its conditions came from, and its own warnings."""
    curve = result.curve
    origins = [
        f"{each.name} {each.value} ({each.origin})" for each in curve.origins if each.name in _CONDITIONS
    ]
    listed = {
        "File": curve.source,
        "Conditions": "; ".join(origins),
        "Also measured": " ".join(one_curve.curve_remarks(result)),
        "Formulas": "\n".join(one_curve.formula_details(curve, result.predictions)),
        "Warnings": "\n".join(sentence(each.message) for each in result.warnings),
    }
    return join([text_table(one_curve.fit_table(result)), facts(listed.items())])


def _long(table: TextTable, rows: int, *, fold: bool = False) -> Html:
    """A table that may have thousands of rows, of which it holds the first `_MOST_ROWS`."""
    if table.is_empty:
        return Html()
    cut = f"The first {_MOST_ROWS:,} of {rows:,}. 'ivbench analyze --out' saves them all." * (
        rows > _MOST_ROWS
    )
    look = "long scrolls" if rows > _ROWS_IN_VIEW else "long"
    whole = tag("div", text_table(table, titled=False), cut and note(cut), class_=look)
    return (
        folded(f"{table.title}: {count_text(rows, 'row')}", whole) if fold or rows > _MOST_UNFOLDED else whole
    )


def _all_curves(results: Sequence[CurveResult]) -> Blocks:
    shown = results[:_MOST_ROWS]
    names = row_names(short_names(shown), "Curve")
    table = curves.result_table(shown, [names])
    codes = [", ".join(dict.fromkeys(w.code for w in each.warnings if w.level != "note")) for each in shown]
    table = table._replace(columns=[*table.columns, row_names([each or BLANK for each in codes], "Warnings")])
    keys = [names, *curves.condition_columns(shown)]
    further = (build(shown, keys) for build in curves.FURTHER_TABLES if len(results) <= _MOST_UNFOLDED)
    return [_long(table, len(results)), *(_long(each, len(results), fold=True) for each in further)]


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
        views.append(View(name, figures, _curve_facts(each)))
    chosen = next(place for place, (_, each) in enumerate(shown) if each is first[0])
    partial = f"The menu holds {len(shown)} of {len(results):,} curves. To see another, report on its file."
    return [note(partial) if len(shown) < len(results) else None, Panel(views, "Curve", chosen)]


def _predictions(sample: SampleResults) -> Blocks:
    figures = reference_figures(sample)
    subject = (
        note(f"The values and figures of one curve are those of “{name_of(sample.reference)}”.")
        if any(figures) and len(sample.results) > 1
        else None
    )
    result = sample.reference
    table = one_curve.formula_table(result.curve, result.predictions, "measured", vars(result.measured))
    formulas = text_table(table, titled=False) if len(sample.lit) > 1 else None
    return [
        note(SAME_CURVE) if sample.lit else None,
        subject,
        formulas,
        gallery(figures),
        gallery(comparison_figures(sample)),
    ]


def _sample_sections(sample: SampleResults, of_runs: Sequence[Notice] = ()) -> list[Section]:
    results, names = sample.results, distinct_names(sample.results)
    builders: dict[str, Callable[[], Blocks]] = {
        "Result": lambda: result_blocks(sample, of_runs),
        "Curves": lambda: family_panels(sample),
        "One curve in detail" if len(results) > 1 else "The curve": lambda: _detail(
            results, names, [sample.reference]
        ),
        "Predictions": lambda: _predictions(sample),
        "Rs and n by method": lambda: [method_panel(sample), *map(text_table, series.method_tables(sample))],
        "Across the conditions": lambda: [gallery(matrix_figures(sample))],
        "Temperature coefficients": lambda: [
            text_table(series.coefficient_table(sample)),
            gallery(coefficient_figures(sample)),
            text_table(series.translation_table(sample)),
        ],
        "All curves": lambda: _all_curves(results) if len(results) > 1 else [],
    }
    return [_section(title, build, sample.simulated) for title, build in builders.items()]


def _overview(
    samples: Sequence[SampleResults], pixels: Run | None, of_runs: Sequence[Notice], overlay: bool
) -> Iterator[Html | Panel]:
    if pixels:
        yield text_table(pixel_table(samples, pixels), titled=False)
        yield from (banner("caution", "", line) for line in passed_over(pixels))
    else:
        yield _long(sample_table(samples[:_MOST_ROWS]), len(samples))
    yield tag("p", common_advice(samples))
    yield warning_list(samples, of_runs)
    for basis in ("current", "density"):
        lit = [
            each
            for each in samples
            if each.reference.curve.basis == basis and each.reference.state in ("light", "dead")
        ]
        if overlay and len(lit) > 1:
            shown = [each.reference for each in lit]
            yield gallery(
                family(*each_curve(shown, [each.name for each in lit]), Units.fitting(shown), "by sample")
            )


def _batch_sections(
    samples: Sequence[SampleResults], results: Sequence[CurveResult], first: Sequence[CurveResult]
) -> list[Section]:
    """In place of a chapter for each sample. The curves in `first` are sure to be shown in detail."""
    names = [
        name if each.curve.sample.rpartition("/")[2] in name else f"{each.curve.sample}: {name}"
        for name, each in zip(distinct_names(results), results, strict=True)
    ]
    advice = note(f"Report on at most {_MOST_CHAPTERS} samples at a time to get every figure for each.")
    builders: dict[str, Callable[[], Blocks]] = {
        "One curve in detail": lambda: [
            advice if len(samples) > _MOST_CHAPTERS else None,
            *_detail(results, names, first),
        ],
        "All curves": lambda: _all_curves(results) if len(results) > len(samples) else [],
    }
    simulated = any(each.simulated for each in samples)
    return [_section(title, build, simulated) for title, build in builders.items()]


def result_sections(analysis: Analysis, run: Run | None, *, chapters: bool = True) -> list[Section]:
    """The answer first: of one sample, or of all side by side. Then the figures and tables behind it.

    A few samples get a chapter each, unless `chapters` is false.
    """
    samples = samples_of(analysis.curves, analysis.series)
    simulated = any(each.simulated for each in samples)
    of_runs = run_warnings(analysis, run)
    pixels, groups = with_pixels(analysis, run), groups_to_show(analysis, run)
    if len(samples) > 1 or pixels:
        compared = [_section(*each, simulated) for each in group_sections(groups).items()] if groups else []
        overlay = not groups or len(samples) <= _MOST_CHAPTERS  # Else the champions' curves stand for it.
        listed = _section(
            "Pixels" if pixels else "Samples",
            lambda: list(_overview(samples, pixels, of_runs, overlay)),
            simulated,
        )
        sections = [listed, *compared] if pixels else [*compared, listed]
        if samples and (len(samples) > _MOST_CHAPTERS or not chapters):
            champions = [each.champion.result for each in groups if each.champion]
            sections += _batch_sections(samples, analysis.curves, champions or [samples[0].reference])
        else:
            sections += [
                replace(part, sample=each.name) for each in samples for part in _sample_sections(each)
            ]
    else:
        sections = [part for each in samples for part in _sample_sections(each, of_runs)]
    if run is not None:
        sections.insert(1, _section("Measuring until Rs is known", lambda: search_blocks(run), simulated))
    return sections


def run_section(run: Run) -> Section:
    return _section("During the run", lambda: run_panels(run), run.manifest.simulated)
