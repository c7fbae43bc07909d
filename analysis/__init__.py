"""Pure analysis of I-V curves: no I/O, SI units, pvlib's names."""
