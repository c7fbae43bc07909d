"""What the page sends, and what it gets back."""

from typing import Any

from flask import request

from ivbench.app.folder import BenchChoice, Folder, pick
from ivbench.storage import InputError

Answer = dict[str, Any]


def sent(key: str) -> Any:
    """One value of the request's JSON, or None."""
    try:
        body = request.get_json()
    except RecursionError:
        body = None
    if not isinstance(body, dict):
        raise InputError("expected a JSON object")
    return body.get(key)


def chosen_bench(folder: Folder) -> BenchChoice:
    return pick(folder.benches(), sent("bench"), "bench")
