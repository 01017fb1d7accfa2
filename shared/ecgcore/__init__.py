"""Code that runs unchanged on the board (MicroPython) and on the host (CPython).

This package is internal: programs use `ecgwear`, and other devices use the documented formats.
"""
