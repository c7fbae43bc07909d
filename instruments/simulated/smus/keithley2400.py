"""The twin of the Keithley 2400 family."""

import functools

from ivbench.instruments.simulated.circuit import Circuit, Drive
from ivbench.instruments.simulated.scpi import Call
from ivbench.instruments.simulated.scpi_syntax import (
    SWITCH,
    Kind,
    ScpiError,
    choice,
    integer,
    number,
    parse_number,
)
from ivbench.instruments.simulated.smus.classic_smu import ClassicSmuTwin
from ivbench.instruments.simulated.smus.smu import (
    FUNCTIONS,
    LONGEST_LIST,
    MEASURED,
    OTHER,
    Settings,
    TwinReading,
    TwinSweep,
)
from ivbench.instruments.simulated.twin import SERIAL_NUMBER
from ivbench.instruments.smus.models import KEITHLEY_2400, OVER_RANGE, range_holding

OFF_MODES = choice("HIMPedance", "NORMal", "ZERO", "GUARd")

_IMMEDIATE = (":ABOR", ":ABORT", "*RST", "*TRG", ":SYST:PRES", ":SYSTEM:PRESET")
_TRACE_KEYS = ("trace_size", "trace_feed", "trace_control")
_STATUS_BITS = {"limit": 1 << 3, "range": 1 << 16, "": 0, "VOLT": 1 << 11, "CURR": 1 << 12, "RES": 1 << 13}
_RANGES_AT_ONCE = 3
_ALL_LINES_HIGH = 15


def keithley_idle_drive(settings: Settings, mode: str, share: float) -> Drive | None:
    """Only HIMP leaves a lit cell alone. `share` is the part of a range that the other modes allow."""
    return {
        "HIMP": None,
        "NORM": Drive(True, 0.0, share * settings["CURR.range"]),
        "ZERO": Drive(True, 0.0, settings["CURR.limit"]),
        "GUAR": Drive(False, 0.0, share * settings["VOLT.range"]),
    }[mode]


