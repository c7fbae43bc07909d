"""The pace of a run, which its time estimate and the open bench must agree on."""

POLL_SECONDS = 1.0
SHORTEST_DRIFT_WINDOW = 10.0
RAMP_STEPS = 12
