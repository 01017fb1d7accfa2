"""The monitor's four networks: their inputs, their training and their integer tables."""
