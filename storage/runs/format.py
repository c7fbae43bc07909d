"""The names and records of a run folder. docs/run-format.md describes them for users."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from ivbench.analysis.notices import Notice

FORMAT_VERSION = 2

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
STOP = ".stop"
"""Whoever makes this file asks the run to stop."""

POINT_HEADER = (
    "time (s),set voltage (V),voltage (V),current (A),temperature (K),irradiance (W/m2),"
    "compliance,overflow,simulated"
)
STAGE_HEADER = "time (s),set temperature (K),temperature (K)"

TWO_WIRES = Notice(
    "two_wires",
    "The SMU measures with two wires, so Rs includes the leads and contacts, which also lower Pmp.",
)

# Format 1 stored only the whole label, such as "25 °C, 1 sun, 0.1 V/s #2".
_FORMAT_1_CONDITIONS = re.compile(r"^(?:(?:\S+ (?:°C|sun)|dark)\b[, ]*)+")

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
    pixel
        Its channel of the switch, in a run that has pixels.
    label, variant
        Its name among the sample's measurements, and the same without the conditions.
    started, ended
        Seconds of bench time since the run began, not counting breaks before a resume.
    timestamp
        When it started, in seconds since 1970 (UTC).
    chosen
        True for one of the several that a `series_resistance` step chose.
    turn
        For a there-and-back sweep, the number of readings in the first leg.
    complete
        False while it is being taken, and for ever if it was broken off.
    result
        What a `voc`, `isc` or `mpp` step found, or a sweep's scan rate.
    photocurrent
        Isc as the contact checks read it: just before, and once it is complete the mean with just after.
    gaps
        When a soak or tracking was broken off, and when it went on, in seconds since it began.
    monitored
        True if the reference cell was read beside each point.
    accuracy
        The bench's limits of error, named as the fields of `Accuracy`.
    warnings
        As stored. `notices` gives the same as objects.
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
    pixel: int | None = None
    variant: str = ""
    ended: float | None = None
    timestamp: float | None = None
    chosen: bool = False
    photocurrent: float | None = None
    gaps: tuple[tuple[float, float], ...] = ()
    monitored: bool = False
    accuracy: Mapping[str, Any] = field(default_factory=dict)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Its warnings."""
        return tuple(Notice(each["code"], each["message"]) for each in self.warnings)

    @classmethod
    def from_event(cls, event: Mapping[str, Any]) -> "Measurement":
        """From its record in the log, of any format version."""
        known = {key: value for key, value in event.items() if key in cls.__dataclass_fields__}
        known["warnings"] = tuple(known.get("warnings", ()))
        known["gaps"] = tuple(map(tuple, known.get("gaps", ())))
        if known.get("complete"):
            known.setdefault("ended", event.get("elapsed"))
        if "variant" not in known:
            known["variant"] = _FORMAT_1_CONDITIONS.sub("", known["label"])
        return cls(**known)


def stored_warnings(notices: Iterable[Notice]) -> tuple[Mapping[str, str], ...]:
    """The form that `Measurement.warnings` holds, with each notice once."""
    return tuple({"code": each.code, "message": each.message} for each in dict.fromkeys(notices))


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
