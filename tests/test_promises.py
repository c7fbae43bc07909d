"""Nothing in promised.txt may go, and nothing may be public without being in it.

`python -m tests.test_promises` adds what is new to that file, and never takes anything out.
"""

import dataclasses
import importlib
import inspect
from collections import defaultdict
from pathlib import Path

import pytest
import typer

import ivbench
from ivbench._background import StartedRun
from ivbench.analysis import predict_cell
from ivbench.analysis.series import results
from ivbench.cli.main import app
from ivbench.procedures.files.bench import bench_json_schema
from ivbench.procedures.files.procedure import Procedure
from ivbench.storage import analyze
from ivbench.storage.runs.format import Measurement
from ivbench.storage.runs.reader import Run

PROMISED = Path(__file__).with_name("promised.txt")
RUN = Path(__file__).parent / "storage" / "fixtures" / "run-format-1"
MODULES = ("analysis", "storage", "cli.api", "report", "instruments", "instruments.simulated", "configs")


def arguments(function):
    """Each name, with its place if it has one. A newly required argument changes the last word."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    for place, each in enumerate(named):
        yield each.name if each.kind is each.KEYWORD_ONLY else f"{place}:{each.name}"
    yield f"needs({','.join(each.name for each in named if each.default is each.empty)})"


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("ivbench.")


def members(name, cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    own = [key for base in filter(is_ours, cls.__mro__) for key in vars(base)]
    for key in (key for key in (*fields, *own) if not key.startswith("_")):
        yield name, f".{key}"
        if inspect.isroutine(method := getattr(cls, key, None)) and is_ours(method):
            yield from ((f"{name}.{key}", word) for word in arguments(method))
    if fields or hasattr(cls, "_fields") or is_ours(cls.__init__):
        yield from ((name, word) for word in arguments(cls))


def python_names():
    for module in (ivbench, *(importlib.import_module(f"ivbench.{name}") for name in MODULES)):
        for key in module.__all__:
            name, thing = f"{module.__name__}.{key}", getattr(module, key)
            yield module.__name__, key
            if inspect.isclass(thing):
                yield from members(name, thing)
            elif inspect.isfunction(thing):
                yield from ((name, word) for word in arguments(thing))


def returned_attributes():
    """Of the classes that public functions return, and that nobody is meant to construct."""
    for cls in (Run, Measurement, StartedRun, *filter(dataclasses.is_dataclass, vars(results).values())):
        yield from (each for each in members(cls.__name__, cls) if each[1].startswith("."))


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield from ((f"ivbench {name}", flag) for each in command.params for flag in each.opts)


def yaml_keys():
    for file, schema in (("procedure", Procedure.model_json_schema()), ("bench", bench_json_schema())):
        for name, part in {"": schema, **schema["$defs"]}.items():
            yield from ((f"{file}.yaml {name}".strip(), key) for key in part.get("properties", ()))


def json_keys(place, value):
    if isinstance(value, list):
        for item in value:
            yield from json_keys(place, item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield place, key
            yield from json_keys(f"{place} {key}", item)


def public():
    cell = predict_cell(n=1.5, resistance_series=0.07, v_oc=0.54, i_sc=0.1)
    printed = [*json_keys("analyze", analyze(RUN).to_dict()), *json_keys("predict", cell.to_dict())]
    return {*python_names(), *returned_attributes(), *flags(), *yaml_keys(), *printed}


def promised():
    lines = (line.split(": ") for line in PROMISED.read_text(encoding="utf-8").splitlines())
    return {(owner, word) for owner, words in lines for word in words.split()}


@pytest.fixture(scope="module")
def present():
    return public()


def test_all_that_was_promised_is_still_there(present):
    assert sorted(promised() - present) == []


def test_nothing_is_public_by_accident(present):
    assert sorted(present - promised()) == []


if __name__ == "__main__":
    words = defaultdict(list)
    for owner, word in sorted(promised() | public()):
        words[owner].append(word)
    PROMISED.write_text("".join(f"{owner}: {' '.join(each)}\n" for owner, each in words.items()), "utf-8")
