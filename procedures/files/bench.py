"""The bench file: what to measure with."""

import operator
import re
from functools import cache, partial, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, create_model

from ivbench.configs import shipped_names, shipped_path
from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.registry import driver_class, driver_names, needs_resource
from ivbench.instruments.simulated.settings import CellParameters, Simulation
from ivbench.instruments.spec import ROLES, DeviceSpec, LinkOptions, Role
from ivbench.procedures.files.annotations import given_values, keyword_fields, schema_type
from ivbench.procedures.files.schema import (
    NOT_NEGATIVE,
    POSITIVE,
    Duration,
    Intensity,
    Model,
    Pause,
    Share,
    Temperature,
    TemperatureLimits,
    Text,
    choice,
    nearest,
    problem,
    quantity,
)
from ivbench.procedures.safety.shutdown import SafeState
from ivbench.storage.yaml_file import read_yaml

_RETRIES = 4
_ENDINGS = {"lf": "\n", "cr": "\r", "crlf": "\r\n", "lfcr": "\n\r", "none": ""}


def _line_ending(value: Any) -> str:
    ending = _ENDINGS.get(re.sub(r"[ +]", "", str(value)).lower(), value)
    if ending not in _ENDINGS.values():
        raise ValueError(f"{value!r} is no line ending; choose from LF, CR, CRLF, LFCR, none")
    return str(ending)


_LineEnding = Annotated[str | None, BeforeValidator(_line_ending)]


class Device(Model):
    """The keys that every instrument has. Its driver adds its own."""

    driver: Text
    resource: Text | None = Field(None, description="The VISA resource name")
    visa_library: Text | None = Field(None, description="@ivi, or a vendor VISA's path; pyvisa-py otherwise")
    timeout: Duration | None = None
    pause: Pause | None = Field(None, description="The silence that it needs between messages")
    baud_rate: int | None = Field(None, gt=0)
    data_bits: Annotated[Literal[7, 8] | None, choice(7, 8)] = None
    parity: Annotated[Literal["none", "odd", "even"] | None, choice("none", "odd", "even")] = None
    stop_bits: Annotated[Literal[1, 2] | None, choice(1, 2)] = None
    flow_control: Annotated[
        Literal["none", "xon_xoff", "rts_cts"] | None, choice("none", "xon_xoff", "rts_cts")
    ] = None
    read_termination: _LineEnding = None
    write_termination: _LineEnding = None

    def spec(self, role: Role) -> DeviceSpec:
        given = given_values(self)
        link = {name: given[name] for name in LinkOptions.__dataclass_fields__ if name in given}
        options = {name: value for name, value in given.items() if name not in _BASES[role].model_fields}
        return DeviceSpec(
            role=role, driver=self.driver, resource=self.resource, options=options, link=LinkOptions(**link)
        )


class ReferenceDevice(Device):
    one_sun_current: Annotated[float, quantity("current"), POSITIVE]


class StageDevice(Device):
    limits: TemperatureLimits | None = None
    safe: Annotated[float | Literal["off", "hold"], quantity("temperature", off="off", hold="hold")] = Field(
        "off", description="Where every run leaves the stage: off, hold, or a temperature"
    )


class LightDevice(Device):
    calibration: Text | None = Field(None, description="The file that 'ivbench calibrate' wrote")
    warm_up: Pause = Field(1.0, description="Wait after each change of light")


_BASES: dict[Role, type[Device]] = {
    "smu": Device,
    "reference": ReferenceDevice,
    "stage": StageDevice,
    "light": LightDevice,
    "switch": Device,
}


@cache
def _device_model(role: Role, driver: str) -> type[Device]:
    fields = keyword_fields(driver_class(role, driver))
    name = re.sub(r"\W", "_", f"{role}_{driver}")
    fields["driver"] = (Literal[driver], ...)
    return create_model(name, __base__=_BASES[role], **fields)


def _resolve_driver(role: Role, name: str, folder: Path) -> str:
    file, colon, cls = name.rpartition(":")
    if colon and file.endswith(".py"):
        return f"{(folder / file).resolve()}:{cls}"
    return name.lower() if name != name.lower() and name.lower() in driver_names(role) else name


def _device(role: Role, data: Any, info: ValidationInfo) -> Device:
    return read_device(role, data, Path(str(info.context)))


