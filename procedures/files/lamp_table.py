"""The table from lamp setting to irradiance, and the choice of a setting for an intensity."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ivbench.analysis.units import ONE_SUN, parse_quantity
from ivbench.instruments.errors import RefusedValueError
from ivbench.instruments.roles import Light
from ivbench.procedures.files.schema import Intensity, Model, Text, suns, validate
from ivbench.storage.errors import InputError
from ivbench.storage.yaml_file import Document

SLOT_TOLERANCE = 0.1  # Filters only come near their nominal density.


class LampLevel(NamedTuple):
    """A lamp setting and the irradiance expected of it."""

    setting: float
    irradiance: float


class _Row(Model):
    setting: Text
    irradiance: Intensity


class _TableFile(Model):
    driver: Text | None = None
    date: Text | None = None
    simulated: bool = False
    table: list[_Row] = Field(min_length=1)


def setting_text(light: Light, setting: float) -> str:
    return f"{setting:g}" if light.setting_unit == "slot" else f"{setting:.6g} {light.setting_unit}"


def parse_setting(light: Light, text: str) -> float:
    """Raises ValueError for text that is no setting of this lamp."""
    if light.setting_unit == "A":
        setting = parse_quantity(text, "current")
    elif light.setting_unit == "sun":
        setting = parse_quantity(text, "irradiance") / ONE_SUN
    elif text.isdecimal():
        setting = float(text)
    else:
        raise ValueError(f"{text!r} is no slot number")
    light.validate(setting)
    return setting


@dataclass(frozen=True)
class LampTable:
    """Levels in order of irradiance."""

    levels: tuple[LampLevel, ...]
    simulated: bool
    document: Document

    @classmethod
    def read(cls, document: Document, light: Light) -> "LampTable":
        file = validate(_TableFile, document)
        levels = []
        for index, row in enumerate(file.table):
            try:
                levels.append(LampLevel(parse_setting(light, row.setting), row.irradiance))
            except ValueError as error:
                raise InputError(document.describe(("table", index, "setting"), str(error))) from None
        levels = [level for level in levels if level.setting > 0 and level.irradiance > 0]
        if not levels:
            raise InputError(document.describe(("table",), "no entry gives any light"))
        levels.sort(key=lambda level: level.irradiance)
        rises = all(a.setting < b.setting and a.irradiance < b.irradiance for a, b in pairwise(levels))
        if light.setting_unit != "slot" and not rises:
            raise InputError(document.describe(("table",), "the irradiance must rise with the setting"))
        return cls(tuple(levels), file.simulated, document)

    def level(self, light: Light, irradiance: float) -> LampLevel:
        closest = min(self.levels, key=lambda level: abs(level.irradiance - irradiance))
        settings, irradiances = zip(*self.levels, strict=True)
        if light.setting_unit != "slot" and irradiances[0] <= irradiance <= irradiances[-1]:
            # Lamps follow power laws more nearly than straight lines.
            setting = np.exp(np.interp(np.log(irradiance), np.log(irradiances), np.log(settings)))
            return LampLevel(min(max(float(setting), settings[0]), settings[-1]), irradiance)
        # A slot, or the end of the lamp's range, is stored with the irradiance that it really gives.
        if abs(closest.irradiance - irradiance) <= SLOT_TOLERANCE * irradiance:
            return closest
        raise RefusedValueError(
            f"the lamp's calibration has no {suns(irradiance)}; the nearest is {suns(closest.irradiance)}"
        )


def light_level(light: Light, table: LampTable | None, irradiance: float) -> LampLevel:
    """Raises RefusedValueError, naming the nearest, for light that the lamp can't give."""
    level = (
        table.level(light, irradiance) if table else LampLevel(light.nominal_setting(irradiance), irradiance)
    )
    light.validate(level.setting)
    return level
