"""The commands, and the Python function behind each."""
