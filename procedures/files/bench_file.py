"""A bench file, read and checked as far as that can be done with no instrument."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.roles import Instrument, Light, Smu, Stage, Switch
from ivbench.instruments.spec import Role
from ivbench.procedures.files.bench import Bench
from ivbench.procedures.files.lamp_table import LampTable
from ivbench.procedures.files.schema import celsius, refusal, validate
from ivbench.procedures.safety.addresses import resource_key, resources_of
from ivbench.storage.errors import InputError
from ivbench.storage.yaml_file import Document, read_yaml

AnyPath = str | PathLike[str]


@dataclass(frozen=True)
class Drivers:
    """A bench's drivers by role."""

    by_role: dict[Role, Instrument]

    @property
    def smu(self) -> Smu:
        smu = self.by_role["smu"]
        assert isinstance(smu, Smu)
        return smu

    @property
    def reference(self) -> Smu | None:
        return found if isinstance(found := self.by_role.get("reference"), Smu) else None

    @property
    def stage(self) -> Stage | None:
        return found if isinstance(found := self.by_role.get("stage"), Stage) else None

    @property
    def light(self) -> Light | None:
        return found if isinstance(found := self.by_role.get("light"), Light) else None

    @property
    def switch(self) -> Switch | None:
        return found if isinstance(found := self.by_role.get("switch"), Switch) else None


@dataclass(frozen=True)
class BenchFile:
    """`drivers` are never opened: they only say what their instruments can do."""

    document: Document
    folder: Path
    settings: Bench
    drivers: Drivers

    @property
    def calibration_path(self) -> Path | None:
        light = self.settings.light
        return None if light is None or light.calibration is None else self.folder / light.calibration

    def lamp_table(self, copy: Path | None = None) -> LampTable | None:
        path, light = self.calibration_path, self.drivers.light
        if path is None or light is None:
            return None
        if not (copy or path).is_file():
            message = f"{copy or path} does not exist; 'ivbench calibrate' writes it"
            raise InputError(self.document.describe(("light", "calibration"), message))
        return LampTable.read(read_yaml(copy or path), light)

    @property
    def temperature_range(self) -> tuple[float, float]:
        """What both the controller and the file allow."""
        assert self.drivers.stage is not None
        assert self.settings.stage is not None
        low, high = self.drivers.stage.temperature_range
        lowest, highest = self.settings.stage.limits or (low, high)
        return max(low, lowest), min(high, highest)


def _problems(bench: BenchFile) -> Iterator[str]:
    describe, stage = bench.document.describe, bench.settings.stage
    for spec in bench.settings.specs():
        for key, resource in resources_of(spec).items():
            try:
                resource_key(resource)
            except ValueError as error:
                yield describe((spec.role, key), str(error))
    if stage is not None and isinstance(stage.safe, float):
        low, high = bench.temperature_range
        if not low <= stage.safe <= high:
            closest = celsius(min(max(stage.safe, low), high))
            yield describe(("stage", "safe"), f"outside the stage's limits; the nearest is {closest}")
    if bench.settings.ambient.temperature is not None and stage is not None:
        yield describe(("ambient", "temperature"), "this bench has a stage, which gives the temperature")
    if bench.settings.ambient.intensity is not None and bench.settings.light is not None:
        yield describe(("ambient", "intensity"), "this bench has a light, which gives the intensity")


def load_bench(path: AnyPath, *, folder: Path | None = None) -> BenchFile:
    """Read a bench file. The paths in it are relative to `folder`, by default its own."""
    document = read_yaml(Path(path))
    folder = folder or document.path.resolve().parent
    settings = validate(Bench, document, context=folder)
    specs = settings.specs()
    drivers = {}
    for count, spec in enumerate(specs, start=1):
        try:
            drivers = create_instruments(specs[:count], clock=Clock())
        except (InstrumentError, ValueError) as error:
            raise InputError(
                document.describe((spec.role, *getattr(error, "keys", ())), str(error))
            ) from None
    bench = BenchFile(document, folder, settings, Drivers(drivers))
    if problems := list(_problems(bench)):
        raise refusal(problems)
    return bench
