"""The plain detector: differencer, quantizer, finite-state model and compression ratio.

After Frías Pimentel, "Multi-type arrhythmia classification with antidictionary probability
models", equations 4.1, 4.2, 5.2 and 5.4. docs/antidictionary.md has the table's layout.
"""

import struct
from array import array

from ecgcore import events
from ecgcore.native import const, micropython, ptr16, ptr32, view
from ecgcore.tables import TableError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = const(1)
HEADER = "<BBBBHHHH"
COST_PER_NAT = const(256)
MAX_COST = const(4095)
TOTAL_MASK = const(0xFFFFFF)
_HEADER_BYTES = const(12)

# The state's slots. Samples are held plus 0x8000, which makes a missing one 0.
_PREVIOUS = const(0)
_INDEX = const(1)  # only ever added to and stored, so that it wraps alike on every machine
_ROW = const(2)  # the model's state, as the slot of its edge for symbol slot 0
_ROOT = const(3)
_AT = const(4)  # the ring's newest entry
_RING_MASK = const(5)
_WINDOW = const(6)
_LIMIT = const(7)  # the least sum of a window's costs that is above the threshold
_GATE = const(8)  # _LIMIT, or 0 during an alert
_PEAK = const(9)
_LAST_ABOVE = const(10)
_QUIET = const(11)
_HOLD = const(12)
_HOLD_DS = const(13)
_ROOM = const(14)  # outbox rows that feed() may fill
_COUNTED = const(15)
_WANTED = const(16)
_FLAT = const(17)
_FLAT_LIMIT = const(18)
_SIDE = const(19)  # symbols on each side of the middle one
# Slot _MIDDLE + k holds the greatest difference, plus _BIAS, of the k-th symbol from the middle.
_MIDDLE = const(26)
_RANKS = const(12)  # from a level's slot to that of its rank among the differences counted
_EDGES = const(43)  # each is cost << 16 | next row

_BIAS = const(0x10000)
_ZERO_BIN = const(383)
_BINS = const(767)


# The histogram has a bin for each difference up to 63, then 32 bins an octave: a level is exact
# or within 1/32, whatever the gain. At most 65,535 differences are counted, so no bin overflows.
@micropython.viper
def _count(state: ptr32, histogram: ptr16, samples: ptr16, start: int, stop: int) -> int:
    previous = state[_PREVIOUS]
    flat = state[_FLAT]
    counted = state[_COUNTED]
    wanted = state[_WANTED]
    i = start
    while i < stop and counted < wanted:
        x = samples[i] ^ 0x8000
        if x and previous:
            size = x - previous
            if size:
                flat = 0
            elif flat < state[_FLAT_LIMIT]:
                flat += 1
            if flat < state[_FLAT_LIMIT]:  # a lead that is off says nothing about the wearer
                if size < 0:
                    size = 0 - size
                octaves = 0
                while size > 63:
                    size >>= 1
                    octaves += 32
                slot = _ZERO_BIN + size + octaves
                if x < previous:
                    slot = 2 * _ZERO_BIN - slot
                histogram[slot] += 1
                counted += 1
        previous = x
        i += 1
    state[_PREVIOUS] = previous
    state[_FLAT] = flat
    state[_COUNTED] = counted
    state[_INDEX] += i - start
    return i


