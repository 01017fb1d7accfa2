"""When THIS came, against when it was expected; and how a fast stretch of beats began.

The later beats of a tachycardia are like each other, so only that memory marks them as ectopic.
"""

from ecgcore.events import VENTRICULAR_RUN, V
from ecgcore.monitor.alerts import interval
from ecgcore.monitor.rhythm import pace
from ecgcore.monitor.state import *
from ecgcore.monitor.templates import push
from ecgcore.native import glue, inline, ptr32

FAST_RR = 600 * MS  # the longest in a tachycardia
_SVT_RR = 560 * MS  # and in a paroxysmal one
_NO_NEXT_BEAT = 2400 * MS  # stands for the interval after a beat that none has followed
_SVT_BEATS = 5
_LONG_SVT_BEATS = 12
_MOST_SVT_BEATS = 16
_MOST_HURRY_BEATS = 64


@inline
def is_early(rr: int, usual: int) -> bool:
    return 5 * rr < 4 * usual


@inline
def _hurries(rr: int, usual: int) -> bool:
    return 8 * rr < 7 * usual


@inline
def time_beat(s: ptr32) -> None:
    """An interval that was not seen whole is taken to be the expected one."""
    last_at = s[LAST_AT]
    this_at = s[THIS_AT]
    rr = interval(s, this_at - last_at)
    s[RR_KNOWN] = last_at > s[FAULT_TO] or this_at < s[FAULT_FROM]
    if not last_at or (last_at < s[DROPOUT_AT] and 2 * rr > 3 * s[RR_MEDIAN] > 0):
        s[RR_KNOWN] = 0
    if not s[INTERVALS]:  # nothing is expected yet
        s[EXPECTED] = max(rr if s[RR_KNOWN] else s[ELAPSED], REFRACTORY)
    expected = s[EXPECTED]
    if not s[RR_KNOWN]:
        rr = expected
    after = s[ELAPSED]
    if not s[ACCEPTED]:
        after = expected if s[ENDED] else _NO_NEXT_BEAT
    if s[FAULT_TO] > this_at:
        after = expected
    s[THIS + RR] = rr
    s[THIS + RR_AFTER] = after
    s[THIS + EARLINESS] = min(rr * ONE // expected, 2 * ONE)
    s[RR_MEAN] = (rr + after) >> 1


@glue
def in_tachycardia(s: ptr32) -> bool:
    """Whether THIS continues a paroxysmal tachycardia: one that began at once, and is steady."""
    expected = s[EXPECTED]
    rr = s[THIS + RR]
    count = s[SVT]
    if s[LAST_LABEL] != V:
        if rr > _SVT_RR or 5 * rr > 4 * expected:
            count = count >> 1 if count > _LONG_SVT_BEATS and s[RR_KNOWN] else 0
        elif 10 * abs(rr - s[INTERVALS]) > rr:
            count = max(count - 2, 0)
        elif count >= _SVT_BEATS:
            count = min(count + 1, _MOST_SVT_BEATS)
        elif 4 * rr > 3 * expected:
            count = 0
        elif s[AF_ODDS] < EVEN - 3 * NAT and s[BEATS_SEEN] > 2 * RECENT:
            count += 1
    s[SVT] = count
    return count >= _SVT_BEATS and is_early(rr, expected)


@glue
def racing(s: ptr32) -> bool:
    """Whether THIS is unlike the normal beat, and keeps the pace of a fast ventricular run."""
    rr = s[THIS + RR]
    if s[THIS + NORMAL_QRS] < 3 * SAME:
        return False
    return s[OPEN + VENTRICULAR_RUN] != 0 and rr < FAST_RR and is_early(rr, s[EXPECTED])


@inline
def _follow_hurry(s: ptr32, rr: int) -> None:
    if s[HURRY] and _hurries(rr, s[BEFORE_RR]) and 4 * rr < 5 * s[FIRST_RR]:
        s[HURRY] = min(s[HURRY] + 1, _MOST_HURRY_BEATS)
    elif s[HURRY] > RECENT and _hurries(s[THIS + RR_AFTER], s[BEFORE_RR]):
        s[HURRY] -= s[HURRY] >> 2  # one beat was missed, or blocked
    else:
        s[BEFORE_RR] = s[EXPECTED]
        s[FIRST_RR] = rr
        s[HURRY] = _hurries(rr, s[EXPECTED])


@glue
def keep_time(s: ptr32, sinus: bool) -> None:
    rr = s[THIS + RR]
    push(s, INTERVALS, RECENT, rr)
    push(s, BEAT_TIMES, RECENT, s[THIS_AT])
    pace(s)
    _follow_hurry(s, rr)
    # The expected interval follows sinus beats closely, and the others only at length.
    expected = s[EXPECTED]
    rate = FULL_RATE // 64
    if s[BEATS_SEEN] < RECENT:
        rate = FULL_RATE // s[BEATS_SEEN]
    elif sinus and not s[DISTURBANCE]:
        rate = FULL_RATE // 4 if 5 * rr > 4 * expected else rate if s[SVT] else FULL_RATE // 16
    if s[SVT] < _SVT_BEATS and not racing(s):
        s[EXPECTED] += (min(rr, expected * 3 >> 1) - expected) * rate >> RATE_BITS
