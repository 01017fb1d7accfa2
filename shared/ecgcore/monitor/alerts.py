"""From labels, rates and the networks' odds to alerts. Nothing here loops over samples or beats."""

from ecgcore import events
from ecgcore.events import (
    ATRIAL_FIBRILLATION,
    BIGEMINY,
    BRADYCARDIA,
    END,
    INSTANT,
    ONSET,
    PAUSE,
    SUPRAVENTRICULAR_RUN,
    TACHYCARDIA,
    TRIGEMINY,
    VENTRICULAR_FIBRILLATION,
    VENTRICULAR_RUN,
    N,
    Q,
    S,
    V,
)
from ecgcore.helpers import MOST_VALUE, add_row, clamp, delay_tenths
from ecgcore.monitor.state import *
from ecgcore.native import glue, inline, ptr32

_BRADY_MARGIN_BPM = 5
_TACHY_MARGIN_BPM = 10
_FAST_RUN_BPM = 100
_KNOWN_BEATS = 32
_LEAST_PVC_ODDS = NAT // 2
_SURE_BEATS = 5  # that the odds of a run must add up to
_SURE_FAST_BEATS = 6  # likewise, where each beat also counts for one
_LONGEST_RUN_BEATS = 30000
_LONGEST_S = 32  # so that milliseconds fit a row, and their product here a small int


@glue
def milliseconds(s: ptr32, samples: int) -> int:
    return clamp(samples, 0, _LONGEST_S * s[SECOND]) * 16000 // (s[FS_MHZ] * 2 // 125)


@glue
def interval(s: ptr32, samples: int) -> int:
    return min(milliseconds(s, samples) * MS, LONGEST)


@glue
def report(out: ptr32, kind: int, index: int, a: int, b: int) -> None:
    add_row(out, kind, index, a, b, 0, 0, 0)


@inline
def _priority(kind: int, measure: int) -> int:
    if kind <= events.PAC or kind == TRIGEMINY:
        return events.LOW
    if kind == PAUSE or kind == VENTRICULAR_FIBRILLATION:
        return events.HIGH
    return events.HIGH if kind == VENTRICULAR_RUN and measure >= _FAST_RUN_BPM else events.MEDIUM


@glue
def alert(s: ptr32, out: ptr32, kind: int, phase: int, index: int, measure: int) -> None:
    """Report an alert, unless it is the onset of an open episode or the end of none."""
    if phase != INSTANT and (s[OPEN + kind] != 0) == (phase == ONSET):
        return
    priority = _priority(kind, measure)
    if phase == END:
        priority = s[OPEN + kind] - 1
        s[OPEN + kind] = 0
    elif phase == ONSET:
        s[OPEN + kind] = priority + 1
    now = s[ENDED] or s[NOW]
    index = s[OPEN_AT + kind] = min(max(index, s[OPEN_AT + kind]), max(now - 1, 0))
    delay = delay_tenths(now - index, s[SECOND])
    add_row(out, events.ALERT, index, kind, phase, priority, min(measure, MOST_VALUE), delay)


@inline
def end_pause(s: ptr32, out: ptr32, index: int) -> None:
    alert(s, out, PAUSE, END, index, milliseconds(s, index - s[OPEN_AT + PAUSE]))


@inline
def _end_run(s: ptr32, out: ptr32, index: int) -> None:
    """A lone ectopic beat is reported here, once the next has shown that it was alone."""
    label = s[LABEL]
    since = s[RUN_FROM]
    beats = s[RUN]
    if label != N and beats > 2:
        s[RATE_BEATS] = 0  # a run's rate is the run's affair
    if label == V:
        doubtful = 0 < s[RUN_ODDS] < _LEAST_PVC_ODDS  # one that keeps perfect time has no odds
        if s[OPEN + VENTRICULAR_RUN]:
            alert(s, out, VENTRICULAR_RUN, END, index, beats)
        elif beats > 1:
            alert(s, out, events.COUPLET, INSTANT, since, beats)
        elif not (doubtful or s[OPEN + BIGEMINY] + s[OPEN + TRIGEMINY]):
            alert(s, out, events.PVC, INSTANT, since, 1)
    elif label == S:
        if s[OPEN + SUPRAVENTRICULAR_RUN]:
            alert(s, out, SUPRAVENTRICULAR_RUN, END, index, beats)
        elif not s[OPEN + ATRIAL_FIBRILLATION]:
            alert(s, out, events.PAC, INSTANT, since, beats)


