"""Labelling THIS beat: the evidence for the beat network, its verdict, and what is learnt."""

from ecgcore import events
from ecgcore.events import N, Q, S, V
from ecgcore.helpers import clamp
from ecgcore.monitor.alerts import close, follow_beat, follow_rate, interval, milliseconds, report
from ecgcore.monitor.antidictionary import read_words
from ecgcore.monitor.rhythm import pace, take_interval
from ecgcore.monitor.shape import p_distance, qrs_distance, wave_size
from ecgcore.monitor.state import *
from ecgcore.monitor.templates import blend, elect, enrol, match, move, push
from ecgcore.native import glue, inline, ptr8, ptr32

_SURE = 2 * NAT  # what a label needs to stand in motion
_NO_NEXT_BEAT = 2400 * MS  # stands for the interval after a beat that none has followed
_SVT_RR = 560 * MS  # the longest in a paroxysmal tachycardia
_VT_RR = 600 * MS
_CALM_RR = 330 * MS  # the shortest
_SVT_BEATS = 5
_LONG_SVT_BEATS = 12
_MOST_SVT_BEATS = 16
_FRESH_BEATS = 4
_SUSTAINED_BEATS = 8
_RHYTHM_KNOWN_BEATS = 12


@inline
def _is_early(rr: int, usual: int) -> bool:
    return 5 * rr < 4 * usual


