"""Drivers of the relays that connect one pixel at a time."""
