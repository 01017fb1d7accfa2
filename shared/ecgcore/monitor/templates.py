"""The wearer's beat templates: running means of whole beat records, timing and verdicts too."""

from ecgcore.monitor.shape import add_change
from ecgcore.monitor.state import *
from ecgcore.native import inline, micropython, ptr32

NEARLY_SAME = SAME * 2 // 3
_FAR = 30000  # the misfit of a beat that is like no template
_A_USE = 1024  # in SHARE and COUNT
WELL_USED = 4 * _A_USE
_SLOWEST_RATE = FULL_RATE // 16
_NEVER_NORMAL = 4800  # the V_BELIEF at which a template would get no votes


@micropython.viper
def move(s: ptr32, words: int, to: int, source: int) -> int:
    """Copy from the last word to the first, so that a history can be shifted up."""
    while words:
        words -= 1
        x = s[words + source]
        s[words + to] = x
    return 0


@inline
def push(s: ptr32, history: int, length: int, newest: int) -> None:
    move(s, length - 1, history + 1, history)
    s[history] = newest


@inline
def clear(s: ptr32, first: int, stop: int) -> None:
    s[stop - 1] = 0
    move(s, stop - first - 1, first, first + 1)


@micropython.viper
def blend(s: ptr32, words: int, to: int, source: int, rate: int) -> int:
    """Move values of up to 22 bits `rate` / FULL_RATE of the way to others."""
    while words:
        words -= 1
        x = s[words + to]
        x += (s[words + source] - x) * rate + FULL_RATE // 2 >> RATE_BITS
        s[words + to] = x
    return 0


@inline
def _double_distance(s: ptr32, beat: int, template: int, limit: int) -> int:
    """By the height and slopes of the QRS complex. It gives up once it has reached `limit`."""
    mine = s[beat + HEIGHT]
    its = s[template + HEIGHT]
    total = QRS_POINTS * abs((mine - its) * 512 // (mine + its + 1))
    at = QRS_PART
    before = s[beat + at] - s[template + at]
    while total < limit and at < QRS_PART + QRS_POINTS - 1:
        at += 1
        difference = s[beat + at] - s[template + at]
        total = add_change(total, difference, before)
        before = difference
    return total


@micropython.viper
def match(s: ptr32, beat: int) -> int:
    """Find the two templates nearest to a beat."""
    best = _FAR
    second = _FAR
    limit = 2 * _FAR
    s[MATCH_AT] = BANK
    s[RUNNER_UP] = 0
    for template in range(BANK, BANK_END, RECORD_WORDS):
        if s[template + COUNT] == 0:
            continue
        distance = _double_distance(s, beat, template, limit)
        if distance >= limit:
            continue
        distance >>= 1
        limit = 2 * distance + SAME  # what is further than this can be neither of the two
        if distance < best:
            second = best
            best = distance
            other = s[MATCH_AT]
            s[MATCH_AT] = template
        elif distance < second:
            second = distance
            other = template
        else:
            continue
        if second < NEARLY_SAME:
            s[RUNNER_UP] = other
    s[beat + MISFIT] = best
    return 0


@inline
def _fade(s: ptr32) -> int:
    """Age every template by a beat. Return the one that can best be spared."""
    rarest = BANK
    if s[NORMAL_AT] == BANK and s[BANK + COUNT]:
        rarest += RECORD_WORDS
    for template in range(BANK, BANK_END, RECORD_WORDS):
        s[template + SHARE] -= (s[template + SHARE] + 31) >> 5
        s[template + COUNT] -= s[template + COUNT] >> 8
        if s[template + COUNT] < s[rarest + COUNT] and template != s[NORMAL_AT]:
            rarest = template
    return rarest


@micropython.viper
def enrol(s: ptr32) -> int:
    """Count THIS towards its template, or a new one. Return the rate to blend it in at."""
    rarest = _fade(s)
    at = s[MATCH_AT]
    other = s[RUNNER_UP]
    if s[THIS + MISFIT] > SAME:
        at = rarest
        s[at + SHARE] = 0
        s[at + COUNT] = 0
    elif other:
        # Two templates for one shape: the commoner absorbs the other, a quarter at a time.
        if s[other + COUNT] > s[at + COUNT]:
            at = other
            other = s[MATCH_AT]
        for field in range(SHARE, COUNT + 1):
            part = s[other + field] >> 2
            s[other + field] -= part
            s[at + field] += part
    s[MATCH_AT] = at
    s[at + SHARE] += _A_USE
    s[at + COUNT] += _A_USE
    return max(FULL_RATE * _A_USE // s[at + COUNT], _SLOWEST_RATE)


@micropython.viper
def elect(s: ptr32) -> int:
    """Choose the normal beat: common, narrow, not early, and not so far taken for ventricular.

    Timing and width are what settle it in bigeminy, where two shapes are equally common.
    """
    best = 0
    for at in range(BANK, BANK_END, RECORD_WORDS):
        # Both are ratios, in 64ths.
        timing = max(min((s[at + RR] << 6) // (s[at + RR_AFTER] + 1), 64), 32)
        sharpness = (s[at + BEND] << 6) // (s[at + OWN_QRS] + 1) & 255
        score = s[at + SHARE] * (_NEVER_NORMAL - s[at + V_BELIEF]) >> 12
        score = (score * timing * timing >> 14) * sharpness * sharpness >> 6
        if score > best:
            best = score
            s[NORMAL_AT] = at
    return 0
