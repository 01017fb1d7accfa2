"""MicroPython that mpremote runs on a board. None of it is stored there."""
