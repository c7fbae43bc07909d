"""Samples, or the pixels of a run, side by side."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ivbench.analysis.groups import Group
from ivbench.analysis.numerics.estimates import Estimate
from ivbench.display.quantities import QUANTITIES
from ivbench.display.table import BLANK, Doubt, TextTable, row_names
from ivbench.display.words import light_text, sentence, temperature_text
from ivbench.report.sample import SampleResults, area_for, samples_of, set_light, set_temperature
from ivbench.report.tables.answer import CAVEATS, QUOTED, best_estimate, caveats
from ivbench.report.tables.columns import quantity_column, withheld_notes
from ivbench.report.tables.curves import condition_columns, fault_of, headline_columns, light_note
from ivbench.report.tables.one_curve import conditions_text, value_text
from ivbench.report.tables.warnings import gather_warnings, some_names
from ivbench.storage import Analysis
from ivbench.storage.runs.reader import Run

PASSED_OVER = "passed over"
_FEWEST_CELLS_IN_BATCH = 4
_GRADES = {"measured": "measured from several light levels", "estimated": "estimated from one light level"}


def with_pixels(analysis: Analysis, run: Run | None) -> Run | None:
    """The run, if it has pixels and the curves still bear their names, which --sample would change."""
    names = {each.name for each in run.manifest.pixels} if run else set()
    return run if names and all(each.curve.sample in names for each in analysis.curves) else None


def groups_to_show(analysis: Analysis, run: Run | None) -> Sequence[Group]:
    """The groups, if there are any to compare, or if the one group of a batch has enough cells to sum up."""
    groups = analysis.groups
    if len(groups) == 1 and (with_pixels(analysis, run) or len(groups[0].cells) < _FEWEST_CELLS_IN_BATCH):
        return ()
    return groups


def _choice_note(samples: Sequence[SampleResults], *, one_condition: bool) -> list[str]:
    """Which of its curves stands for a sample, if some have several."""
    kinds = [{(set_temperature(r.curve), set_light(r.curve)) for r in each.lit} for each in samples]
    nearest = any(len(each) > 1 for each in kinds)
    both_ways = any({"forward", "reverse"} <= {r.direction for r in each.lit} for each in samples)
    curve = "reverse sweep" if both_ways else "curve" if nearest else "first curve"
    where = "" if not nearest else " there" if one_condition else " nearest 25 °C and 1 sun"
    return [f"Each is shown by its {curve}{where}."] if any(len(each.lit) > 1 for each in samples) else []


def _caveat_notes(samples: Sequence[SampleResults]) -> list[str]:
    names: dict[str, list[str]] = defaultdict(list)
    for sample in samples:
        for text in (text for key in CAVEATS for text in caveats(sample, key)):
            names[text].append(sample.name)
    working = sum(not fault_of(each.reference) for each in samples)
    return [text if len(some) >= working else f"{some_names(some)}: {text}" for text, some in names.items()]


def sample_table(samples: Sequence[SampleResults]) -> TextTable:
    """A row for each sample: its curve nearest 25 °C and 1 sun, and the Rs and n to quote."""
    results = [each.reference for each in samples]
    curves = [each.curve for each in results]
    parameters = [
        quantity_column(key, curves, [best_estimate(each, key) for each in samples]) for key in QUOTED
    ]
    columns, notes = [*headline_columns(results), *parameters], []
    conditions = {(set_temperature(each), set_light(each)) for each in curves}
    if len(conditions) == 1:
        temperature, light = conditions.pop()
        notes.append(f"At {temperature_text(temperature)} and {light_text(light)}.")
    else:
        columns += [each for each in condition_columns(results) if len(set(each.cells)) > 1]
    notes += _choice_note(samples, one_condition=bool(notes))
    grades = [each.best.grade if each.best else BLANK for each in samples]
    valued = [grade for grade in _GRADES if grade in grades]
    if len(valued) > 1:
        columns.append(row_names(grades, "Grade"))
    if valued:
        notes.append(f"Rs and n are {', or '.join(_GRADES[each] for each in valued)}.")
    notes += [*light_note(curves), *withheld_notes(parameters)]
    notes += _caveat_notes(samples)
    return TextTable("Samples", [row_names([each.name for each in samples], "Sample")], columns, notes)


def pixel_table(samples: Sequence[SampleResults], run: Run) -> TextTable:
    """`sample_table` in the order of the run's pixels, with those too that gave no curve."""
    pixels, table = run.manifest.pixels, sample_table(samples)
    rows = {each.name: row for row, each in enumerate(samples)}
    first, *rest = (
        column._replace(cells=[column.cells[rows[each.name]] if each.name in rows else "" for each in pixels])
        for column in table.columns
    )
    words = [
        text
        or Doubt(PASSED_OVER if each.channel in run.passed_over else "" if each.name in rows else "no curve")
        for text, each in zip(first.cells, pixels, strict=True)
    ]
    groups = row_names([each.group or BLANK for each in pixels], "Group")
    keys = [row_names([each.name for each in pixels], "Pixel")]
    return TextTable("Pixels", keys, [groups, first._replace(cells=words), *rest], table.notes)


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
    return f"Advice{names}: {advice}"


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
        rows.append(Headline(sample.name, conditions_text(sample), values, warnings))
    return rows
