"""A simulated board: the real firmware in real MicroPython, behind a real BLE stack."""
