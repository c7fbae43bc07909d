"""The commands. `ivbench.cli.api` has the Python functions behind those that use a bench."""
