"""What the source-measure units that speak SCPI share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.links.link import NUMBER
from ivbench.instruments.roles import Reading, SmuSettings
from ivbench.instruments.scpi import ScpiInstrument
from ivbench.instruments.smus.models import range_holding
from ivbench.instruments.smus.source_meter import BYTES_PER_READING, VALUES_PER_COMMAND, SourceMeter, batches

_VALUES_PER_READING = 4


class ScpiSmu(ScpiInstrument, SourceMeter):
    """`_source` and `_output` are the nodes of its channel."""

    _POINT: ClassVar[str]
    """A regular expression for one reading. Its groups go to `_decode`."""

    _source = ":SOUR"
    _output = ":OUTP"
    _output_query = ":OUTP?"
    _mains_query = ":SYST:LFR?"
    _read_query: str

    @abstractmethod
    def _decode(self, fields: Sequence[str]) -> Reading:
        """One reading, with the unit's time stamp as `elapsed`."""

    def _refusal(self, message: str) -> InstrumentError:
        return SourceMeter._refusal(self, message)

    def _ask_numbers(self, *queries: str) -> list[float]:
        found = self.link.ask(";".join(queries), ";".join([f"({NUMBER})"] * len(queries)))
        return [float(text) for text in found]

    def _output_command(self, *, on: bool) -> str:
        return f"{self._output} {'ON' if on else 'OFF'}"

    def _voltage_command(self, voltage: float) -> str:
        return f"{self._source}:VOLT {voltage:.7g}"

    def _reset_command(self, one_by_one: str) -> str:
        """A reset sets the digital lines high. If one must stay low, what matters is set `one_by_one`."""
        return "*RST" if all(self._rest_levels.values()) else one_by_one

    def _fixed_range(self, settings: SmuSettings, sense: str = ":SENS") -> list[str]:
        if settings.current_range is None:
            return []
        scale = range_holding(self._limits.current_ranges, settings.current_range)
        return [f"{sense}:CURR:RANG:AUTO OFF", f"{sense}:CURR:RANG {scale:g}"]

    def _store_list(self, voltages: Sequence[float]) -> None:
        for index, batch in enumerate(batches(voltages, VALUES_PER_COMMAND)):
            values = ",".join(f"{voltage:.7g}" for voltage in batch)
            self.command(f"{self._source}:LIST:VOLT{':APP' if index else ''} {values}")

    def _take_reading(self, step: list[str], duration: float) -> Reading:
        query = ";".join([self._output_query, *step, self._read_query])
        return self._decode(self.link.ask(query, f"1;{self._POINT}", duration=duration))

    def _fetch(self, query: str, count: int, duration: float = 0.0, proof: str = "1") -> list[Reading]:
        """Ask a query whose reply is `proof` that the settings hold, a semicolon, and `count` readings."""
        values = rf"{proof};([^,;]+(?:,[^,;]+){{{_VALUES_PER_READING * count - 1}}})"
        (data,) = self.link.ask(query, values, duration=duration, size=BYTES_PER_READING * count + 2)
        points = (",".join(point) for point in batches(data.split(","), _VALUES_PER_READING))
        return [self._decode(self.link.parse(query, point, self._POINT)) for point in points]
