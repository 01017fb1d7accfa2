"""Small integer perceptrons, run in place from the BEAT section (docs/reference/sections.md)."""

from ecgcore.native import const, micropython, ptr16, ptr32
from ecgcore.tables import TableError

# From the layout, by tools.monitor_slots.
_ANSWER = const(109)
_UNITS = const(1749)
_TABLE_VERSION = const(1)
_FIRST_EVIDENCE = const(180)
_END_OF_EVIDENCE = const(689)

_MOST_UNITS = const(96)
_LITERAL = const(0x8000)
_LANES = const(0x7F007F)


def _word(table: memoryview, at: int, least: int, most: int) -> int:
    if 2 * at + 2 <= len(table):
        value = table[2 * at] | table[2 * at + 1] << 8
        if least <= value <= most:
            return value
    raise TableError("bad BEAT section at byte %d" % (2 * at))


def check(table: memoryview) -> None:
    """Raise TableError unless `infer` stays inside the table and the state, and ends soon."""
    _word(table, 0, _TABLE_VERSION, _TABLE_VERSION)
    at = 6
    for network in range(1, 5):
        _word(table, network, at, at)
        width = _word(table, at, 1, _MOST_UNITS >> 2) << 2
        layers = _word(table, at + 1, 1, 4)
        at += 2
        for _ in range(width):
            _word(table, at, _FIRST_EVIDENCE, _END_OF_EVIDENCE - 1)
            if _word(table, at + 1, 0, 0xFFFF) < _LITERAL:
                _word(table, at + 1, _FIRST_EVIDENCE, _END_OF_EVIDENCE - 1)
            at += 3
        while layers:
            layers -= 1
            units = _word(table, at, 1, _MOST_UNITS if layers else 3)
            if layers:
                _word(table, at, 0, units - units % 4)  # a whole number of quads
            at += 2 + units * (2 + (width >> 1))
            width = units
    if 2 * _word(table, 5, at, min(at, 8192)) != len(table):
        raise TableError("bad BEAT length")


# An input is the contrast a / (a + b) of two 21-bit words, in 1/1024, which no gain can
# change; it is then centred and scaled. Inputs, hidden units and weights (biased by 64) have
# 7 bits. Two weights in the halves of one word, times two inputs in the halves of another, leave
# the sum of both products in bits 16 and up, so two multiplications do the work of four. That
# sum passes 32 bits, but only its bits 16-31 are kept, on which every machine agrees.
@micropython.viper
def infer(s: ptr32, n: int, words: ptr16, weights: ptr32) -> int:
    """Run network `n` and leave its outputs in ANSWER. Both tables are the one section."""
    at = words[n]
    quads = words[at]
    layers = words[at + 1]
    at += 2
    for n in range(_UNITS, _UNITS + 4 * quads):
        a = s[words[at]]
        b = words[at + 1]
        if b & _LITERAL:
            b -= _LITERAL
        else:
            b = s[b]
        x = words[at + 2]
        x = (((a << 10) // (a + b | 1) - ((x & 255) << 2)) * (x >> 8) >> 6) + 64
        if x >> 7:
            x = (x >> 30 ^ 127) & 127  # 0 or 127, by its sign
        s[n] = x
        at += 3
    while layers:
        layers -= 1
        total = 0
        for n in range(quads):
            x = 4 * n + _UNITS
            a = s[x] << 16 | s[x + 2]
            b = s[x + 1] << 16 | s[x + 3]
            s[n] = a  # PACKED is the state's first slot
            s[n + (_MOST_UNITS >> 2)] = b
            total += a + b
        total = ((total >> 16) + (total & 0xFFFF)) << 6
        units = words[at]
        at += 2
        for unit in range(units):
            x = 0
            row = (at >> 1) + 1
            n = quads
            while n > 0:  # with `while n`, numba emits gathers that treble the time
                n -= 1
                a = weights[n + row]
                b = (a >> 8 & _LANES) * s[n + (_MOST_UNITS >> 2)]
                x += ((a & _LANES) * s[n] + b) >> 16 & 0xFFFF
            # A unit's gain has 10 bits, and gives 1/256 of an activation or of a log odds.
            x = ((x - total) * (words[at] & 1023) >> 10) + words[at + 1] - 0x8000
            at += 2 + 2 * quads
            if layers:
                x >>= 4
                if x >> 7:
                    x = (x >> 30 ^ 127) & 127
                s[unit + _UNITS] = x
            else:
                if x >> 12:
                    x = (x >> 30 ^ 4095) & 4095
                s[unit + _ANSWER] = x
        quads = units >> 2
    return 0
