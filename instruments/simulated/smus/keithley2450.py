"""The twin of the Keithley 2450 family."""

import functools
from collections import deque
from collections.abc import Sequence
from itertools import islice

from ivbench.instruments.simulated.circuit import Drive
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
from ivbench.instruments.simulated.smus.keithley2400 import OFF_MODES, keithley_idle_drive
from ivbench.instruments.simulated.smus.smu import (
    FUNCTIONS,
    MEASURED,
    Settings,
    SmuTwin,
    TwinReading,
    TwinSweep,
    spaced,
)
from ivbench.instruments.simulated.twin import SERIAL_NUMBER
from ivbench.instruments.smus.models import KEITHLEY_2450, LEAST_2450_LIMIT

_ELEMENT = choice("READing", "SOURce", "RELative", "STATus", "SOURSTATus")
_LANGUAGES = choice("SCPI", "TSP", "SCPI2400")
_BUFFER_SIZE = 10_000
_LINE_MODES = {("DIG", "IN"): False, ("DIG", "OUT"): True}
_TSP_OFF_MODES = {"NORM": "NORMAL", "HIMP": "HIGHZ", "ZERO": "ZERO", "GUAR": "GUARD"}
_SHARED_WITH_2400 = (":ABOR", ":ABORT", ":OUTP", ":OUTP?", ":OUTP:SMOD", ":OUTP:SMOD?")
_OVERHEAD = {(False, False): 0.16e-3, (True, False): 0.79e-3, (False, True): 1.87e-3, (True, True): 2.49e-3}
"""By whether the source is read back, and whether the zero is measured each time."""


def _switch_off(settings: Settings, value: object) -> None:
    settings["output"] = False


