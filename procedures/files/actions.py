"""The steps that a procedure's `measure` list can hold."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ivbench.procedures.files.schema import (
    POSITIVE,
    Duration,
    Model,
    Pause,
    Share,
    choice,
    nearest,
    problem,
    quantity,
)

MAX_POINTS = 100_000

Voltage = Annotated[float, quantity("voltage")]
SweepEnd = Annotated[float | Literal["voc"], quantity("voltage", voc="voc")]
Bias = Annotated[float | Literal["voc", "mpp"], quantity("voltage", voc="voc", isc=0.0, mpp="mpp")]


class Measuring(Model):
    """What every step that takes readings can say."""

    kind: ClassVar[str]
    nplc: float = Field(1.0, gt=0, description="Integration time, in mains cycles")
    current_range: Annotated[float | None, quantity("current", auto=None), POSITIVE] = Field(
        None, alias="range", description="A fixed current range, or auto"
    )
    delay: Pause = Field(0.0, description="Wait between setting a level and reading")
    repeats: int = Field(1, ge=1, description="How many times to take this step")


class Sweep(Measuring):
    """An I-V sweep. An end of `voc` lies just past the measured Voc, or in the dark near the lit current."""

    kind = "sweep"
    start: SweepEnd = Field(0.0, alias="from", description="The first voltage, or voc")
    end: SweepEnd = Field("voc", alias="to", description="The last voltage, or voc")
    points: int = Field(101, ge=2, le=MAX_POINTS)
    step: Annotated[float | None, quantity("voltage"), POSITIVE] = Field(
        None, description="The voltage step, in place of points"
    )
    voltages: list[Voltage] | None = Field(None, min_length=2, max_length=MAX_POINTS)
    direction: Annotated[
        Literal["forward", "reverse", "both"] | None, choice("forward", "reverse", "both")
    ] = Field(None, description="Forward rises, reverse falls, and both goes there and back")
    spacing: Annotated[Literal["voltage", "curve"], choice("voltage", "curve")] = Field(
        "voltage", description="Space the points evenly in voltage, or along the curve"
    )
    rate: Annotated[float | None, quantity("scan_rate"), POSITIVE] = Field(
        None, description="The scan rate, in place of a delay"
    )

    @property
    def ends_at_voc(self) -> bool:
        return self.voltages is None and "voc" in (self.start, self.end)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = {type(self).model_fields[name].alias or name for name in self.model_fields_set}
        given -= {"spacing"} if self.spacing == "voltage" else set()
        for key, rivals in {
            "voltages": ("from", "to", "points", "step", "spacing", "rate"),
            "step": ("points", "spacing"),
            "rate": ("delay", "spacing"),
        }.items():
            for rival in rivals:
                if {key, rival} <= given:
                    raise problem(f"can't be used together with '{key}'; keep one", rival)
        if self.voltages is None and self.start == self.end:
            raise problem("the sweep starts and ends at the same voltage", "to")
        return self


class Voc(Measuring):
    """The open-circuit voltage, as the mean of some readings."""

    kind = "voc"
    readings: int = Field(5, ge=1, le=MAX_POINTS)


class Isc(Measuring):
    """The short-circuit current, as the mean of some readings."""

    kind = "isc"
    readings: int = Field(5, ge=1, le=MAX_POINTS)


class Mpp(Measuring):
    """Find the maximum power point and hold the cell there."""

    kind = "mpp"
    duration: Duration = 30.0


class Soak(Measuring):
    """Hold the cell at voc, isc, mpp or a voltage, and log it."""

    kind = "soak"
    duration: Duration
    at: Bias = Field("voc", description="voc, isc, mpp or a voltage")
    every: Duration = Field(1.0, description="The time between readings")


class Wait(Model):
    """Wait with the cell disconnected, at the condition's temperature and light."""

    kind: ClassVar[str] = "wait"
    repeats: ClassVar[int] = 1
    duration: Duration


class SeriesResistance(Model):
    """Choose light levels and sweeps until Rs is known this well."""

    kind: ClassVar[str] = "series_resistance"
    repeats: ClassVar[int] = 1
    within: Annotated[Share, POSITIVE] = Field(0.05, description="How narrow the interval of Rs must become")
    timeout: Duration = Field(600.0, description="The most time to spend on one pixel at one temperature")


Action = Sweep | Voc | Isc | Mpp | Soak | Wait | SeriesResistance


def _duration_alone(settings: Any) -> Any:
    return {"duration": settings} if isinstance(settings, str) else settings


class _OneStep(Model):
    sweep: Sweep | None = None
    voc: Voc | None = None
    isc: Isc | None = None
    mpp: Annotated[Mpp | None, BeforeValidator(_duration_alone, Mpp | str)] = None
    soak: Annotated[Soak | None, BeforeValidator(_duration_alone, Soak | str)] = None
    wait: Annotated[Wait | None, BeforeValidator(_duration_alone, Wait | str)] = None
    series_resistance: SeriesResistance | None = None

    @property
    def action(self) -> Action:
        action: Action = getattr(self, next(iter(self.model_fields_set)))
        return action


def _spell_out(step: Any) -> Any:
    """`voc` and `voc:` both mean `voc: {}`."""
    if isinstance(step, str):
        if step.lower() not in _OneStep.model_fields:
            raise ValueError(f"{step!r} is no step; {nearest(step, _OneStep.model_fields)}")
        return {step: {}}
    if not isinstance(step, dict) or len(step) != 1:
        raise ValueError("each item names one step, with its settings indented below it or inside { }")
    ((name, settings),) = step.items()
    return {name: settings or {}}


Steps = Annotated[
    list[
        Annotated[
            _OneStep,
            BeforeValidator(
                _spell_out, _OneStep | Literal["sweep", "voc", "isc", "mpp", "series_resistance"]
            ),
        ]
    ],
    Field(min_length=1),
]
