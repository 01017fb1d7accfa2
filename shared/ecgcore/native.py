"""The names a kernel needs, so that one source is viper on the board and numba on the host.

A kernel is a `@micropython.viper` function of at most eight `int` or pointer arguments. It
reads no global but its own module's `const` values, and calls nothing. To give one result under
numba, x86-64 viper and Xtensa viper, it:

- keeps every intermediate inside 32 signed bits, and every literal under 2**30;
- stores negative numbers biased or masked, since pointer loads are unsigned (except `ptr32` on
  Xtensa), and sign-extends with `(x ^ 0x8000) - 0x8000`;
- loads into a local before it subtracts two loads, whose difference numba takes as unsigned;
- writes `0 - a` for `-a`, which some MicroPython builds compile into an overwrite of `a`;
- never divides by a number that can be zero, nor indexes by one it has not bounded.

Buffers are `bytearray` for `ptr8`, `array("H")` for `ptr16` and `array("i")` for `ptr32`.

A `@glue` function calls kernels in order. It is bytecode on the board, and is compiled on the
host so that a whole record passes through it in one call.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from ecgcore._host import const, glue, micropython, ptr8, ptr16, ptr32, view
else:
    import micropython
    from micropython import const

    ptr8 = ptr16 = ptr32 = None

    def glue(function: object) -> object:
        return function

    def view(buffer: object, _typecode: str) -> object:
        return buffer


__all__ = ["const", "glue", "micropython", "ptr8", "ptr16", "ptr32", "view"]
