"""Campaigns hit by two or three faults at random moments, judged by the twins' true state."""
