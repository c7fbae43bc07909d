"""Drivers of temperature stages."""
