import pytest

from ivbench.analysis.units import UnitError, parse_quantity


@pytest.mark.parametrize(
    ("kind", "value", "spellings"),
    [
        ("temperature", 298.15, "25 C|25C|25 °C|25ºc|25 ℃|25 degC|298.15 K|298.15k|25,0 C|25\xa0°C"),
        ("temperature", 233.15, "-40 C|−40 °C"),
        ("current", 0.3, "0.3 A|300 mA|300MA|3e5 µA|300000 μA|300000uA|.3 amps|0,300 A"),
        ("area", 4e-4, "4 cm2|4cm²|4 cm^2|400 mm2|4 CM2"),
        ("irradiance", 500.0, "0.5 sun|0.5 Suns|50 mW/cm2|50 mW cm-2|500 W/m²|50 mW·cm⁻²"),
        ("resistance", 0.068, "0.068 ohm|68 mΩ|68 mOhm|0.068 Ω|0.068 Ohms"),
        ("resistance", 2e6, "2 Mohm|2 MΩ|2000 kohm"),
        ("time", 7200.0, "2 h|2 hours|120 min|120 Minutes|7200 sec"),
    ],
)
def test_each_usual_spelling_gives_the_same_float(kind, value, spellings):
    assert {parse_quantity(text, kind) for text in spellings.split("|")} == {value}


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("temperature", "77", "no unit"),
        ("temperature", "77 F", "not a unit"),
        ("temperature", "-300 C", "absolute zero"),
        ("irradiance", "1,000 W/m2", "decimals or thousands"),
        ("resistance", "5 MOHM", "not a unit"),
        ("time", "5 m", "'5 ms' or '5 min'"),
        ("voltage", "nan V", "no voltage"),
        ("voltage", "1e999 V", "too large"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(kind, text, words):
    with pytest.raises(UnitError, match=words):
        parse_quantity(text, kind)
