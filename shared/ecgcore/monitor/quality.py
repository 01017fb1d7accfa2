"""Judging the signal apart from its beats: faults, hum, motion, and fibrillation."""

from ecgcore import events
from ecgcore.events import CLIPPING, FLAT, GAP, MAINS, MOTION, VENTRICULAR_FIBRILLATION
from ecgcore.helpers import clamp
from ecgcore.monitor.alerts import close, report, weigh
from ecgcore.monitor.front import SURVEY_STRIDE, find_cycle, survey, texture
from ecgcore.monitor.heart import OVERDUE_RR, count_window, follow_heart, is_beating, is_violent
from ecgcore.monitor.peaks import may_be_shocked
from ecgcore.monitor.state import *
from ecgcore.monitor.templates import blend
from ecgcore.native import glue, inline, ptr32

SILENCE = 3000 * MS
_HOLD_S = 10  # of unreadable signal, which rates and AF outlast
_SETTLING_WINDOWS = 3  # in which nothing is known of a signal
_HEARING_WINDOWS = 10  # by when a heart should have been heard
_RECOVERY_S = 3  # of a saturated amplifier
_FAINTEST_VF = 48  # times smaller than the beats; nor is a drift from count to count fibrillation
_VF_END_WINDOWS = 8
_VF_PLAIN_END_WINDOWS = 2  # in silence, or in familiar beats
_MEMORY_BITS = 3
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
    if cause == CLIPPING:
        s[RECOVERED_AT] = now + _RECOVERY_S * second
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
    s[VF_MEMORY] -= s[VF_MEMORY] >> _MEMORY_BITS
    s[MOTION_MEMORY] -= s[MOTION_MEMORY] + (1 << _MEMORY_BITS) - 1 >> _MEMORY_BITS
    count_window(s)
    # While familiar beats keep coming, there is neither fibrillation nor motion to look for.
    familiar = s[CALM] >= (RECENT if s[DISTURBANCE] else RECENT // 2) and s[HEARD] != 0
    familiar = familiar and is_beating(s)
    if familiar and s[ELAPSED] < s[EXPECTED] + 800 * MS and not s[OPEN + VENTRICULAR_FIBRILLATION]:
        s[VF_SUM + AGAINST] = s[MOTION_ODDS] = s[DISTURBANCE] = s[WATCHING] = 0
        s[SILENT] = 1
        s[DISTURBED_AT] = s[NOW] - s[SECOND]
        return 0
    survey(s, WINDOW_TICKS // SURVEY_STRIDE + 1, 0, WINDOW_SPAN)
    texture(s, s[TICK])
    find_cycle(s, s[TICK])
    s[SWING] = abs(s[LAST_LEVEL] - s[BASELINE])
    rate = FULL_RATE * 3 // 8 if s[WATCHING] else FULL_RATE
    blend(s, TEXTURE_WORDS, TEXTURE_MEAN, TEXTURE, rate)
    blend(s, CYCLE_WORDS, CYCLE_MEAN, CYCLE_NOW, rate)
    s[WATCHING] = 1
    return ASK_WINDOW


@inline
def _is_humming(s: ptr32) -> bool:
    return s[HUM] >> 5 > max(12 * s[TEXTURE + MEAN_ENVELOPE], 6 * s[SLOW + HEIGHT], _LEAST_HUM)


@inline
def _motion(s: ptr32, violent: bool) -> int:
    """MOTION, if the network or a rule finds it, or 0."""
    disturbance = s[DISTURBANCE]
    elapsed = s[ELAPSED]
    if s[AGE] < _SETTLING_WINDOWS:
        return disturbance if disturbance == MOTION else 0
    if s[MOTION_ANSWER] > (EVEN - NAT * 3 // 2 if disturbance else EVEN):
        return MOTION
    if not s[HEARD] and (elapsed >= SILENCE or s[AGE] > _HEARING_WINDOWS):
        return MOTION  # no heart has been found
    if s[BEATS_SEEN] <= _KNOWN_AFTER_BEATS or may_be_shocked(s):
        return 0
    if s[FAST + QRS_ODDS] < CREDIBLE and elapsed < SILENCE:
        return MOTION  # beats are coming, but barely pass for beats
    if violent:
        return MOTION
    if s[FAULT_TO] > s[THIS_AT] or s[STILL] > TICK_HZ // 2:
        return 0  # a fault, or one on its way, explains any swing
    if elapsed > OVERDUE_RR and s[SWING] > 4 * s[SLOW + HEIGHT]:
        # No beats, and the baseline swings further than they reach: a saturated amplifier
        # recovers so. Once it is still, a silence counts as a pause again.
        s[BASELINE] = s[LAST_LEVEL]
        s[RECOVERED_AT] = s[NOW] + _RECOVERY_S * s[SECOND]
        return MOTION
    return 0


@inline
def _judge_silence(s: ptr32) -> None:
    if s[VERSION] == FIRST_VERSION:  # that network does not say
        s[SILENCE_ANSWER] = 0
        s[SILENT] = s[FAST + QRS_ODDS] >= CREDIBLE
    else:
        s[SILENT] = s[SILENCE_ANSWER] > EVEN


@inline
def _judge_fibrillation(s: ptr32, out: ptr32, humming: bool) -> None:
    faint = s[TEXTURE + MEAN_ENVELOPE] < max(s[SLOW + ENERGY] // _FAINTEST_VF, A_COUNT)
    odds = 0 if humming or faint or s[FAULT] == FLAT or s[LOST] > s[SECOND] else s[VF_ANSWER]
    enough = s[VF_SECONDS]
    if s[OPEN + VENTRICULAR_FIBRILLATION]:
        s[HEARD] = 1
        s[DOUBT] = 0
        s[VF_MEMORY] = ONE
        enough = _VF_END_WINDOWS
        if s[SILENCE_ANSWER] > EVEN or (s[CALM] == RECENT and is_beating(s)):
            odds = 0
            enough = _VF_PLAIN_END_WINDOWS
    elif not s[HEARD] and s[VERSION] != FIRST_VERSION:
        odds = max(odds - SURE, 0)  # a loose electrode is likelier
    if s[OPEN + events.VENTRICULAR_RUN] > events.HIGH and is_beating(s):
        s[VF_SUM + SINCE] = max(s[VF_SUM + SINCE], s[RUN_FROM])
        if s[RUN] > RECENT:
            s[VF_MEMORY] = ONE
    since = max(0, s[NOW] - 2 * s[SECOND])
    weigh(s, out, VENTRICULAR_FIBRILLATION, VF_SUM, odds, since, enough)


@glue
def judge_window(s: ptr32, out: ptr32) -> None:
    """Act on the window network's answer, and on the hum."""
    humming = _is_humming(s)
    violent = is_violent(s)
    _judge_silence(s)
    _judge_fibrillation(s, out, humming)
    s[MOTION_ODDS] = s[MOTION_ANSWER]
    if s[MOTION_ANSWER] > EVEN:
        s[MOTION_MEMORY] += ONE >> _MEMORY_BITS
    cause = 0
    if s[OPEN + VENTRICULAR_FIBRILLATION]:
        close(s, out, s[OPEN_AT + VENTRICULAR_FIBRILLATION], True)
    elif humming:
        cause = MAINS
    else:
        cause = _motion(s, violent)
    if cause != s[DISTURBANCE]:
        s[DISTURBANCE] = cause
        never_heard = cause != 0 and not s[HEARD] and s[AGE] <= _HEARING_WINDOWS + 1
        ago = s[SECOND]
        if violent:  # since the last beat, unless the heart had stopped
            ago = clamp(s[NOW] - s[LAST_AT] - ago, 2 * ago, (2 if s[STOPPED] else 4) * ago)
        s[DISTURBED_AT] = 0 if never_heard else max(0, s[NOW] - ago)
    follow_heart(s, violent)
