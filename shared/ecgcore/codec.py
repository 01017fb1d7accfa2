"""Kernels that fill frames and card blocks: a copy, a checksum, and the lossless sample packer."""

from array import array

from ecgcore.events import MISSING
from ecgcore.helpers import signed
from ecgcore.native import inline, micropython, ptr8, ptr16, ptr32

# The packer's state.
_BITS = 0  # written so far, counted from the start of the buffer
_LIMIT = 1
_LAST = 2
_SLOPE = 3  # this and the next are 16-bit two's complement
_SLOPE_BEFORE = 4
_MEAN = 5  # of recent residuals, in sixteenths, under 2**20; 0 before the first sample
_STATE_WORDS = 6

# The code's own numbers, which the host's unpacker shares.
ESCAPE = 8  # ones, after which the residual follows whole
STEEP = 12  # counts in two steps, from which a slope is expected to go on
FIRST_MEAN = 48

CRC_START = 0xFFFF


@micropython.viper
def copy(target: ptr8, at: int, source: ptr8, start: int, count: int, wrap: int) -> int:
    """Copy bytes out of a ring of `wrap` bytes. A memoryview slice would allocate."""
    stop = at + count
    while at < stop:
        target[at] = source[start]
        at += 1
        start += 1
        if start == wrap:
            start = 0
    return at


@micropython.viper
def crc16(data: ptr8, start: int, stop: int, crc: int) -> int:
    """CRC-16/CCITT-FALSE from `CRC_START`, and an SD card's CRC from 0. A 32-bit CRC would be a
    heap object on the board."""
    while start < stop:
        x = (crc >> 8) ^ data[start]
        x ^= x >> 4
        crc = ((crc << 8) ^ (x << 12) ^ (x << 5) ^ x) & 0xFFFF
        start += 1
    return crc


@inline
def _residual(step: int, slope: int, before: int, size: int) -> int:
    """From the step that the last two predict, with its sign folded into the lowest bit."""
    guess = (slope * 6 + 8) >> 4
    if size + abs(before) >= STEEP:
        guess = (slope * 5 - before * 2 + 2) >> 2
    folded = ((step - guess) & 0xFFFF) << 1
    if folded > 0xFFFF:
        folded = 0x1FFFF - folded
    return folded


@inline
def _bit_length(x: int) -> int:
    length = 0
    while x:
        length += 1
        x >>= 1
    return length


@inline
def _append(out: ptr8, bits: int, code: int, length: int) -> int:
    """A code is at most 24 bits and follows at most 7 in its byte, so the two fit 31."""
    at = bits >> 3
    used = bits & 7
    code = (code << used) | (out[at] & ((1 << used) - 1))
    bits += length
    while at << 3 < bits:
        out[at] = code & 0xFF
        code >>= 8
        at += 1
    return bits


@micropython.viper
def pack(state: ptr32, ring: ptr16, mask: int, index: int, stop: int, out: ptr8) -> int:
    """Append samples until `out` is full, and return the index of the first one left.

    They become Rice codes of prediction residuals, as docs/reference/formats.md specifies.
    """
    bits = state[_BITS]
    last = state[_LAST]
    mean = state[_MEAN]
    slope = signed(state[_SLOPE])
    before = signed(state[_SLOPE_BEFORE])
    while index < stop:
        sample = ring[index & mask]
        step = 0
        code = sample
        length = 16
        next_mean = FIRST_MEAN
        if mean:
            step = signed((sample - last) & 0xFFFF)
            size = abs(slope)
            folded = _residual(step, slope, before, size)
            shift = _bit_length((mean + size * 3) >> 5)
            ones = folded >> shift
            if ones < ESCAPE:
                code = ((folded - (ones << shift)) << (ones + 1)) | ((1 << ones) - 1)
                length = ones + 1 + shift
            else:
                code = (folded << ESCAPE) | ((1 << ESCAPE) - 1)
                length = ESCAPE + 16
                folded = ESCAPE << shift
            next_mean = (mean + ((folded * 14 - mean) >> 3)) | 1
            if sample == MISSING or last == MISSING:
                step = 0
        if bits + length > state[_LIMIT]:
            break
        bits = _append(out, bits, code, length)
        before = slope
        slope = step
        last = sample
        mean = next_mean
        index += 1
    state[_BITS] = bits
    state[_LAST] = last
    state[_MEAN] = mean
    state[_SLOPE] = slope & 0xFFFF
    state[_SLOPE_BEFORE] = before & 0xFFFF
    return index


class Packer:
    """Packs samples from a ring into one buffer, a few at a time."""

    def __init__(self, out: bytearray) -> None:
        self._out = out
        self._state = array("i", bytes(4 * _STATE_WORDS))
        self.first = self.next = 0

    def begin(self, index: int, start_byte: int, stop_byte: int) -> None:
        state = self._state
        state[_BITS] = start_byte * 8
        state[_LIMIT] = stop_byte * 8
        state[_SLOPE] = state[_SLOPE_BEFORE] = state[_MEAN] = 0
        self.first = self.next = index

    def add(self, ring: ptr16, stop: int) -> bool:
        """Take the samples before `stop` from a ring sized a power of two. True once full."""
        self.next = pack(self._state, ring, len(ring) - 1, self.next, stop, self._out)
        return self.next < stop

    def end_byte(self) -> int:
        return (self._state[_BITS] + 7) >> 3
