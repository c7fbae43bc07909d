"""The words and units that labs' files use, in lower case and without accents."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


VOLTAGE = _words("""
    voltage voltages volt volts bias potential ewe ecell vf
    spannung tension tensao voltaje tensione spanning potenziale potentiel
""")
CURRENT = _words("""
    current currents curr cur photocurrent amps ampere currentdensity
    strom stromstarke stromdichte photostrom courant intensite corriente corrente stroom
""")
DENSITY = _words("j density densities dens currentdensity stromdichte densite densidad")
FILLER = _words(
    "meas measured measure measurement sense sensed read reading readback raw in vs we dc data of de"
)
SET = _words(
    "set setpoint source sourced src applied app appl programmed control target nominal soll cmd sig supply"
)
ALSO_SAMPLES = _words("control target")
DERIVED = _words("""
    average avg ave mean mittelwert median abs absolute log ln fit fitted model sim calc calculated
    shifted smooth smoothed corrected corr cor korr norm normalized normalised diff difference stc translated
""")
MONITOR = _words("ref reference referenz monitor mon photodiode pd lamp led sensor ece gate aux shunt")
UNCERTAINTY = _words("error err std stdev sd sigma deviation uncertainty noise")
NOT_A_READING = UNCERTAINTY | _words("""
    range limit compliance step start stop end min max minimum maximum gain offset
    resolution rate speed delay unit units digits coefficient
""")
RESULTS = _words("""
    ff fill fullfaktor pce eff efficiency eta η wirkungsgrad mpp mp
    vmp vmpp imp impp jmp jmpp pmp pmpp pmax vmax imax jmax
""")
OTHER = _words("""
    power p pwr leistung puissance resistance res r rs rsh ohm ohms widerstand conductance capacitance cap
    charge wavelength lambda energy frequency freq eqe ipce counts phase humidity status stat index idx
    point points pt no nr angle theta absorbance transmittance pressure
""")
TIME = _words("time t zeit timestamp date seconds elapsed duration hours temps")
TEMPERATURE = _words("temperature temp tc tcell tmod tmodule tsample tpv")
IRRADIANCE = _words("irradiance irr intensity intensitat illumination insolation suns sun poa pin")
WITH_SUN = FILLER | SET | _words("sun level light number no nr equivalent equiv")
"""What may stand beside "sun" in the name of an intensity, and not in that of a lamp."""
AREA = _words("area aperture surface")
NOT_A_CONDITION = _words("""
    coefficient coeff coef ambient amb room air ref reference monitor anneal annealing annealed lamp stc
    correction factor tolerance step deviation error limit range rate time soak soaking color colour
    deposition growth drying assume spot min max wavelength glovebox rated noct
    aging ageing aged damp storage stress bake baking curing sintering outdoor outside dew
    horizontal ghi dhi dni diffuse rear trasera posterior counts adc
