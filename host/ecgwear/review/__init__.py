"""A person's corrections to an analysis: what is shown, what is decided, and what follows."""
