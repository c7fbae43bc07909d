"""What the twins of current-driven lamps share."""

from ivbench.instruments.simulated.scpi import ScpiTwin

_SUNS_AT_MOST = 1.2


class CurrentLampTwin(ScpiTwin):
    """The lamp gives 1 sun at `current_at_one_sun`, or else 1.2 suns at `max_current`."""

    def shine(self, current: float) -> None:
        one_sun = self.options.get("current_at_one_sun") or self.options["max_current"] / _SUNS_AT_MOST
        self.world.shine(current / one_sun)
