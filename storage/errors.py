"""The error for anything wrong with what a user gave us."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the fix."""
