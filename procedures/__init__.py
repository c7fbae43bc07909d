"""Procedure and bench files, the plan, and the runner."""
