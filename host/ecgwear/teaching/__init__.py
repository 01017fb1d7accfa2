"""Fitting the board's detectors to a review, and checking that they are the better for it."""
