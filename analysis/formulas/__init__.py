"""The four papers' formulas, and their comparison with a measurement."""
