"""Wave and peak models of the board's size, for its average beat (docs/reference/intervals.md)."""