@inline
def _time_beat(s: ptr32) -> None:
    """An interval that was not seen whole is taken to be the expected one."""
    rr = interval(s, s[THIS_AT] - s[LAST_AT])
    s[RR_KNOWN] = s[LAST_AT] > s[FAULT_TO] or s[THIS_AT] < s[FAULT_FROM]
    if not s[LAST_AT] or (s[LAST_AT] < s[DROPOUT_AT] and 2 * rr > 3 * s[RR_MEDIAN] > 0):
        s[RR_KNOWN] = 0
    if not s[INTERVALS]:  # nothing is expected yet
        s[EXPECTED] = max(rr if s[RR_KNOWN] else s[ELAPSED], REFRACTORY)
    expected = s[EXPECTED]
    if not s[RR_KNOWN]:
        rr = expected
    after = s[ELAPSED]
    if not s[ACCEPTED]:
        after = expected if s[ENDED] else _NO_NEXT_BEAT
    if s[FAULT_TO] > s[THIS_AT]:
        after = expected
    s[THIS + RR] = rr
    s[THIS + RR_AFTER] = after
    s[THIS + EARLINESS] = min(rr * ONE // expected, 2 * ONE)
    s[RR_MEAN] = (rr + after) >> 1


@inline
def _compare_beat(s: ptr32) -> None:
    match(s, THIS)
    normal = s[NORMAL_AT]
    like = s[MATCH_AT]
    move(s, SUMMARY_WORDS, MATCH, like)
    s[THIS + NORMAL_P] = p_distance(s, THIS, normal)
    s[NORMAL_OWN_P] = wave_size(s, normal + P_PART)
    s[MATCH_OWN_P] = wave_size(s, like + P_PART)
    s[MATCH_P] = p_distance(s, like, normal)
    s[NEXT_LAST] = qrs_distance(s, NEXT, LAST)
    s[MATCH_NORMAL] = qrs_distance(s, like, normal)


@glue
def describe_beat(s: ptr32, counts: ptr8) -> None:
    """Gather the evidence on THIS. If NEXT is no beat, the normal one stands in for it."""
    _time_beat(s)
    if not s[ACCEPTED]:
        move(s, RECORD_WORDS, NEXT, s[NORMAL_AT])
    _compare_beat(s)
    read_words(s, counts, Q)


@glue
def _in_tachycardia(s: ptr32) -> bool:
    """Whether THIS continues a paroxysmal tachycardia: one that began at once, and is steady.

    Each such beat is like the last, so only the memory of how they began marks them as ectopic.
    """
    rr = s[THIS + RR]
    count = s[SVT]
    if s[LAST_LABEL] != V:
        if rr > _SVT_RR or 5 * rr > 4 * s[EXPECTED]:
            count = count >> 1 if count > _LONG_SVT_BEATS and s[RR_KNOWN] else 0
        elif 10 * abs(rr - s[INTERVALS]) > rr:
            count = max(count - 2, 0)
        elif count >= _SVT_BEATS or (s[AF_ODDS] < EVEN - 3 * NAT and s[BEATS_SEEN] > 2 * RECENT):
            count = min(count + 1, _MOST_SVT_BEATS)
    s[SVT] = count
    return count >= _SVT_BEATS and _is_early(rr, s[EXPECTED])


@glue
def _racing(s: ptr32) -> bool:
    """Whether THIS is unlike the normal beat, and keeps the pace of a fast ventricular run."""
    rr = s[THIS + RR]
    if s[THIS + NORMAL_QRS] < 3 * SAME:
        return False
    return s[OPEN + events.VENTRICULAR_RUN] != 0 and rr < _VT_RR and _is_early(rr, s[EXPECTED])


@glue
def _decide(s: ptr32) -> int:
    """The network's label, unless a rule knows better."""
    ordinary = s[MATCH_NORMAL] == 0 and s[THIS + MISFIT] < SAME
    if _racing(s):
        # The beats of a sustained run are like each other, and soon seem ordinary.
        if s[THIS + LAST_QRS] < SAME:
            s[V_ANSWER] = max(s[V_ANSWER], s[S_ANSWER], EVEN + _SURE)
    elif ordinary and not _is_early(s[THIS + RR], s[RR_MEDIAN]):
        # The normal beat, on time, is not ventricular however wide, as in bundle branch block.
        s[V_ANSWER] = min(s[V_ANSWER], EVEN - _SURE)
    odds = max(s[V_ANSWER], s[S_ANSWER])
    label = N if odds <= EVEN else V if odds == s[V_ANSWER] else S
    fresh = s[BEATS_SEEN] < _FRESH_BEATS or 0 <= s[THIS_AT] - s[FAULT_TO] < 2 * s[SECOND]
    if label != V and _in_tachycardia(s):
        label = S
    elif label == S and (s[OPEN + events.ATRIAL_FIBRILLATION] or fresh):
        label = N  # no beat is early where there is no rhythm
    return label


@inline
def _note_verdicts(s: ptr32) -> None:
    familiar = s[THIS + MISFIT] < SAME and s[THIS + QRS_ODDS] > EVEN + 4 * NAT
    s[CALM] = min(s[CALM] + 1, RECENT) if familiar and s[THIS + RR] > _CALM_RR else 0
    s[THIS + V_BELIEF] = clamp(3 * s[V_ANSWER] - 2 * EVEN, 0, CERTAIN)
    s[THIS + S_BELIEF] = clamp(3 * s[S_ANSWER] - 2 * EVEN, 0, CERTAIN)


@glue
def _learn(s: ptr32, counts: ptr8, label: int) -> None:
    """Take THIS into its template, the running means, and the antidictionary."""
    rate = enrol(s)
    at = s[MATCH_AT]
    blend(s, MEASURES, at, THIS, rate)
    blend(s, SHAPE_POINTS, at + SHAPE, THIS + SHAPE, rate)
    elect(s)
    move(s, SUMMARY_WORDS, NORMAL, s[NORMAL_AT])
    rate = FULL_RATE // s[BEATS_SEEN]
    blend(s, MEASURES, FAST, THIS, max(rate, FULL_RATE * 3 // 16))
    blend(s, MEASURES, SLOW, THIS, max(rate, FULL_RATE // 32))
    s[CLIP_LEVEL] = 4 * s[SLOW + HEIGHT]
    # An ectopic beat that was missed must not make the next one look ordinary.
    if label == N:
        if s[S_ANSWER] > EVEN - NAT or (at != s[NORMAL_AT] and s[V_ANSWER] > EVEN - 4 * NAT):
            return
        blend(s, MEASURES, USUAL, THIS, max(rate, FULL_RATE // 16))
    read_words(s, counts, label)


@glue
def _keep_time(s: ptr32, sinus: bool) -> None:
    rr = s[THIS + RR]
    push(s, INTERVALS, RECENT, rr)
    push(s, BEAT_TIMES, RECENT, s[THIS_AT])
    pace(s)
    # The expected interval follows sinus beats closely, and the others only at length.
    expected = s[EXPECTED]
    rate = FULL_RATE // 64
    if s[BEATS_SEEN] < RECENT:
        rate = FULL_RATE // s[BEATS_SEEN]
    elif sinus and not s[DISTURBANCE]:
        rate = FULL_RATE // 4 if 5 * rr > 4 * expected else rate if s[SVT] else FULL_RATE // 16
    if s[SVT] < _SVT_BEATS and not _racing(s):
        s[EXPECTED] += (min(rr, expected * 3 >> 1) - expected) * rate >> RATE_BITS


@inline
def _touches_fault(s: ptr32, index: int) -> bool:
    margin = s[SECOND] // 8
    return s[FAULT_TO] > 0 and s[FAULT_FROM] - margin < index < s[FAULT_TO] + margin


@inline
def _is_doubtful(s: ptr32) -> bool:
    """Artefacts take any shape, so in motion a beat must have one that is known."""
    return abs(max(s[V_ANSWER], s[S_ANSWER]) - EVEN) < _SURE or s[THIS + MISFIT] > SAME * 3 // 2


@inline
def _announce(s: ptr32, out: ptr32, label: int, rr_ms: int, broken: bool) -> bool:
    """Report the beat, and the alerts that it raises. Return whether it could be followed."""
    index = s[THIS_AT]
    disturbed = s[DISTURBANCE] != 0 or s[FAST + QRS_ODDS] < CREDIBLE
    if broken or s[DISTURBANCE] == events.MAINS or (disturbed and _is_doubtful(s)):
        label = Q
    report(out, events.BEAT, index, label, rr_ms)
    if broken or disturbed or not rr_ms:
        close(s, out, index, False)
    if broken or disturbed:
        return False
    follow_beat(s, out, label, index)
    if rr_ms:
        s[RATE_BEATS] = min(s[RATE_BEATS] + 1, RECENT)
        if s[RATE_BEATS] == RECENT:
            follow_rate(s, out)
    return True


@inline
def _describe_rhythm(s: ptr32) -> None:
    doubt = s[THIS + NORMAL_P]
    p_wave = min(s[NORMAL_OWN_P], s[THIS + OWN_P])
    s[RHYTHM + P_DOUBT] = 1 + doubt * (ONE // 4) // (doubt + p_wave + 1) * 4
    take_interval(s, s[THIS + RR])


@glue
def label_beat(s: ptr32, counts: ptr8, out: ptr32) -> bool:
    """Act on the beat network's answer. Return whether the rhythm has new evidence."""
    s[PENDING] = 0
    if s[ARTEFACT_ANSWER] > EVEN:
        s[THIS_AT] = s[LAST_AT]
        move(s, RECORD_WORDS, THIS, LAST)
        return False
    label = _decide(s)
    _note_verdicts(s)
    rr_ms = milliseconds(s, s[THIS_AT] - s[LAST_AT]) if s[RR_KNOWN] else 0
    broken = _touches_fault(s, s[THIS_AT])
    fibrillating = s[OPEN + events.VENTRICULAR_FIBRILLATION]
    if not (broken or fibrillating or (label == V and s[RUN] > _SUSTAINED_BEATS and _racing(s))):
        _learn(s, counts, label)
    before = s[LAST_LABEL]
    s[LAST_LABEL] = label
    s[LAST_AT] = s[THIS_AT]
    move(s, RECORD_WORDS, LAST, THIS)
    if fibrillating:
        return False
    if rr_ms:
        _keep_time(s, label == N and before == N)
    followed = _announce(s, out, label, rr_ms, broken)
    if not (followed and rr_ms) or label == V or before == V:
        return False
    _describe_rhythm(s)
    return s[RHYTHM_BEATS] > _RHYTHM_KNOWN_BEATS
