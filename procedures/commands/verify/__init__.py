"""Trying each thing that a run relies on, on the lab's own instruments, with a resistor for a cell."""
