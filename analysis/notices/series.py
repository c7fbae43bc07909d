"""Warnings about predictions and series."""

from ivbench.analysis.notices.entry import Entry

SECTIONS = {
    "Predictions": {
        "above_radiative_limit": Entry(
            "serious", "Voc is more than the band gap allows", "Check the gap, cell count and area"
        ),
        "area_unknown": Entry("note", "The radiative efficiency needs an area", "Give `--area`"),
        "forecast_extrapolates": Entry(
            "caution",
            "The condition is over 10 K or a factor 1.5 in light outside those measured (less, if they span "
            "less), or Pmp's interval is wider than ±5 %",
            "Measure nearer to it",
        ),
        "one_sun_assumed": Entry(
            "caution",
            "The curves behind a forecast state no irradiance, so the brightest are taken to be at 1 sun",
            "Give `--isc` in place of `--irradiance`",
        ),
    },
    "A [series](series.md)": {
        "rs_not_reached": Entry(
            "caution",
            "A [`series_resistance` step](series-resistance.md) ended short of its aim",
            "The message gives the cause. Quote the interval",
        ),
        "not_one_cell": Entry(
            "serious",
            "The curves can't be one unchanging cell's, so nothing is derived from them. Areas or cell "
            "counts differ, repeats differ, or Voc does not follow the light",
            "Give each cell its own sample name",
        ),
        "outliers_left_out": Entry(
            "caution",
            "A few curves lie over 1.5 % in Voc, 7 % in Isc or 5 % in fill factor from their repeats, or "
            "below a dimmer level",
            "Check those curves' conditions",
        ),
        "mixed_basis": Entry("caution", "Currents and densities are mixed, with no area", "Give `--area`"),
        "irradiance_doubted": Entry(
            "caution",
            "Every curve states the same irradiance, but Isc differs by a factor 2 or so, as behind filters. "
            "Isc is taken as the measure of the light",
            "State each curve's irradiance, or give different cells different names",
        ),
        "temperatures_hurried": Entry(
            "caution",
            "The times of the curves behind the temperature coefficients lie within a minute",
            "Check that the cell had reached each temperature. Times of export do no harm",
        ),
        "methods_disagree": Entry(
            "note",
            "The methods' Rs differ beyond their intervals",
            "Quote `best`, which does not assume one diode",
        ),
        "joint_fit_poor": Entry(
            "note",
            "One diode does not fit all the intensities: the residuals are over three times those of the "
            "separate fits",
            "Quote `best`. Suns-Voc and multi-light are the worse choice if the light warms the cell, or its "
            "collection depends on voltage",
        ),
        "shunt_follows_light": Entry(
            "note", "The slope near short circuit changes with the light", "Don't read it as an ohmic shunt"
        ),
        "misshapen_reference": Entry(
            "serious",
            "The reference curve has an S-shape or bypass steps",
            "Don't quote the Rs that rests on it",
        ),
        "pseudo_ff_extrapolated": Entry(
            "note", "No level is dim enough for the peak of the pseudo curve", "Add a dimmer level"
        ),
        "not_linear_in_temperature": Entry(
            "caution", "Voc or Pmp scatters by over 1 % about its line", "Use a narrower range of temperature"
        ),
        "voc_rises_with_temperature": Entry(
            "serious", "Likely different cells, or wrong temperatures", "Check both"
        ),
        "light_assumed_steady": Entry(
            "note",
            "The temperature coefficients rest on curves of unknown irradiance",
            "State the irradiance",
        ),
        "translation_scatters": Entry(
            "caution", "The `spread` of both procedures is over 2 %", "Translate from the nearest curve"
        ),
        "translation_extrapolates": Entry(
            "caution",
            "The target is over 10 K or about 30 % in light outside the campaign",
            "Measure nearer to it",
        ),
    },
}
