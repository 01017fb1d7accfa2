"""Judging the signal apart from its beats: faults, hum, motion, and fibrillation."""

from ecgcore import events
from ecgcore.events import CLIPPING, FLAT, GAP, MAINS, MOTION, VENTRICULAR_FIBRILLATION
from ecgcore.monitor.alerts import close, report, weigh
from ecgcore.monitor.front import SURVEY_STRIDE, survey, texture
from ecgcore.monitor.state import *
from ecgcore.monitor.templates import blend
from ecgcore.native import glue, inline, ptr32

SILENCE = 3000 * MS
_HOLD_S = 10  # of unreadable signal, which rates and AF outlast
_VF_END_WINDOWS = 8
_LEAST_HUM = 8 * A_COUNT
_KNOWN_AFTER_BEATS = 4


@inline
def _is_fault(cause: int) -> bool:
    return GAP <= cause <= CLIPPING


@glue
def follow_quality(s: ptr32, out: ptr32) -> None:
    """Report changes of quality. Faults less than half a second apart are one."""
    now = s[NOW]
    second = s[SECOND]
    cause = s[FAULT]
    index = s[DISTURBED_AT]
    if cause:
        still = min(s[STILL] + 1, 2 * TICK_HZ) * second // TICK_HZ
        index = now - (s[LOST] if cause == GAP else still)
        if not _is_fault(s[QUALITY]):
            s[FAULT_FROM] = max(index, 0)
    if cause or s[WAS_FAULT]:
        s[FAULT_TO] = now
    s[WAS_FAULT] = cause
    if not cause:
        cause = s[DISTURBANCE]
        if _is_fault(s[QUALITY]):
            index = s[FAULT_TO]
            if now - index < second // 2:
                cause = s[QUALITY]
    if cause != s[QUALITY]:
        index = s[QUALITY_AT] = max(index, s[QUALITY_AT])
        if not s[QUALITY]:
            s[UNREADABLE_FROM] = index
        s[QUALITY] = cause
        report(out, events.QUALITY, index, cause, 0)
    if cause:
        s[UNREADABLE_TO] = s[FAULT_TO] if _is_fault(cause) else now
        if not s[PENDING]:
            close(s, out, s[UNREADABLE_FROM], now - s[UNREADABLE_FROM] > _HOLD_S * second)


@inline
def describe_window(s: ptr32) -> int:
    """Gather the evidence on the last window. Return the network to ask, or 0."""
    # While familiar beats keep coming, there is neither fibrillation nor motion to look for.
    familiar = s[CALM] >= (RECENT if s[DISTURBANCE] else RECENT // 2)
    if familiar and s[ELAPSED] < s[EXPECTED] + 800 * MS and not s[OPEN + VENTRICULAR_FIBRILLATION]:
        s[VF_SUM + AGAINST] = s[MOTION_ODDS] = s[DISTURBANCE] = s[WATCHING] = 0
        s[DISTURBED_AT] = s[NOW] - s[SECOND]
        return 0
    survey(s, WINDOW_TICKS // SURVEY_STRIDE + 1, 0, WINDOW_SPAN)
    texture(s, s[TICK])
    blend(s, TEXTURE_WORDS, TEXTURE_MEAN, TEXTURE, FULL_RATE * 3 // 8 if s[WATCHING] else FULL_RATE)
    s[WATCHING] = 1
    return ASK_WINDOW


@inline
def _is_humming(s: ptr32) -> bool:
    return s[HUM] >> 5 > max(12 * s[TEXTURE + MEAN_ENVELOPE], 6 * s[SLOW + HEIGHT], _LEAST_HUM)


@inline
def _motion(s: ptr32) -> int:
    """MOTION, if the network or a rule finds it, or 0."""
    if s[MOTION_ANSWER] > (EVEN - NAT * 3 // 2 if s[DISTURBANCE] else EVEN):
        return MOTION
    if s[BEATS_SEEN] <= _KNOWN_AFTER_BEATS:
        return 0
    if s[FAST + QRS_ODDS] < CREDIBLE and s[ELAPSED] < SILENCE:
        return MOTION  # beats are coming, but barely pass for beats
    if s[FAULT_TO] > s[THIS_AT] or s[STILL] > TICK_HZ // 2:
        return 0  # a fault, or one on its way, explains any swing
    if s[ELAPSED] > 1500 * MS and abs(s[LAST_LEVEL] - s[BASELINE]) > 4 * s[SLOW + HEIGHT]:
        # No beats, and the baseline swings further than they reach: a saturated amplifier
        # recovers so. Once it is still, a silence counts as a pause again.
        s[BASELINE] = s[LAST_LEVEL]
        return MOTION
    return 0


@glue
def judge_window(s: ptr32, out: ptr32) -> None:
    """Act on the window network's answer, and on the hum."""
    second = s[SECOND]
    humming = _is_humming(s)
    odds = 0 if humming or s[FAULT] == FLAT or s[LOST] > second else s[VF_ANSWER]
    enough = _VF_END_WINDOWS if s[OPEN + VENTRICULAR_FIBRILLATION] else s[VF_SECONDS]
    weigh(s, out, VENTRICULAR_FIBRILLATION, VF_SUM, odds, max(0, s[NOW] - 2 * second), enough)
    s[MOTION_ODDS] = s[MOTION_ANSWER]
    cause = 0
    if s[OPEN + VENTRICULAR_FIBRILLATION]:
        close(s, out, s[OPEN_AT + VENTRICULAR_FIBRILLATION], True)
    elif humming:
        cause = MAINS
    else:
        cause = _motion(s)
    if cause != s[DISTURBANCE]:
        s[DISTURBANCE] = cause
        s[DISTURBED_AT] = max(0, s[NOW] - second)
