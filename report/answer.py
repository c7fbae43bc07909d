"""The opening of a report: the numbers that people came for, set large, and how far to trust them."""

from collections.abc import Sequence

from ivbench.analysis.notices import Notice
from ivbench.display.quantities import QUANTITIES
from ivbench.display.units import PERCENT
from ivbench.display.words import count_text
from ivbench.report.markup import Html, card, cards, folded, join, subsection, tag, text_table
from ivbench.report.sample import SampleResults, area_for, light_source
from ivbench.report.tables import answer
from ivbench.report.tables.one_curve import conditions_text, value_text
from ivbench.report.tables.run import searches
from ivbench.report.tables.warnings import Raised, gather_warnings
from ivbench.storage.runs.reader import Run

_CARD_NAMES = {"resistance_series": "Series resistance Rs", "n": "Ideality factor n"}


def _caveats(sample: SampleResults, key: str) -> list[Html]:
    return [tag("span", text, class_="doubt") for text in answer.caveats(sample, key)]


def _power_card(sample: SampleResults) -> Html:
    curve, measured = sample.reference.curve, sample.reference.measured
    power = value_text("p_mp", curve, measured.p_mp)
    if measured.efficiency is None:
        given = {"area": curve.area or curve.basis == "density", "irradiance": curve.irradiance}
        needed = " and ".join(name for name, value in given.items() if not value)
        return card("Maximum power", power, needed and f"Efficiency needs the {needed}")
    light = f"Pmp {power}, at the {light_source(curve)} irradiance"
    remarks = [light, answer.efficiency_remark(sample), *_caveats(sample, "efficiency")]
    return card("Efficiency", PERCENT.text(measured.efficiency), *remarks)


def _parameter_card(sample: SampleResults, key: str) -> Html:
    curve, estimate = sample.reference.curve, answer.best_estimate(sample, key)
    if sample.best is None and estimate.value is None:
        return Html()
    area = area_for(key, curve)
    whole = (
        QUANTITIES[key].text(estimate.value, estimate.interval) if area and curve.basis == "current" else ""
    )
    text = value_text(key, curve, estimate.value, estimate.interval)
    return card(
        f"{_CARD_NAMES[key]}, {sample.best.grade if sample.best else 'fitted'}",
        "not determined" if text in ("", "unbounded") else text,
        f"{whole} for the whole cell" if whole not in ("", text) else None,
        *_caveats(sample, key),
    )


def _measured_cards(sample: SampleResults) -> Html:
    curve, measured, tracked = (
        sample.reference.curve,
        sample.reference.measured,
        sample.reference.curve.tracked,
    )
    i_sc, i_mp = (value_text(key, curve, getattr(measured, key)) for key in ("i_sc", "i_mp"))
    whole = QUANTITIES["i_sc"].text(measured.i_sc, basis=curve.basis)
    return cards(
        card("Voc", value_text("v_oc", curve, measured.v_oc)),
        card(
            QUANTITIES["i_sc"].label_in(curve.basis, area_for("i_sc", curve)),
            i_sc,
            f"Isc {whole}" * (whole != i_sc),
        ),
        card("Fill factor", PERCENT.text(measured.ff)),
        card("Vmp", value_text("v_mp", curve, measured.v_mp), i_mp and f"at {i_mp}"),
        card("Optimum load", value_text("r_load", curve, measured.r_load)),
        card(
            "Tracked Pmp",
            value_text("p_mp", curve, tracked.p_mp),
            f"at {value_text('v_mp', curve, tracked.v_mp)}",
        )
        if tracked
        else Html(),
    )


def _listed(raised: Sequence[Raised]) -> Html:
    items = [
        tag(
            "li",
            notice.message,
            " ",
            tag("small", where, " ", tag("code", notice.code)),
            data_level=notice.level,
        )
        for notice, where in raised
    ]
    return tag("ul", *items, class_="warnings") if items else Html()


def warning_list(samples: Sequence[SampleResults], of_runs: Sequence[Notice]) -> Html:
    """Each kind of warning once, the worst first. Notes are folded away."""
    raised = gather_warnings(samples, of_runs)
    notes = [each for each in raised if each.notice.level == "note"]
    warnings = subsection("Warnings", _listed([each for each in raised if each.notice.level != "note"]))
    return join([warnings, folded(count_text(len(notes), "note"), _listed(notes)) if notes else None])


def result_blocks(sample: SampleResults, of_runs: Sequence[Notice]) -> list[Html]:
    result, best = sample.reference, sample.best
    at = tag("strong", f"At {conditions_text(sample)}.")
    advice = best and tag(
        "p",
        answer.grade_text(best),
        " ",
        answer.dominant_error(sample),
        " ",
        tag("b", answer.advice_text(best)),
    )
    budget = text_table(answer.budget_table(sample))
    return [
        tag("p", at, " ", tag("small", answer.choice_text(sample), " ", answer.NO_POWER.get(result.state))),
        cards(_power_card(sample), *(_parameter_card(sample, key) for key in answer.QUOTED), look="main"),
        advice or Html(),
        _measured_cards(sample),
        warning_list([sample], of_runs),
        _side_by_side(text_table(answer.best_table(sample)), text_table(answer.isotherm_table(sample))),
        _side_by_side(text_table(answer.prediction_table(sample)), budget),
    ]


def search_blocks(run: Run) -> list[Html]:
    """What each `series_resistance` step did and why. Of several, the reasons are folded away."""
    found, blocks = searches(run), []
    for each in found:
        choices = tag("ol", *(tag("li", text) for text in each.choices))
        outcome = tag(
            "p",
            tag("b", each.place),
            ": ",
            tag("span", each.outcome, class_=None if each.reached else "doubt"),
        )
        steps = f"Why each of the {count_text(len(each.choices), 'measurement')} was taken"
        blocks.append(join([outcome, choices if len(found) == 1 else folded(steps, choices)]))
    return blocks


def _side_by_side(*parts: Html) -> Html:
    return tag("div", *(tag("div", each) for each in parts if each), class_="pair") if any(parts) else Html()
