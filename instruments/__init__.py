"""Drivers for source-measure units, temperature stages and lights."""
