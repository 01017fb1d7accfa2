"""Training the plain detector: forbidden words, their machine, and a threshold."""
