"""Warnings about one curve."""

from ivbench.analysis.notices.entry import Entry

SECTIONS = {
    "Readings that were left out": {
        "clipped_points": Entry(
            "note",
            "Readings sit at the instrument's current limit, or overflowed",
            "Nothing, if they lie past Voc. If the limit is below Isc, raise it and measure again",
        ),
        "outliers": Entry(
            "note",
            "Lone readings jump far, the first ones were still settling, or those past Voc are ragged",
            "Check the contacts, fix the meter's range, or add a delay",
        ),
        "range_narrowed": Entry(
            "note",
            "Breakdown or far forward bias spoilt the fit, so it uses the voltages named",
            "Quote the range with Rs and n",
        ),
    },
    "What the sweep covers": {
        "isc_extrapolated": Entry("note", "The sweep starts a little above 0 V", "Start at or below 0 V"),
        "isc_not_reached": Entry(
            "serious",
            "It starts too far from 0 V, or is clipped there. No Isc or fill factor",
            "The same, or raise the current limit",
        ),
        "voc_extrapolated": Entry("note", "It ends just short of Voc", "Sweep a little further"),
        "voc_not_reached": Entry(
            "serious", "It ends well short of Voc. No Voc or fill factor", "Sweep further, or use `to: voc`"
        ),
        "few_points_at_knee": Entry(
            "caution",
            "Under five readings lie between the knee and Voc, or there is a gap at the peak",
            "Use more points, or `spacing: curve`",
        ),
        "no_power_peak": Entry(
            "serious",
            "The highest power lies past Voc or above Voc·Isc. No maximum power point or fill factor",
            "Check the contacts and the lamp, and measure again",
        ),
        "too_few_points": Entry(
            "serious",
            "Under four voltages are usable, or only a straight stretch far from 0 V",
            "Check the file, the limit and the sweep",
        ),
    },
    "The cell": {
        "dead_cell": Entry("serious", "Only leakage or noise flows", "Check the contacts, then the pixel"),
        "shorted_cell": Entry(
            "serious",
            "The curve is a straight line, so there is no Rs or n",
            "Look for a short or a bad contact, or sweep far enough for the diode to conduct",
        ),
        "no_photocurrent": Entry(
            "serious", "The light is said to be on, but the curve is a dark one", "Check the lamp and shutter"
        ),
        "light_in_dark": Entry(
            "serious",
            "The curve is said to be dark, but delivers power",
            "Check for stray light, or the label",
        ),
        "s_shape": Entry(
            "serious",
            "The curve has a dent near Voc, as from a barrier at a contact",
            "Use the measured values, and not Rs, n or Rsh",
        ),
        "bypass_steps": Entry(
            "serious",
            "A module's curve has a step, as from shading or damaged cells",
            "The same. Light it evenly and measure again",
        ),
        "hysteresis": Entry(
            "caution",
            "Forward and reverse sweeps differ by over 2 % in power",
            "Sweep more slowly, report both, and track the maximum power point",
        ),
    },
    "Rs and n": {
        "model_mismatch": Entry(
            "note",
            "The residuals have a pattern: a second diode, a resistance that varies, or light that drifted."
            " Most real cells show this once the noise is low",
            "Quote `best`, which allows for it, and not `fit` or `tangent`",
        ),
        "rs_undetermined": Entry(
            "caution",
            "The readings give only a bound on Rs. Usual in dim light",
            "Quote the bound, and follow the advice of `best`",
        ),
        "contact_barrier": Entry(
            "caution",
            "The resistance grows towards forward bias, as at a rectifying contact, which adds to Rs",
            "Quote the interval, which allows for it. Measure warmer, where a barrier matters less",
        ),
        "current_crowding": Entry(
            "caution",
            "A spread resistance falls with bias below its value at Vmp. Rs is given as the least slope",
            "Quote the interval, which reaches higher. A smaller cell, or more fingers, lessen it",
        ),
        "stacked_junctions": Entry(
            "caution",
            "In a tandem, or two to four cells in series, unequal photocurrents make Rs read high",
            "Quote the interval, which allows for it. Measure at several light levels",
        ),
        "n_undetermined": Entry(
            "caution",
            "The interval on n spans over a factor of three (in the dark, 1.5)",
            "Cover more of the knee, lower the noise, or `--fix` what you know",
        ),
        "fit_failed": Entry(
            "serious", "No diode could be fitted, usually with under six voltages", "Use more points"
        ),
        "tangent_failed": Entry(
            "note",
            "Too few readings lie on the flat part or past the knee, or they follow no diode",
            "Sweep from 0 V to Voc with more points",
        ),
        "tangent_negative_rs": Entry(
            "note",
            "The tangent line meets the axis clearly below zero, so it gives no Rs",
            "Use the default form of the method. If it persists, see `model_mismatch`",
        ),
        "cell_count_suspect": Entry(
            "serious",
            "n is below 0.75 or above 4 (more in the cold), or one cell gives over 2 V",
            "Give `--cells`, counting a tandem's junctions. Check the temperature and voltage unit",
        ),
        "temperature_assumed": Entry(
            "note",
            "n assumes 25 °C. In a series, curves with no temperature are taken to share one",
            "Give `--temperature`",
        ),
        "cells_assumed": Entry("note", "n assumes one cell", "Give `--cells`"),
    },
}
