"""The plain detector: differencer, quantizer, finite-state model and compression ratio.

After Frías Pimentel, "Multi-type arrhythmia classification with antidictionary probability
models", equations 4.1, 4.2, 5.2 and 5.4. docs/reference/sections.md has the table's layout.
"""

import struct
from array import array
from typing import Any

from ecgcore import events
from ecgcore.helpers import SIGN, add_row
from ecgcore.native import inline, micropython, ptr16, ptr32, view
from ecgcore.tables import TableError

VERSION = 1
HEADER = "<BBBBHHHH"
COST_PER_NAT = 256
MAX_COST = 4095
MAX_STATES = 127
TRACE_SAMPLES = 8192
_HEADER_BYTES = 12
_MOST_SYMBOLS = 11
_MOST_MILLINATS = 1000 * (MAX_COST + 1) // COST_PER_NAT

# The state's slots. Samples are held with SIGN flipped.
_PREVIOUS = 0
_ROW = 1  # the model's state, as the slot of its first edge
_AT = 2  # counts down the ring, from _WINDOW to 1
_SUM = 3  # of the ring's costs, plus _OFFSET
_WINDOW = 4
_INDEX = 5  # at the top of the ring; only added to, so it wraps alike on every machine
_LIMIT = 6  # the least sum that is above the threshold
_OFFSET = 7  # lifts a sum to _NOTICE if it reaches _LIMIT, or always in an alert or trace
_PEAK = 8
_WAIT = 9  # samples under the threshold that would end the alert, or 0 outside one
_HOLD = 10
_HOLD_DS = 11
_ROOM = 12  # outbox rows that feed() may fill
_TRACE = 13  # the slot where a trace begins, or 0
_COUNTED = 14
_WANTED = 15
_FLAT = 16
_FLAT_LIMIT = 17
_SIDE = 18  # symbols on each side of the middle one
# Slot _MIDDLE + k holds the greatest difference, plus _BIAS, of the k-th symbol from the middle.
_MIDDLE = 25
_RANKS = 12  # from a level's slot to that of its rank among the differences counted
_NO_EDGE = 42  # taken in a gap and just after it: to the first state, at no cost
_EDGES = 44  # each is the next row, then the cost

_BIAS = 0x10000
_FAR = 0x20000  # stands for a missing previous sample while scoring
_NOTICE = 0x100000
_OCTAVE_BINS = 32
_EXACT = 2 * _OCTAVE_BINS - 1  # the greatest difference that has a bin to itself
_ZERO_BIN = _EXACT + 10 * _OCTAVE_BINS
_BINS = 2 * _ZERO_BIN + 1
_NEAR = 128  # differences from -_NEAR to _NEAR - 1 are quantized by looking them up


@inline
def _bin_of(difference: int) -> int:
    """Bins widen with the difference, so that a level is exact or within 1/32 at any gain."""
    size = abs(difference)
    slot = _ZERO_BIN
    while size > _EXACT:
        size >>= 1
        slot += _OCTAVE_BINS
    slot += size
    if difference < 0:
        slot = 2 * _ZERO_BIN - slot
    return slot


@inline
def _top_below(slot: int) -> int:
    """The greatest difference, plus _BIAS, that is under a bin."""
    size = slot - _ZERO_BIN
    if size <= 0:
        size = 1 - size
    shift = 0
    while size > _EXACT:
        size -= _OCTAVE_BINS
        shift += 1
    size <<= shift
    return _BIAS - 1 + size if slot > _ZERO_BIN else _BIAS - size


@micropython.viper
def _count(state: ptr32, histogram: ptr16, samples: ptr16, start: int, stop: int) -> int:
    """At most 65,535 differences are counted, so no bin overflows."""
    previous = state[_PREVIOUS]
    flat = state[_FLAT]
    counted = state[_COUNTED]
    wanted = state[_WANTED]
    i = start
    while i < stop and counted < wanted:
        x = samples[i] ^ SIGN
        if x and previous:
            difference = x - previous
            if difference:
                flat = 0
            elif flat < state[_FLAT_LIMIT]:
                flat += 1
            if flat < state[_FLAT_LIMIT]:  # a lead that is off says nothing about the wearer
                slot = _bin_of(difference)
                histogram[slot] += 1
                counted += 1
        previous = x
        i += 1
    state[_PREVIOUS] = previous
    state[_FLAT] = flat
    state[_COUNTED] = counted
    state[_INDEX] += i - start
    return i


@inline
def _part_levels(state: ptr32, side: int) -> None:
    """A coarse signal ties percentiles. Parting them outwards keeps every symbol in use."""
    k = 0
    while k < side:
        level = state[_MIDDLE - k]
        if state[_MIDDLE - k - 1] >= level:
            state[_MIDDLE - k - 1] = level - 1
        level = state[_MIDDLE + k]
        k += 1
        if state[_MIDDLE + k] <= level:
            state[_MIDDLE + k] = level + 1


