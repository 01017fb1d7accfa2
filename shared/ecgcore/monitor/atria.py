"""The P wave: whether recent beats share one, and whether THIS has it."""

from ecgcore.monitor.rhythm import WARM_UP_BEATS
from ecgcore.monitor.state import *
from ecgcore.monitor.templates import blend
from ecgcore.native import inline, micropython, ptr32

_REACH = 3  # points: half a P wave


@inline
def _bump(s: ptr32, at: int) -> int:
    """Twice the height over the chord, which a wandering baseline spares."""
    return 2 * s[at] - s[at - _REACH] - s[at + _REACH]


@micropython.viper
def find_p_wave(s: ptr32, shape: int, found: int) -> int:
    """Fill a record from the tallest bump before a mean shape's QRS complex."""
    best = 0
    place = _REACH
    for point in range(_REACH, ATRIAL_POINTS - _REACH):
        size = abs(_bump(s, shape + point))
        if size > best:
            best = size
            place = point
    own = _bump(s, THIS + SHAPE + place)
    if _bump(s, shape + place) < 0:
        own = -own
    s[found + P_HEIGHT] = best
    s[found + P_PLACE] = place
    s[found + P_OWN] = max(own + best, 0)
    s[found + P_ERROR] = abs(own - best)
    return 0


@inline
def follow_atria(s: ptr32) -> None:
    """Take THIS, which is no V beat, into the means of recent P waves."""
    rate = max(FULL_RATE // s[RHYTHM_BEATS], FULL_RATE // 8)
    if 8 * s[THIS + RR] < 7 * s[RHYTHM_FAST + PACE] and s[RHYTHM_BEATS] > 2:
        rate >>= 2  # an early beat's P wave is another, and lies on a T wave
    blend(s, ATRIAL_POINTS, ATRIAL_SHAPE, THIS + SHAPE, rate)
    rate = FULL_RATE // max(s[RHYTHM_BEATS] - WARM_UP_BEATS, 1)
    blend(s, P_WORDS, P_FAST, P_RECENT, max(rate, FULL_RATE // 8))
    blend(s, P_WORDS, P_SLOW, P_RECENT, max(rate, FULL_RATE // 32))
