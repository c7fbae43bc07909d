"""What can go wrong with an instrument, sorted by what the runner should do about it."""


class InstrumentError(Exception):
    """The instrument refused a command, or is not the one expected. Trying again won't help."""


class LinkError(InstrumentError):
    """A reply was late, cut, garbled or missing, or the settings were lost. Recovery may help."""


class FaultError(InstrumentError):
    """The instrument reports a physical fault, such as an open sensor. The run must stop."""


class RefusedValueError(InstrumentError, ValueError):
    """A value that the instrument can't give. It is never clipped; the message names the nearest it can."""


class PowerCycleError(LinkError):
    """The instrument shows that it restarted, so setting it up again undoes nobody's decision."""


class SwitchedOffError(FaultError):
    """An output that was on is off, with no sign of a restart. It must not be switched on again."""
