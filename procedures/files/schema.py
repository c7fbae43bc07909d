"""What the procedure and bench schemas share: quantities, choices, and errors that name a line."""

import difflib
import re
from collections.abc import Iterable
from functools import partial
from typing import Annotated, Any, TypeVar, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetJsonSchemaHandler,
    StringConstraints,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import CoreSchema, ErrorDetails, PydanticCustomError

from ivbench.analysis.units import ONE_SUN, ZERO_CELSIUS, Kind, parse_quantity
from ivbench.storage.errors import InputError
from ivbench.storage.yaml_file import Document, Location

_MOST_PROBLEMS_SHOWN = 10
_ModelT = TypeVar("_ModelT", bound=BaseModel)


def nearest(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the closest choice, or all of them if none is close."""
    names = list(choices)
    close = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.6)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(names)}"


def problem(message: str, *below: str | int) -> PydanticCustomError:
    """An error about the key or item `below` the value being validated."""
    return PydanticCustomError("problem", "{message}", {"message": message, "below": below})


def celsius(temperature: float) -> str:
    """A temperature [K] as a procedure would set it. Stored labels hold this, so it must not change."""
    return f"{round(temperature - ZERO_CELSIUS, 2) + 0.0:g} °C"


def suns(irradiance: float) -> str:
    """An irradiance [W/m²], likewise."""
    return f"{irradiance / ONE_SUN:.4g} sun" if irradiance else "dark"


def _unknown_key(key: str, names: list[str]) -> str:
    if re.match(r"\d+\s*[^\d\s]", key) and ":" not in key:
        return "a comma starts a new entry inside { }: write decimals with a point"
    if ":" in key:
        return "put a space after the colon"
    return f"unknown key; {nearest(key, names)}"


class Model(BaseModel):
    """A mapping whose keys may be in any letter case. A key with no value counts as left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        names = {field.alias or name: field for name, field in cls.model_fields.items()}
        spellings = {name.lower(): name for name in names}
        checked = {}
        for key, value in data.items():
            name = spellings.get(key.strip().lower())
            if name is None:
                raise problem(_unknown_key(key, list(names)), key)
            if name in checked:
                raise problem("this key is repeated in another letter case; keep one", key)
            checked[name] = value
        return {name: value for name, value in checked.items() if value != ""}


def _quantity(kind: Kind, words: dict[str, Any], value: Any) -> Any:
    if not isinstance(value, str):
        raise ValueError(f"expected one {kind.replace('_', ' ')} with its unit")
    word = value.strip().lower()
    if word in words:
        return words[word]
    if words and word.isalpha():
        raise ValueError(f"{value!r} is no {kind.replace('_', ' ')} with a unit; {nearest(word, words)}")
    return parse_quantity(value, kind)


class _Quantity(BeforeValidator):
    """Names its kind and its words in the JSON Schema, for a form to show."""

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        kind, words = cast("partial[Any]", self.func).args
        return handler(schema) | {"format": kind} | ({"examples": list(words)} if words else {})


def quantity(kind: Kind, **words: Any) -> BeforeValidator:
    """Reads text with a unit as SI, and each of `words` as the value given for it."""
    return _Quantity(partial(_quantity, kind, words), json_schema_input_type=str)


def choice(*values: Any) -> BeforeValidator:
    """Reads one of `values`, typed in any letter case."""
    by_text = {str(value).lower(): value for value in values}

    def pick(value: Any) -> Any:
        if str(value).strip().lower() not in by_text:
            raise ValueError(f"{value!r} is not allowed; {nearest(str(value), by_text)}")
        return by_text[str(value).strip().lower()]

    return BeforeValidator(pick)


def _share(value: Any) -> float:
    match = re.fullmatch(r"±?\s*(\d+\.?\d*|\.\d+)\s*%", str(value).strip())
    if match is None or float(match[1]) >= 100:
        raise ValueError(f"{value!r} is no percentage below 100, such as 5 %")
    return float(match[1]) / 100


def _positive(value: Any) -> Any:
    if isinstance(value, float) and value <= 0:
        raise ValueError("must be above zero")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("can't be negative")
    return value


def _low_and_high(pair: list[float]) -> list[float]:
    if len(pair) != 2 or pair[0] >= pair[1]:
        raise ValueError("write the lowest and then the highest, such as [10 C, 90 C]")
    return pair


POSITIVE = AfterValidator(_positive)
NOT_NEGATIVE = AfterValidator(_not_negative)

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Share = Annotated[
    float, BeforeValidator(_share), WithJsonSchema({"type": "string", "format": "share", "examples": ["5 %"]})
]
Temperature = Annotated[float, quantity("temperature")]
TemperatureLimits = Annotated[list[Temperature], AfterValidator(_low_and_high)]
Intensity = Annotated[float, quantity("irradiance", dark=0.0), NOT_NEGATIVE]
Duration = Annotated[float, quantity("time"), POSITIVE]
Pause = Annotated[float, quantity("time"), NOT_NEGATIVE]


def _explain(error: ErrorDetails) -> tuple[Location, str]:
    context = error.get("ctx", {})
    # A union's branches are tagged <like this>, and are no part of the user's file.
    parts = (part for part in error["loc"] if not str(part).startswith(("<", "[")))
    location = (*parts, *context.get("below", ()))
    if error["type"] == "value_error":
        return location, str(context["error"])
    if error["type"] == "missing":
        return location, "this key is needed"
    if error["type"] in ("model_type", "dict_type"):
        return location, "expected keys with values, as in {key: value}"
    if error["type"] == "list_type":
        return location, "expected a list: [a, b], or a line for each item that starts with '-' and a space"
    if error["type"] == "too_short":
        return location, f"the list needs at least {context['min_length']}; or leave the key out"
    if error["type"] == "problem":
        return location, error["msg"]
    given = f", not {error['input'][:40]!r}" if isinstance(error["input"], str) else ""
    return location, error["msg"].partition(", unable")[0].replace("Input should", "must") + given


def refusal(lines: Iterable[str]) -> InputError:
    """One error that lists each distinct problem."""
    distinct = list(dict.fromkeys(lines))
    if len(distinct) > _MOST_PROBLEMS_SHOWN:
        distinct[_MOST_PROBLEMS_SHOWN:] = [f"and {len(distinct) - _MOST_PROBLEMS_SHOWN:,} more"]
    return InputError("\n".join(distinct))


def validate(model: type[_ModelT], document: Document, context: Any = None) -> _ModelT:
    try:
        return model.model_validate(document.data, context=context)
    except ValidationError as error:
        raise refusal(document.describe(*_explain(each)) for each in error.errors()) from None
