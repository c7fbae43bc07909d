"""Twins that speak each instrument's wire protocol around one simulated cell."""

from ivbench.instruments.simulated.bench import SimulatedBench
from ivbench.instruments.simulated.settings import CellParameters, Fault, Simulation

__all__ = ["CellParameters", "Fault", "SimulatedBench", "Simulation"]
