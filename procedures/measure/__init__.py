"""The readings of each kind of step."""
