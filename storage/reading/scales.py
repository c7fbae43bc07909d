"""The units of a curve's columns: stated, worked out, or assumed with a warning."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from ivbench.analysis.notices import Notice
from ivbench.analysis.units import ONE_SUN
from ivbench.storage.reading.conditions import Conditions
from ivbench.storage.reading.layout.columns import Column
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.reading.shape import Outline, ratio
from ivbench.storage.reading.stated import AGREEMENT, Match
from ivbench.storage.reading.text.numbers import si_unit
from ivbench.storage.reading.words.names import unit_role

_CURRENTS = ("A", "mA", "uA", "nA")
_DENSITIES = ("mA/cm2", "A/m2", "A/cm2", "uA/cm2")
_TYPICAL_JSC = 250.0  # A/m² at one sun
_MAX_JSC = 750.0  # A/m² at one sun: every photon of AM1.5G gives about 690
_LEAST_JSC = 0.6  # A/m² at one sun: what a thousandth of the most gives
_MOST_DOUBT = 30.0  # raises that to 2 mA/cm² a sun
_LEAST_VOC = 0.3  # V; a cell with less may be nearly dead, and give any small current
_STRAIGHT = (0.2, 0.3)  # the fill factor of an open cell's leakage, beside the offset of a meter
_THERMAL_VOLTS = 0.02  # below kT/q, a diode's curve is nearly straight
_BENT_FF = 0.35
_MAX_WAFER_AMPS = 20.0  # and a module's
_MAX_AMPS = 50.0  # few meters can drive more
_MAX_SMALL_CELL_AMPS = 2.0
_WAFER_VOC = (0.55, 0.8)
_WAFER_FF = 0.68  # organic cells of the same voltage seldom reach this
_MODULE_VOC = 3.5  # above that of a triple junction
_MAX_VOLTS = 250.0  # a larger bare number is more likely a cell's millivolts than a string's volts


@dataclass(frozen=True)
class Scale:
    unit: str
    origin: str
    assumed: bool = False
    replaces: str = ""
    """The unit in the header, where the file's own results contradict it."""

    @property
    def factor(self) -> float:
        return _factor(self.unit)

    @property
    def density(self) -> bool:
        return "/" in self.unit


@lru_cache
def _factor(unit: str) -> float:
    return si_unit(unit)[1]


def stated_scale(
    column: Column, role: str, overrides: Overrides, remarks: list[tuple[str, str]]
) -> Scale | None:
    if unit := getattr(overrides, f"{role}_unit"):
        return Scale(unit, overrides.origin(f"{role}_unit"))
    if column.name.unit:
        return Scale(column.name.unit, column.unit_origin)
    fitting = [(unit, place) for unit, place in remarks if unit_role(unit) == role]
    if role == "current":
        alike = [(unit, place) for unit, place in fitting if ("/" in unit) == column.name.density]
        fitting = alike or ([] if column.name.density else fitting)
    return Scale(fitting[0][0], f"remark at {fitting[0][1]}") if fitting else None


def voltage_scale(match: Match) -> Scale:
    stated = match.in_si("voc") if match.shape.generating else None
    for unit in ("V", "mV") if stated else ():
        if stated and abs(abs(match.shape.v_oc) * _factor(unit) / stated - 1) < 2 * AGREEMENT:
            return Scale(unit, f"agrees with {match.results['voc'].origin}")
    return Scale("mV" if match.shape.peak_voltage > _MAX_VOLTS else "V", "assumed", assumed=True)


def current_scale(match: Match, volts: float, conditions: Conditions) -> Scale:
    """The unit of a current column that states none. `volts` is the factor of the voltage column."""
    shape, pair = match.shape, match.context.trace.pair
    column, area = pair.current, conditions.file_area
    if scale := agreeing_scale(match, volts, conditions):
        return scale
    if pair.twin and area and (scale := _from_twin(column, pair.twin, area.value)):
        return scale
    if not shape.generating:
        size = shape.peak_current
        unit = "A/m2" if size > 2000 else "mA/cm2" if size > 15 or column.name.density else "A"
        return Scale(unit, "assumed from the size", assumed=True)
    return Scale(_likely_unit(column, shape, volts, conditions), "assumed from the size", assumed=True)


def _likely_unit(column: Column, shape: Outline, volts: float, conditions: Conditions) -> str:
    i_sc = shape.i_sc * ONE_SUN / (conditions.value("irradiance") or ONE_SUN)
    area, v_oc = conditions.value("area"), abs(shape.v_oc) * volts
    if column.name.density:
        return "A/m2" if i_sc > 0.1 * _MAX_JSC else "A/cm2" if i_sc < 1e-4 * _MAX_JSC else "mA/cm2"
    if area and v_oc < _MODULE_VOC:
        densities = {unit: i_sc * _factor(unit) / area for unit in _CURRENTS}
        densities |= {unit: i_sc * _factor(unit) for unit in _DENSITIES[:2]}
        plausible = [
            unit for unit, density in densities.items() if 0.2 * _TYPICAL_JSC < density < 0.7 * _MAX_JSC
        ]
        if plausible:
            return plausible[0]
        return min(_CURRENTS, key=lambda unit: abs(math.log(densities[unit] / _TYPICAL_JSC + 1e-300)))
    is_large = v_oc > _MODULE_VOC or (_WAFER_VOC[0] < v_oc < _WAFER_VOC[1] and shape.ff > _WAFER_FF)
    if i_sc <= (_MAX_WAFER_AMPS if is_large else _MAX_SMALL_CELL_AMPS) and shape.peak_current < _MAX_AMPS:
        return "A"
    if i_sc <= 0.1 * _MAX_JSC:
        return "mA/cm2"
    return "A/m2" if i_sc <= _MAX_JSC and not column.text else "mA"


