"""Drivers of lamps and solar simulators."""
