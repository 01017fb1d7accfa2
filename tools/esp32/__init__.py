"""The firmware on a MicroPython VM compiled for Xtensa, under qemu (docs/evidence/board.md)."""
