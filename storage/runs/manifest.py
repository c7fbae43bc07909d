"""manifest.json: what was measured with what, and how the run stands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ivbench.storage.runs.format import Status


@dataclass(frozen=True, kw_only=True)
class SampleRecord:
    """A run's sample, or one of its pixels. `area` is in m², and `band_gap` in eV."""

    name: str = ""
    channel: int | None = None
    group: str | None = None
    area: float | None = None
    area_uncertainty: float | None = None
    cells: int | None = None
    band_gap: float | None = None

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "SampleRecord":
        return cls(**{key: value for key, value in dict(stored).items() if key in cls.__dataclass_fields__})


class Manifest(dict[str, Any]):
    """The file's keys, each also as a typed attribute. docs/run-format.md explains them.

    It is a snapshot: `Manifest(earlier | changes)` makes a later one.
    """

    format_version: int = 0
    ivbench_version: str = ""
    name: str = ""
    notes: str = ""
    sample: SampleRecord
    pixels: tuple[SampleRecord, ...]
    simulated: bool = False
    instruments: Mapping[str, Mapping[str, Any]]
    started: str | None = None
    ended: str | None = None
    status: Status = "killed"
    exit_status: int | None = None
    reason: str = ""
    unsafe: Sequence[str] = ()
    bench: str = ""
    bench_folder: str = "."
    own_twins: bool = False
    clock_speed: float | None = 1.0
    procedure_sha256: str = ""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        super().__init__(stored)
        vars(self).update((key, self[key]) for key in self.keys() & Manifest.__annotations__.keys())
        self.instruments = self.get("instruments", {})
        self.sample = SampleRecord.read(self["sample"])
        self.pixels = tuple(map(SampleRecord.read, self.get("pixels", ())))

    def sample_on(self, channel: int | None) -> SampleRecord:
        """The pixel on this channel of the switch, or the sample of a run that has no pixels."""
        return next((pixel for pixel in self.pixels if pixel.channel == channel), self.sample)
