"""Shipped benches, procedures and simulated cells."""
