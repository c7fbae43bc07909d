"""The procedure's schema as the fields of a form, and `check`'s errors sorted to those fields."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from ivbench.procedures.files.procedure import Procedure

Schema = dict[str, Any]
Field = dict[str, Any]

# For each kind of quantity: an example, and the unit in which the schema states its defaults.
_UNITS = {
    "area": ("0.1 cm2", "m2"),
    "current": ("20 mA", "A"),
    "energy": ("1.12 eV", "eV"),
    "irradiance": ("1 sun", "W/m2"),
    "scan_rate": ("50 mV/s", "V/s"),
    "temperature": ("25 C", "K"),
    "temperature_difference": ("5 K", "K"),
    "temperature_rate": ("0.1 K/min", "K/s"),
    "time": ("30 s", "s"),
    "voltage": ("0.5 V", "V"),
}
_SPELLINGS = {"nplc": "NPLC", "mpp": "MPP", "voc": "Voc", "isc": "Isc"}


def _branches(schema: Schema, definitions: Schema) -> Iterator[Schema]:
    """Each shape that a value may have."""
    if "$ref" in schema:
        yield from _branches(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    elif choices := schema.get("anyOf", schema.get("oneOf")):
        for choice in choices:
            yield from _branches(choice, definitions)
    elif schema.get("type") != "null":
        yield schema


def _placeholder(schema: Schema, quantity: str) -> str:
    default, (example, si) = schema.get("default"), _UNITS.get(quantity, ("", ""))
    if isinstance(default, bool):
        return "yes" if default else "no"
    if isinstance(default, int | float):
        return f"{default:g} {si}".strip()
    return default if isinstance(default, str) else example and f"e.g. {example}"


def _field(key: str, schema: Schema, definitions: Schema, required: bool = False) -> Field:
    """`kind` is text, choice, list, group, rows or steps."""
    branches = list(_branches(schema, definitions))
    by_type = {branch.get("type"): branch for branch in reversed(branches)}
    label = " ".join(_SPELLINGS.get(word, word) for word in key.split("_"))
    field: Field = {
        "key": key,
        "label": label[:1].upper() + label[1:],
        "hint": (schema.get("description") or branches[0].get("description", "")).replace("`", ""),
        "required": required,
        "kind": "text",
        "placeholder": _placeholder(schema, schema.get("format") or branches[0].get("format", "")),
    }
    if group := by_type.get("object"):
        properties, needed = group.get("properties", {}), group.get("required", ())
        fields = [_field(name, each, definitions, name in needed) for name, each in properties.items()]
        field |= {"kind": "group", "fields": fields}
    if array := by_type.get("array"):  # With `fields` too, a list may be given as a range.
        item = _field("", array["items"], definitions)
        if item["kind"] == "group":
            return field | {"kind": "steps" if key == "measure" else "rows", "fields": item["fields"]}
        return field | {"kind": "list", "placeholder": item["placeholder"] and f"{item['placeholder']}, …"}
    options = ["yes", "no"] if "boolean" in by_type else branches[0].get("enum")
    return field | {"kind": "choice", "options": list(map(str, options))} if options and not group else field


@cache
def procedure_form() -> Field:
    schema = Procedure.model_json_schema()
    return _field("", schema, schema["$defs"])


def _spelt_group(value: Any, fields: list[Field]) -> Any:
    if isinstance(value, str):  # `mpp: 30 s` and `pixels: [1, 2]` give only the main setting.
        main = next((each["key"] for each in fields if each["required"]), "duration")
        value = {main: value} if value else {}
    if not isinstance(value, dict):
        return value
    by_key = {each["key"]: each for each in fields}
    typed = {key.strip().lower(): item for key, item in value.items()}
    return {key: spelt_out(item, by_key[key]) if key in by_key else item for key, item in typed.items()}


def spelt_out(value: Any, field: Field) -> Any:
    """A procedure with none of the file's short forms, so that each value has a field of its own."""
    kind = field["kind"]
    if kind == "group" or (isinstance(value, dict) and "fields" in field):
        return _spelt_group(value, field["fields"])
    if kind in ("rows", "steps") and isinstance(value, list):
        named = [{item: ""} if kind == "steps" and isinstance(item, str) else item for item in value]
        return [_spelt_group(item, field["fields"]) for item in named]
    return [value] if kind == "list" and value and isinstance(value, str) else value


def problems_of(error: Exception, draft: Path) -> list[dict[str, str]]:
    """Each line of an error, with the `key` that it names in the draft, such as "measure[1].sweep.to"."""
    place = re.compile(rf"{re.escape(str(draft))}(?::\d+)?: (?:([\w.\[\]]+): )?(.*)")
    matches = ((place.fullmatch(line), line) for line in str(error).splitlines())
    return [
        {"key": found[1] or "", "text": found[2]} if found else {"key": "", "text": line}
        for found, line in matches
    ]