@inline
def _follow_pattern(s: ptr32, out: ptr32, label: int, index: int) -> None:
    """Bigeminy and trigeminy: a V on every second or third beat."""
    since = s[SINCE_V] = NO_PATTERN if label == Q else min(s[SINCE_V] + 1, NO_PATTERN)
    if (label == V) != (since == s[CYCLE]) or label == Q:
        alert(s, out, BIGEMINY, END, index, s[CYCLES])
        alert(s, out, TRIGEMINY, END, index, s[CYCLES])
        s[CYCLE] = 0
    if label == V:
        if since != s[CYCLE]:
            s[CYCLE] = since
            s[CYCLES] = 1
            s[CYCLES_FROM] = s[V_AT]
        s[CYCLES] += 1
        s[SINCE_V] = 0
        s[V_AT] = index
        if 2 <= since <= 3 and s[CYCLES] >= s[PATTERN_CYCLES]:
            alert(s, out, BIGEMINY if since == 2 else TRIGEMINY, ONSET, s[CYCLES_FROM], s[CYCLES])


@inline
def _begin_run(s: ptr32, out: ptr32, label: int, beats: int, index: int) -> None:
    """A run of doubtful V beats has to go on until they add up: for longer if it is slow, or if
    the wearer is not yet known."""
    since = s[RUN_FROM]
    bpm = s[RATE_BPM]
    if beats <= RECENT:
        bpm = 60_000 * (beats - 1) // (milliseconds(s, index - since) + 1)
    fast = bpm >= _FAST_RUN_BPM
    if label == V:
        enough = _SURE_BEATS
        if fast and s[BEATS_SEEN] >= _KNOWN_BEATS:
            enough = _SURE_FAST_BEATS - beats
        if beats >= s[V_RUN_BEATS] and s[HEARD] and s[RUN_ODDS] >= enough * SURE:
            alert(s, out, VENTRICULAR_RUN, ONSET, since, bpm)
    elif beats >= s[S_RUN_BEATS] and fast and not s[OPEN + ATRIAL_FIBRILLATION]:
        alert(s, out, SUPRAVENTRICULAR_RUN, ONSET, since, bpm)


@glue
def follow_beat(s: ptr32, out: ptr32, label: int, index: int) -> None:
    """Lone ectopic beats, runs and patterns."""
    if label != s[LABEL]:
        _end_run(s, out, index)
        s[LABEL] = label
        s[RUN_FROM] = index
        s[RUN] = 0
    s[RUN] = beats = min(s[RUN] + 1, _LONGEST_RUN_BEATS)
    _follow_pattern(s, out, label, index)
    if label == V or label == S:
        _begin_run(s, out, label, beats, index)


@glue
def follow_rate(s: ptr32, out: ptr32) -> None:
    """Bradycardia and tachycardia, dated to the middle of the intervals that showed them."""
    slowest = s[BRADY_BPM]
    bpm = s[RATE_BPM]
    index = s[BEAT_TIMES + RECENT // 2]
    # Three intervals are enough if each is well past the limit.
    slowed_bpm = 60_000 * MS // min(s[INTERVALS], min(s[INTERVALS + 1], s[INTERVALS + 2]))
    if bpm >= slowest > slowed_bpm + _BRADY_MARGIN_BPM:
        bpm = slowed_bpm
        index = s[BEAT_TIMES + 3]
    if bpm >= slowest + _BRADY_MARGIN_BPM:
        alert(s, out, BRADYCARDIA, END, index, bpm)
    if bpm <= s[TACHY_BPM] - _TACHY_MARGIN_BPM:
        alert(s, out, TACHYCARDIA, END, index, bpm)
    if bpm < slowest:
        alert(s, out, BRADYCARDIA, ONSET, index, bpm)
    if bpm > s[TACHY_BPM] and not s[OPEN + VENTRICULAR_RUN] + s[OPEN + SUPRAVENTRICULAR_RUN]:
        alert(s, out, TACHYCARDIA, ONSET, index, bpm)


@glue
def weigh(s: ptr32, out: ptr32, kind: int, cusum: int, odds: int, index: int, enough: int) -> None:
    """Page's cumulative sum: an episode begins or ends once the odds against its present state
    add up to `enough` sure answers, and is dated to where they began to."""
    phase = END if s[OPEN + kind] else ONSET
    against = s[cusum + AGAINST]
    if not against:
        s[cusum + SINCE] = index
    odds = clamp(odds - EVEN, -SURE, SURE)
    against = s[cusum + AGAINST] = max(0, against + (odds if phase == ONSET else -odds))
    if against >= SURE * enough:
        s[cusum + AGAINST] = 0
        measure = s[RATE_BPM] if kind == ATRIAL_FIBRILLATION else 0
        alert(s, out, kind, phase, s[cusum + SINCE], measure)


@glue
def close(s: ptr32, out: ptr32, index: int, lasting: bool) -> None:
    """The beats can no longer be followed: end runs and patterns, and `lasting` rhythms too."""
    follow_beat(s, out, Q, max(index, s[V_AT]))
    end_pause(s, out, index)
    s[RATE_BEATS] = 0
    if lasting:
        alert(s, out, BRADYCARDIA, END, index, 0)
        alert(s, out, TACHYCARDIA, END, index, 0)
        alert(s, out, ATRIAL_FIBRILLATION, END, index, 0)
        s[AF_SUM + AGAINST] = 0
        s[AF_SUM + SINCE] = s[NOW]