class Keithley2450Twin(SmuTwin):
    """`*LANG` takes effect at the next power cycle. Outside SCPI, it knows only how to switch off."""

    models = KEITHLEY_2450
    default_model = "2450"
    no_error = '0,"No error;0;0 0"'
    _language = _next_language = "SCPI"

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS,MODEL {self.model_name},{SERIAL_NUMBER},1.7.16a"

    def show_error(self, error: ScpiError) -> str:
        return f'{error.code},"{error.text};1;2020/01/01 00:00:00.000"'

    def declare(self) -> None:
        super().declare()
        self._buffer: deque[TwinReading] = deque(maxlen=_BUFFER_SIZE)
        self.defaults.update(built=None, built_sweep=None)
        self.on("*LANG", lambda call: setattr(self, "_next_language", _LANGUAGES.parse(call.only)))
        self.on("*LANG?", lambda call: self._language)
        self.on("*WAI", self.wait_for_all)
        self.declare_limit(":SOURce:VOLTage:ILIMit", "CURR", 105e-6)
        self.declare_limit(":SOURce:CURRent:VLIMit", "VOLT", 7.35 if self.model_name == "2461" else 21.0)
        sense = Kind(MEASURED.parse, lambda name: '"RES"' if name == "RES" else f'"{name}:DC"')
        self.setting("[:SENSe]:FUNCtion[:ON]", "sense", sense, "CURR")
        self.setting(":ROUTe:TERMinals", "terminals", choice("FRONt", "REAR"), "FRON", _switch_off)
        self.setting(":FORMat[:DATA]", "format", choice("ASCii"), "ASC")
        self.on(":OUTPut:SMODe", self._set_off_modes)
        self.on(":OUTPut:SMODe?", lambda call: self.state[1][f"{self.state[1]['source']}.off_mode"])
        self.on(":OUTPut:INTerlock:TRIPped?", lambda call: "1")
        self.on(":SYSTem:EVENtlog:NEXT?", self.next_error)
        self.accept("[:SENSe]:AZERo:ONCE")
        self.setting("[:SENSe]:COUNt", "count", integer(1, 300_000), 1)
        levels = {f"PROT{level}": level for level in self.model.protection_levels} | {
            "NONE": self.most["VOLT"]
        }
        names = {volts: name for name, volts in levels.items()}
        ceiling = Kind(lambda text: levels[choice(*levels).parse(text)], lambda volts: names[volts])
        self.setting(":SOURce:VOLTage:PROTection[:LEVel]", "ceiling", ceiling, self.most["VOLT"])
        for line in range(1, self.model.digital_lines + 1):
            self._declare_line(line)
        for function, name in {**FUNCTIONS, "RES": "RESistance"}.items():
            self._declare_sense(function, name)
        for function, name in FUNCTIONS.items():
            self._declare_source(function, name)
        self._declare_readings()

    def _declare_line(self, line: int) -> None:
        """A line starts low on becoming an output. As an input it floats high."""

        def set_mode(call: Call) -> None:
            words = tuple(choice("DIGital", "IN", "OUT").parse(text) for text in call.arguments)
            if words not in _LINE_MODES:
                raise ScpiError(-224)
            self.state[1].update(
                {f"{line}.output": _LINE_MODES[words], f"{line}.high": not _LINE_MODES[words]}
            )

        def require_output(settings: Settings, high: bool) -> None:
            if not settings[f"{line}.output"]:
                raise ScpiError(-221)

        self.defaults[f"{line}.output"] = False
        self.on(f":DIGital:LINE{line}:MODE", set_mode)
        self.setting(f":DIGital:LINE{line}:STATe", f"{line}.high", SWITCH, True, require_output)

    def line_is_high(self, line: int) -> bool:
        return bool(self.state[1][f"{line}.high"])

    def _declare_sense(self, function: str, name: str) -> None:
        sense = f"[:SENSe]:{name}[:DC]"
        self.setting(f"{sense}:NPLCycles", f"{function}.nplc", number(0.01, 10), 1.0)
        self.setting(f"{sense}:RSENse", f"{function}.remote_sense", SWITCH, False, _switch_off)
        self.setting(f"{sense}:AZERo[:STATe]", f"{function}.auto_zero", SWITCH, True)
        self.accept(f"{sense}:RELative:STATe", f":CALCulate:{name}:MATH:STATe", f"{sense}:UNIT")
        self.setting(f"{sense}:AVERage[:STATe]", f"{function}.average", SWITCH, False)
        self.setting(f"{sense}:AVERage:COUNt", f"{function}.average_count", integer(1, 100), 10)
        self.setting(
            f"{sense}:AVERage:TCONtrol", f"{function}.average_kind", choice("REPeat", "MOVing"), "REP"
        )
        self.on(f":MEASure:{name}[:DC]?", functools.partial(self._read, function))

    def _declare_source(self, function: str, name: str) -> None:
        def fix_delay(settings: Settings, value: float) -> None:
            settings[f"{function}.auto_delay"] = False

        self.setting(f":SOURce:{name}:DELay", f"{function}.delay", number(0, 10000), 0.0, fix_delay)
        self.setting(f":SOURce:{name}:DELay:AUTO", f"{function}.auto_delay", SWITCH, True)
        self.setting(f":SOURce:{name}:READ:BACK", f"{function}.read_back", SWITCH, True)
        self.setting(f":OUTPut:{name}:SMODe", f"{function}.off_mode", OFF_MODES, "NORM")
        self.on(f":SOURce:SWEep:{name}:LIST", functools.partial(self._build_list, function))
        self.on(f":SOURce:SWEep:{name}:LINear", functools.partial(self._build_linear, function))

    def _declare_readings(self) -> None:
        self.setting("[:SENSe]:RESistance:RANGe:AUTO", "RES.auto", SWITCH, True)
        self.setting(":TRACe:POINts", "buffer_size", integer(10, 1_000_000), 100_000)
        self.on(":READ?", functools.partial(self._read, None))
        self.on(":MEASure?", functools.partial(self._read, None))
        self.on(
            ":FETCh?",
            lambda call: self._show(self._stored(len(self._buffer), len(self._buffer)), call.arguments),
        )
        self.on(":INITiate[:IMMediate]", self._initiate)
        self.on(":TRIGger:STATe?", lambda call: "RUNNING;RUNNING;4" if self.running(1) else "IDLE;IDLE;9")
        self.on(":TRACe:CLEar", lambda call: self._buffer.clear())
        self.on(":TRACe:ACTual?", lambda call: len(self._buffer))
        self.on(":TRACe:DATA?", self._buffer_data)

    def before(self, header: str) -> None:
        if self._language == "TSP" and not header.startswith("*"):
            raise ScpiError(-285)
        if self._language == "SCPI2400" and not (header.startswith("*") or header in _SHARED_WITH_2400):
            raise ScpiError(-113)

    def respond(self, message: str) -> str | None:
        settings = self.state[1]
        match message.replace(" ", "") if self._language == "TSP" else None:
            case "abort" | "trigger.model.abort()":
                self.abort(1)
            case "smu.source.output=smu.ON" | "smu.source.output=smu.OFF":
                settings["output"] = message.endswith("ON")
            case "smu.source.offmode=smu.OFFMODE_HIGHZ":
                settings[f"{settings['source']}.off_mode"] = "HIMP"
            case "print(smu.source.output,smu.source.offmode)":
                mode = _TSP_OFF_MODES[settings[f"{settings['source']}.off_mode"]]
                return f"smu.{'ON' if settings['output'] else 'OFF'}\tsmu.OFFMODE_{mode}"
            case _:
                return super().respond(message)
        self.apply()
        return None

    def reset(self) -> None:
        super().reset()
        self._buffer.clear()

    def power_on(self) -> None:
        self._language = self._next_language
        super().power_on()

    def period(self, settings: Settings) -> float:
        source = settings["source"]
        read_back, zero = settings[f"{source}.read_back"], settings[f"{settings['sense']}.auto_zero"]
        apertures = (1 + read_back + 2 * zero) * self.nplc(settings) / settings["mains"]
        return float(self.source_delay(settings) + apertures + _OVERHEAD[read_back, zero])

    def source_delay(self, settings: Settings) -> float:
        source = settings["source"]
        return float(settings["settling" if settings[f"{source}.auto_delay"] else f"{source}.delay"])

    def nplc(self, settings: Settings) -> float:
        return float(settings[f"{settings['sense']}.nplc"])

    def four_wire(self, settings: Settings) -> bool:
        return bool(settings[f"{settings['sense']}.remote_sense"])

    def idle_drive(self, settings: Settings) -> Drive | None:
        return keithley_idle_drive(settings, settings[f"{settings['source']}.off_mode"], 0.1)

    def check_range(self, settings: Settings, function: str, scale: float) -> None:
        """A higher range drags the limit up with it, and that is only a warning."""
        settings[f"{function}.limit"] = max(settings[f"{function}.limit"], LEAST_2450_LIMIT * scale)

    def check_limit(self, settings: Settings, function: str, limit: float) -> None:
        if not settings[f"{function}.auto"] and limit < LEAST_2450_LIMIT * settings[f"{function}.range"]:
            raise ScpiError(-222)

    def stored(self, channel: int, sample: TwinReading, sweep: TwinSweep) -> None:
        self._buffer.append(sample)
        settings = self.state[1]
        if sweep is settings["built_sweep"]:
            if sample.limited and settings["built"][2]:
                sweep.levels = sweep.levels[: len(sweep.samples)]
            settings["output"] &= sweep.running

    def _set_off_modes(self, call: Call) -> None:
        self.state[1].update({f"{function}.off_mode": OFF_MODES.parse(call.only) for function in FUNCTIONS})

    def _build_list(self, function: str, call: Call) -> None:
        first, delay, repeats, abort = _with_defaults(call, "1", "0", "1", "ON")
        levels = self.state[1][f"{function}.list"]
        self._build(function, levels[integer(1, len(levels)).parse(first) - 1 :], delay, repeats, abort)

    def _build_linear(self, function: str, call: Call) -> None:
        *span, points, delay, repeats, _, abort, back = _with_defaults(
            call, "", "", "", "-1", "1", "", "ON", "OFF"
        )
        start, stop = (parse_number(text, -self.most[function], self.most[function]) for text in span)
        levels = spaced(start, stop, integer(2, _BUFFER_SIZE).parse(points))
        self._build(function, levels + levels[::-1] * SWITCH.parse(back), delay, repeats, abort)

    def _build(self, function: str, levels: Sequence[float], delay: str, repeats: str, abort: str) -> None:
        levels = list(levels) * integer(1, 100).parse(repeats)
        built = (levels, max(parse_number(delay, -1, 10000), 0.0), SWITCH.parse(abort))
        self.state[1].update(source=function, built=built)

    def _initiate(self, call: Call) -> None:
        settings = self.state[1]
        if settings["built"] is not None:
            self._buffer.clear()
            settings["output"] = True
            settings["built_sweep"] = self.start(1, *settings["built"][:2])

    def _read(self, function: str | None, call: Call) -> str:
        self.state[1]["sense"] = function or self.state[1]["sense"]
        return self._show(self.finish(self.start(1)), call.arguments)

    def _stored(self, first: int, last: int) -> list[TwinReading]:
        if not 1 <= first <= last <= len(self._buffer):
            raise ScpiError(-222)
        return list(islice(self._buffer, first - 1, last))

    def _buffer_data(self, call: Call) -> str:
        first, last = (round(parse_number(text)) for text in _with_defaults(call, "", ""))
        return self._show(self._stored(first, last), call.arguments[2:])

    def _show(self, samples: Sequence[TwinReading], arguments: Sequence[str]) -> str:
        if arguments and arguments[0].strip("\"'") not in ("defbuffer1", "defbuffer2"):
            raise ScpiError(-224)
        elements = [_ELEMENT.parse(text) for text in arguments[1:]] or ["READ"]
        rows = [self._row(sample) for sample in samples]
        return ",".join([row[name] for row in rows for name in elements])

    def _row(self, sample: TwinReading) -> dict[str, str]:
        settings = self.state[1]
        values = {"VOLT": sample.voltage, "CURR": sample.current, "RES": sample.resistance}
        read_back = settings[f"{settings['source']}.read_back"]
        status = (
            8 * read_back + 32 * bool(sample.limited) + 64 * self.four_wire(settings) + 128 * sample.output_on
        )
        return {
            "READ": f"{values[settings['sense']]:.6E}",
            "SOUR": f"{values[settings['source']] if read_back else sample.level:.6E}",
            "REL": f"{sample.time - (self._buffer or [sample])[0].time:.6f}",
            "STAT": "8" if settings["terminals"] == "FRON" else "0",
            "SOURSTAT": str(status),
        }


def _with_defaults(call: Call, *defaults: str) -> list[str]:
    return [*call.arguments, *defaults[len(call.arguments) :]][: len(defaults)]
