"""An analysis as JSON, written while it is being made."""

import codecs
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TextIO

import orjson

from ivbench.analysis.results import CurveResult, plain_mapping, published
from ivbench.storage.batch import Analysis

_JSON_ESCAPES = "ivbench-json"


def _escape(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return json.dumps(error.object[error.start : error.end])[1:-1], error.end


codecs.register_error(_JSON_ESCAPES, _escape)


def _ascii_json(values: dict[str, Any]) -> str:
    """Escaped, so that it survives any console or pipe. orjson needs no copy made plain for it."""
    try:
        text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    except TypeError:  # a file name that is not valid Unicode
        return json.dumps(plain_mapping(values), allow_nan=False)
    return text.encode("ascii", _JSON_ESCAPES).decode()


class JsonWriter:
    """Writes `Analysis.to_dict` with a line for each curve, while later curves are still being analysed."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._opening = '{"curves": [\n'

    def add(self, results: Sequence[CurveResult]) -> None:
        if results:
            lines = ",\n".join(_ascii_json(published(result)) for result in results)
            self._stream.write((self._opening or ",\n") + lines)
            self._opening = ""

    def finish(self, analysis: Analysis) -> None:
        rest = replace(analysis, curves=()).to_dict()
        del rest["curves"]
        self._stream.write(f"{self._opening}\n],\n{_ascii_json(rest)[1:]}\n")
