"""Whether a design works, before it is simulated. Each name is imported on first use."""
