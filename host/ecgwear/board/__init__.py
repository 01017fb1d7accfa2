"""What goes onto a board, and getting it there over USB."""
