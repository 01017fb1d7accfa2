"""Training the host's wave models."""
