"""What several curves of one sample give. SI units; a value that can't be had is None.

A curve is named by its position in the results that were passed to `analyze_series`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import Any, Literal

from ivbench.analysis.curve import Basis
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.estimates import Estimate, Trend
from ivbench.analysis.reprs import ShortRepr, Summary
from ivbench.analysis.results import Best, plain_mapping
from ivbench.display.quantities import QUANTITIES
from ivbench.display.words import count_text, temperature_text

_MOST_SUMMARY_ROWS = 5

FORECAST_NAMES = ("v_mp", "p_mp", "r_load")

METHOD_NAMES = {
    "tangent": "tangent",
    "fit": "one-curve fit",
    "multi_light": "multi-light",
    "suns_voc": "Suns-Voc",
    "dark_light": "dark against light",
    "r_oc": "r_oc against 1/Isc",
    "joint_fit": "joint fit",
    "voc_isc": "Voc against ln Isc",
}
"""What people call each key of `Isotherm.resistance_series` and `Isotherm.n`."""


@dataclass(frozen=True, kw_only=True)
class PseudoCurve:
    """The Suns-Voc curve: what the cell would give at `i_sc` with no series resistance.

    `ff` is the pseudo fill factor. It is None when no light level lies near the peak.
    """

    voltage: tuple[float, ...]
    current: tuple[float, ...]
    i_sc: float
    v_oc: float
    v_mp: float | None = None
    p_mp: float | None = None
    ff: float | None = None


@dataclass(frozen=True, kw_only=True)
class Level:
    """Typical values of the curves at one temperature and light. Rs and n are those of the one-curve fits."""

    irradiance: float | None
    curves: tuple[int, ...]
    i_sc: float
    v_oc: float | None
    ff: float | None
    p_mp: float | None
    resistance_series: Estimate
    n: Estimate


@dataclass(frozen=True, kw_only=True)
class Isotherm:
    """What the curves at one temperature give.

    Attributes
    ----------
    best
        The Rs and n to quote. None without a lit sweep, or if the curves can't be one cell's.
    reference
        The curve at 1 sun, or else the brightest. One-curve values and the pseudo curve belong to it.
    resistance_series
        By tangent, fit, multi_light, suns_voc, dark_light, r_oc and joint_fit.
    disagreements
        The pairs of those methods whose intervals are apart.
    n
        By tangent, fit, voc_isc, r_oc and joint_fit.
    voc_isc, r_oc
        Voc against Isc, and r_oc against 1/Isc.
    levels
        From the dimmest to the brightest.
    per_decade
        The change of resistance_series and of n for ten times the light.
    """

    temperature: float | None
    best: Best | None = None
    reference: int | None = None
    resistance_series: Mapping[str, Estimate] = field(default_factory=dict)
    disagreements: tuple[tuple[str, str], ...] = ()
    n: Mapping[str, Estimate] = field(default_factory=dict)
    pseudo_curve: PseudoCurve | None = None
    voc_isc: Trend | None = None
    r_oc: Trend | None = None
    levels: tuple[Level, ...] = ()
    per_decade: Mapping[str, Estimate] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class TemperatureCoefficient:
    """A straight line against temperature: `slope` per K, and `relative` = slope / `at_25c`."""

    slope: Estimate
    relative: float | None = None
    at_25c: float | None = None
    irradiance: float | None = None
    trend: Trend | None = None


@dataclass(frozen=True, kw_only=True)
class TranslationCoefficients:
    """The coefficients of IEC 60891 procedures 1 and 2. Currents and resistances are in `basis`.

    Attributes
    ----------
    alpha, beta, resistance_series, kappa
        Procedure 1: A/K at 1000 W/m², V/K, Ω and Ω/K.
    alpha_relative, beta_relative, resistance_series_prime, kappa_prime, v_oc_stc, b1, b2
        Procedure 2: 1/K, 1/K, Ω at 25 °C, Ω/K, V and two pure numbers.
    """

    basis: Basis = "current"
    alpha: float | None = None
    beta: float | None = None
    resistance_series: float | None = None
    kappa: float | None = None
    alpha_relative: float | None = None
    beta_relative: float | None = None
    resistance_series_prime: float | None = None
    kappa_prime: float | None = None
    v_oc_stc: float | None = None
    b1: float | None = None
    b2: float | None = None


@dataclass(frozen=True, kw_only=True)
class TranslatedPower:
    """Pmp of each of `Translation.curves` at the target, their median, and their relative spread."""

    p_mp: tuple[float | None, ...] = ()
    median: float | None = None
    spread: float | None = None


@dataclass(frozen=True, kw_only=True)
class Translation:
    """The campaign's curves taken to one temperature and irradiance, or the reason why they were not."""

    temperature: float
    irradiance: float
    coefficients: TranslationCoefficients = TranslationCoefficients()
    curves: tuple[int, ...] = ()
    procedure_1: TranslatedPower = TranslatedPower()
    procedure_2: TranslatedPower = TranslatedPower()
    reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """The maximum power point of each of `curves`, forecast from the sample's other conditions alone.

    Attributes
    ----------
    v_mp, p_mp, r_load
        V, W and Ω, one for each curve.
    error
        Forecast / measured − 1 for each of those three.
    light
        What told the forecast a curve's light: its irradiance, or its Isc where any irradiance is unknown.
    reason
        Why there are no curves.
    """

    curves: tuple[int, ...] = ()
    v_mp: tuple[float, ...] = ()
    p_mp: tuple[float, ...] = ()
    r_load: tuple[float, ...] = ()
    error: Mapping[str, tuple[float, ...]] = field(default_factory=lambda: dict.fromkeys(FORECAST_NAMES, ()))
    light: Literal["irradiance", "i_sc"] = "irradiance"
    reason: str | None = None

    @property
    def median_error(self) -> dict[str, float]:
        """The median size of each error. Empty if there are no curves."""
        return {name: median(map(abs, errors)) for name, errors in self.error.items() if errors}