def agreeing_scale(match: Match, volts: float, conditions: Conditions) -> Scale | None:
    """The unit of current that makes the readings give the Isc, Jsc or efficiency that the file states."""
    shape, area = match.shape, conditions.file_area.value if conditions.file_area else None
    if not (shape.generating and match.results):
        return None
    light = conditions.value("irradiance") or ONE_SUN
    efficiency = match.in_si("efficiency")
    from_efficiency = efficiency * light / (shape.ff * abs(shape.v_oc) * volts) if efficiency else None
    stated = {"isc": match.in_si("isc"), "jsc": match.in_si("jsc"), "efficiency": from_efficiency}
    for key, value in stated.items():
        for unit in (
            _DENSITIES if match.context.trace.pair.current.name.density else (*_CURRENTS, *_DENSITIES)
        ):
            ours = shape.i_sc * _factor(unit)
            if ("/" in unit) == (key == "isc"):
                ours = 0.0 if not area else ours * area if key == "isc" else ours / area
            if value and abs(ours / value - 1) < AGREEMENT:
                return Scale(unit, f"agrees with {match.results[key].origin}")
    return None


def _from_twin(column: Column, twin: Column, area: float) -> Scale | None:
    """The unit of I that the file's J and area imply, taking J in mA/cm² unless it says otherwise."""
    factor = ratio(column.values, twin.values)
    if factor is None or column.name.density or not twin.name.density:
        return None
    implied = factor * _factor(twin.name.unit or "mA/cm2") * area
    unit = next((unit for unit in _CURRENTS if abs(_factor(unit) / implied - 1) < 0.02), None)
    return Scale(unit, f"agrees with {twin} and the area") if unit else None


def unit_warnings(voltage: Scale, current: Scale) -> Iterator[Notice]:
    if voltage.assumed and voltage.unit != "V":
        yield Notice(
            "assumed_unit", f"the voltage has no unit; {voltage.unit} is assumed; --voltage-unit sets it"
        )
    for name, scale in (("voltage", voltage), ("current", current)):
        if scale.replaces:
            yield Notice(
                "assumed_unit",
                f"the {name} is said to be in {scale.replaces}, which no cell can give; {scale.unit} is "
                f"assumed, as it {scale.origin}; --{name}-unit sets it",
            )
    if current.assumed:
        yield Notice(
            "assumed_unit",
            f"the current has no unit; {current.unit} is assumed. Voc, fill factor and n hold in any unit, "
            "but currents, power, resistances and efficiency rest on this; --current-unit sets it",
        )


def absurdities(shape: Outline, voltage: Scale, current: Scale, conditions: Conditions) -> list[Notice]:
    is_lit = shape.generating and conditions.value("irradiance") != 0
    messages = _absurdities(shape, voltage, current, conditions) if is_lit else ()
    return [Notice("implausible_unit", message) for message in messages]


def _absurdities(shape: Outline, voltage: Scale, current: Scale, conditions: Conditions) -> Iterator[str]:
    v_oc, i_sc = abs(shape.v_oc) * voltage.factor, shape.i_sc * current.factor
    cells = conditions.value("cells")
    if (v_oc > 6 * cells if cells else v_oc > _MAX_VOLTS) or (v_oc < 0.01 and voltage.unit != "V"):
        yield f"a voltage in {voltage.unit} makes Voc about {v_oc:.3g} V: check --voltage-unit and --cells"
    elif v_oc < _THERMAL_VOLTS and shape.ff > _BENT_FF:
        yield (
            f"no diode has a knee at a Voc of {v_oc:.3g} V, so the columns may be swapped: "
            "check --voltage-column and --current-column"
        )
    area, irradiance = conditions.value("area"), conditions.value("irradiance")
    if not current.density and not area:
        if i_sc > _MAX_AMPS:
            yield f"a current in {current.unit} makes Isc about {i_sc:.3g} A: check --current-unit"
        return
    j_sc = i_sc if current.density or not area else i_sc / area
    # Cells in series share the area, so a module's density is lower by about its voltage.
    at_one_sun = j_sc * ONE_SUN / (irradiance or ONE_SUN)
    has_knee = v_oc > _LEAST_VOC and not _STRAIGHT[0] < shape.ff < _STRAIGHT[1]
    # Nobody concentrates light on a cell that is nearly dead, so a huge irradiance is more likely wrong.
    concentration = min(max((irradiance or 0.0) / ONE_SUN, 1.0), _MOST_DOUBT)
    leeway = 1.0 if irradiance else 2.0
    if at_one_sun > _MAX_JSC * leeway or (
        at_one_sun * max(v_oc, 1) < _LEAST_JSC * concentration and has_knee
    ):
        light = f"at {irradiance:.4g} W/m²" if irradiance else "unless the light was far from 1 sun"
        yield (
            f"a current in {current.unit} makes Jsc about {j_sc / 10:.3g} mA/cm², which is implausible "
            f"{light}: check --current-unit, --area and --irradiance"
        )
    elif at_one_sun * v_oc > ONE_SUN * leeway:
        yield (
            f"Jsc × Voc is about {j_sc * v_oc:.3g} W/m², more than the light brings: check --irradiance, "
            "and that --area, or a current density, counts all the cells of a module"
        )
