"""measurements.csv: one row for each file of a run, for people who don't read the event log."""

import csv
import io
from pathlib import Path

from ivbench.storage.files import replace_file
from ivbench.storage.runs import format as run_format
from ivbench.storage.runs.reader import Run

_RESULTS = {
    "v_oc": "V",
    "i_sc": "A",
    "v_mp": "V",
    "i_mp": "A",
    "p_mp": "W",
    "r_load": "ohm",
    "scan_rate": "V/s",
}


def write_index(run: Run) -> Path:
    """Returns the file written."""
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(
        [
            *("file", "step", "kind", "status", "started (s)", "temperature (K)", "irradiance (W/m2)"),
            *("irradiance is", *(f"{name} ({unit})" for name, unit in _RESULTS.items())),
            *("warnings", "simulated", "channel"),
        ]
    )
    for each in run.measurements:
        table.writerow(
            [
                *(each.file, each.step, each.kind, "complete" if each.complete else "incomplete"),
                *(each.started, each.temperature, each.irradiance),
                "measured" if each.irradiance_measured else "nominal",
                *(each.result.get(name) for name in _RESULTS),
                " ".join(notice.code for notice in each.notices),
                int(run.manifest.simulated),
                each.pixel,
            ]
        )
    return replace_file(run.folder / run_format.INDEX, text.getvalue().encode())
