"""A twin that speaks SCPI: the command tree, stored settings and the error queue."""

import re
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from ivbench.instruments.simulated.scpi_syntax import Kind, Node, ScpiError, fits, integer, nodes, split
from ivbench.instruments.simulated.twin import Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec

_QUEUE_DEPTH = 10
_POWER_ON = 128
_SUFFIX = re.compile(r"(?<=[A-Z])\d+$")
_CHANNEL = re.compile(r"\(@([0-9])\)")


class Call(NamedTuple):
    """One command's parameters, and the channel that its suffix or its `(@n)` names."""

    arguments: list[str]
    channel: int
    listed: bool = False

    @property
    def only(self) -> str:
        """The one parameter that the command must have."""
        if len(self.arguments) != 1:
            raise ScpiError(-108 if self.arguments else -109)
        return self.arguments[0]


Handler = Callable[[Call], object]
"""A query's handler gives the reply. What a command's handler gives is ignored."""


class ScpiTwin(Twin):
    """`state[channel]` holds the settings. Subclasses declare theirs in `declare`."""

    no_error: ClassVar[str] = '0,"No error"'
    input_buffer: ClassVar[int] = 1 << 16

    def __init__(self, world: World, spec: DeviceSpec) -> None:
        super().__init__(world, spec)
        self.state: dict[int, dict[str, Any]] = {
            channel: {} for channel in range(1, self.channel_count() + 1)
        }
        self.defaults: dict[str, Any] = {}
        self._tree: list[tuple[tuple[Node, ...], bool, Handler]] = []
        self._resolved: dict[str, tuple[Handler, int]] = {}
        self._errors: deque[ScpiError] = deque()
        self._events = _POWER_ON
        self._declare_common()
        self.declare()
        self.power_on()

    @abstractmethod
    def identity(self) -> str:
        """The reply to `*IDN?`."""

    @abstractmethod
    def declare(self) -> None:
        """Add the instrument's commands and settings."""

    @abstractmethod
    def apply(self) -> None:
        """Make the world follow the settings. Called after each command."""

    def channel_count(self) -> int:
        """How many sets of settings it has."""
        return 1

    def before(self, header: str) -> None:
        """Called before each command, to refuse it or to make it wait."""

    def reset(self) -> None:
        """Do what `*RST` does."""
        for settings in self.state.values():
            settings.update(self.defaults)

    def power_on(self) -> None:
        self.reset()
        self._errors.clear()
        self._events = _POWER_ON
        self.apply()

    def panel_off(self) -> None:
        for settings in self.state.values():
            settings["output"] = False
        self.apply()

    def on(self, pattern: str, handler: Handler) -> None:
        """Add a command, or a query if `pattern` ends in "?". A later one replaces an earlier one."""
        self._tree.insert(0, (nodes(pattern), pattern.endswith("?"), handler))

    def accept(self, *patterns: str) -> None:
        """Add commands that change nothing in the simulated world."""
        for pattern in patterns:
            self.on(pattern, lambda call: None)

    def setting(
        self,
        pattern: str,
        key: str,
        kind: Kind,
        default: object,
        rule: Callable[[dict[str, Any], Any], object] | None = None,
    ) -> None:
        """Add a command and its query. `rule` may refuse the value, or change other settings with it."""

        def store(call: Call) -> None:
            value = kind.parse(call.only)
            if rule:
                rule(self.state[call.channel], value)
            self.state[call.channel][key] = value

        self.defaults[key] = default
        self.on(pattern, store)
        self.on(pattern + "?", lambda call: kind.show(self.state[call.channel][key]))

    def show_error(self, error: ScpiError) -> str:
        """An entry of the error queue, as the instrument words it."""
        return f'{error.code:+d},"{error.text}"'

    def respond(self, message: str) -> str | None:
        replies, path = [], ""
        try:
            if len(message) > self.input_buffer:
                raise ScpiError(-363)
            for command in split(message, ";"):
                header, *rest = command.split(None, 1)
                header = header.upper()
                if not header.startswith("*"):
                    header = header if header.startswith(":") else f"{path}:{header}"
                    path = header.rpartition(":")[0]
                if (reply := self._execute(header, split(rest[0], ",") if rest else [])) is not None:
                    replies.append(reply)
        except ScpiError as error:  # The rest of the line is dropped, queries included.
            self._queue(error, message)
        return ";".join(replies) if replies else None

    def _execute(self, header: str, arguments: list[str]) -> str | None:
        self.before(header)
        if header not in self._resolved:
            self._resolved[header] = self._resolve(header)
        handler, channel = self._resolved[header]
        if listed := _CHANNEL.fullmatch(arguments[-1]) if arguments else None:
            channel, arguments = int(listed[1]), arguments[:-1]
        if channel not in self.state:
            raise ScpiError(-114)
        reply = handler(Call(arguments, channel, bool(listed)))
        if header.endswith("?"):
            return str(reply)
        self.apply()
        return None

    def _resolve(self, header: str) -> tuple[Handler, int]:
        words = tuple(header.removesuffix("?").removeprefix(":").split(":"))
        suffixes = [int(found[0][:3]) for word in words if (found := _SUFFIX.search(word))]
        plain = tuple(_SUFFIX.sub("", word) for word in words)
        for spelling, channel in ((words, 1), (plain, max(suffixes, default=1))):
            for pattern, is_query, handler in self._tree:
                if is_query == header.endswith("?") and fits(pattern, spelling):
                    return handler, channel
        raise ScpiError(-113)

    def _queue(self, error: ScpiError, message: str) -> None:
        self.refusals.append(f"{error.code:+d} {error.text}: {message[:200]}")
        self._events |= 32 if -200 < error.code <= -100 else 16
        if len(self._errors) < _QUEUE_DEPTH:
            self._errors.append(error)
        else:
            self._errors[-1] = ScpiError(-350)

    def _declare_common(self) -> None:
        self.on("*IDN?", lambda call: self.identity())
        self.on("*RST", lambda call: self.reset())
        self.on("*CLS", self._clear_status)
        self.on("*ESR?", self._read_events)
        self.on("*STB?", lambda call: str(self.status_byte()))
        self.on("*OPC?", lambda call: "1")
        self.on("*TST?", lambda call: "0")
        self.on("*OPT?", lambda call: "0")
        self.on(":SYSTem:ERRor[:NEXT]?", self.next_error)
        self.on(":SYSTem:ERRor:COUNt?", lambda call: str(len(self._errors)))
        self.on(":SYSTem:CLEar", self._clear_status)
        self.setting("*ESE", "event_mask", integer(0, 255), 0)
        self.setting("*SRE", "service_mask", integer(0, 255), 0)
        self.accept("*OPC", "*WAI", ":STATus:PRESet", ":SYSTem:BEEPer[:IMMediate]", ":SYSTem:BEEPer:STATe")
        self.accept(":SYSTem:LOCal", ":SYSTem:REMote")

    def status_byte(self) -> int:
        """The reply to `*STB?`."""
        return 4 if self._errors else 0

    def next_error(self, call: Call) -> str:
        """Take the oldest error from the queue."""
        return self.show_error(self._errors.popleft()) if self._errors else self.no_error

    def _clear_status(self, call: Call) -> None:
        self._errors.clear()
        self._events = 0

    def _read_events(self, call: Call) -> str:
        events, self._events = self._events, 0
        return str(events)
