"""What the readings of one curve say with no model: signs, artefacts, key points and hysteresis."""
