"""The board-only code of the ecgwear firmware."""
