"""Diode models fitted to a curve, with their noise, intervals and misfit."""