def read_device(role: Role, data: Any, folder: Path) -> Device:
    if not isinstance(data, dict):
        raise ValueError("expected keys with values, as in {driver: ..., resource: ...}")
    key = next((key for key in data if key.lower() == "driver"), "driver")
    if not isinstance(data.get(key), str) or not data[key]:
        raise problem(f"this key is needed; choose from {', '.join(driver_names(role))}", key)
    driver = _resolve_driver(role, data[key].strip(), folder)
    try:
        model = _device_model(role, driver)
    except InstrumentError as error:
        raise problem(str(error), key) from None
    device = model.model_validate(data | {key: driver})
    if device.resource is None and needs_resource(device.spec(role)):
        raise problem("this key is needed: the VISA name, such as GPIB0::24::INSTR", "resource")
    return device


def _shipped_cells(section: Any) -> Any:
    """Put in the parameters of each cell that `simulation`, or one of its `channels`, gives by name."""
    if not isinstance(section, dict):
        return section
    section = dict(section)
    for key, value in section.items():
        if key.lower() == "channels" and isinstance(value, dict):
            section[key] = {channel: _shipped_cells(each) for channel, each in value.items()}
        elif key.lower() == "cell" and value and isinstance(value, str):
            if value.lower() not in shipped_names("cells"):
                raise problem(
                    f"no shipped cell is called {value!r}; {nearest(value, shipped_names('cells'))}", key
                )
            section[key] = read_yaml(shipped_path("cells", value.lower())).data
    return section


if TYPE_CHECKING:
    _Simulation = Simulation
else:
    _Simulation = Annotated[schema_type(Simulation), BeforeValidator(_shipped_cells)]


class Ambient(Model):
    """The conditions to record where the bench has no stage or no light to set."""

    temperature: Temperature | None = None
    intensity: Intensity | None = None


class Uncertainty(Model):
    """How well the bench knows the conditions at the sample, each as the half-width of an interval."""

    temperature: Annotated[float | None, quantity("temperature_difference"), NOT_NEGATIVE] = None
    irradiance: Share | None = None


class Bench(Model):
    """The instruments that ivbench measures with."""

    smu: Annotated[Device, PlainValidator(partial(_device, "smu"))]
    reference: Annotated[ReferenceDevice | None, PlainValidator(partial(_device, "reference"))] = None
    stage: Annotated[StageDevice | None, PlainValidator(partial(_device, "stage"))] = None
    light: Annotated[LightDevice | None, PlainValidator(partial(_device, "light"))] = None
    switch: Annotated[Device | None, PlainValidator(partial(_device, "switch"))] = None
    ambient: Ambient = Ambient()
    uncertainty: Uncertainty = Uncertainty()
    outage: Pause = Field(600.0, description="How long a run waits for an instrument that can't be reached")
    retries: int = Field(_RETRIES, ge=0, le=20, description="Tries to recover one step after a link fault")
    clock_speed: float = Field(1.0, gt=0, le=1e6, description="Written by 'ivbench simulate'")
    simulation: _Simulation = Field(
        default_factory=Simulation, description="For the twins, and for the time that 'check' estimates"
    )

    @property
    def stage_state(self) -> SafeState:
        return "off" if self.stage is None else self.stage.safe

    @property
    def longest_outage(self) -> float:
        """Seconds. A file that lowers `retries`, and gives no `outage`, asks for a quick end."""
        return 0.0 if self.retries < _RETRIES and "outage" not in self.model_fields_set else self.outage

    def specs(self) -> list[DeviceSpec]:
        """In the order in which they are set up and made safe."""
        return [device.spec(role) for role in ROLES if (device := getattr(self, role)) is not None]


def bench_json_schema() -> dict[str, Any]:
    """The schema for editors, which lists each installed driver's own keys."""
    devices: dict[str, Any] = {
        role: (
            reduce(operator.or_, (_device_model(role, name) for name in driver_names(role))),
            ... if role == "smu" else None,
        )
        for role in ROLES
    }
    schema = create_model("Bench", __base__=Bench, __doc__=Bench.__doc__, **devices).model_json_schema()
    cell = {"anyOf": [{"$ref": f"#/$defs/{CellParameters.__name__}"}, {"enum": shipped_names("cells")}]}
    for part in schema["$defs"].values():
        if "cell" in part.get("properties", ()):
            part["properties"]["cell"] = cell
    return schema
