"""Twins of the temperature stages."""
