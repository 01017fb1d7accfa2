"""Kernels that fill frames and card blocks: a copy, a checksum, and the lossless sample packer."""

from array import array

from ecgcore.native import const, micropython, ptr8, ptr16, ptr32

_BITS = const(0)  # written so far, counted from the start of the buffer
_LIMIT = const(1)
_LAST = const(2)
_SLOPE = const(3)  # this and the next are 16-bit two's complement
_SLOPE_BEFORE = const(4)
_MEAN = const(5)  # of recent residuals, in sixteenths; 0 before the first sample

_ESCAPE = const(8)
_STEEP = const(12)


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
def crc16(data: ptr8, start: int, stop: int) -> int:
    """CRC-16/CCITT-FALSE. A 32-bit CRC would be a heap object on the board."""
    crc = 0xFFFF
    while start < stop:
        x = (crc >> 8) ^ data[start]
        x ^= x >> 4
        crc = ((crc << 8) ^ (x << 12) ^ (x << 5) ^ x) & 0xFFFF
        start += 1
    return crc


# Rice codes of prediction residuals (docs/reference/formats.md). A code is at most 24
# bits and follows at most 7 in its byte, so `code` fits 31 bits. `mean` stays under 2**20.
@micropython.viper
def pack(state: ptr32, ring: ptr16, mask: int, index: int, stop: int, out: ptr8) -> int:
    """Append samples until `out` is full, and return the index of the first one left."""
    bits = state[_BITS]
    last = state[_LAST]
    mean = state[_MEAN]
    slope = (state[_SLOPE] ^ 0x8000) - 0x8000
    before = (state[_SLOPE_BEFORE] ^ 0x8000) - 0x8000
    while index < stop:
        sample = ring[index & mask]
        step = 0
        code = sample
        length = 16
        next_mean = 48
        if mean:
            size = slope if slope > 0 else 0 - slope
            guess = (slope * 6 + 8) >> 4
            if size + (before if before > 0 else 0 - before) >= _STEEP:
                guess = (slope * 5 - before * 2 + 2) >> 2
            step = (((sample - last) & 0xFFFF) ^ 0x8000) - 0x8000
            folded = ((step - guess) & 0xFFFF) << 1
            if folded > 0xFFFF:
                folded = 0x1FFFF - folded
            size = (mean + size * 3) >> 5
            shift = 0
            while size:
                shift += 1
                size >>= 1
            ones = folded >> shift
            if ones < _ESCAPE:
                code = ((folded - (ones << shift)) << (ones + 1)) | ((1 << ones) - 1)
                length = ones + 1 + shift
            else:
                code = (folded << _ESCAPE) | 0xFF
                length = _ESCAPE + 16
                folded = _ESCAPE << shift
            next_mean = (mean + ((folded * 14 - mean) >> 3)) | 1
            if sample == 0x8000 or last == 0x8000:
                step = 0
        if bits + length > state[_LIMIT]:
            break
        at = bits >> 3
        shift = bits & 7
        code = (code << shift) | (out[at] & ((1 << shift) - 1))
        bits += length
        while at << 3 < bits:
            out[at] = code & 0xFF
            code >>= 8
            at += 1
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
        self._state = array("i", bytes(24))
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
