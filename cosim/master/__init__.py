"""The co-simulation master: the time grid, events, the steady state and linearisation."""
