"""Twins of the switches."""
