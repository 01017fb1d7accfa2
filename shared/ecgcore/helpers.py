"""Helpers that kernels of any kind share. The build writes them in."""

from ecgcore.events import ROW
from ecgcore.native import inline, ptr32

SIGN = 0x8000
"""Flipping this bit turns a two's-complement sample into a biased one, and a missing one into 0."""
MOST_VALUE = 32767  # in a row
LONGEST_DELAY_S = 3000  # in tenths, it fits a row


@inline
def signed(half_word: int) -> int:
    return (half_word ^ SIGN) - SIGN


@inline
def clamp(x: int, least: int, most: int) -> int:
    return max(least, min(x, most))


@inline
def saturate(x: int, bits: int) -> int:
    """Hold to `bits` unsigned bits, with one test where `clamp` has two."""
    if x >> bits:
        x = (x >> 30 ^ ((1 << bits) - 1)) & ((1 << bits) - 1)
    return x


@inline
def has_room(out: ptr32, rows: int) -> bool:
    return ROW * (out[0] + rows) < len(out)


@inline
def add_row(out: ptr32, kind: int, index: int, a: int, b: int, c: int, d: int, e: int) -> int:
    """The caller has made sure of the room. Return the word before the row."""
    at = ROW * out[0]
    out[0] += 1
    out[at + 1] = kind
    out[at + 2] = index
    out[at + 3] = a
    out[at + 4] = b
    out[at + 5] = c
    out[at + 6] = d
    out[at + 7] = e
    return at


@inline
def delay_tenths(samples: int, second: int) -> int:
    return min(samples, LONGEST_DELAY_S * second) * 10 // second
