"""Schemas made from annotations, so that a driver's or a twin's options are declared once."""

import dataclasses
import inspect
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, cast, get_args, get_origin, get_type_hints

from pydantic import AfterValidator, create_model

from ivbench.analysis.units import Kind
from ivbench.instruments.options import Quantity
from ivbench.procedures.files.schema import Model, choice, quantity

Fields = dict[str, Any]


def schema_type(hint: Any) -> Any:
    """The pydantic type that reads `hint` from a bench file's text."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        marks = [mark for mark in arguments[1:] if isinstance(mark, Quantity)]
        return Annotated[float, quantity(cast(Kind, marks[0].kind))] if marks else schema_type(arguments[0])
    if origin is Literal:
        return Annotated[hint, choice(*arguments)]
    if origin in (Union, UnionType):
        return reduce(operator.or_, (each if each is NoneType else schema_type(each) for each in arguments))
    if origin in (list, tuple, dict, Sequence, Mapping):
        return origin[tuple(each if each is ... else schema_type(each) for each in arguments)]
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return _dataclass_type(hint)
    return hint


def given_values(model: Model) -> dict[str, Any]:
    """Only what the user wrote, so that the defaults stay with whoever declared them."""
    return {name: getattr(model, name) for name in model.model_fields_set}


@cache
def _dataclass_type(cls: type) -> Any:
    model = create_model(cls.__name__, __base__=Model, __doc__=cls.__doc__, **dataclass_fields(cls))
    return Annotated[model, AfterValidator(lambda checked: cls(**given_values(checked)))]


def dataclass_fields(cls: type) -> Fields:
    hints = get_type_hints(cls, include_extras=True)
    return {
        field.name: (schema_type(hints[field.name]), ... if field.default is field.default_factory else None)
        for field in dataclasses.fields(cls)
    }


def keyword_fields(cls: type) -> Fields:
    """The keyword-only arguments of a constructor, and of its bases' as far as it passes them on."""
    fields: Fields = {}
    for base in cls.__mro__[:-1]:
        constructor: Callable[..., None] | None = vars(base).get("__init__")
        if constructor is None:
            continue
        hints = get_type_hints(constructor, include_extras=True)
        parameters = inspect.signature(constructor).parameters.values()
        for each in parameters:
            if each.kind is each.KEYWORD_ONLY:
                default = ... if each.default is each.empty else None
                fields.setdefault(each.name, (schema_type(hints.get(each.name, str)), default))
        if not any(each.kind is each.VAR_KEYWORD for each in parameters):
            break
    return fields
