"""Warnings that a run raises."""

from ivbench.analysis.notices.entry import Entry

SECTIONS = {
    "During a run": {
        "incomplete": Entry("serious", "The sweep was broken off", "Resume the run"),
        "temperature_drift": Entry("caution", "The stage moved during the measurement", "Settle for longer"),
        "voc_unsteady": Entry(
            "caution",
            "Voc was still moving when the wait timed out",
            "Allow more time, or improve the thermal contact",
        ),
        "irradiance_mismatch": Entry(
            "caution",
            "The reference cell disagrees with the light that was set",
            "Calibrate the lamp, or check the reference",
        ),
        "isc_drift": Entry(
            "caution", "Isc changed during the measurement", "Let the lamp warm up, or soak the cell in light"
        ),
        "scan_rate": Entry(
            "caution",
            "The sweep did not run at the rate asked for",
            "Use fewer points or a shorter integration",
        ),
        "reading_limited": Entry(
            "serious",
            "An Isc or Voc reading ran into the limit or range, and gives no value",
            "Raise the limit, if the cell allows it",
        ),
        "reading_unsteady": Entry(
            "caution",
            "Isc or Voc readings creep steadily by over 0.1 %. If they differ by over 5 %, they give no "
            "value",
            "Check the contacts and the lamp, or add a `delay`",
        ),
        "preconditioning_lost": Entry(
            "caution",
            "A retry or a resume came between this step and the soak or tracking before it",
            "Measure again, if the cell is slow to settle",
        ),
        "dropout": Entry(
            "serious",
            "The signal failed for a while, and came back",
            "Check the contacts and the lamp, and measure again",
        ),
        "mpp_unsteady": Entry(
            "caution",
            "Tracking found no maximum power point, or it was still moving",
            "Track for longer, and check the limits",
        ),
        "two_wires": Entry(
            "caution",
            "The SMU measured with two wires, so Rs includes the leads and contacts",
            "Add sense leads, and set `wires: 4`",
        ),
    },
}
