"""What the terminal and the report both say, as tables of text."""
