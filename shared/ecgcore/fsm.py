"""The plain detector: differencer, quantizer, finite-state model and compression ratio.

After Frías Pimentel, "Multi-type arrhythmia classification with antidictionary probability
models", equations 4.1, 4.2, 5.2 and 5.4. docs/reference/sections.md has the table's layout.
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
MAX_STATES = const(127)
TRACE_SAMPLES = const(8192)
_HEADER_BYTES = const(12)

# The state's slots. Samples are held plus 0x8000, which makes a missing one 0.
_PREVIOUS = const(0)
_ROW = const(1)  # the model's state, as the slot of its first edge
_AT = const(2)  # counts down the ring, from _WINDOW to 1
_SUM = const(3)  # of the ring's costs, plus _OFFSET
_WINDOW = const(4)
_INDEX = const(5)  # at the top of the ring; only added to, so it wraps alike on every machine
_LIMIT = const(6)  # the least sum that is above the threshold
_OFFSET = const(7)  # lifts a sum to _NOTICE if it reaches _LIMIT, or always in an alert or trace
_PEAK = const(8)
_WAIT = const(9)  # samples under the threshold that would end the alert, or 0 outside one
_HOLD = const(10)
_HOLD_DS = const(11)
_ROOM = const(12)  # outbox rows that feed() may fill
_TRACE = const(13)  # the slot where a trace begins, or 0
_COUNTED = const(14)
_WANTED = const(15)
_FLAT = const(16)
_FLAT_LIMIT = const(17)
_SIDE = const(18)  # symbols on each side of the middle one
# Slot _MIDDLE + k holds the greatest difference, plus _BIAS, of the k-th symbol from the middle.
_MIDDLE = const(25)
_RANKS = const(12)  # from a level's slot to that of its rank among the differences counted
_NO_EDGE = const(42)  # taken in a gap and just after it: to the first state, at no cost
_EDGES = const(44)  # each is the next row, then the cost

_BIAS = const(0x10000)
_FAR = const(0x20000)  # stands for a missing previous sample while scoring
_NOTICE = const(0x100000)
_ZERO_BIN = const(383)
_BINS = const(767)
_NEAR = const(128)  # differences from -_NEAR to _NEAR - 1 are quantized by looking them up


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
    state[_INDEX] = state[_INDEX] + (i - start)
    return i


@micropython.viper
def _set_levels(state: ptr32, histogram: ptr16) -> int:
    """Equation 5.4. The histogram becomes the look-up table, or is emptied for another try."""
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
    if state[_MIDDLE - side] == state[_MIDDLE + side - 1]:  # the signal hardly moved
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
    k = _MIDDLE - side
    slot = 0
    while slot < 2 * _NEAR:
        while slot + (_BIAS - _NEAR) > state[k]:
            k += 1
        histogram[slot] = 2 * (k + side - _MIDDLE)
        slot += 1
    return 1


# Costs are in 1/256 nat and under 2**12, so a window's sum is under 2**20. A biased difference is
# under 2**17, so the slot above the last level, 2**18, ends the search.
# Xtensa keeps only the first two locals in registers, so `v` is by turns where to stop, the
# difference, the edge's slot and its cost. `state[k] += n` is dearer than spelling it out.
@micropython.viper
def _score(
    i: int, v: int, state: ptr32, samples: ptr16, lookup: ptr16, ring: ptr16, outbox: ptr32
) -> int:
    stop = v
    v = outbox[0]
    if v >= state[_ROOM]:
        return i
    previous = state[_PREVIOUS]
    row = state[_ROW]
    at = state[_AT]
    summed = state[_SUM]
    while i < stop:
        x = samples[i] ^ 0x8000
        i += 1
        if x:
            v = x + _NEAR - previous
            if v & (0 - 2 * _NEAR):
                v += _BIAS - _NEAR
                first = _MIDDLE - state[_SIDE]
                k = _MIDDLE if v > state[_MIDDLE] else first
                while v > state[k]:
                    k += 1
                v = 2 * (k - first) + row if previous < _FAR else _NO_EDGE
            else:
                v = lookup[v] + row
            previous = x
        else:
            previous = _FAR
            v = _NO_EDGE
        row = state[v]
        v = state[v + 1]
        summed = v - ring[at] + summed
        ring[at] = v
        at -= 1
        if not at:
            at = state[_WINDOW]
            state[_INDEX] = state[_INDEX] + at
        if not summed & _NOTICE:
            continue

        v = summed
        v -= state[_OFFSET]
        if v >= state[_LIMIT]:
            if state[_TRACE]:
                state[((i - 1) & (TRACE_SAMPLES - 1)) + state[_TRACE]] = v
                continue
            if v > state[_PEAK]:
                state[_PEAK] = v
            v = state[_WAIT]
            state[_WAIT] = state[_HOLD]
            if v:
                continue
            phase = 0
        else:
            v = state[_WAIT] - 1
            state[_WAIT] = v
            if v:
                continue
            phase = 1
        v = 7 * outbox[0]  # an events.ALERT row, whose phase is events.ONSET or events.END
        outbox[v + 1] = 2
        outbox[v + 2] = state[_WINDOW] - at - 1 - phase * state[_HOLD] + state[_INDEX]
        outbox[v + 3] = 0
        outbox[v + 4] = phase
        outbox[v + 5] = 0
        outbox[v + 6] = state[_PEAK] * 125 // (32 * state[_WINDOW])
        outbox[v + 7] = phase * state[_HOLD_DS]
        summed -= state[_OFFSET]
        v = _NOTICE - phase * state[_LIMIT]
        state[_OFFSET] = v
        summed += v
        if phase:
            state[_PEAK] = 0
        v = outbox[0] + 1
        outbox[0] = v
        if v >= state[_ROOM]:
            break
    state[_PREVIOUS] = previous
    state[_ROW] = row
    state[_AT] = at
    state[_SUM] = summed
    return i


def _zeros(typecode: str, count: int) -> "Any":
    return view(array(typecode, bytes(struct.calcsize(typecode) * count)), typecode)


class PlainDetector:
    """Raises an "anomaly" alert while the compression ratio is above the table's threshold.

    With `trace` it raises none, but leaves the window's cost at `samples[i]` in
    `sums[i % TRACE_SAMPLES]`.
    """

    def __init__(self, table: "Any", fs_mhz: int, outbox: "Any", trace: bool = False) -> None:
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
            and states <= MAX_STATES
            and threshold < 16000
        ):
            raise TableError("ADFS setting out of range")
        if not 1000 <= fs_mhz <= 4000000 or len(outbox) <= 2 * events.ROW:
            raise ValueError("rate or outbox out of range")

        self.window = window = max(1, min(255, (window * fs_mhz // rate_hz + 500) // 1000))
        self.threshold_millinats = threshold
        end = _EDGES + 2 * edges
        state = _zeros("i", end + TRACE_SAMPLES * trace)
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
        state[_ROW] = state[_NO_EDGE] = _EDGES
        for k in range(edges):
            cost = struct.unpack_from("<H", table, costs_at + 2 * k)[0]
            target = table[costs_at + 2 * edges + k]
            if cost > MAX_COST or target >= states:
                raise TableError("ADFS edge out of range")
            state[_EDGES + 2 * k] = _EDGES + 2 * symbols * target
            state[_EDGES + 2 * k + 1] = cost

        state[_WINDOW] = state[_AT] = window
        state[_LIMIT] = limit = 0 if trace else threshold * window * 32 // 125 + 1
        state[_SUM] = state[_OFFSET] = _NOTICE - limit
        state[_HOLD] = max(1, hold_ms * (fs_mhz // 1000) // 1000)
        state[_HOLD_DS] = (hold_ms + 50) // 100
        state[_FLAT_LIMIT] = fs_mhz // 1000
        state[_ROOM] = (len(outbox) - 1) // events.ROW - 1  # one is kept for finish()
        if trace:
            state[_TRACE] = end
            self.sums = state[end:]
        self._state = state
        self._ring = _zeros("H", window + 1)
        self._bins = _zeros("H", _BINS)
        self._outbox = view(outbox, "i")
        self._scoring = 0

    def feed(self, samples: "Any", start: int, stop: int) -> int:
        """Also stops short where calibration ends."""
        state = self._state
        if self._scoring:
            return _score(start, stop, state, samples, self._bins, self._ring, self._outbox)
        start = _count(state, self._bins, samples, start, stop)
        if state[_COUNTED] == state[_WANTED]:
            self._scoring = _set_levels(state, self._bins)
        return start

    def finish(self) -> None:
        state, outbox = self._state, self._outbox
        if not state[_WAIT]:
            return
        quiet = state[_HOLD] - state[_WAIT]
        k = events.ROW * outbox[0]
        outbox[k + 1] = events.ALERT
        outbox[k + 2] = state[_INDEX] + (self.window - state[_AT] - 1 - quiet)
        outbox[k + 3] = 0
        outbox[k + 4] = events.END
        outbox[k + 5] = events.LOW
        outbox[k + 6] = state[_PEAK] * 125 // (32 * self.window)
        outbox[k + 7] = quiet * state[_HOLD_DS] // state[_HOLD]
        outbox[0] += 1
        state[_WAIT] = state[_PEAK] = 0
        state[_OFFSET] -= state[_LIMIT]
        state[_SUM] -= state[_LIMIT]

    def levels(self) -> "list[int] | None":
        """The quantizer's parameters of equation 4.2, once they are learnt."""
        if not self._scoring:
            return None
        side = self._state[_SIDE]
        return [int(self._state[_MIDDLE + k]) - _BIAS for k in range(0 - side, side)]
