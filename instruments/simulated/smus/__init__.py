"""Twins of the source-measure units."""
