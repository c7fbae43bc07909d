"""The twin of a home-made board, which knows just the messages of the bench file."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ivbench.instruments.links.board import START_UP, spell
from ivbench.instruments.options import ONE_SUN
from ivbench.instruments.simulated.switches.relays import Relays
from ivbench.instruments.simulated.twin import Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec


class SerialBoardTwin(Twin):
    """It works relays, a shutter or both. Unless `start_up` is 0 s, opening its port restarts it."""

    ending = "\r\n"

    def __init__(self, world: World, spec: DeviceSpec) -> None:
        super().__init__(world, spec)
        self._commands: dict[str, tuple[Callable[[], None], str | None]] = {}
        self._resets: list[Callable[[], None]] = []
        self.also_serve(spec)

    def also_serve(self, spec: DeviceSpec) -> None:
        options = spec.options
        learn = partial(self._learn, options)
        if greeting := options.get("identity"):
            self._learn({**options, "reply": greeting.reply}, greeting.ask, lambda: None)
        if spec.role == "light":
            learn(options["open"], partial(self.world.shine, options.get("intensity", ONE_SUN) / ONE_SUN))
            learn(options["close"], partial(self.world.shine, 0.0))
            self._resets.append(partial(self.world.shine, 0.0))
            return
        self.relays = Relays(self.world, options)
        for relay in self.relays.wired:
            learn(options["close"], partial(self._close, relay, options.get("exclusive", False)), relay)
            learn(options.get("open"), partial(self._open, relay), relay)
        learn(options.get("open_all"), partial(self.relays.move, ()))
        self._resets.append(partial(self.relays.move, ()))

    def _learn(
        self, options: Mapping[str, Any], text: Any, action: Callable[[], None], relay: int | None = None
    ) -> None:
        if text is not None:
            text = text if isinstance(text, str) else text[relay]
            message = spell(text, hexadecimal=options.get("hex", False), relay=relay)
            self._commands[message] = (action, options.get("reply"))

    def _close(self, relay: int, exclusive: bool) -> None:
        self.relays.move({relay} if exclusive else self.relays.closed | {relay})

    def _open(self, relay: int) -> None:
        self.relays.move(self.relays.closed - {relay})

    def power_on(self) -> None:
        for reset in self._resets:
            reset()

    def on_connect(self) -> None:
        if self.options.get("start_up", START_UP):
            self.power_on()

    def split(self, received: bytes) -> tuple[list[bytes], bytes]:
        """Messages may have no ending, so each is the longest known one that fits."""
        known = sorted((message.encode("latin-1") for message in self._commands), key=len, reverse=True)
        messages = []
        while received:
            message = next((message for message in known if received.startswith(message)), None)
            if message is None and any(message.startswith(received) for message in known):
                break
            messages.append(message or received[:1])
            received = received[len(messages[-1]) :]
        return messages, received

    def respond(self, message: str) -> str | None:
        if message not in self._commands:
            self.refusals.extend([f"ignored: {message!a}"] * (message not in "\r\n"))
            return None
        action, reply = self._commands[message]
        action()
        return reply
