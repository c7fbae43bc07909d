"""Making the bench safe, however a run ends."""
