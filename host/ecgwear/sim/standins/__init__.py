"""What stands in for the hardware. This runs in the board's process, usually under MicroPython."""
