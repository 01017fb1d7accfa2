"""Training the board's wave and peak models, on average beats."""
