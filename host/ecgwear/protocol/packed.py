"""Undoes `ecgcore.codec.pack`. docs/reference/formats.md specifies the code."""

import numpy as np
from numpy.typing import NDArray

from ecgcore import jit
from ecgcore.codec import ESCAPE, FIRST_MEAN, STEEP
from ecgcore.events import MISSING
from ecgcore.helpers import signed


@jit.helper
def _bits(data: NDArray[np.uint8], at: int, count: int) -> int:
    """Bits past the end read as zero; the caller sees that it has run over."""
    word = 0
    for byte in range(at >> 3, min((at >> 3) + 4, len(data))):
        word |= int(np.int64(data[byte])) << 8 * (byte - (at >> 3))
    return (word >> (at & 7)) & ((1 << count) - 1)


@jit.kernel
def unpack(data: NDArray[np.uint8], out: NDArray[np.uint16]) -> bool:
    """Fill `out`. False if `data` ends first."""
    if len(out) == 0:
        return True
    last = _bits(data, 0, 16)
    out[0] = last
    at, mean, slope, before = 16, FIRST_MEAN, 0, 0
    for index in range(1, len(out)):
        steep = abs(slope) + abs(before) >= STEEP
        guess = (5 * slope - 2 * before + 2) >> 2 if steep else (6 * slope + 8) >> 4
        shift = 0
        while (mean + 3 * abs(slope)) >> (5 + shift):
            shift += 1
        code = _bits(data, at, ESCAPE + 16)
        ones = 0
        while ones < ESCAPE and code >> ones & 1:
            ones += 1
        if ones < ESCAPE:
            folded = ones << shift | (code >> (ones + 1)) & ((1 << shift) - 1)
            at += ones + 1 + shift
        else:
            folded = code >> ESCAPE
            at += ESCAPE + 16
        if folded > 0xFFFF:
            return False
        sample = (last + guess + ((folded >> 1) ^ -(folded & 1))) & 0xFFFF
        seen = folded if ones < ESCAPE else min(ESCAPE << shift, 0xFFFF)
        mean = (mean + ((14 * seen - mean) >> 3)) | 1
        step = signed((sample - last) & 0xFFFF)
        before, slope = slope, 0 if sample == MISSING or last == MISSING else step
        out[index] = last = sample
    return at <= 8 * len(data)
