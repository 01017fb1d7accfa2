"""Scores against expert labels, and the reproductions of the source papers."""
