"""The one table of quantities: each key of the results, with its label and its units."""

from typing import NamedTuple

from ivbench.display import units
from ivbench.display.numbers import Unit
from ivbench.display.units import Basis

_PER_AREA = {"A": "A/m2", "W": "W/m2", "ohm": "ohm m2"}
_PREFIXED = {"A": units.current_unit, "W": units.power_unit, "ohm": units.resistance_unit}


class ShownQuantity(NamedTuple):
    """How one key of the results is named and shown.

    Attributes
    ----------
    label
        The short name, as in a table's heading.
    si
        The unit of the stored value, in ASCII. Empty for a pure number.
    shown
        The unit that people read. Currents, powers and resistances have none: their prefix suits their size.
    label_per_area
        The label of a density, where it differs.
    """

    key: str
    label: str
    si: str = ""
    shown: Unit = units.PLAIN
    label_per_area: str = ""

    def si_in(self, basis: Basis) -> str:
        """The unit of the stored value for a curve of this basis, such as "ohm" or "ohm m2"."""
        return _PER_AREA.get(self.si, self.si) if basis == "density" else self.si

    def label_in(self, basis: Basis, area: float | None = None) -> str:
        """Such as "Isc", or "Jsc" where it is shown per area."""
        return ((basis == "density" or area) and self.label_per_area) or self.label

    def unit(self, basis: Basis = "current", typical: float | None = None, area: float | None = None) -> Unit:
        """The unit in which to show values of about `typical`: per cm², if `area` (m²) is given."""
        return _PREFIXED[self.si](basis, typical, area) if self.si in _PREFIXED else self.shown

    def text(
        self,
        value: float | None,
        interval: tuple[float, float] | None = None,
        *,
        basis: Basis = "current",
        area: float | None = None,
    ) -> str:
        """One value in the unit that suits it, such as "0.0683 ± 0.0061 Ω", or a bound such as "< 3.2 Ω"."""
        return self.unit(basis, value or (interval[1] if interval else None), area).estimate(value, interval)


QUANTITIES = {
    each.key: each
    for each in (
        ShownQuantity("temperature", "T", "K", units.CELSIUS),
        ShownQuantity("irradiance", "Light", "W/m2", units.SUN),
        ShownQuantity("area", "Area", "m2", units.SQUARE_CM),
        ShownQuantity("efficiency", "Efficiency", shown=units.PERCENT),
        ShownQuantity("ff", "FF", shown=units.PERCENT),
        ShownQuantity("v_oc", "Voc", "V", units.VOLT),
        ShownQuantity("v_mp", "Vmp", "V", units.VOLT),
        ShownQuantity("i_sc", "Isc", "A", label_per_area="Jsc"),
        ShownQuantity("j_sc", "Jsc", "A/m2", Unit("mA/cm²", 0.1)),
        ShownQuantity("i_mp", "Imp", "A", label_per_area="Jmp"),
        ShownQuantity("p_mp", "Pmp", "W"),
        ShownQuantity("r_load", "Load", "ohm"),
        ShownQuantity("r_sc", "r_sc", "ohm"),
        ShownQuantity("r_mp", "r_mp", "ohm"),
        ShownQuantity("r_oc", "r_oc", "ohm"),
        ShownQuantity("photocurrent", "Photocurrent", "A"),
        ShownQuantity("saturation_current", "Saturation current", "A"),
        ShownQuantity("saturation_current_1", "Saturation current 1", "A"),
        ShownQuantity("saturation_current_2", "Saturation current 2", "A"),
        ShownQuantity("resistance_series", "Rs", "ohm"),
        ShownQuantity("resistance_shunt", "Rsh", "ohm"),
        ShownQuantity("n", "n"),
        ShownQuantity("n_1", "n 1"),
        ShownQuantity("n_2", "n 2"),
        ShownQuantity("nNsVth", "n·Ns·kT/q", "V", units.VOLT),
        ShownQuantity("rmse", "RMSE", "A"),
        ShownQuantity("hysteresis_index", "Hysteresis index", shown=units.PERCENT),
    )
}

FORMULA_NAMES = {"warashina": "Warashina", "sanchez": "Sanchez", "ding": "Ding"}
"""What people call each key of `CurveResult.predictions`."""

OLDER_LOAD_NAMES = {
    "r_load_loferski": "Loferski",
    "r_load_govil_series": "Govil with Rs",
    "r_load_govil_shunt": "Govil with Rsh",
    "r_load_kothari": "Kothari",
}
"""The older formulas for the optimum load, by their keys in the details of Ding's prediction."""