""")
STEMS = {
    "temperature": "temperat|temp$|teplota|lampotila",
    "irradiance": "irradia|irragg|strahlung|instraling|eclairement|lichtintens|beleuchtungsst",
    "area": "flache|superfic|oppervlak|powierzchn",
    "ambient": "umgebung|raumtemp|lufttemp|aussen|ambien|omgeving|referen|ruckseit|temper(?:n|ung)",
    "coefficient": "koeffizient|coeficiente",
    "set": "^soll",
}
"""Other languages inflect and compound their words, so these count wherever they stand in one."""
NOT_THE_SAMPLE = {
    "area": _words("substrate glass beam chuck holder"),
    "temperature": _words("instrument internal board cpu led smu chiller"),
}
THE_SAMPLE = _words("sample cell module device dut")
MASK = _words("aperture mask illuminated exposed designated")
PARTIAL = _words("rec recombination gen generation srh radiative auger jbulk jifr jminor")
"""Words for a simulator's share of the current, which does not flow at the terminals."""
GROUP = _words("""
    pixel pix px channel ch cycle scan sweep curve device cell sample id name label direction dir
    segment run loop repeat substrate condition mode type file
""")
STATED = {
    "voc": _words("voc uoc v u oc open circuit voltage leerlaufspannung"),
    "isc": _words("isc jsc i j sc short circuit current density kurzschlussstrom"),
    "ff": _words("ff f fill factor fullfaktor"),
    "efficiency": _words("pce eff efficiency eta η wirkungsgrad power conversion"),
}
"""The words of a result that a file states. With others, it may be a rating, a limit or another cell's."""
WITH_STATED = FILLER | _words("pct percent pc cell fw fwd for forward rv rev bw bwd reverse backward scan")
INSTRUMENT = (
    r"\bS/?N\b|serial|GPIB|ASRL|USB|TCPIP|\bCOM\d|\bSMU|source ?meter|potentiostat|keithley|keysight|agilent"
    r"|autolab|bio-?logic|gamry|ivium|palmsens|emstat|solartron|zahner"
    r"|\b(?:VSP|VMP\d?|SP-\d{2,3}|CHI ?\d{3}|B29\d\d)|^2[46]\d\d[AB]?$"
)
"""A pattern for what follows "Device:" where that means the meter. Match it ignoring case."""
FLAG = _words("compliance overflow clipped simulated")

OTHER_SCRIPTS = {
    **dict.fromkeys(("开路电压", "開路電壓", "開放電圧", "개방전압"), "Voc"),
    **dict.fromkeys(("短路电流", "短路電流", "短絡電流", "단락전류"), "Isc"),
    **dict.fromkeys(("填充因子", "曲線因子"), "FF"),
    **dict.fromkeys(("样品", "樣品", "試料"), "sample"),
    **dict.fromkeys(("名称", "名稱"), "name"),
    **dict.fromkeys(("电压", "電圧", "電壓", "전압", "напряжение"), "voltage"),
    "плотность тока": "J",
    **dict.fromkeys(("电流", "電流", "전류", "ток"), "current"),
    **dict.fromkeys(("面积", "面積", "площадь"), "area"),
    **dict.fromkeys(("温度", "온도", "температура"), "temperature"),
    **dict.fromkeys(("时间", "時間", "время"), "time"),
    **dict.fromkeys(("功率", "電力", "мощность"), "power"),
    **dict.fromkeys(("光强", "辐照度", "放射照度", "освещенность"), "irradiance"),
    **dict.fromkeys(("效率", "効率"), "efficiency"),
    "密度": "density",
}

CYRILLIC_UNITS = {"В": "V", "А": "A", "мВ": "mV", "мА": "mA", "мкА": "uA", "нА": "nA"}  # noqa: RUF001
CYRILLIC_UNITS |= {"см": "cm", "мВт": "mW"}

# A question mark or U+FFFD is what a wrong code page leaves of "²".
_SQUARE = r"(?:[cm]?m ?\^?(?:\(-?2\)|\{-?2\}|-?[2?\ufffd])|sq\.? ?[cm]?m)"
_PER = r"[ _]?(?:/|per|[*·⋅.])?[ _]?"
UNIT = (
    rf"[pnuμm]?A{_PER}{_SQUARE}|[uμmk]?W{_PER}{_SQUARE}|{_SQUARE}|(?:% ?(?:of )?)?suns?"
    r"|(?:°|deg(?:rees?)?\.?|')[ _]?[CKF]|celsius|kelvin"
    r"|(?<![VU][ _])o[ _]?C|(?-i:o[KF])"  # "V_oc" and "of" hold no unit
    r"|(?:milli|micro|nano|[pnuμm])?(?:amp(?:ere)?s?|volts?|[AV])(?: ?DC)?|[CK]"
)
"""A pattern for the units of voltage, current, area, temperature and light. Match it ignoring case."""
FOREIGN_UNIT = r"k?lux|k?lx|(?:[nuμ]m|in|inch|ft) ?\^?2"
"""Units of light and area that are not converted, and must not be taken for a missing unit."""