@dataclass(frozen=True, kw_only=True, repr=False)
class Series(ShortRepr):
    """All that the curves of one sample give together.

    Attributes
    ----------
    basis
        With "density", currents are in A/m² and resistances in Ω·m².
    curves
        The curves that counted.
    isotherms
        From the coldest to the warmest; curves of unknown temperature come last.
    temperature_coefficients
        Of i_sc, v_oc, ff, p_mp, resistance_series and n. Empty with only one temperature.
    activation_energy
        Voc of one cell extrapolated to 0 K, in eV.
    """

    sample: str
    basis: Basis
    area: float | None = None
    cells: int | None = None
    simulated: bool = False
    curves: tuple[int, ...] = ()
    isotherms: tuple[Isotherm, ...] = ()
    temperature_coefficients: Mapping[str, TemperatureCoefficient] = field(default_factory=dict)
    activation_energy: Estimate = field(default_factory=Estimate)
    translation: Translation
    forecast: Forecast = field(default_factory=Forecast)
    warnings: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, under the names of the attributes."""
        return plain_mapping(vars(self))

    def _summary(self) -> Summary:
        shown = self.isotherms[:: len(self.isotherms) // (_MOST_SUMMARY_ROWS + 1) + 1]
        rows = [(temperature_text(each.temperature), self._answer(each)) for each in shown]
        rows += [("Warnings", ", ".join(each.code for each in self.warnings))] * bool(self.warnings)
        curves, temperatures = (
            count_text(len(self.curves), "curve"),
            count_text(len(self.isotherms), "temperature"),
        )
        return f"Series of {self.sample or 'one sample'}: {curves} at {temperatures}", rows

    def _answer(self, isotherm: Isotherm) -> str:
        if (best := isotherm.best) is None:
            return "no Rs or n"
        texts = {
            name: QUANTITIES[name].text(
                getattr(best, name), best.interval.get(name), basis=self.basis, area=self.area
            )
            for name in ("resistance_series", "n")
        }
        return ", ".join(f"{QUANTITIES[name].label} {text}" for name, text in texts.items() if text)
