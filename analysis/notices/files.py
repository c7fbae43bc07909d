"""Warnings from reading other programs' files, and from summing up a batch."""

from ivbench.analysis.notices.entry import Entry

SECTIONS = {
    "Reading [files](files.md)": {
        "assumed_unit": Entry(
            "caution",
            "A column or setting has no unit, and one was assumed",
            "Give the flag that the message names",
        ),
        "implausible_unit": Entry(
            "serious",
            "The unit, area and light give a Jsc, Voc or power that no cell has, or any curve has an "
            "efficiency over 50 %",
            "Check all three. A module's area is that of all its cells",
        ),
        "contradicts_file": Entry(
            "caution",
            "The Voc, Isc, fill factor or efficiency that the file states is over 5 % from ours",
            "Check the columns, units, area and irradiance. The file's program may also be wrong",
        ),
        "assumed_order": Entry(
            "caution",
            "A column of currents runs opposite to the voltages that it shares, and was turned round",
            "Look at the curve in the report",
        ),
        "mixed_polarity": Entry(
            "caution",
            "Two lit curves of one file work at opposite signs of voltage",
            "Check that the leads were swapped, and that each current has its own voltage",
        ),
        "guessed_columns": Entry(
            "caution",
            "No header names the columns, and they were chosen by their shape from more than two",
            "Check them, or name them with the flags",
        ),
        "unused_column": Entry(
            "note", "A column that may belong to a curve was left out", "Name it with the flags, if it does"
        ),
        "unread_sheet": Entry("caution", "A sheet was left out", "Mend what the message names"),
        "unclear_condition": Entry(
            "caution", "The file gives a condition in a way that can't be used", "Give it as a flag"
        ),
        "conflicting_condition": Entry(
            "caution",
            "The name of the file or its folder contradicts its contents, two of its settings disagree, "
            "the halves of a scan differ in temperature, or a flag replaces a run's several temperatures",
            "Settle it with a flag, or drop the flag",
        ),
        "damaged_rows": Entry(
            "caution", "Rows that could not be read were left out", "Look at the lines named"
        ),
        "cut_short": Entry("caution", "The file ends in the middle of a row", "Copy it again"),
    },
    "A [batch](batches.md)": {
        "mixed_conditions": Entry(
            "caution",
            "The cells' light differs by over 10 %, or their temperature by over 10 K",
            "Compare cells that were measured alike",
        ),
        "unknown_substrates": Entry(
            "caution",
            "The substrates are unknown, so the intervals take each cell as independent",
            "Give `--name-pattern`, or `substrate` in the conditions file",
        ),
        "single_substrates": Entry(
            "caution",
            "Two groups have one substrate each, so their difference has no interval for the variation",
            "Make three or more substrates of each",
        ),
        "unrated_cells": Entry(
            "caution", "Only some of a group's cells have an efficiency", "Give `--area` and `--irradiance`"
        ),
    },
}
