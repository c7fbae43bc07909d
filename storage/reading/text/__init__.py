"""A file's bytes as a grid of cells and numbers."""
