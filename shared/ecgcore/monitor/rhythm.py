"""What the intervals between beats say: the rate, and the irregularity of fibrillation."""

from ecgcore.native import const, micropython, ptr32

# From the layout, by tools.monitor_slots.
_RATE_BPM = const(167)
_RR_LONG = const(194)
_RR_MEDIAN = const(195)
_INTERVALS = const(211)
_SINUS_INTERVALS = const(219)
_RHYTHM = const(627)
_CHANGE = const(0)
_STEADY = const(3)
_ALIKE = const(5)
_NEAREST = const(7)
_LONGER = const(8)
_TURNED = const(9)
_PACE = const(10)


@micropython.viper
def irregularity(s: ptr32) -> int:
    """Fill RHYTHM by setting the newest supraventricular interval against the 31 before it.

    Ectopic beats repeat their patterns, and fibrillation does not. So besides successive
    changes, this counts like intervals and like pairs, as sample entropy does.
    """
    rr = s[_SINUS_INTERVALS]
    before = s[_SINUS_INTERVALS + 1]
    scale = (1 << 24) // (rr + before + 2048)  # intervals are under 2**15, so products fit
    for i in range(_RHYTHM, _RHYTHM + _PACE):
        s[i] = 0
    nearest = 4096
    for lag in range(1, 31):
        x = (s[lag + _SINUS_INTERVALS] - rr) * scale >> 9  # 4096 is about a quarter of an interval
        y = (s[lag + (_SINUS_INTERVALS + 1)] - before) * scale >> 9
        if x > 1600:
            s[_RHYTHM + _LONGER] = s[_RHYTHM + _LONGER] + 128
        if x < 0:
            x = 0 - x
        if y < 0:
            y = 0 - y
        if x > 4096:
            x = 4096
        if lag < 4:
            s[_RHYTHM + _CHANGE - 1 + lag] = x
        if x < 500:
            s[_RHYTHM + _ALIKE] = s[_RHYTHM + _ALIKE] + 128
        if y < x:
            y = x
        if y < 800:
            s[_RHYTHM + _ALIKE + 1] = s[_RHYTHM + _ALIKE + 1] + 128
        if y < nearest:
            nearest = y
    s[_RHYTHM + _NEAREST] = nearest
    if s[_RHYTHM + _CHANGE] < 300:
        s[_RHYTHM + _STEADY] = 4096
    if s[_RHYTHM + _CHANGE] < 900:
        s[_RHYTHM + _STEADY + 1] = 4096
    if (rr - before) * (before - s[_SINUS_INTERVALS + 2]) < 0:
        s[_RHYTHM + _TURNED] = 4096
    s[_RHYTHM + _PACE] = rr
    return 0


@micropython.viper
def pace(s: ptr32) -> int:
    """From the last eight intervals: their median, and the rate without the two extremes."""
    total = 0
    for i in range(_INTERVALS, _INTERVALS + 8):
        rank = 0
        key = s[i] * 8 + i  # no two are equal
        for j in range(_INTERVALS, _INTERVALS + 8):
            if s[j] * 8 + j < key:
                rank += 1
        if rank == 4:
            s[_RR_MEDIAN] = s[i]
        if rank == 6:
            s[_RR_LONG] = s[i]
        if rank > 0 and rank < 7:
            total += s[i]
    s[_RATE_BPM] = (6 * 480000 + (total >> 1)) // (total + 1)
    return 0
