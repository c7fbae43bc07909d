"""An analysis in the terminal: the answer on one screen, and with `full` every table."""

from collections.abc import Sequence

from rich.console import Console

from ivbench.analysis.groups import Group
from ivbench.analysis.results import CurveResult
from ivbench.cli.output.curve_card import print_details
from ivbench.cli.output.groups import print_groups
from ivbench.cli.output.layout import print_heading, print_tables, print_text, print_warning
from ivbench.display.table import BLANK, TextColumn, TextTable, row_names
from ivbench.display.words import count_text, sentence
from ivbench.report.sample import SampleResults, samples_of, short_names
from ivbench.report.tables import answer, curves, one_curve, series
from ivbench.report.tables.origins import how_read, not_known
from ivbench.report.tables.run import Search, searches
from ivbench.report.tables.samples import (
    common_advice,
    groups_to_show,
    passed_over,
    pixel_table,
    sample_table,
    with_pixels,
)
from ivbench.report.tables.warnings import Raised, gather_warnings, run_warnings
from ivbench.storage import Analysis
from ivbench.storage.runs.reader import Run

SIMULATED = "SIMULATED: no real cell was measured"

# What still fits on one screen, with the rest of the answer.
_MOST_ROWS = 12
_MOST_SEARCHES = 4
_MOST_WARNINGS = 5


def print_analysis(
    console: Console, analysis: Analysis, run: Run | None = None, *, full: bool = False, live: bool = False
) -> None:
    """Print the results. With `live`, a row for each curve was printed as it was measured."""
    results = analysis.curves
    if not results and not (run and run.passed_over):
        return
    samples = samples_of(results, analysis.series)
    if (pixels := with_pixels(analysis, run)) or len(samples) > 1:
        _print_samples(console, samples, groups_to_show(analysis, run), pixels, full)
    elif samples:
        _print_answer(console, samples[0], full)
    if run is not None:  # Live, each has been said. Those that fell short bear saying again.
        _print_searches(
            console, [each for each in searches(run) if not (live and each.reached)], full and not live
        )
    if analysis.pooled is not None:
        print_tables(console, one_curve.pooled_table(results[0].curve, analysis.pooled))
    if full:
        _print_the_rest(console, results, samples)
    elif not live and len(samples) < len(results) <= _MOST_ROWS:
        print_tables(console, curves.measured_table(results))
    console.out("")
    if not (full or live) and (unknown := not_known([each.curve for each in results])):
        print_text(console, sentence(unknown), "  ")
    _print_warnings(console, gather_warnings(samples, run_warnings(analysis, run)), full)


def _print_answer(console: Console, sample: SampleResults, full: bool) -> None:
    result, best = sample.reference, sample.best
    facts = [sample.name, count_text(len(sample.results), "curve") if len(sample.results) > 1 else ""]
    print_heading(console, ", ".join(filter(None, [*facts, SIMULATED * sample.simulated])))
    at = f"At {one_curve.conditions_text(sample)}."
    print_text(console, f"{at} {answer.choice_text(sample)} {answer.NO_POWER.get(result.state, '')}")
    measured = one_curve.point_table("", result.curve, vars(result.measured))
    remarks = [
        answer.efficiency_remark(sample),
        *answer.caveats(sample, "efficiency"),
        *one_curve.curve_remarks(result),
    ]
    print_tables(console, measured._replace(notes=[" ".join(remarks)] if any(remarks) else []))
    table = answer.best_table(sample)
    notes = [answer.grade_text(best), answer.dominant_error(sample)] if best else []
    notes += [text for key in answer.QUOTED for text in answer.caveats(sample, key)]
    advice = [answer.advice_text(best)] if best and best.advice else []
    print_tables(console, table._replace(notes=[" ".join([*notes, *table.notes]), *advice]))
    temperatures = answer.isotherm_table(sample)
    slopes = [text] if not full and (text := answer.coefficient_text(sample)) else []
    print_tables(console, temperatures._replace(notes=slopes), answer.prediction_table(sample))


