"""The twin of the Keysight B2900 family."""

import functools

from ivbench.instruments.simulated.circuit import Drive
from ivbench.instruments.simulated.scpi import Call
from ivbench.instruments.simulated.scpi_syntax import SWITCH, ScpiError, choice, integer, number
from ivbench.instruments.simulated.smus.classic_smu import ALL_FUNCTIONS, ClassicSmuTwin
from ivbench.instruments.simulated.smus.smu import FUNCTIONS, LONGEST_LIST, Settings, TwinReading, TwinSweep
from ivbench.instruments.simulated.twin import SERIAL_NUMBER
from ivbench.instruments.smus.models import KEYSIGHT_B2900

_IDLE_BITS = {1: 1 << 1 | 1 << 4, 2: 1 << 7 | 1 << 10}


def _require_off(settings: Settings, value: object) -> None:
    if settings["output"]:
        raise ScpiError(211, "Cannot switch low sense terminal with output on")


class KeysightB2900Twin(ClassicSmuTwin):
    """Each channel has its own settings, trigger system and buffer."""

    models = KEYSIGHT_B2900
    default_model = "B2902A"
    no_error = '+0,"No error"'
    values_per_command = LONGEST_LIST
    elements = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus", "SOURce")
    elements_header = ":FORMat:ELEMents:SENSe"
    longest_trace = 100_000
    trace_busy_code = 861

    def channel_count(self) -> int:
        return 2 if self.model_name[4] == "2" else 1

    def identity(self) -> str:
        return f"Keysight Technologies,{self.model_name},{SERIAL_NUMBER},3.4.2011.5100"

    def declare(self) -> None:
        super().declare()
        self.defaults["measured"] = ALL_FUNCTIONS - {"RES"}
        self.declare_limit(":SENSe:CURRent[:DC]:PROTection", "CURR", 1e-4)
        self.declare_limit(":SENSe:VOLTage[:DC]:PROTection", "VOLT", 2.0)
        self.setting(":OUTPut:ON:AUTO", "auto_on", SWITCH, True)
        self.setting(":OUTPut:OFF:MODE", "off_mode", choice("HIZ", "NORMal", "ZERO"), "ZERO")
        self.setting(":OUTPut:PROTection[:STATe]", "protection", SWITCH, False)
        self.setting(":OUTPut:LOW", "low", choice("FLOat", "GROund"), "GRO", _require_off)
        self.setting(":SENSe:REMote", "remote_sense", SWITCH, False)
        self.setting(":SENSe:WAIT[:STATe]", "wait", SWITCH, True)
        self.setting(":SENSe:WAIT:AUTO", "auto_wait", SWITCH, True)
        self.setting(":SENSe:WAIT:OFFSet", "delay", number(0, 1), 0.0)
        self.setting("[:SOURce]:FUNCtion:SHAPe", "shape", choice("DC"), "DC")
        self.setting("[:SOURce]:FUNCtion:TRIGgered:CONTinuous", "stays_at_end", SWITCH, False)
        for name in FUNCTIONS.values():
            self.setting(f":SENSe:{name}[:DC]:NPLCycles", "nplc", number(4e-4, 100), 0.1)
            self.setting(f"[:SOURce]:{name}:POINts", "points", integer(1, LONGEST_LIST), 1)
        self._declare_readings()

    def _declare_readings(self) -> None:
        for layer in ("[:ALL]", ":ACQuire", ":TRANsient"):
            self.setting(f":TRIGger{layer}:COUNt", "count", integer(1, 100_000), 1)
            self.setting(f":TRIGger{layer}:SOURce[:SIGNal]", "trigger", choice("AINT", "TIMer"), "AINT")
            self.setting(f":TRIGger{layer}:TIMer", "timer", number(1e-5, 1e5), 2e-5)
            self.setting(f":TRIGger{layer}:DELay", "trigger_delay", number(0, 1e5), 0.0)
        self.on(":INITiate[:IMMediate][:ALL]", self._initiate)
        self.on(":ABORt:ALL", lambda call: self.abort(call.channel))
        self.on(":STATus:OPERation:CONDition?", self._idle_bits)
        for node in ("", ":VOLTage", ":CURRent", ":RESistance"):
            only = (choice(node).parse(node[1:]),) if node else ()
            self.on(f":MEASure{node}[:DC]?", functools.partial(self._measure, only))
            for verb in (":FETCh", ":READ"):
                self.on(f"{verb}[:SCALar]{node}?", functools.partial(self._fetch, verb, -1, only))
                self.on(f"{verb}:ARRay{node}?", functools.partial(self._fetch, verb, 0, only))

    def period(self, settings: Settings) -> float:
        wait = settings["wait"] * (settings["delay"] + settings["settling"] * settings["auto_wait"])
        return float(wait + settings["nplc"] / settings["mains"])

    def idle_drive(self, settings: Settings) -> Drive | None:
        return Drive(True, 0.0, 1e-4) if settings["off_mode"] == "ZERO" else None

    def check_power(self, voltage_range: float, current_limit: float) -> None:
        """Here the level decides the envelope, so any range goes with any limit."""

    def status(self, settings: Settings, sample: TwinReading) -> int:
        return bool(settings["source"] == "CURR") | bool(sample.limited) << 1 | sample.overflow << 13

    def time_origin(self, channel: int) -> float:
        return self.sweeps[channel].start if channel in self.sweeps else 0.0

    def stored(self, channel: int, sample: TwinReading, sweep: TwinSweep) -> None:
        super().stored(channel, sample, sweep)
        if not (sweep.running or self.state[channel]["stays_at_end"]):
            self.state[channel]["stepped"] = None
        if sample.limited and self.state[channel]["protection"]:
            self.state[channel]["output"] = False
            self.abort(channel)

    def _switch_on(self, channel: int) -> Settings:
        settings = self.state[channel]
        if not (settings["output"] or settings["auto_on"]):
            raise ScpiError(212, "Output relay must be on")
        settings["output"] = True
        return settings

    def _initiate(self, call: Call) -> TwinSweep:
        settings = self._switch_on(call.channel)
        paced = settings["timer"] - self.period(settings) if settings["trigger"] == "TIM" else 0.0
        return self.initiate(call.channel, settings["count"], max(settings["trigger_delay"], paced))

    def _measure(self, only: tuple[str, ...], call: Call) -> str:
        self._switch_on(call.channel)["measured"] |= set(only)
        return self.show_samples(call.channel, self.finish(self.start(call.channel)), only)

    def _fetch(self, verb: str, first: int, only: tuple[str, ...], call: Call) -> str:
        sweep = self._initiate(call) if verb == ":READ" else self.sweeps.get(call.channel)
        return self.show_samples(call.channel, self.finish(sweep)[first:], only)

    def _idle_bits(self, call: Call) -> str:
        return f"{sum(bits for channel, bits in _IDLE_BITS.items() if not self.running(channel)):+d}"
