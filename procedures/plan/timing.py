"""The pace of a run, which its time estimate and the open bench must agree on."""

POLL_SECONDS = 1.0
SHORTEST_DRIFT_WINDOW = 10.0  # Seconds. Over less, the slope of the temperature is mostly noise.
RAMP_STEPS = 12  # Of the search for a diode's turn-on, or for the end of a dark sweep.
