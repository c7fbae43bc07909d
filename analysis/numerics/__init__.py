"""Linear algebra, least squares and estimates, for many curves at once."""
