"""The names and records of a run folder. docs/run-format.md describes them for users."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

FORMAT_VERSION = 1

MANIFEST = "manifest.json"
EVENTS = "events.jsonl"
PLAN = "plan.json"
PROCEDURE = "procedure.yaml"
BENCH = "bench.yaml"
CALIBRATION = "calibration.yaml"
STAGE_LOG = "stage.csv"
INDEX = "measurements.csv"
DATA = "data"
HEARTBEAT = ".heartbeat"

POINT_HEADER = (
    "time (s),set voltage (V),voltage (V),current (A),temperature (K),irradiance (W/m2),"
    "compliance,overflow,simulated"
)
STAGE_HEADER = "time (s),set temperature (K),temperature (K)"

Status = Literal["running", "finished", "interrupted", "failed", "killed"]


class Point(NamedTuple):
    """One row of a measurement's file. Current is positive while the cell generates."""

    time: float
    set_voltage: float | None
    voltage: float
    current: float
    temperature: float | None
    irradiance: float | None
    compliance: bool
    overflow: bool


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One file of readings, as the event log describes it. SI units.

    Attributes
    ----------
    kind
        "sweep", "voc", "isc", "mpp" or "soak".
    visit
        Counts the plan's conditions: measurements that share it were taken one after the other.
    started
        Seconds of bench time since the run began.
    turn
        For a there-and-back sweep, the number of readings in the first leg.
    complete
        False while it is being taken, and for ever if it was broken off.
    result
        What a `voc`, `isc` or `mpp` step found, or a sweep's scan rate.
    """

    file: str
    step: int
    visit: int
    kind: str
    label: str
    started: float
    nominal_temperature: float | None = None
    nominal_irradiance: float | None = None
    turn: int | None = None
    complete: bool = False
    points: int | None = None
    temperature: float | None = None
    irradiance: float | None = None
    irradiance_measured: bool = False
    result: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[Mapping[str, str], ...] = ()

    @classmethod
    def from_event(cls, event: Mapping[str, Any]) -> "Measurement":
        known = {key: value for key, value in event.items() if key in cls.__dataclass_fields__}
        known["warnings"] = tuple(known.get("warnings", ()))
        return cls(**known)


@dataclass(frozen=True, kw_only=True)
class Ending:
    """How a run ended. `unsafe` names each instrument that could not be confirmed safe, and why."""

    status: Status
    exit_status: int | None
    reason: str = ""
    unsafe: tuple[str, ...] = ()


def file_name_part(text: str) -> str:
    """Users' text cut down to what every file system takes as part of one name."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9.+-]+", "_", letters)[:48].strip("._")