@micropython.viper
def _set_levels(state: ptr32, histogram: ptr16) -> int:
    """Equation 5.4. Returns 0, ready to count afresh, if the signal hardly moved."""
    side = state[_SIDE]
    k = _MIDDLE - side
    below = 0
    slot = 0
    while slot < _BINS:
        below += histogram[slot]
        histogram[slot] = 0
        slot += 1
        while k < _MIDDLE + side and below >= state[k + _RANKS]:
            # The bin's top is just under the bottom of the next one up.
            size = slot - _ZERO_BIN
            if size <= 0:
                size = 1 - size
            shift = 0
            while size > 63:
                size -= 32
                shift += 1
            size <<= shift
            state[k] = _BIAS - 1 + size if slot > _ZERO_BIN else _BIAS - size
            k += 1
    state[_COUNTED] = 0
    if state[_MIDDLE - side] == state[_MIDDLE + side - 1]:
        return 0
    # A coarse signal ties percentiles. Parting them outwards keeps every symbol in use.
    k = 1
    while k <= side:
        level = state[_MIDDLE - k + 1]
        if state[_MIDDLE - k] >= level:
            state[_MIDDLE - k] = level - 1
        level = state[_MIDDLE + k - 1]
        if state[_MIDDLE + k] <= level:
            state[_MIDDLE + k] = level + 1
        k += 1
    return 1


# Costs are in 1/256 nat and under 2**12. The ring holds their running total modulo 2**24, so a
# window's sum, which is under 2**20, is the difference of two entries. A biased difference is
# from 2 to 2**17 - 2, so the slots beyond the outer levels (0 and 2**18) end both searches.
@micropython.viper
def _score(state: ptr32, i: int, stop: int, samples: ptr16, ring: ptr32, outbox: ptr32) -> int:
    if outbox[0] >= state[_ROOM]:
        return i
    start = i
    previous = state[_PREVIOUS]
    row = state[_ROW]
    at = state[_AT]
    mask = state[_RING_MASK]
    total = ring[at]
    while i < stop:
        x = samples[i] ^ 0x8000
        i += 1
        if x and previous:
            difference = x + _BIAS - previous
            k = _MIDDLE
            while difference > state[k]:
                k += 1
            while difference <= state[k - 1]:
                k -= 1
            edge = state[row + k]
            row = edge & 0xFFFF
            total = (total + (edge >> 16)) & TOTAL_MASK
        else:
            row = state[_ROOT]
        previous = x
        at = (at + 1) & mask
        ring[at] = total
        summed = (total - ring[(at - state[_WINDOW]) & mask]) & TOTAL_MASK
        if summed >= state[_GATE]:
            phase = -1
            if summed >= state[_LIMIT]:
                if state[_GATE]:
                    phase = 0
                    state[_GATE] = 0
                    state[_PEAK] = 0
                if summed > state[_PEAK]:
                    state[_PEAK] = summed
                state[_LAST_ABOVE] = state[_INDEX] + (i - start - 1)
                state[_QUIET] = 0
            else:
                state[_QUIET] += 1
                if state[_QUIET] >= state[_HOLD]:
                    phase = 1
                    state[_GATE] = state[_LIMIT]
            if phase >= 0:  # events.ONSET or events.END, in an events.ALERT row
                k = 7 * outbox[0]
                outbox[k + 1] = 2
                outbox[k + 2] = state[_LAST_ABOVE]
                outbox[k + 3] = 0
                outbox[k + 4] = phase
                outbox[k + 5] = 0
                outbox[k + 6] = state[_PEAK] * 125 // (32 * state[_WINDOW])
                outbox[k + 7] = phase * state[_HOLD_DS]
                outbox[0] += 1
                if outbox[0] >= state[_ROOM]:
                    stop = i
    state[_PREVIOUS] = previous
    state[_ROW] = row
    state[_AT] = at
    state[_INDEX] += i - start
    return i


def _zeros(typecode: str, count: int) -> "Any":
    return view(array(typecode, bytes(struct.calcsize(typecode) * count)), typecode)


