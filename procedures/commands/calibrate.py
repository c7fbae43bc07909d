"""Measuring what the lamp really gives at each setting, with the reference cell."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from statistics import fmean

import yaml

from ivbench.instruments.errors import FaultError, InstrumentError
from ivbench.procedures.control.open_bench import Access, Rig, open_rig
from ivbench.procedures.control.reference_cell import read_irradiance
from ivbench.procedures.files.bench_file import BenchFile
from ivbench.procedures.files.lamp_table import LampLevel, parse_setting, setting_text
from ivbench.procedures.safety.shutdown import unsafe_alarm
from ivbench.procedures.safety.signals import StopSignals
from ivbench.storage.errors import InputError
from ivbench.storage.files import replace_file, unused_path

_READINGS = 3
_DARKEST = 0.01  # W/m² below which a setting counts as giving no light.


def _settings(bench: BenchFile, given: Sequence[str]) -> list[float]:
    light = bench.drivers.light
    if light is None or light.manual or bench.settings.reference is None:
        needs = "a light that ivbench can set, and a 'reference' cell with its one_sun_current"
        raise InputError(f"{bench.document.path}: calibration needs {needs}")
    try:
        settings = [parse_setting(light, text) for text in given] or list(light.calibration_settings())
    except ValueError as error:
        raise InputError(f"--setting: {error}") from None
    if not settings:
        raise InputError("this light's driver suggests no settings: give each with --setting")
    return sorted(set(settings))


def _measure(rig: Rig, settings: list[float]) -> list[LampLevel]:
    light, smu, bench = rig.drivers.light, rig.drivers.reference, rig.bench.settings
    assert light and smu and bench.light and bench.reference  # noqa: PT018
    rig.configure()
    levels: list[LampLevel] = []
    for setting in settings:
        light.on(setting)
        rig.clock.sleep(bench.light.warm_up)
        brightest = max((level.irradiance for level in levels), default=None)
        irradiance = fmean(read_irradiance(smu, bench.reference, brightest) for _ in range(_READINGS))
        light.check()
        levels.append(LampLevel(setting, irradiance))
    lit = [level for level in levels if level.irradiance > _DARKEST]
    if not lit:
        raise FaultError("the reference cell sees no light: check the lamp, and the reference's leads")
    if light.setting_unit != "slot" and lit != sorted(lit, key=lambda level: level.irradiance):
        raise FaultError("the irradiance does not rise with the setting: let the lamp warm up, and try again")
    return lit


def calibrate_lamp(bench: BenchFile, access: Access, out: Path | None, given: Sequence[str]) -> Path:
    """Returns the file written. An earlier table is never overwritten."""
    settings = _settings(bench, given)
    path = out or unused_path(bench.calibration_path or bench.folder / "calibration.yaml")
    if path.exists() or not path.parent.is_dir():
        raise InputError(f"{path}: give --out a new file in a folder that exists")
    with StopSignals() as signals, open_rig(bench, access) as rig:
        rig.identify()
        try:
            try:
                rig.guard("hold")
                levels = _measure(rig, settings)
            finally:
                signals.hold()
        finally:
            if unsafe := rig.shut_down("hold"):
                raise InstrumentError(unsafe_alarm(unsafe))
    light, device = rig.drivers.light, bench.settings.light
    assert light is not None
    assert device is not None
    rows = [
        {"setting": setting_text(light, level.setting), "irradiance": f"{level.irradiance:.6g} W/m2"}
        for level in levels
    ]
    table = {"driver": device.driver, "date": date.today(), "simulated": rig.simulated, "table": rows}
    return replace_file(path, yaml.safe_dump(table, sort_keys=False, default_flow_style=None).encode())
