"""The monitor's four networks, and their integer tables."""
