"""Samples, or the pixels of a run, side by side."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ivbench.analysis.numerics.estimates import Estimate
from ivbench.analysis.results import CurveResult
from ivbench.display.quantities import QUANTITIES
from ivbench.display.table import BLANK, TextTable, row_names
from ivbench.display.words import sentence
from ivbench.report.sample import SampleResults, area_for, codes_of, samples_of
from ivbench.report.tables.answer import CAVEATS, QUOTED, best_estimate, caveats
from ivbench.report.tables.columns import quantity_column, withheld_notes
from ivbench.report.tables.curves import STATES, condition_columns, headline_columns, light_note
from ivbench.report.tables.one_curve import conditions_text, value_text
from ivbench.report.tables.warnings import gather_warnings, some_names
from ivbench.storage import Analysis
from ivbench.storage.runs.reader import Run

PASSED_OVER = "passed over"
_FAULTS = {"shorted_cell": "shorted", "dead_cell": "no power", "no_photocurrent": "no light"}


def fault_of(result: CurveResult) -> str:
    """In a word or two, why a curve is not that of a working cell. Empty if it is."""
    named = next((words for code, words in _FAULTS.items() if code in codes_of(result)), "")
    return named or ("" if result.state in ("light", "dark", "isc_voc") else STATES[result.state])


def _verdict(sample: SampleResults) -> str:
    return fault_of(sample.reference) or (
        sample.best.grade if sample.best else STATES.get(sample.reference.state, BLANK)
    )


def sample_table(samples: Sequence[SampleResults]) -> TextTable:
    """A row for each sample: its curve nearest 25 °C and 1 sun, and the Rs and n to quote."""
    results = [each.reference for each in samples]
    curves = [each.curve for each in results]
    conditions = condition_columns(results)
    varied = [each for each in conditions if len(set(each.cells)) > 1]
    shared = [f"{each.cells[0]} {each.unit}" for each in conditions if each not in varied and any(each.cells)]
    parameters = [
        quantity_column(key, curves, [best_estimate(each, key) for each in samples]) for key in QUOTED
    ]
    columns = [*varied, *headline_columns(results), *parameters, row_names(list(map(_verdict, samples)))]
    notes = [f"At {' and '.join(shared).replace('dark sun', 'dark')}."] if shared else []
    if any(len(each.results) > 1 for each in samples) and varied:
        notes.append("Each is shown by its curve nearest 25 °C and 1 sun.")
    notes += [*light_note(curves), *withheld_notes(parameters)]
    notes += dict.fromkeys(text for each in samples for key in CAVEATS for text in caveats(each, key))
    return TextTable("Samples", [row_names([each.name for each in samples], "Sample")], columns, notes)


def pixel_table(samples: Sequence[SampleResults], run: Run) -> TextTable:
    """`sample_table` in the order of the run's pixels, with those too that gave no curve."""
    pixels, table = run.manifest.pixels, sample_table(samples)
    rows = {each.name: row for row, each in enumerate(samples)}
    *columns, verdicts = (
        column._replace(cells=[column.cells[rows[each.name]] if each.name in rows else "" for each in pixels])
        for column in table.columns
    )
    lost = [each.channel in run.passed_over for each in pixels]
    faults = [fault_of(samples[rows[each.name]].reference) if each.name in rows else "" for each in pixels]
    words = [
        fault or (PASSED_OVER if gone else verdict or "no curve")
        for fault, gone, verdict in zip(faults, lost, verdicts.cells, strict=True)
    ]
    keys = [row_names([each.name for each in pixels], "Pixel")]
    columns = [row_names([each.group or BLANK for each in pixels], "Group"), *columns, row_names(words)]
    return TextTable("Pixels", keys, columns, table.notes)


def passed_over(run: Run) -> list[str]:
    """A sentence for each pixel that the run went on without."""
    return [
        f"{run.manifest.sample_on(channel).name}, on channel {channel}, was {PASSED_OVER}. {sentence(reason)}"
        for channel, reason in sorted(run.passed_over.items())
    ]


def common_advice(samples: Sequence[SampleResults]) -> str:
    """The advice that most of the samples get, and who they are."""
    advised = [(each.best.advice, each.name) for each in samples if each.best and each.best.advice]
    if not advised:
        return ""
    advice, count = Counter(advice for advice, _ in advised).most_common(1)[0]
    names = (
        ""
        if count == len(advised)
        else f" for {some_names([name for each, name in advised if each == advice])}"
    )
    return f"To improve Rs and n{names}: {advice}"


class Headline(NamedTuple):
    """One sample in a list of runs. `values` maps each label to a text with its unit."""

    sample: str
    condition: str
    values: Mapping[str, str]
    warnings: int


def headline_rows(analysis: Analysis) -> list[Headline]:
    """The numbers that stand for each sample, and the count of its warnings that are more than notes."""
    rows = []
    for sample in samples_of(analysis.curves, analysis.series):
        curve, measured = sample.reference.curve, sample.reference.measured
        keys = ("efficiency" if measured.efficiency else "p_mp", "v_oc", "i_sc", "ff")
        found = {key: Estimate(getattr(measured, key)) for key in keys}
        found |= {key: best_estimate(sample, key) for key in QUOTED}
        values = {
            QUANTITIES[key].label_in(curve.basis, area_for(key, curve)): value_text(
                key, curve, each.value, each.interval
            )
            for key, each in found.items()
        }
        warnings = sum(each.notice.level != "note" for each in gather_warnings([sample]))
        rows.append(Headline(sample.name, conditions_text(sample.reference), values, warnings))
    return rows
