"""Conditions, times and counts, as they stand in a sentence."""

from ivbench.display.numbers import Unit
from ivbench.display.units import CELSIUS, SUN


def temperature_text(temperature: float | None, unit: Unit = CELSIUS) -> str:
    """Such as "25 °C" or "24.8 °C", from kelvin."""
    if temperature is None:
        return "unknown temperature"
    return unit.after(unit.fixed(temperature, 1).removesuffix(".0"))


def light_text(irradiance: float | None) -> str:
    """Such as "0.5 sun" or "dark", from W/m²."""
    if irradiance is None:
        return "unknown light"
    return SUN.after(f"{float(SUN.number(irradiance, 3)):g}") if irradiance else "dark"


def duration_text(seconds: float) -> str:
    """Such as "2.5 s", "4 min 07 s" or "3 h 20 min"."""
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    return f"{minutes} min {rest:02d} s" if minutes else f"{rest} s"


def count_text(count: int, noun: str) -> str:
    """Such as "1 curve" or "1,200 curves"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def sentence(text: str | None) -> str:
    """Give a capital and a full stop. A first word that may be a symbol, such as n, is left alone."""
    if not text:
        return ""
    first = text.split(" ")[0].rstrip(":,")
    head = text[0].upper() if first.isalpha() and first.islower() and first != "n" else text[0]
    return f"{head}{text[1:]}{'' if text.endswith(('.', '?', '!')) else '.'}"
