"""The board-only code of the ecgwear firmware."""

RELEASE = "0.1.0"