@inline
def _fill_lookup(state: ptr32, lookup: ptr16, side: int) -> None:
    k = _MIDDLE - side
    slot = 0
    while slot < 2 * _NEAR:
        while slot + _BIAS - _NEAR > state[k]:
            k += 1
        lookup[slot] = 2 * (k + side - _MIDDLE)
        slot += 1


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
            state[k] = _top_below(slot)
            k += 1
    state[_COUNTED] = 0
    if state[_MIDDLE - side] == state[_MIDDLE + side - 1]:  # the signal hardly moved
        return 0
    _part_levels(state, side)
    _fill_lookup(state, histogram, side)
    return 1


@inline
def _edge(state: ptr32, lookup: ptr16, row: int, sample: int, previous: int) -> int:
    """Quantize the difference, and return the slot of the edge that its symbol takes from `row`.

    A biased difference is under 2**17, so the slot above the last level, 2**18, ends the search.
    """
    x = sample + _NEAR - previous
    if x & -2 * _NEAR:
        x += _BIAS - _NEAR
        first = _MIDDLE - state[_SIDE]
        k = _MIDDLE if x > state[_MIDDLE] else first
        while x > state[k]:
            k += 1
        x = 2 * (k - first) + row if previous < _FAR else _NO_EDGE
    else:
        x = lookup[x] + row
    return x


@inline
def _report(state: ptr32, outbox: ptr32, phase: int, age: int, delay: int) -> int:
    """An alert, whose measure is in millinats. `age` counts back from the ring's last slot."""
    index = state[_WINDOW] - 1 - age + state[_INDEX]
    ratio = state[_PEAK] * (1000 // 8) // (COST_PER_NAT // 8 * state[_WINDOW])
    return add_row(outbox, events.ALERT, index, events.ANOMALY, phase, events.LOW, ratio, delay)


# Costs are under 2**12, so a window's sum is under 2**20. Only `i` and one more local can have a
# register, so `v` is by turns the edge, its cost, the window's cost, the wait and a row.
@micropython.viper
def _score(
    i: int, stop: int, state: ptr32, samples: ptr16, lookup: ptr16, ring: ptr16, outbox: ptr32
) -> int:
    v = outbox[0]
    if v >= state[_ROOM]:
        return i
    previous = state[_PREVIOUS]
    row = state[_ROW]
    at = state[_AT]
    summed = state[_SUM]
    while i < stop:
        x = samples[i] ^ SIGN
        i += 1
        if x:
            v = _edge(state, lookup, row, x, previous)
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
            state[_INDEX] += at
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
            phase = events.ONSET
        else:
            v = state[_WAIT] - 1
            state[_WAIT] = v
            if v:
                continue
            phase = events.END  # which is 1, where ONSET is 0
        v = _report(state, outbox, phase, at + phase * state[_HOLD], phase * state[_HOLD_DS])
        summed -= state[_OFFSET]
        v = _NOTICE - phase * state[_LIMIT]
        state[_OFFSET] = v
        summed += v
        if phase:
            state[_PEAK] = 0
        if outbox[0] >= state[_ROOM]:
            break
    state[_PREVIOUS] = previous
    state[_ROW] = row
    state[_AT] = at
    state[_SUM] = summed
    return i


def _zeros(typecode: str, count: int) -> Any:
    return view(array(typecode, bytes(struct.calcsize(typecode) * count)), typecode)


class PlainDetector:
    """Raises an "anomaly" alert while the compression ratio is above the table's threshold.

    With `trace` it raises none, but leaves the window's cost at `samples[i]` in
    `sums[i % TRACE_SAMPLES]`.
    """

    def __init__(self, table: Any, fs_mhz: int, outbox: Any, trace: bool = False) -> None:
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
            3 <= symbols <= _MOST_SYMBOLS
            and symbols & 1
            and min(states, window, rate_hz, threshold, learn_s, hold_ms) > 0
            and states <= MAX_STATES
            and threshold < _MOST_MILLINATS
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
        state[_LIMIT] = limit = 0 if trace else threshold * window * COST_PER_NAT // 1000 + 1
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

    def feed(self, samples: Any, start: int, stop: int) -> int:
        """Also stops short where calibration ends."""
        state = self._state
        if start < 0 or stop > len(samples):
            raise ValueError("outside the samples")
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
        delay = quiet * state[_HOLD_DS] // state[_HOLD]
        _report(state, outbox, events.END, state[_AT] + quiet, delay)
        state[_WAIT] = state[_PEAK] = 0
        state[_OFFSET] -= state[_LIMIT]
        state[_SUM] -= state[_LIMIT]

    def levels(self) -> list[int] | None:
        """The quantizer's parameters of equation 4.2, once they are learnt."""
        if not self._scoring:
            return None
        side = self._state[_SIDE]
        return [int(self._state[_MIDDLE + k]) - _BIAS for k in range(-side, side)]
