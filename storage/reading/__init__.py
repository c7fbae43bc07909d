"""One reader for other programs' I-V files: bytes → grids → tables → columns → sweeps → curves."""
