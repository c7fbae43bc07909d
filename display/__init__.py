"""How numbers and quantities are written for people, in the terminal, the report and the summary."""
