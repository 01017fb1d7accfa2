"""The wearer's beat templates: running means of whole beat records, timing and verdicts too."""

from ecgcore.native import const, micropython, ptr32

# From the layout, by tools.monitor_slots.
_NORMAL_AT = const(48)
_MATCH_AT = const(49)
_RUNNER_UP = const(50)
_THIS = const(325)
_BANK = const(935)
_HEIGHT = const(1)
_OWN_QRS = const(21)
_BEND = const(23)
_MISFIT = const(41)
_RR = const(42)
_RR_AFTER = const(43)
_V_BELIEF = const(52)
_SHARE = const(54)
_COUNT = const(55)
_SHAPE = const(56)
_RECORD_WORDS = const(120)
_BANK_END = const(1895)
_QRS_FROM = const(22)
_QRS_TICKS = const(24)

_SAME = const(1700)  # the largest misfit at which a beat joins a template


@micropython.viper
def move(s: ptr32, to: int, source: int, words: int) -> int:
    to &= 0xFFF  # tells numba that no index is negative, which lets it vectorise
    source &= 0xFFF
    for i in range(words):
        s[to + i] = s[source + i]
    return 0


@micropython.viper
def blend(s: ptr32, to: int, source: int, words: int, rate: int) -> int:
    """Move values of up to 22 bits `rate`/256 of the way to others."""
    to &= 0xFFF
    source &= 0xFFF
    for i in range(words):
        x = s[to + i]
        s[to + i] = x + ((s[source + i] - x) * rate + 128 >> 8)
    return 0


@micropython.viper
def match(s: ptr32, beat: int) -> int:
    """Find the two templates nearest to a beat, by QRS level, slope and height."""
    best = 30000
    second = 30000
    s[_MATCH_AT] = _BANK
    s[_RUNNER_UP] = 0
    a = (beat & 0xFFF) + _SHAPE + _QRS_FROM
    for at in range(_BANK, _BANK_END, _RECORD_WORDS):
        if s[at + _COUNT] == 0:
            continue
        b = (at & 0xFFF) + _SHAPE + _QRS_FROM
        total = 0
        for i in range(_QRS_TICKS - 2):
            x = s[a + i] - s[b + i]
            y = s[a + i + 2] - s[b + i + 2] - x
            if x < 0:
                x = 0 - x
            if y < 0:
                y = 0 - y
            total += x + y
        x = s[beat + _HEIGHT]
        y = s[at + _HEIGHT]
        x = (x - y) * 512 // (x + y + 1)
        if x < 0:
            x = 0 - x
        total = (total >> 3) + 6 * x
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
        s[other + _SHARE] -= (s[other + _SHARE] + 31) >> 5
        s[other + _COUNT] -= s[other + _COUNT] >> 8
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
            s[other + i] -= part
            s[at + i] += part
    s[_MATCH_AT] = at
    s[at + _SHARE] += 1024
    s[at + _COUNT] += 1024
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
        sharpness = (s[at + _BEND + 1] << 6) // (s[at + _OWN_QRS + 1] + 1) & 127
        score = s[at + _SHARE] * (4800 - s[at + _V_BELIEF]) >> 12
        score = (score * timing * timing >> 12) * sharpness
        if score > best:
            best = score
            s[_NORMAL_AT] = at
    return 0
