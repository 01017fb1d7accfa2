"""Small integer perceptrons, run in place from the BEAT section (docs/reference/sections.md).

Inputs, hidden units and weights have 7 bits; inputs and weights are biased by 64.
"""

from ecgcore.helpers import SIGN, saturate
from ecgcore.monitor.state import *
from ecgcore.native import inline, micropython, ptr16, ptr32
from ecgcore.tables import TableError

# In half-words of the section.
_LENGTH_AT = 1 + ASK_WINDOW
_HEAD = 2  # of a network, of a layer, and of a unit
_INPUT = 3
_LONGEST = 8192

_MOST_LAYERS = 4
_ODD_PACKED = PACKED + MOST_UNITS // 4


def _word(table: memoryview, at: int, least: int, most: int) -> int:
    if 2 * at + 2 <= len(table):
        value = table[2 * at] | table[2 * at + 1] << 8
        if least <= value <= most:
            return value
    raise TableError("bad BEAT section at byte %d" % (2 * at))


def check(table: memoryview) -> None:
    """Raise TableError unless `infer` stays inside the table and the state, and ends soon."""
    old = _word(table, 0, FIRST_VERSION, TABLE_VERSION) == FIRST_VERSION
    at = _LENGTH_AT + 1
    for network in range(ASK_QRS, _LENGTH_AT):
        _word(table, network, at, at)
        width = 4 * _word(table, at, 1, MOST_UNITS // 4)
        layers = _word(table, at + 1, 1, _MOST_LAYERS)
        at += _HEAD
        for _ in range(width):
            _word(table, at, FIRST_EVIDENCE, END_OF_EVIDENCE - 1)
            if _word(table, at + 1, 0, 0xFFFF) < LITERAL:
                _word(table, at + 1, FIRST_EVIDENCE, END_OF_EVIDENCE - 1)
            at += _INPUT
        while layers:
            layers -= 1
            units = _word(table, at, 1, MOST_UNITS)
            answers = ANSWERS[network - ASK_QRS] - (old and network == ASK_WINDOW)
            wanted = units - units % 4 if layers else answers
            _word(table, at, wanted, wanted)
            at += _HEAD + units * (_HEAD + width // 2)
            width = units
    if 2 * _word(table, _LENGTH_AT, at, min(at, _LONGEST)) != len(table):
        raise TableError("bad BEAT length")


@inline
def _read_inputs(s: ptr32, words: ptr16, at: int, quads: int) -> int:
    """Each is the contrast a / (a + b) of two 21-bit words, in 1/1024, which no gain can change;
    it is then centred and scaled. Return where the layers begin."""
    for unit in range(UNITS, UNITS + 4 * quads):
        a = s[words[at]]
        b = words[at + 1]
        if b & LITERAL:
            b -= LITERAL
        else:
            b = s[b]
        x = words[at + 2]
        x = saturate((((a << 10) // (a + b | 1) - ((x & 255) << 2)) * (x >> 8) >> 6) + 64, 7)
        s[unit] = x
        at += _INPUT
    return at


@inline
def _pack(s: ptr32, quads: int) -> int:
    """Put a layer's inputs two to a word. Return what the weights' bias will add to each sum."""
    total = 0
    for quad in range(quads):
        at = UNITS + 4 * quad
        even = s[at] << 16 | s[at + 2]
        odd = s[at + 1] << 16 | s[at + 3]
        s[PACKED + quad] = even
        s[_ODD_PACKED + quad] = odd
        total += even + odd
    return ((total >> 16) + (total & 0xFFFF)) << 6


@inline
def _dot(s: ptr32, weights: ptr32, row: int, quad: int) -> int:
    """Two weights in the halves of one word, times two inputs in the halves of another, leave the
    sum of both products in bits 16 and up, so two multiplications do the work of four. That sum
    passes 32 bits, but only its bits 16-31 are kept, on which every machine agrees."""
    total = 0
    while quad > 0:  # with `while quad`, numba emits gathers that treble the time
        quad -= 1
        four = weights[quad + row]
        odd = (four >> 8 & LANES) * s[_ODD_PACKED + quad]
        total += ((four & LANES) * s[PACKED + quad] + odd) >> 16 & 0xFFFF
    return total


@micropython.viper
def infer(s: ptr32, network: int, words: ptr16, weights: ptr32) -> int:
    """With `-network`, read its inputs; then, with `network`, run it and leave its outputs in
    ANSWER. In one call it would keep a sample waiting at 1,000 Hz. The tables are one section."""
    at = words[abs(network)]
    quads = words[at]
    layers = words[at + 1]
    at += _HEAD
    if network < 0:
        return _read_inputs(s, words, at, quads)
    at += 4 * _INPUT * quads
    while layers:
        layers -= 1
        excess = _pack(s, quads)
        units = words[at]
        at += _HEAD
        for unit in range(units):
            x = _dot(s, weights, (at >> 1) + 1, quads)
            # A unit's gain has 10 bits, and gives 1/256 of an activation or of a log odds.
            x = ((x - excess) * (words[at] & 1023) >> 10) + words[at + 1] - SIGN
            at += _HEAD + 2 * quads
            if layers:
                x = saturate(x >> 4, 7)
                s[UNITS + unit] = x
            else:
                x = saturate(x, 12)
                s[ANSWER + unit] = x
        quads = units >> 2
    return 0