class Keithley2400Twin(ClassicSmuTwin):
    """While it takes readings, all commands but an abort or a reset must wait."""

    models = KEITHLEY_2400
    default_model = "2400"
    serial_ending = "\r"
    clear_byte = b"\x03"
    input_buffer = 2048
    elements = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
    elements_header = ":FORMat:ELEMents[:SENSe]"
    longest_trace = LONGEST_LIST
    trace_busy_code = 800
    _time_origin = 0.0

    def identity(self) -> str:
        firmware = "C32   Oct  4 2010 14:20:11/A02  /R/J"
        return f"KEITHLEY INSTRUMENTS INC.,MODEL {self.model_name},{SERIAL_NUMBER},{firmware}"

    def declare(self) -> None:
        super().declare()
        self.defaults["measured"] = frozenset({"CURR"})
        self.declare_limit("[:SENSe]:CURRent[:DC]:PROTection", "CURR", 105e-6)
        self.declare_limit("[:SENSe]:VOLTage[:DC]:PROTection", "VOLT", 21.0)
        self.setting(":OUTPut:SMODe", "off_mode", OFF_MODES, "GUAR" if self.model_name == "2410" else "NORM")
        self.setting(":ROUTe:TERMinals", "terminals", choice("FRONt", "REAR"), "FRON")
        self.setting(":SYSTem:RSENse", "remote_sense", SWITCH, False)
        self.setting(":SYSTem:AZERo[:STATe]", "auto_zero", SWITCH, True)
        self.on(":SYSTem:AZERo[:STATe]", self._set_auto_zero)
        self.setting(
            ":SOURce:DELay", "delay", number(0, 9999.999), 0.0, lambda s, _: s.update(auto_delay=False)
        )
        self.setting(":SOURce:DELay:AUTO", "auto_delay", SWITCH, True)
        self.setting(":SOURce:CLEar:AUTO", "auto_off", SWITCH, False)
        self.setting(":SOURce:SWEep:CABort", "abort_on_limit", choice("NEVer", "EARLy", "LATE"), "NEV")
        self.setting("[:SENSe]:FUNCtion:CONCurrent", "concurrent", SWITCH, True)
        for name in (*FUNCTIONS.values(), "RESistance"):
            self.setting(f"[:SENSe]:{name}[:DC]:NPLCycles", "nplc", number(0.01, 10), 1.0)
            self.on(f":MEASure:{name}[:DC]?", functools.partial(self._measure, MEASURED.parse(name)))
        self.on(":MEASure?", functools.partial(self._measure, None))
        self.on(":READ?", self._read)
        self.on(":FETCh?", lambda call: self.show_samples(1, self.finish(self.sweeps.get(1))))
        self.on(":INITiate[:IMMediate]", lambda call: self._initiate())
        self.on(":SYSTem:TIME:RESet", self._reset_time)
        self.on(":SYSTem:PRESet", lambda call: self.reset())
        self.setting(
            ":SOURce:VOLTage:PROTection[:LEVel]", "ceiling", Kind(self._ceiling, str), self.most["VOLT"]
        )
        if self.model.digital_lines:
            self.setting(":SOURce2:TTL[:LEVel][:DEFault]", "lines", integer(0, 15), _ALL_LINES_HIGH)
            self.on(":SOURce2:TTL[:LEVel]:ACTual?", lambda call: self.state[1]["lines"])
            self.setting(":SOURce2:BSIZe", "line_count", integer(3, 4), 4)
        self._declare_triggers()
        self._declare_others()

    def _declare_triggers(self) -> None:
        def limit_product(other: str, settings: Settings, count: int) -> None:
            if count * settings[other] > LONGEST_LIST:
                raise ScpiError(-221)

        counts = integer(1, LONGEST_LIST)
        for header, key, other in ((":TRIGger", "count", "arm_count"), (":ARM", "arm_count", "count")):
            self.setting(
                f"{header}[:SEQuence]:COUNt", key, counts, 1, functools.partial(limit_product, other)
            )
            self.setting(f"{header}[:SEQuence]:SOURce", f"{key}.source", choice("IMMediate"), "IMM")
        self.setting(":TRIGger[:SEQuence]:DELay", "trigger_delay", number(0, 999.9999), 0.0)
        self.accept(":TRIGger:CLEar", "*TRG")

    def _declare_others(self) -> None:
        """Settings that other programs send, and that are only stored."""
        self.setting(":SYSTem:LFRequency:AUTO", "auto_mains", SWITCH, True)
        self.setting(":CALCulate1:STATe", "math", SWITCH, False)
        self.setting(":CALCulate2:NULL:STATe", "relative", SWITCH, False)
        self.setting("[:SENSe]:AVERage[:STATe]", "average", SWITCH, False)
        self.setting("[:SENSe]:AVERage:COUNt", "average_count", integer(1, 100), 10)
        self.setting("[:SENSe]:AVERage:TCONtrol", "average_kind", choice("REPeat", "MOVing"), "REP")
        self.setting("[:SENSe]:RESistance:MODE", "resistance_mode", choice("MANual", "AUTO"), "MAN")
        self.setting("[:SENSe]:RESistance:RANGe:AUTO", "RES.auto", SWITCH, True)
        self.setting(":STATus:MEASurement:ENABle", "measurement_mask", integer(0, 65535), 0)
        self.on(":SYSTem:MEP[:STATe]?", lambda call: "1")
        self.on(":OUTPut:ENABle:TRIPped?", lambda call: "1")

    def _ceiling(self, text: str) -> float:
        """A value between two levels selects the lower (user's manual, p. 18-81)."""
        levels, most = self.model.protection_levels, self.most["VOLT"]
        volts = most if text.upper() == "NONE" else abs(parse_number(text, -most, most))
        return (
            most if volts > levels[-1] else max(level for level in levels if level <= max(volts, levels[0]))
        )

    def line_is_high(self, line: int) -> bool:
        return bool(self.state[1].get("lines", _ALL_LINES_HIGH) >> (line - 1) & 1)

    def before(self, header: str) -> None:
        while header not in _IMMEDIATE and self.running(1):
            self.wait_for(self.sweeps[1])

    def device_clear(self) -> None:
        self.abort(1)

    def reset(self) -> None:
        kept = {key: value for key, value in self.state[1].items() if key in _TRACE_KEYS}
        super().reset()
        self.state[1].update(kept)

    def power_on(self) -> None:
        self.state[1].clear()
        self._time_origin = self.world.time
        super().power_on()

    def status_byte(self) -> int:
        settings = self.state[1]
        full = len(self.traces[1]) >= settings["trace_size"] and settings["measurement_mask"] & 512
        return super().status_byte() | (65 if full else 0)

    def period(self, settings: Settings) -> float:
        functions = max(1, len(settings["measured"] & {"VOLT", "CURR"}))
        conversions, overhead = (functions + 2, 1.3e-3) if settings["auto_zero"] else (functions, -0.2e-3)
        aperture = settings["nplc"] / settings["mains"] + 0.185e-3
        return float(self.source_delay(settings) + conversions * aperture + overhead + 0.5e-3 * functions)

    def source_delay(self, settings: Settings) -> float:
        return float(settings["settling" if settings["auto_delay"] else "delay"])

    def changes_range(self, settings: Settings, circuit: Circuit) -> bool:
        """Autorange repeats the whole reading, delay included, on each new range (user's manual, p. 7-3)."""
        if settings["source"] != "VOLT" or not settings["CURR.auto"]:
            return False
        ranges, current = self.ranges["CURR"], abs(circuit.solve().current)
        index = ranges.index(before := settings["CURR.range"])
        if current >= OVER_RANGE * before:
            top = ranges.index(range_holding(ranges, settings["CURR.limit"]))
            settings["CURR.range"] = ranges[min(index + _RANGES_AT_ONCE, top)]
        else:
            lower = ranges[max(index - _RANGES_AT_ONCE, 0) : index]
            settings["CURR.range"] = next((scale for scale in lower if current <= scale), before)
        return bool(settings["CURR.range"] != before)

    def idle_drive(self, settings: Settings) -> Drive | None:
        return keithley_idle_drive(settings, settings["off_mode"], 0.005)

    def limit(self, settings: Settings) -> float:
        """A measure range below the limit clamps the output too. So does autorange, until it moves on."""
        measured, limit = OTHER[settings["source"]], super().limit(settings)
        if measured == "VOLT" and settings["VOLT.auto"]:
            return limit
        return min(limit, OVER_RANGE * float(settings[f"{measured}.range"]))

    def check_power(self, voltage_range: float, current_limit: float) -> None:
        if current_limit > self.model.max_current(voltage_range):
            raise ScpiError(826, "Attempt to exceed power limit")

    def check_range(self, settings: Settings, function: str, scale: float) -> None:
        if function == settings["source"]:
            raise ScpiError(823, "Invalid with source read-back on")
        if scale > range_holding(self.ranges[function], settings[f"{function}.limit"]):
            raise ScpiError(824, "Cannot exceed compliance range")

    def check_limit(self, settings: Settings, function: str, limit: float) -> None:
        if not settings[f"{function}.auto"] and limit < 1e-3 * settings[f"{function}.range"]:
            raise ScpiError(822, "Too small for sense range")
        holding = range_holding(self.ranges[function], limit)
        settings[f"{function}.range"] = min(settings[f"{function}.range"], holding)

    def enable_functions(self, call: Call) -> None:
        if not self.state[1]["concurrent"]:
            self.state[1]["measured"] = frozenset()
        super().enable_functions(call)

    def status(self, settings: Settings, sample: TwinReading) -> int:
        bits = sum(_STATUS_BITS[name] for name in (sample.limited, *settings["measured"])) | sample.overflow
        bits |= (settings["terminals"] == "FRON") << 2 | settings["remote_sense"] << 22
        return int(bits | 1 << (14 if settings["source"] == "VOLT" else 15))

    def time_origin(self, channel: int) -> float:
        return self._time_origin

    def stored(self, channel: int, sample: TwinReading, sweep: TwinSweep) -> None:
        super().stored(channel, sample, sweep)
        settings = self.state[1]
        if sample.limited and settings["abort_on_limit"] != "NEV":
            sweep.levels = sweep.levels[: len(sweep.samples)]
        if settings["auto_off"] and not sweep.running:
            settings["output"] = False

    def _set_auto_zero(self, call: Call) -> None:
        if call.only.upper() != "ONCE":
            self.state[1]["auto_zero"] = SWITCH.parse(call.only)

    def _reset_time(self, call: Call) -> None:
        self._time_origin = self.world.time

    def _initiate(self) -> TwinSweep:
        settings = self.state[1]
        if not (settings["output"] or settings["auto_off"]):
            raise ScpiError(803, "Not permitted with OUTPUT off")
        settings["output"] = True
        return self.initiate(1, settings["count"] * settings["arm_count"], settings["trigger_delay"])

    def _read(self, call: Call) -> str:
        return self.show_samples(1, self.finish(self._initiate()))

    def _measure(self, function: str | None, call: Call) -> str:
        """Switches the output on, and puts the function's settings back to their defaults."""
        settings = self.state[1]
        settings.update(output=True, count=1, arm_count=1, trigger_delay=0.0)
        if function:
            settings["measured"] |= {function}
            keys = ("nplc", f"{function}.limit", f"{function}.auto")
            settings.update({key: self.defaults[key] for key in keys if key in self.defaults})
        return self._read(call)
