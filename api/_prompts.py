"""A manual device's questions and their answers, passed between processes as files in one folder."""

import contextlib
import json
import secrets
import time
from pathlib import Path

from ivbench.storage.files import replace_file
from ivbench.storage.runs.format import STOP

_QUESTION, _ANSWER = ".question", ".answer"
_POLL_SECONDS = 0.1


def _read(path: Path) -> dict[str, str]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError):
        return {}


def ask(folder: Path, text: str) -> str:
    """Wait for the answer. Each question has a ticket, so that a late answer can't serve the next one."""
    ticket = secrets.token_hex(8)
    replace_file(folder / _QUESTION, json.dumps({"ticket": ticket, "text": text}).encode())
    try:
        while (answer := _read(folder / _ANSWER)).get("ticket") != ticket:
            if (folder / STOP).exists():
                raise KeyboardInterrupt("stopped on request")
            time.sleep(_POLL_SECONDS)
        return answer["text"]
    finally:
        for name in (_QUESTION, _ANSWER):
            with contextlib.suppress(OSError):
                (folder / name).unlink()


def open_question(folder: Path) -> dict[str, str] | None:
    """The `ticket` and `text` of the question that waits for an answer."""
    question = _read(folder / _QUESTION)
    return question if question.get("ticket") != _read(folder / _ANSWER).get("ticket") and question else None


def answer(folder: Path, ticket: str, text: str) -> None:
    replace_file(folder / _ANSWER, json.dumps({"ticket": ticket, "text": text}).encode())
