"""Training the monitor's four networks."""
