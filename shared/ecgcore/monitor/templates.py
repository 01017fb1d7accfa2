"""The wearer's beat templates: running means of whole beat records, timing and verdicts too."""

from ecgcore.native import const, micropython, ptr32

# From the layout, by tools.monitor_slots.
_NORMAL_AT = const(96)
_MATCH_AT = const(97)
_RUNNER_UP = const(98)
_THIS = const(318)
_BANK = const(701)
_HEIGHT = const(1)
_OWN_QRS = const(8)
_BEND = const(9)
_MISFIT = const(17)
_RR = const(18)
_RR_AFTER = const(19)
_V_BELIEF = const(31)
_SHARE = const(33)
_COUNT = const(34)
_SHAPE = const(35)
_RECORD_WORDS = const(67)
_BANK_END = const(1237)
_QRS_FROM = const(11)
_QRS_POINTS = const(12)
_SAME = const(1700)


@micropython.viper
def move(s: ptr32, words: int, to: int, source: int) -> int:
    """Copy from the last word to the first, so that a history can be shifted up."""
    while words:
        words -= 1
        x = s[words + source]
        s[words + to] = x
    return 0


@micropython.viper
def blend(s: ptr32, words: int, to: int, source: int, rate: int) -> int:
    """Move values of up to 22 bits `rate`/256 of the way to others."""
    while words:
        words -= 1
        x = s[words + to]
        x += (s[words + source] - x) * rate + 128 >> 8
        s[words + to] = x
    return 0


@micropython.viper
def match(s: ptr32, beat: int) -> int:
    """Find the two templates nearest to a beat, by the slopes and height of its QRS complex."""
    best = 30000
    second = 30000
    limit = 60000
    s[_MATCH_AT] = _BANK
    s[_RUNNER_UP] = 0
    for at in range(_BANK, _BANK_END, _RECORD_WORDS):
        if s[at + _COUNT] == 0:
            continue
        x = s[beat + _HEIGHT]
        y = s[at + _HEIGHT]
        x = (x - y) * 512 // (x + y + 1)
        if x < 0:
            x = 0 - x
        total = 12 * x
        n = _SHAPE + _QRS_FROM
        before = s[beat + n] - s[at + n]
        while total < limit and n < _SHAPE + _QRS_FROM + _QRS_POINTS - 1:
            n += 1
            x = s[beat + n] - s[at + n]
            if x > before:
                total += x - before
            else:
                total += before - x
            before = x
        if total >= limit:
            continue
        total >>= 1
        limit = 2 * total + _SAME  # what is further than this can be neither of the two
        if total < best:
            second = best
            best = total
            other = s[_MATCH_AT]
            s[_MATCH_AT] = at
        elif total < second:
            second = total
            other = at
        else:
            continue
        if second < _SAME * 2 // 3:
            s[_RUNNER_UP] = other
    s[beat + _MISFIT] = best
    return 0


@micropython.viper
def enrol(s: ptr32) -> int:
    """Count THIS towards its template, or a new one. Return the rate to blend it in at."""
    at = s[_MATCH_AT]
    rarest = _BANK
    for other in range(_BANK, _BANK_END, _RECORD_WORDS):
        s[other + _SHARE] = s[other + _SHARE] - ((s[other + _SHARE] + 31) >> 5)
        s[other + _COUNT] = s[other + _COUNT] - (s[other + _COUNT] >> 8)
        if s[other + _COUNT] < s[rarest + _COUNT] and other != s[_NORMAL_AT]:
            rarest = other
    other = s[_RUNNER_UP]
    if s[_THIS + _MISFIT] > _SAME:
        at = rarest
        s[at + _SHARE] = 0
        s[at + _COUNT] = 0
    elif other:
        # Two templates for one shape: the commoner absorbs the other, a quarter at a time.
        if s[other + _COUNT] > s[at + _COUNT]:
            at = other
            other = s[_MATCH_AT]
        for i in range(_SHARE, _COUNT + 1):
            part = s[other + i] >> 2
            s[other + i] = s[other + i] - part
            s[at + i] = s[at + i] + part
    s[_MATCH_AT] = at
    s[at + _SHARE] = s[at + _SHARE] + 1024
    s[at + _COUNT] = s[at + _COUNT] + 1024
    rate = (256 * 1024) // s[at + _COUNT]
    if rate < 16:
        rate = 16
    return rate


@micropython.viper
def elect(s: ptr32) -> int:
    """Choose the normal beat: common, narrow, not early, and not so far taken for ventricular.

    Timing and width are what settle it in bigeminy, where two shapes are equally common.
    """
    best = 0
    for at in range(_BANK, _BANK_END, _RECORD_WORDS):
        timing = (s[at + _RR] << 6) // (s[at + _RR_AFTER] + 1)
        if timing > 64:
            timing = 64
        if timing < 32:
            timing = 32
        sharpness = (s[at + _BEND] << 6) // (s[at + _OWN_QRS] + 1) & 255
        score = s[at + _SHARE] * (4800 - s[at + _V_BELIEF]) >> 12
        score = (score * timing * timing >> 14) * sharpness * sharpness >> 6
        if score > best:
            best = score
            s[_NORMAL_AT] = at
    return 0
