"""What every relay switch shares: its map of channels, and break before make."""

import math
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence

from ivbench.instruments.links.link import Link
from ivbench.instruments.options import OptionError, option
from ivbench.instruments.roles import Switch, require_within

Channels = Mapping[int, Sequence[int]]


class RelaySwitch(Switch):
    """A channel is a list of relays. Those in `common` close with every channel."""

    def __init__(self, link: Link, channels: Channels, common: Sequence[int], settle: float) -> None:
        super().__init__(link)
        with option("settle"):
            require_within(settle, 0.0, math.inf, "s", "the settling time")
        if not channels:
            raise OptionError("list each channel's relays, as in {1: [0], 2: [1]}", "channels")
        self._users: dict[int, str] = {}
        self._claim(common, "'common'", "common")
        for channel, relays in channels.items():
            if not relays or channel < 0:
                problem = "a channel's number can't be negative" if relays else "a channel needs a relay"
                raise OptionError(problem, "channels", str(channel))
            self._claim(relays, f"channel {channel}", "channels", str(channel))
        self._relays = {channel: [*relays, *common] for channel, relays in channels.items()}
        self._settle, self.switching_time = settle, 2 * settle
        self._selected: int | None = None

    def _claim(self, relays: Sequence[int], user: str, *keys: str) -> None:
        for relay in relays:
            with option(*keys):
                self._validate_relay(relay)
            if relay in self._users:
                raise OptionError(
                    f"relay {relay} already belongs to {self._users[relay]}; no two pixels can be on one "
                    "relay, and one that all of them need goes under 'common'",
                    *keys,
                )
            self._users[relay] = user

    @abstractmethod
    def _validate_relay(self, relay: int) -> None:
        """Raise RefusedValueError unless a switch of this kind can have the relay."""

    @abstractmethod
    def _open_all(self) -> None: ...

    @abstractmethod
    def _close(self, relays: Sequence[int]) -> None: ...

    @abstractmethod
    def _closed(self) -> set[int]:
        """The relays that the switch says are closed. It is blind to one that is welded or dead."""

    @property
    def channels(self) -> Collection[int]:
        return self._relays.keys()

    def configure(self) -> None:
        self.off()

    def select(self, channel: int) -> None:
        self.validate(channel)
        self.off()
        self._close(self._relays[channel])
        self.link.clock.sleep(self._settle)
        if not self._connects(channel):
            raise self.link.failure(f"it has not closed the relays of channel {channel}")
        self._selected = channel

    def _connects(self, channel: int) -> bool:
        return self._closed() == set(self._relays[channel])

    def check(self) -> None:
        if self._selected is not None and not self._connects(self._selected):
            raise self._moved(f"it no longer connects channel {self._selected}")

    def _moved(self, finding: str) -> Exception:
        """A board with no panel, whose port we hold, can only have restarted."""
        return self._went_off(finding, restarted=True)

    def off(self) -> None:
        self._selected = None
        self._open_all()
        self.link.clock.sleep(self._settle)
        self._confirm_off()

    def is_off(self) -> bool:
        return not self._closed()
