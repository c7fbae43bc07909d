"""A procedure as a list of steps, checked and timed with no instrument."""
