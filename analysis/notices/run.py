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
            "Use fewer points, a shorter integration, or a fixed `range`",
        ),
        "light_unchecked": Entry(
            "note",
            "Isc is above the current limit, so a change of the light would not be seen",
            "Raise the limit, if the cell allows it",
        ),
        "reading_limited": Entry(
            "serious",
            "An Isc or Voc reading ran into the limit or range, and gives no value; or most of a soak did",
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
            "The signal failed for a while and came back, also when the measurement was taken again",
            "Check the contacts and the lamp, and measure again",
        ),
        "signal_jump": Entry(
            "caution",
            "The signal changed abruptly or stayed at zero, also when the measurement was taken again",
            "Check the lamp and the contacts; some cells do this by themselves",
        ),
        "paused": Entry(
            "caution",
            "The readings stood still for a while, in each of several tries",
            "Give the computer less else to do",
        ),
        "gap": Entry(
            "caution",
            "A soak or tracking was broken off by a fault, and went on for its remaining time",
            "Leave out the readings within `gaps`; the cell was disconnected meanwhile",
        ),
        "stray_light": Entry(
            "serious",
            "The cell gave a photocurrent where it should have been dark",
            "Check the shutter and the cover",
        ),
        "light_changed": Entry(
            "caution",
            "Isc is not what it was earlier at this setting of the lamp, or is out of line with others",
            "Check or calibrate the lamp, or add a reference cell; if the light held, the cell has changed",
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
    "About a run as a whole": {
        "pixel_passed_over": Entry(
            "serious",
            "A pixel was dead, shorted or lost, so steps on it were left out",
            "Check its contacts, and resume the run",
        ),
        "protection_loosened": Entry(
            "caution",
            "A target needed one of the stage controller's own protections to be relaxed",
            "Check that the stage bears it",
        ),
        "unreachable": Entry(
            "caution",
            "For a while the SMU could not be reached, so it could not be switched off",
            "Check its cable or network",
        ),
        "choosing_failed": Entry(
            "caution",
            "A `series_resistance` step ended early, through an error of ours",
            "Please report it, with the run's events.jsonl",
        ),
        "procedure_edited": Entry(
            "note",
            "The run's procedure was edited before it was resumed",
            "Compare the steps before and after with care",
        ),
        "guardian_lost": Entry(
            "note", "The guardian process died, and was replaced", "Find out what ended it"
        ),
        "may_sleep": Entry(
            "note", "The computer could not be kept awake", "Turn sleep off in its power settings"
        ),
    },
}