def _print_samples(
    console: Console,
    samples: Sequence[SampleResults],
    groups: Sequence[Group],
    pixels: Run | None,
    full: bool,
) -> None:
    simulated = [each.simulated for each in samples]
    if any(simulated):
        print_heading(console, SIMULATED if all(simulated) else "Some of the data is SIMULATED")
    if pixels:
        _print_with_advice(console, pixel_table(samples, pixels), samples)
        for line in passed_over(pixels):
            print_warning(console, line, serious=True)
    room = _MOST_ROWS if len(groups) > 1 else 2 * _MOST_ROWS
    if groups:
        print_groups(console, groups, full=full, cells=full or not pixels)
    if not pixels and (full or not groups or len(samples) <= room):
        shown = samples if full else samples[:room]
        _print_with_advice(console, sample_table(shown), samples)
        if len(shown) < len(samples):
            print_text(console, f"These are the first {len(shown)} of {len(samples):,} samples.")


def _print_with_advice(console: Console, table: TextTable, samples: Sequence[SampleResults]) -> None:
    notes = [" ".join(table.notes), common_advice(samples)]
    print_tables(console, table._replace(notes=list(filter(None, notes))))


def _print_searches(console: Console, found: Sequence[Search], full: bool) -> None:
    """Without `full`, only how each ended. Of many, those that fell short come first."""
    if not found:
        return
    print_heading(console, "Measuring until Rs is known")
    shown = (
        found
        if full or len(found) <= _MOST_SEARCHES
        else sorted(found, key=lambda each: each.reached)[:_MOST_SEARCHES]
    )
    for search in shown:
        print_text(console, f"{search.place}: {search.outcome}", "  ")
        for number, choice in enumerate(search.choices if full else (), start=1):
            print_text(console, f"{number}. {choice}", "   ")
    if len(shown) < len(found):
        print_text(console, f"In all, {sum(not each.reached for each in found)} fell short of their aim.")


def _print_the_rest(
    console: Console, results: Sequence[CurveResult], samples: Sequence[SampleResults]
) -> None:
    if len(results) == 1:
        print_details(console, results[0])
    elif results:
        numbers = TextColumn("#", "", [str(place) for place in range(1, len(results) + 1)])
        keys = [numbers, *curves.condition_columns(results)]
        table = curves.result_table(results, [numbers])
        flags = ["!" if any(w.level != "note" for w in each.warnings) else BLANK for each in results]
        columns = [row_names(short_names(results), "Curve"), *table.columns, TextColumn("", "", flags)]
        print_tables(console, table._replace(columns=columns))
        print_tables(console, *(build(results, keys) for build in curves.FURTHER_TABLES))
    for sample in samples:
        if len(samples) > 1 and sample.series and sample.series.curves:
            _print_answer(console, sample, full=True)
        if len(samples) == 1 or sample.series:
            print_tables(console, answer.budget_table(sample), *series.method_tables(sample))
            print_tables(console, series.coefficient_table(sample), series.translation_table(sample))
    for heading, lines in how_read([each.curve for each in results]):
        print_heading(console, heading)
        for line in lines:
            print_text(console, line, "    ")


def _print_warnings(console: Console, raised: Sequence[Raised], full: bool) -> None:
    """Without `full`, notes are only counted, and so are the mildest of many warnings."""
    shown = raised if full else [each for each in raised if each.notice.level != "note"][:_MOST_WARNINGS]
    for notice, where in shown:
        text = f"{notice.message} [{where}{': ' * bool(where)}{notice.code}]"
        if notice.level == "note":
            print_text(console, f"Note: {text}", "  ")
        else:
            print_warning(console, text, serious=notice.level == "serious")
    if not full:
        rest = [each.notice for each in raised[len(shown) :]]
        notes = sum(each.level == "note" for each in rest)
        counts = ((len(rest) - notes, "more warning"), (notes, "note"))
        more = " and ".join(count_text(count, noun) for count, noun in counts if count)
        print_text(console, f"--full prints every table{more and f', and {more}'}.")
