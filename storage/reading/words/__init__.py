"""What the names of columns, settings and files say."""
