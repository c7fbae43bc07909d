"""The run folder, result tables, and other programs' files."""
