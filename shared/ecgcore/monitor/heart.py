"""Whether a heart has been heard. Until one has, the signal is unreadable, and raises no pause.

One peak of artefact can pass for a beat, but seldom several in a row. So trust is the sum of the
beat network's verdicts, and the longer that no heart is found, the more of it is needed.
"""

from ecgcore.helpers import clamp
from ecgcore.monitor.peaks import expect_energy, may_be_shocked
from ecgcore.monitor.state import *
from ecgcore.monitor.templates import clear
from ecgcore.native import inline, ptr32

OVERDUE_RR = 1500 * MS
_LOST_RR = 2500 * MS
_FIRST_TRUST = 3 * SURE
_DOUBT_A_WINDOW = NAT // 4
_BEATING_WINDOWS = 2
_FORGET_WINDOWS = 3
_VIOLENT = 4  # times the energy of the beats
_LONG_MOTION = ONE * 3 // 4  # of recent windows


@inline
def weigh_trust(s: ptr32) -> None:
    """By how surely THIS is no artefact. Until a heart is heard, a doubtful beat counts against."""
    belief = clamp(EVEN - s[ARTEFACT_ANSWER] - (0 if s[HEARD] else SURE), -SURE, SURE)
    s[TRUST] = clamp(s[TRUST] + belief, 0, MOST_TRUST)
    if s[TRUST] >= _FIRST_TRUST + s[DOUBT]:
        s[HEARD] = 1


@inline
def count_window(s: ptr32) -> None:
    dead = s[FAULT] != 0 and s[ELAPSED] > OVERDUE_RR
    s[AGE] = 0 if dead else min(s[AGE] + 1, MOST_WINDOWS)
    s[BEATLESS] = min(s[BEATLESS] + 1, MOST_WINDOWS)
    if s[HEARD]:
        s[DOUBT] = max(s[DOUBT] - _DOUBT_A_WINDOW, 0)
    elif s[DISTURBANCE] and not s[FAULT]:
        s[DOUBT] = min(s[DOUBT] + _DOUBT_A_WINDOW, MOST_DOUBT)


@inline
def is_beating(s: ptr32) -> bool:
    """Whether beats have lately been labelled, and not merely peaks found."""
    return s[BEATLESS] <= _BEATING_WINDOWS


@inline
def is_violent(s: ptr32) -> bool:
    """Whether leaps far beyond the beats have taken their place, as when a patch is pulled off."""
    # THIS counts for half, since an escape beat may be large.
    leap = max(s[RIVAL_SINCE], max(s[THIS + RIVAL], s[THIS + ENERGY] >> 1) * s[PENDING])
    if s[ELAPSED] > OVERDUE_RR:
        leap = max(leap, s[TEXTURE + CREST])
    return leap > _VIOLENT * s[SLOW + ENERGY] > 0 and s[NOW] - s[LAST_AT] > 3 * s[SECOND] // 2


@inline
def _forget(s: ptr32) -> None:
    """What passed for beats was no heart, or has gone: it must not be the measure of the next."""
    clear(s, BANK, BANK_END)
    clear(s, LAST, RHYTHM)  # which takes in the means of beats
    s[BEATS_SEEN] = s[PENDING]
    s[INTERVALS] = s[RHYTHM_BEATS] = s[RESTED_AT] = s[NOISE_ENERGY] = s[RIVAL_SINCE] = 0
    s[BEATLESS] = s[RATE_BEATS] = 0
    expect_energy(s, s[THIS + ENERGY] * s[PENDING])


@inline
def follow_heart(s: ptr32, violent: bool) -> None:
    """After long or violent artefact, what comes next may not follow a heartbeat."""
    if s[DISTURBANCE] and s[MOTION_MEMORY] > _LONG_MOTION:
        s[TRUST] = max(s[TRUST] - NAT, 0)
        if not s[TRUST]:
            s[HEARD] = 0
    lost = violent and s[NOW] - s[LAST_AT] > 5 * s[SECOND] // 2 and not s[STOPPED]
    if (lost or (s[DOUBT] > LINGERING_DOUBT and s[ELAPSED] > _LOST_RR)) and not may_be_shocked(s):
        s[HEARD] = s[TRUST] = 0
    s[RIVAL_SINCE] -= s[RIVAL_SINCE] >> 2
    if not s[HEARD] and s[BEATLESS] > _FORGET_WINDOWS:
        _forget(s)
