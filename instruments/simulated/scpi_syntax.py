"""SCPI headers and parameters, as a twin reads them."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ivbench.instruments.links.link import NUMBER

_MESSAGES = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Parameter data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -285: "TSP Syntax error",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
}
_NUMBER = re.compile(NUMBER, re.ASCII)
_PARTS = {mark: re.compile(rf"""(?:"[^"]*"|'[^']*'|\([^)]*\)|[^{mark}])+""") for mark in ";,"}


class ScpiError(Exception):
    """A refusal, with the code that the instrument queues."""

    def __init__(self, code: int, text: str = "") -> None:
        self.code, self.text = code, text or _MESSAGES[code]


class Node(NamedTuple):
    """One word of a header."""

    short: str
    long: str
    optional: bool


@functools.cache
def nodes(pattern: str) -> tuple[Node, ...]:
    """A header as manuals print it, such as "[:SOURce]:VOLTage[:LEVel]". Capitals are the short form."""
    found = re.findall(r"(\[?):?([*\w]+)\]?", pattern)
    return tuple(Node(re.sub("[a-z]", "", name), name.upper(), bool(bracket)) for bracket, name in found)


def fits(pattern: tuple[Node, ...], words: tuple[str, ...]) -> bool:
    """Whether the words of a header spell this pattern."""
    if not pattern:
        return not words
    first = pattern[0]
    if words and words[0] in (first.short, first.long) and fits(pattern[1:], words[1:]):
        return True
    return first.optional and fits(pattern[1:], words)


def split(text: str, separator: str) -> list[str]:
    """Split outside quotes and brackets, and drop empty parts."""
    parts = _PARTS[separator].findall(text)
    return [stripped for part in parts if (stripped := part.strip())]


@dataclass(frozen=True)
class Kind:
    """How a setting is read from a parameter and written in a reply."""

    parse: Callable[[str], Any]
    show: Callable[[Any], str]


def parse_number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A decimal number, MIN or MAX, or ScpiError if it is not in the range."""
    bound = {"MIN": low, "MINIMUM": low, "MAX": high, "MAXIMUM": high}.get(text.upper())
    if bound is None and not _NUMBER.fullmatch(text):
        raise ScpiError(-104)
    value = float(text) if bound is None else bound
    if not (low <= value <= high and math.isfinite(value)):
        raise ScpiError(-222)
    return value


def number(low: float, high: float) -> Kind:
    """A setting that is a number in this range."""
    return Kind(lambda text: parse_number(text, low, high), lambda value: f"{value:.6E}")


def integer(low: int, high: int) -> Kind:
    """A setting that is a whole number in this range."""
    return Kind(lambda text: round(parse_number(text, low, high)), str)


def choice(*patterns: str) -> Kind:
    """One of several words, kept in its short form."""

    def parse(text: str) -> str:
        words = tuple(text.strip("\"'").upper().split(":"))
        for pattern in patterns:
            if fits(nodes(pattern), words):
                return nodes(pattern)[0].short
        raise ScpiError(-224)

    return Kind(parse, str)


def _parse_switch(text: str) -> bool:
    return text.upper() == "ON" if text.upper() in ("ON", "OFF") else parse_number(text) != 0


SWITCH = Kind(_parse_switch, lambda on: str(int(on)))
