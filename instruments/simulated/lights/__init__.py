"""Twins of the lights."""
