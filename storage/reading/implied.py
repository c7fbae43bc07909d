"""The area and light that a file implies without giving them, and its results in the curve's own terms."""

from ivbench.analysis.notices import Notice
from ivbench.analysis.units import ONE_SUN
from ivbench.storage.reading.conditions import Conditions, Fact
from ivbench.storage.reading.overrides import flag, in_range
from ivbench.storage.reading.scales import Scale
from ivbench.storage.reading.shape import ratio
from ivbench.storage.reading.stated import AGREEMENT, Match

_ALIKE = 0.15  # repeats and neighbouring pixels differ by less, and two light levels by more
_MOST_EFFICIENCY = 0.35  # few cells give more
_OTHER_UNITS = (1.0, 1e-2, 1e4, 1e-4)  # from cm² to mm² or m², and from m² to cm²
_NEARLY_ONE_SUN = 0.02  # what a program's own interpolation may move its efficiency by


def add_implied_conditions(
    matches: list[Match], scales: dict[int, tuple[Scale, Scale]], conditions: list[Conditions]
) -> None:
    """A current beside its density tells the area, and an efficiency the light.

    A curve that has no results of its own takes both from one with about its current.
    """
    donors = []
    for number, match in enumerate(matches):
        known = set(conditions[number].facts)
        _add_own(match, *scales[number], conditions[number])
        if match.agrees and (names := conditions[number].facts.keys() - known):
            donors.append((match.shape.i_sc, {name: conditions[number].facts[name] for name in names}))
    for match, own in zip(matches, conditions, strict=True) if donors else ():
        if match.shape.generating and not match.agrees:
            i_sc, facts = min(donors, key=lambda donor: abs(donor[0] - match.shape.i_sc))
            if abs(match.shape.i_sc / i_sc - 1) < _ALIKE:
                own.facts = facts | own.facts


def _add_own(match: Match, volts: Scale, amps: Scale, conditions: Conditions) -> None:
    said = conditions.file_area
    area = None if (said and not said.warning) or amps.density else _implied_area(match, amps)
    if area and said:  # its unit was assumed, and the currents may settle that
        sizes = (said.value * factor for factor in _OTHER_UNITS)
        size = next((size for size in sizes if abs(area.value / size - 1) < AGREEMENT), None)
        area = Fact(size, area.origin) if size else None
    if area and in_range("area", area.value):
        conditions.file_area = area
        if "area" not in conditions.given:
            conditions.facts["area"] = area
            conditions.warnings = [each for each in conditions.warnings if not said or each != said.warning]
    if "irradiance" in conditions.given or amps.assumed or not match.agrees:
        return
    power, said = _power_density(match, volts, amps, conditions), conditions.facts.get("irradiance")
    light = _implied_light(match, power) if power else None
    if light and not said:
        conditions.warnings = [each for each in conditions.warnings if flag("irradiance") not in each.message]
    elif light and said and power and light.value == ONE_SUN and power > _MOST_EFFICIENCY * said.value > 0:
        text = (
            f"{said.origin} gives {said.value:.4g} W/m², too little for these currents; they seem to be "
            f"corrected to 1 sun, which is {light.origin} and is used; {flag('irradiance')} settles it"
        )
        conditions.warnings.append(Notice("conflicting_condition", text))
    else:
        return
    conditions.facts["irradiance"] = light


def _implied_light(match: Match, power: float) -> Fact | None:
    efficiency = match.in_si("efficiency", power / ONE_SUN)
    if not efficiency:
        return None
    stated = match.results["efficiency"]
    rounding = 0.5 * 10.0 ** -len(f"{stated.size:g}".partition(".")[2]) / stated.size
    # With the file's own fill factor, this is the power that its program found.
    light = power * (match.in_si("ff") or match.shape.ff) / match.shape.ff / efficiency
    light = ONE_SUN if abs(light / ONE_SUN - 1) < _NEARLY_ONE_SUN + rounding else float(f"{light:.3g}")
    return Fact(light, f"implied by {stated.origin}") if in_range("irradiance", light) else None


def _implied_area(match: Match, amps: Scale) -> Fact | None:
    pair = match.context.trace.pair
    twin = pair.twin
    if twin and twin.name.unit and twin.name.density and pair.current.name.unit == amps.unit:
        factor = ratio(twin.values, pair.current.values) or 0.0
        return Fact(
            float(f"{factor * amps.factor / Scale(twin.name.unit, '').factor:.5g}"), f"current over {twin}"
        )
    j_sc = match.in_si("jsc") if match.agrees and not amps.assumed else None
    if not j_sc:
        return None
    i_sc = match.shape.i_sc * amps.factor
    return Fact(
        float(f"{(match.in_si('isc', i_sc) or i_sc) / j_sc:.3g}"), f"Isc over {match.results['jsc'].origin}"
    )


def _power_density(match: Match, volts: Scale, amps: Scale, conditions: Conditions) -> float | None:
    """In W/m², by the file's own area."""
    power = match.shape.ff * abs(match.shape.v_oc) * volts.factor * match.shape.i_sc * amps.factor
    return power if amps.density else power / conditions.file_area.value if conditions.file_area else None


def comparable_results(match: Match, volts: Scale, amps: Scale, conditions: Conditions) -> dict[str, float]:
    """The stated results in SI units and the curve's basis, less any that the user's corrections change."""
    shape, area = (
        match.shape,
        conditions.file_area or (conditions.facts.get("area") if amps.density else None),
    )
    j_sc = match.in_si("jsc")
    if j_sc and (area or amps.density):
        i_sc: float | None = j_sc * (area.value if area else 1.0)
    else:
        i_sc = None if amps.density else match.in_si("isc", shape.i_sc * amps.factor)
    power, light = _power_density(match, volts, amps, conditions), conditions.value("irradiance")
    is_own = power and light and conditions.given.isdisjoint(("area", "irradiance"))
    found = {
        "v_oc": match.in_si("voc", shape.peak_voltage * volts.factor),
        "i_sc": i_sc,
        "ff": match.in_si("ff"),
        "efficiency": match.in_si("efficiency", power / light) if power and light and is_own else None,
    }
    return {key: value for key, value in found.items() if value}