class PlainDetector:
    """Raises an "anomaly" alert while the compression ratio is above the table's threshold.

    `ring` keeps the running total of costs for the last `history` samples scored, and more.
    """

    def __init__(self, table: "Any", fs_mhz: int, outbox: "Any", history: int = 0) -> None:
        if len(table) < _HEADER_BYTES or table[0] != VERSION:
            raise TableError("unknown ADFS format")
        _, symbols, states, window, rate_hz, threshold, learn_s, hold_ms = struct.unpack_from(
            HEADER, table
        )
        edges = states * symbols
        costs_at = _HEADER_BYTES + 2 * (symbols - 1)
        if len(table) != costs_at + 3 * edges:
            raise TableError("wrong ADFS length")
        if not (
            3 <= symbols <= 11
            and symbols & 1
            and min(states, window, rate_hz, threshold, learn_s, hold_ms) > 0
            and threshold < 16000
        ):
            raise TableError("ADFS setting out of range")
        if not 1000 <= fs_mhz <= 4000000 or len(outbox) <= 2 * events.ROW:
            raise ValueError("rate or outbox out of range")

        self.window = window = max(1, min(255, (window * fs_mhz // rate_hz + 500) // 1000))
        self.threshold_millinats = threshold
        state = _zeros("i", _EDGES + edges)
        state[_WANTED] = wanted = min(0xFFFF, learn_s * fs_mhz // 1000)
        state[_SIDE] = side = symbols // 2
        last = 0
        for k in range(symbols - 1):
            permille = struct.unpack_from("<H", table, _HEADER_BYTES + 2 * k)[0]
            if not last < permille < 1000:
                raise TableError("ADFS percentiles out of order")
            state[_MIDDLE - side + k + _RANKS] = (wanted * permille + 999) // 1000
            last = permille
        state[_MIDDLE + side] = 4 * _BIAS
        state[_ROOT] = state[_ROW] = root = _EDGES - _MIDDLE + side
        for k in range(edges):
            cost = struct.unpack_from("<H", table, costs_at + 2 * k)[0]
            target = table[costs_at + 2 * edges + k]
            if cost > MAX_COST or target >= states:
                raise TableError("ADFS edge out of range")
            state[_EDGES + k] = cost << 16 | root + target * symbols

        size = 2
        while size <= window + history:
            size *= 2
        state[_RING_MASK] = size - 1
        state[_WINDOW] = window
        state[_LIMIT] = state[_GATE] = threshold * window * 32 // 125 + 1
        state[_HOLD] = max(1, hold_ms * (fs_mhz // 1000) // 1000)
        state[_HOLD_DS] = (hold_ms + 50) // 100
        state[_FLAT_LIMIT] = fs_mhz // 1000
        state[_ROOM] = (len(outbox) - 1) // events.ROW - 1  # one is kept for finish()
        self.ring = _zeros("i", size)
        self._state = state
        self._histogram = _zeros("H", _BINS)
        self._outbox = view(outbox, "i")

    def feed(self, samples: "Any", start: int, stop: int) -> int:
        """Also stops short where calibration ends."""
        if self._histogram is None:
            return _score(self._state, start, stop, samples, self.ring, self._outbox)
        state = self._state
        start = _count(state, self._histogram, samples, start, stop)
        if state[_COUNTED] == state[_WANTED] and _set_levels(state, self._histogram):
            self._histogram = None
        return start

    def finish(self) -> None:
        state, outbox = self._state, self._outbox
        if state[_GATE]:
            return
        state[_GATE] = state[_LIMIT]
        k = events.ROW * outbox[0]
        outbox[k + 1] = events.ALERT
        outbox[k + 2] = state[_LAST_ABOVE]
        outbox[k + 3] = 0
        outbox[k + 4] = events.END
        outbox[k + 5] = events.LOW
        outbox[k + 6] = state[_PEAK] * 125 // (32 * self.window)
        outbox[k + 7] = state[_QUIET] * state[_HOLD_DS] // state[_HOLD]
        outbox[0] += 1

    def levels(self) -> "list[int] | None":
        """The quantizer's parameters of equation 4.2, once they are learnt."""
        if self._histogram is not None:
            return None
        side = self._state[_SIDE]
        return [int(self._state[_MIDDLE + k]) - _BIAS for k in range(0 - side, side)]
