"""YAML read as text with line numbers, so that no value is guessed into another type."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ivbench.storage.encoding import decode
from ivbench.storage.errors import InputError

MAX_BYTES = 2_000_000
MAX_VALUES = 200_000
MAX_DEPTH = 32

Location = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NOTHING = {"", "~", "null", "Null", "NULL"}
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq"))}


@dataclass(frozen=True)
class _Node:
    value: "str | list[_Node] | dict[str, _Node]"
    line: int
    size: int = 1
    depth: int = 1

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items()}
        if isinstance(self.value, list):
            return [child.plain() for child in self.value]
        return self.value


@dataclass(frozen=True)
class Document:
    """`data` holds dicts, lists and strings only. An empty or null value is ""."""

    path: Path
    data: Any
    raw: bytes = field(repr=False)
    _root: _Node = field(repr=False)

    def line(self, location: Location) -> int:
        """The line of the value at `location`, or of the nearest one above it that exists."""
        node = self._root
        for part in location:
            if isinstance(node.value, dict):
                children = {key.lower(): child for key, child in node.value.items()}
                node = children.get(str(part).lower(), node)
            elif isinstance(node.value, list) and isinstance(part, int) and part < len(node.value):
                node = node.value[part]
        return node.line

    def describe(self, location: Location, message: str) -> str:
        """`message`, led by the file, line and key that it is about."""
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
        return f"{self.path}:{self.line(location)}: {key.lstrip('.') + ': ' if key else ''}{message}"


class _Builder:
    def __init__(self, path: Path, events: Iterator[yaml.Event]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str, _Node] = {}
        self._values = 0

    def _refuse(self, line: int, message: str) -> InputError:
        return InputError(f"{self._path}:{line}: {message}")

    def document(self) -> _Node:
        roots = [self._node(event, 1) for event in self._events if isinstance(event, yaml.NodeEvent)]
        roots = [root for root in roots if root.value != ""]
        if not roots:
            raise InputError(f"{self._path}: the file is empty")
        if len(roots) > 1:
            raise self._refuse(roots[1].line, "a second document starts here; keep one in a file")
        return roots[0]

    def _node(self, event: Any, depth: int) -> _Node:
        line = event.start_mark.line + 1
        alias = isinstance(event, yaml.AliasEvent)
        if alias and event.anchor not in self._anchors:
            raise self._refuse(line, f"*{event.anchor} names nothing complete above it; put text in quotes")
        self._values += self._anchors[event.anchor].size if alias else 1
        if self._values > MAX_VALUES:
            raise self._refuse(line, f"the file expands to more than {MAX_VALUES:,} values")
        if depth + (self._anchors[event.anchor].depth if alias else 0) > MAX_DEPTH:
            raise self._refuse(line, f"values are nested more than {MAX_DEPTH} deep")
        if alias:
            return self._anchors[event.anchor]
        if event.tag not in _PLAIN_TAGS:
            raise self._refuse(line, f"the tag {event.tag} is not allowed; put text in quotes")
        if isinstance(event, yaml.ScalarEvent):
            node = _Node("" if not event.style and event.value in _NOTHING else event.value, line)
        else:
            node = self._collection(event, line, depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _collection(self, start: yaml.Event, line: int, depth: int) -> _Node:
        children = []
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            children.append(self._node(event, depth + 1))
        value = children if isinstance(start, yaml.SequenceStartEvent) else self._mapping(children)
        deepest = max((child.depth for child in children), default=0)
        return _Node(value, line, 1 + sum(child.size for child in children), 1 + deepest)

    def _mapping(self, children: list[_Node]) -> dict[str, _Node]:
        merged: dict[str, _Node] = {}
        own: dict[str, _Node] = {}
        for key, child in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self._refuse(key.line, "a key must be plain text")
            if key.value in own:
                raise self._refuse(
                    key.line, f"'{key.value}' is repeated (first on line {own[key.value].line}); keep one"
                )
            if key.value != "<<":
                own[key.value] = _Node(child.value, key.line, child.size, child.depth)
                continue
            for base in child.value if isinstance(child.value, list) else [child]:
                if not isinstance(base.value, dict):
                    raise self._refuse(key.line, "<< needs a mapping to merge")
                merged = base.value | merged
        return merged | own


def _syntax_error(path: Path, text: str, error: yaml.YAMLError) -> InputError:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return InputError(f"{path}: not a YAML text file ({str(error).splitlines()[0]})")
    line = error.problem_mark.line
    message = f"not valid YAML: {error.problem}"
    if error.context_mark is not None and error.context_mark.line != line:
        message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    source = "".join(text.splitlines()[line : line + 1])
    if source.lstrip(" ").startswith("\t"):
        message += "; indent with spaces, not tabs"
    elif source.startswith("`"):
        message += "; remove the ``` lines that came with the pasted text"
    elif "\\" in source:
        message += "; put a Windows path in single quotes"
    return InputError(f"{path}:{line + 1}: {message}")


def read_yaml(path: Path) -> Document:
    """Read a YAML file in any usual encoding. Raises InputError with the file and line."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the {MAX_BYTES // 1_000_000} MB that a YAML file may be")
    try:
        # Text pasted from a web page is indented with no-break spaces; old editors end with Ctrl-Z.
        text = decode(raw)[0].replace("\xa0", " ").rstrip("\x1a")
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        root = _Builder(path, iter(yaml.parse(text, Loader=_LOADER))).document()
    except yaml.YAMLError as error:
        raise _syntax_error(path, text, error) from None
    return Document(path, root.plain(), raw, root)
