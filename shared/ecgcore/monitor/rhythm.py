"""What the intervals between beats say: the rate, and the irregularity of fibrillation."""

from ecgcore.helpers import saturate
from ecgcore.monitor.state import *
from ecgcore.monitor.templates import blend, push
from ecgcore.native import glue, inline, micropython, ptr32

# Changes of an interval, where ONE is about a quarter of it.
_TIGHTLY_STEADY = 300
_LOOSELY_STEADY = 900
_LIKE_INTERVAL = 500
_LIKE_PAIR = 800
_CLEARLY_LONGER = 1600

WARM_UP_BEATS = 2  # whose evidence is left out of the means
_FEW = 5
_SHARE_BITS = 12
_A_VOTE = ONE // SINUS_RECENT
_TRIMMED = RECENT - 2


@inline
def _find_pattern(s: ptr32, rr: int, before: int, scale: int) -> None:
    older = s[SINUS_INTERVALS + 2]
    x = rr + before - older - s[SINUS_INTERVALS + 3]
    s[PATTERN + UNBALANCED] = min(abs(x * scale >> 10), ONE)
    x = rr - 2 * before + older
    s[PATTERN + ROUGH] = min(abs(x * scale >> 11), ONE)
    x = min(s[RHYTHM_SLOW + PACE] - before, rr - s[RHYTHM_SLOW + PACE])
    s[PATTERN + MADE_UP] = saturate(x * scale >> 9, _SHARE_BITS)
    longest = 0
    closest = ONE
    for at in range(SINUS_INTERVALS + 1, SINUS_INTERVALS + 1 + _FEW):
        x = s[at]
        longest = max(longest, x)
        closest = min(closest, abs((x - rr) * scale >> 8))
    s[PATTERN + OVERDUE] = saturate((rr - longest) * scale >> 8, _SHARE_BITS)
    s[PATTERN + CLOSEST] = closest


@micropython.viper
def irregularity(s: ptr32) -> int:
    """Fill RHYTHM and PATTERN: set the newest supraventricular interval against those before it.

    Ectopic beats repeat their patterns, and fibrillation does not. So besides successive
    changes, this counts like intervals and like pairs, as sample entropy does.
    """
    rr = s[SINUS_INTERVALS]
    before = s[SINUS_INTERVALS + 1]
    scale = (1 << 24) // (rr + before + 256 * MS)  # intervals are under 2**15, so products fit
    for at in range(RHYTHM, RHYTHM + PACE):
        s[at] = 0
    nearest = ONE
    for lag in range(1, SINUS_RECENT - 1):
        change = (s[SINUS_INTERVALS + lag] - rr) * scale >> 9
        if change > _CLEARLY_LONGER:
            s[RHYTHM + LONGER] += _A_VOTE
        change = min(abs(change), ONE)
        if lag <= STEADY - CHANGE:
            s[RHYTHM + CHANGE + lag - 1] = change
        if change < _LIKE_INTERVAL:
            s[RHYTHM + ALIKE] += _A_VOTE
        pair = max(abs((s[SINUS_INTERVALS + lag + 1] - before) * scale >> 9), change)
        if pair < _LIKE_PAIR:
            s[RHYTHM + ALIKE + 1] += _A_VOTE
        nearest = min(nearest, pair)
    s[RHYTHM + NEAREST] = nearest
    if s[RHYTHM + CHANGE] < _TIGHTLY_STEADY:
        s[RHYTHM + STEADY] = ONE
    if s[RHYTHM + CHANGE] < _LOOSELY_STEADY:
        s[RHYTHM + STEADY + 1] = ONE
    if (rr - before) * (before - s[SINUS_INTERVALS + 2]) < 0:
        s[RHYTHM + TURNED] = ONE
    s[RHYTHM + PACE] = rr
    _find_pattern(s, rr, before, scale)
    return 0


@glue
def take_interval(s: ptr32, rr: int) -> None:
    """Add an interval between supraventricular beats to the evidence on atrial fibrillation."""
    push(s, SINUS_INTERVALS, SINUS_RECENT, rr)
    s[RHYTHM_BEATS] = min(s[RHYTHM_BEATS] + 1, 2 * SINUS_RECENT)
    irregularity(s)
    warm_up = RECENT if s[VERSION] == FIRST_VERSION else WARM_UP_BEATS
    rate = FULL_RATE // max(1, s[RHYTHM_BEATS] - warm_up)
    blend(s, RHYTHM_WORDS, RHYTHM_FAST, RHYTHM, max(rate, FULL_RATE // 8))
    blend(s, RHYTHM_WORDS, RHYTHM_SLOW, RHYTHM, max(rate, FULL_RATE // 32))
    blend(s, PATTERN_WORDS, PATTERN_FAST, PATTERN, max(rate, FULL_RATE // 8))
    blend(s, PATTERN_WORDS, PATTERN_SLOW, PATTERN, max(rate, FULL_RATE // 32))


@micropython.viper
def pace(s: ptr32) -> int:
    """From the recent intervals: their median, and the rate without the two extremes."""
    total = 0
    for at in range(INTERVALS, INTERVALS + RECENT):
        rank = 0
        key = s[at] * RECENT + at  # no two are equal
        for other in range(INTERVALS, INTERVALS + RECENT):
            if s[other] * RECENT + other < key:
                rank += 1
        if rank == RECENT // 2:
            s[RR_MEDIAN] = s[at]
        if rank == RECENT - 2:
            s[RR_LONG] = s[at]
        if rank > 0 and rank < RECENT - 1:
            total += s[at]
    s[RATE_BPM] = (_TRIMMED * 60_000 * MS + (total >> 1)) // (total + 1)
    return 0
