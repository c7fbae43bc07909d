"""The relays behind every switch's twin."""

from collections.abc import Iterable, Mapping
from typing import Any

from ivbench.instruments.simulated.world import World


class Relays:
    """Wired as the bench file says. A pixel is joined while all of its relays are closed."""

    def __init__(self, world: World, options: Mapping[str, Any]) -> None:
        common = options.get("common") or ()
        self._channels = {channel: {*relays, *common} for channel, relays in options["channels"].items()}
        self._world = world
        self.wired = set[int]().union(*self._channels.values())
        self.closed: frozenset[int] = frozenset()

    def move(self, closed: Iterable[int]) -> None:
        """Close these relays, and open the rest."""
        self.closed = frozenset(closed)
        self._world.route([channel for channel, relays in self._channels.items() if relays <= self.closed])
