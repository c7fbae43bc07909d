"""Starting a new run, and going on with a stored one."""

import contextlib
import hashlib
import math
import os
from datetime import datetime
from pathlib import Path
from typing import Any

from ivbench.procedures.control.open_bench import Access, Rig, open_rig
from ivbench.procedures.files.bench_file import AnyPath, load_bench
from ivbench.procedures.plan.campaign import Campaign, plan_campaign
from ivbench.procedures.run.observer import Observer
from ivbench.procedures.run.safe_ending import conduct
from ivbench.procedures.safety.signals import StopSignals
from ivbench.storage.errors import InputError
from ivbench.storage.files import replace_file, unused_path
from ivbench.storage.runs import format as run_format
from ivbench.storage.runs.format import Ending
from ivbench.storage.runs.reader import Run, open_run
from ivbench.storage.runs.writer import RunWriter, require_free


def default_folder(campaign: Campaign) -> Path:
    """A new folder in runs/, named by the time and the procedure."""
    name = run_format.file_name_part(campaign.procedure.name)
    return unused_path(
        Path("runs") / f"{datetime.now():%Y-%m-%d_%H%M%S}_{name.replace('.', '_')}".rstrip("_")
    )


def _plan_rows(campaign: Campaign) -> list[dict[str, Any]]:
    return [
        {
            "step": step.number,
            "visit": step.visit,
            "pixel": step.pixel,
            "temperature": step.temperature,
            "irradiance": step.irradiance,
            "kind": step.action.kind,
            "description": step.description,
            "seconds": round(step.seconds, 2),
        }
        for step in campaign.steps
    ]


def _pixels(campaign: Campaign) -> list[dict[str, Any]]:
    procedure = campaign.procedure
    return [procedure.sample_on(pixel.channel).model_dump() for pixel in procedure.pixels or ()]


def _relative(path: Path, folder: Path) -> str:
    """So that a project folder can be moved whole. Windows has no relative path between two drives."""
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:
        return path.as_posix()


def _connection(campaign: Campaign, rig: Rig, access: Access, folder: Path) -> dict[str, Any]:
    """How the bench is reached, which may differ between the start of a run and each resumption."""
    return {
        "instruments": rig.describe(),
        "own_twins": access.simulate,
        "clock_speed": None if math.isinf(rig.clock.speed) else rig.clock.speed,
        "bench_folder": _relative(campaign.bench.folder, folder),
        "procedure_sha256": hashlib.sha256(campaign.document.raw).hexdigest(),
    }


def _admit(campaign: Campaign, rig: Rig) -> None:
    """Identify the instruments. If that fails, leave the ones that did answer switched off."""
    try:
        rig.identify()
    except Exception:  # A lab's own driver may raise anything.
        rig.outputs_off()
        raise
    try:
        campaign.require_feasible(rig.drivers.smu)
    except InputError as error:
        if not rig.simulated:
            raise
        advice = f"name yours with 'model' under 'smu' in {campaign.bench.document.path}"
        raise InputError(f"{error}\nThe twin is a {rig.identities['smu'].model}: {advice}") from None
    if campaign.lamp_table is not None and campaign.lamp_table.simulated and not rig.simulated:
        raise InputError(f"{campaign.lamp_table.document.path} was measured on the simulated bench")


def start_run(
    campaign: Campaign, folder: Path, access: Access, observer: Observer, signals: StopSignals
) -> Ending:
    """Raises before the folder exists; after that, every outcome is in the ending."""
    require_free(folder)
    procedure = campaign.procedure
    copies = {run_format.PROCEDURE: campaign.document.raw, run_format.BENCH: campaign.bench.document.raw}
    if campaign.lamp_table is not None:
        copies[run_format.CALIBRATION] = campaign.lamp_table.document.raw
    with open_rig(campaign.bench, access) as rig:
        _admit(campaign, rig)
        manifest = {
            "name": procedure.name,
            "notes": procedure.notes,
            "sample": procedure.sample.model_dump(),
            "pixels": _pixels(campaign),
            "simulated": rig.simulated,
            "bench": run_format.BENCH,
            **_connection(campaign, rig, access, folder),
        }
        began = rig.clock.now()
        signals.defer()
        writer = RunWriter.create(
            folder,
            lambda: rig.clock.now() - began,
            manifest=manifest,
            plan=_plan_rows(campaign),
            copies=copies,
        )
        with contextlib.closing(writer):
            writer.begin("started")
            return conduct(campaign, rig, writer, signals, observer, None)


def load_stored_campaign(run: Run, bench: AnyPath | None) -> Campaign:
    """The plan comes from the run's own copies. Another bench file may give new addresses."""
    if bench is None:
        copy = run.folder / Path(run.manifest.bench).name
        bench_file = load_bench(copy, folder=(run.folder / run.manifest.bench_folder).resolve())
    else:
        bench_file = load_bench(bench)
    table = bench_file.lamp_table(run.folder / run_format.CALIBRATION)
    campaign = plan_campaign(run.folder / run_format.PROCEDURE, bench_file, table)
    keys = ("temperature", "irradiance", "kind", "pixel")
    stored, rebuilt = (
        [[row.get(key) for key in keys] for row in rows] for rows in (run.plan, _plan_rows(campaign))
    )
    if stored != rebuilt:
        raise InputError(f"{campaign.document.path} no longer gives this run's steps; undo the change to it")
    now = [campaign.procedure.sample.model_dump(), *_pixels(campaign)]
    for place, (then, present) in enumerate(
        zip([run.manifest["sample"], *run.manifest.get("pixels", ())], now, strict=True)
    ):
        # A wrong polarity stops a run before it has measured, and is there to be put right.
        if any(present.get(key) != value for key, value in then.items() if key != "polarity"):
            advice = "undo that, and correct the results with the flags of 'ivbench analyze'"
            location = ("pixels", place - 1) if place else ("sample",)
            raise InputError(campaign.document.describe(location, f"changed since the run began; {advice}"))
    return campaign


def resume_run(
    run: Run, campaign: Campaign, access: Access, observer: Observer, signals: StopSignals
) -> Ending:
    """Take the steps that are not complete, or whose files have been lost."""
    with open_rig(campaign.bench, access) as rig:
        began = rig.clock.now()
        writer = RunWriter.reopen(run.folder, lambda: run.elapsed + rig.clock.now() - began)
        with contextlib.closing(writer):
            run = open_run(run.folder)
            _admit(campaign, rig)
            rig.require_same(run.manifest.instruments)
            signals.defer()
            changes = _connection(campaign, rig, access, run.folder)
            if campaign.bench.document.path.parent != run.folder:
                copy = unused_path(run.folder / run_format.BENCH)
                changes["bench"] = replace_file(copy, campaign.bench.document.raw).name
            writer.begin("resumed", **changes)
            marked = {event.get("file") for event in run.events}
            for measurement in run.measurements:
                if not measurement.complete and measurement.file not in marked:
                    writer.abandon_measurement("the process was killed", measurement.file)
            for measurement in run.lost():
                writer.abandon_measurement("its file was deleted or cut short", measurement.file)
                run.steps_done.discard(measurement.step)
            return conduct(campaign, rig, writer, signals, observer, run)
