"""Small integer perceptrons, run in place from the BEAT section (docs/monitor.md)."""

from ecgcore.native import const, micropython, ptr8, ptr16, ptr32
from ecgcore.tables import TableError

# From the layout, by tools.monitor_slots.
_ANSWER = const(61)
_UNITS = const(2407)
_TABLE_VERSION = const(1)
_FIRST_EVIDENCE = const(129)
_END_OF_EVIDENCE = const(911)

_MOST_INPUTS = const(128)
_MOST_UNITS = const(64)
_LITERAL = const(0x8000)


def _word(table: memoryview, at: int, least: int, most: int) -> int:
    if 2 * at + 2 <= len(table):
        value = table[2 * at] | table[2 * at + 1] << 8
        if least <= value <= most:
            return value
    raise TableError("bad BEAT section at byte %d" % (2 * at))


def check(table: memoryview) -> None:
    """Raise TableError unless `infer` stays inside the table and the state, and ends soon."""
    _word(table, 0, _TABLE_VERSION, _TABLE_VERSION)
    at = 5
    for network in range(1, 5):
        _word(table, network, at, at)
        width = _word(table, at, 1, _MOST_INPUTS)
        layers = _word(table, at + 1, 1, 4)
        at += 2
        for _ in range(width):
            _word(table, at, _FIRST_EVIDENCE, _END_OF_EVIDENCE - 1)
            if _word(table, at + 1, 0, 0xFFFF) < _LITERAL:
                _word(table, at + 1, _FIRST_EVIDENCE, _END_OF_EVIDENCE - 1)
            at += 3
        for layer in range(layers):
            units = _word(table, at, 1, _MOST_UNITS if layer < layers - 1 else 3)
            _word(table, at + 1, 0, 15)
            at += 2 + units + (units * width + 1) // 2
            width = units
    if 2 * at != len(table) or len(table) > 16384:
        raise TableError("BEAT section of the wrong length")


# An input is the contrast (a - b) / (a + b) of two 21-bit words, in 1/512, which no gain can
# change; it is then centred and scaled to 8 bits. A unit holds 12 bits and a weight 8, biased by
# 128, so a sum over 128 inputs stays under 2**27.
@micropython.viper
def infer(s: ptr32, weights: ptr8, words: ptr16, network: int) -> int:
    """Run a network and leave its outputs in ANSWER. Both tables are the one section."""
    at = words[network]
    width = words[at]
    layers = words[at + 1]
    at += 2
    total = 0
    for i in range(width):
        a = s[words[at]] & 0x1FFFFF
        b = words[at + 1]
        if b < _LITERAL:
            b = s[b] & 0x1FFFFF
        else:
            b -= _LITERAL
        x = (a - b) * 512 // (a + b + 1) + 512
        a = words[at + 2]
        x = ((x - ((a & 255) << 2)) * (a >> 8) >> 5) + 128
        if x < 0:
            x = 0
        if x > 255:
            x = 255
        s[_UNITS + i] = x
        total += x
        at += 3
    source = _UNITS
    while layers:
        layers -= 1
        to = (2 * _UNITS + _MOST_INPUTS) - source
        if layers == 0:
            to = _ANSWER
        units = words[at]
        shift = words[at + 1]
        at += 2
        row = (at + units) << 1
        unbias = total << 7
        total = 0
        for unit in range(units):
            x = 0
            row &= 0xFFFF  # tells numba that no index is negative, which lets it vectorise
            source &= 0xFFFF
            for i in range(width):
                x += weights[row + i] * (s[source + i] & 0xFFF)
            row += width
            x = ((x - unbias) >> shift) + words[at + unit] - 0x8000
            if x < 0:
                x = 0
            if x > 4095:
                x = 4095
            s[to + unit] = x
            total += x
        at = (row + 1) >> 1
        width = units
        source = to
    return 0
