"""The open bench: the SMU, stage and light, held within the sample's limits."""
