"""Twins that speak each instrument's wire protocol around one simulated cell."""
