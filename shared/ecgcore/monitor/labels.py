"""Labelling THIS beat: the evidence for the beat network, its verdict, and what is learnt."""

from ecgcore import events
from ecgcore.events import N, Q, S, V
from ecgcore.helpers import clamp
from ecgcore.monitor.alerts import close, follow_beat, follow_rate, milliseconds, report
from ecgcore.monitor.antidictionary import read_words
from ecgcore.monitor.atria import find_p_wave, follow_atria
from ecgcore.monitor.heart import weigh_trust
from ecgcore.monitor.peaks import retract
from ecgcore.monitor.rhythm import take_interval
from ecgcore.monitor.shape import p_distance, qrs_distance, wave_size
from ecgcore.monitor.state import *
from ecgcore.monitor.templates import NEARLY_SAME, WELL_USED, blend, elect, enrol, match, move
from ecgcore.monitor.timing import FAST_RR, in_tachycardia, is_early, keep_time, racing, time_beat
from ecgcore.native import glue, inline, ptr8, ptr32

_CALM_RR = 330 * MS  # the shortest
_RESTING_RR = 540 * MS  # likewise
_FRESH_BEATS = 4
_SUSTAINED_BEATS = 8
_PACING_BITS = 7  # paced intervals are alike to this many
_RUN_FAVOUR = NAT * 3 // 2
_LEAP = 8  # times the energy of the beats, which no beat has
_LIKE_HEIGHT_BITS = 4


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
    from_rest = qrs_distance(s, THIS, s[RESTED_AT] or normal)
    s[RESTED] = ONE if s[RESTED_AT] and from_rest < SAME else 0
    find_p_wave(s, normal + SHAPE, P_NORMAL)
    find_p_wave(s, ATRIAL_SHAPE, P_RECENT)


@glue
def describe_beat(s: ptr32, counts: ptr8) -> None:
    """Gather the evidence on THIS. If NEXT is no beat, the normal one stands in for it."""
    time_beat(s)
    if not s[ACCEPTED]:
        move(s, RECORD_WORDS, NEXT, s[NORMAL_AT])
    _compare_beat(s)
    read_words(s, counts, Q)


@inline
def _is_the_wearers_own(s: ptr32) -> bool:
    """Whether THIS is the normal beat, and so not ventricular however wide, as in bundle branch
    block. A fast one may be, unless its shape was seen at rest; a lone early one may be too."""
    if s[RESTED] and s[HURRY] > 1:
        return True
    if s[MATCH_NORMAL] or s[THIS + MISFIT] >= SAME:
        return False
    unhurried = s[RR_MEAN] > FAST_RR or s[RESTED] != 0 or s[VERSION] == FIRST_VERSION
    return unhurried and not is_early(s[THIS + RR], s[RR_MEDIAN])


@inline
def _favour_runs(s: ptr32) -> None:
    """A fast beat that keeps the pace of the V beat before it is likely to be one too."""
    rr = s[THIS + RR]
    if s[LAST_LABEL] == V and rr < FAST_RR and 6 * abs(rr - s[INTERVALS]) < rr:
        s[V_ANSWER] = min(s[V_ANSWER] + _RUN_FAVOUR, CERTAIN)


@glue
def _decide(s: ptr32) -> int:
    """The network's label, unless a rule knows better."""
    if racing(s):
        # The beats of a sustained run are like each other, and soon seem ordinary.
        if s[THIS + LAST_QRS] < SAME:
            s[V_ANSWER] = max(s[V_ANSWER], s[S_ANSWER], EVEN + SURE)
    elif _is_the_wearers_own(s):
        s[V_ANSWER] = min(s[V_ANSWER], EVEN - SURE)
    _favour_runs(s)
    odds = max(s[V_ANSWER], s[S_ANSWER])
    label = N if odds <= EVEN else V if odds == s[V_ANSWER] else S
    fresh = s[BEATS_SEEN] < _FRESH_BEATS or 0 <= s[THIS_AT] - s[FAULT_TO] < 2 * s[SECOND]
    if label != V and in_tachycardia(s):
        label = S
    on_time = 32 * s[THIS + RR] > 31 * s[EXPECTED] and s[LAST_LABEL] != S
    if label == S and (s[OPEN + events.ATRIAL_FIBRILLATION] or fresh or on_time):
        label = N  # no beat is early where there is no rhythm
    return label


@inline
def _is_opening_t_wave(s: ptr32) -> bool:
    """Whether THIS came first of all, and NEXT is both larger and narrower."""
    outdone = s[NEXT + ENERGY] > 2 * s[THIS + ENERGY] and s[NEXT + SPREAD] < s[THIS + SPREAD]
    return s[OPENING] != 0 and s[ACCEPTED] != 0 and outdone


@inline
def _is_leap(s: ptr32) -> bool:
    """Whether THIS is far beyond any beat, and not the normal one at another gain."""
    huge = s[THIS + ENERGY] > _LEAP * s[SLOW + ENERGY] and s[BEATS_SEEN] > RECENT
    return huge and s[THIS + NORMAL_QRS] > SAME


@inline
def _is_well_known(s: ptr32) -> bool:
    """Whether THIS is a plain complex of a shape that has often been seen."""
    known = s[THIS + MISFIT] < NEARLY_SAME and s[MATCH + COUNT] > WELL_USED
    return known and s[THIS + QRS_ODDS] > CREDIBLE + SURE


@inline
def _is_repeated(s: ptr32) -> bool:
    """Whether NEXT is the very image of THIS."""
    like_height = abs(s[NEXT + HEIGHT] - s[THIS + HEIGHT]) < s[THIS + HEIGHT] >> _LIKE_HEIGHT_BITS
    return s[ACCEPTED] != 0 and like_height and s[NEXT + LAST_QRS] < SAME // 3


@inline
def _is_artefact(s: ptr32) -> bool:
    """Until a heart is heard, a peak must be a likely beat, and not just as likely as not."""
    if _is_opening_t_wave(s):
        return True
    if _is_leap(s):
        return True
    if s[HEARD]:
        return not _is_well_known(s) and s[ARTEFACT_ANSWER] > EVEN
    return not _is_repeated(s) and s[ARTEFACT_ANSWER] > EVEN - NAT


@inline
def _note_verdicts(s: ptr32) -> None:
    repeated = s[THIS + LAST_QRS] < SAME and s[THIS + QRS_ODDS] > CREDIBLE
    familiar = repeated or (s[THIS + MISFIT] < SAME and s[THIS + QRS_ODDS] > CREDIBLE + SURE)
    s[CALM] = min(s[CALM] + 1, RECENT) if familiar and s[THIS + RR] > _CALM_RR else 0
    s[THIS + V_BELIEF] = clamp(3 * s[V_ANSWER] - 2 * EVEN, 0, CERTAIN)
    s[THIS + S_BELIEF] = clamp(3 * s[S_ANSWER] - 2 * EVEN, 0, CERTAIN)


@glue
def _learn(s: ptr32, counts: ptr8, label: int) -> None:
    """Take THIS into its template, the running means, and the antidictionary."""
    rate = enrol(s)
    at = s[MATCH_AT]
    if at == s[RESTED_AT] and rate == FULL_RATE:
        s[RESTED_AT] = 0  # it has made way for a new shape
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
        if at == s[NORMAL_AT] and s[CALM] >= _FRESH_BEATS and s[RR_MEDIAN] > _RESTING_RR:
            s[RESTED_AT] = at
    read_words(s, counts, label)


@inline
def _touches_fault(s: ptr32, index: int) -> bool:
    margin = s[SECOND] // 8
    return s[FAULT_TO] > 0 and s[FAULT_FROM] - margin < index < s[FAULT_TO] + margin


@inline
def _is_doubtful(s: ptr32) -> bool:
    """Artefacts take any shape, so in motion a beat must have one that is known."""
    unclear = abs(max(s[V_ANSWER], s[S_ANSWER]) - EVEN) < SURE
    return unclear or s[THIS + MISFIT] > SAME * 3 // 2 or not s[HEARD]


@inline
def _v_odds(s: ptr32) -> int:
    """The log odds that THIS is V, or that it is a beat at all, whichever is less."""
    return min(s[V_ANSWER] - EVEN, EVEN - s[ARTEFACT_ANSWER])


@inline
def _weigh_run(s: ptr32) -> None:
    """THIS is V. A slow beat that keeps perfect time is paced, and counts for nothing."""
    if s[LABEL] != V:
        s[RUN_ODDS] = 0
    rr = s[THIS + RR]
    if rr < FAST_RR or abs(rr - s[THIS + RR_AFTER]) > rr >> _PACING_BITS:
        s[RUN_ODDS] = min(s[RUN_ODDS] + clamp(_v_odds(s), 0, 2 * SURE), MOST_RUN_ODDS)


@inline
def _is_sure_run(s: ptr32) -> bool:
    """Whether THIS, a V beat, is too surely one and too like its neighbour to be an artefact."""
    alike = min(s[THIS + LAST_QRS], s[NEXT + LAST_QRS]) < SAME * 3 // 2
    return alike and _v_odds(s) > SURE and s[HEARD] != 0 and s[VERSION] != FIRST_VERSION


@inline
def _announce(s: ptr32, out: ptr32, label: int, rr_ms: int, broken: bool) -> bool:
    """Report the beat, and the alerts that it raises. Return whether it could be followed."""
    disturbance = s[DISTURBANCE]
    index = s[THIS_AT]
    disturbed = disturbance != 0 or (s[FAST + QRS_ODDS] < CREDIBLE and s[HEARD] != 0)
    if label == V:
        _weigh_run(s)
        sure = _is_sure_run(s)
        disturbed = disturbed and not (sure and disturbance != events.MAINS)
    doubtful = _is_doubtful(s)
    if broken or disturbance == events.MAINS or (disturbed and doubtful):
        label = Q
    if s[HEARD] or s[RESTED] or not s[QUALITY] or index < s[UNREADABLE_FROM]:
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
    follow_atria(s)


@glue
def label_beat(s: ptr32, counts: ptr8, out: ptr32) -> bool:
    """Act on the beat network's answer. Return whether the rhythm has new evidence."""
    index = s[THIS_AT]
    s[PENDING] = 0
    weigh_trust(s)
    if _is_artefact(s):
        retract(s)
        return False
    label = _decide(s)
    _note_verdicts(s)
    rr_ms = milliseconds(s, index - s[LAST_AT]) if s[RR_KNOWN] else 0
    broken = _touches_fault(s, index)
    fibrillating = s[OPEN + events.VENTRICULAR_FIBRILLATION]
    if not (broken or fibrillating or (label == V and s[RUN] > _SUSTAINED_BEATS and racing(s))):
        _learn(s, counts, label)
    before = s[LAST_LABEL]
    s[BEATLESS] = s[STOPPED] = 0
    s[LAST_LABEL] = label
    s[LAST_AT] = index
    move(s, RECORD_WORDS, LAST, THIS)
    if fibrillating:
        return False
    if rr_ms:
        keep_time(s, label == N and before == N)
    followed = _announce(s, out, label, rr_ms, broken)
    if not (followed and rr_ms) or label == V or before == V:
        return False
    _describe_rhythm(s)
    return s[RHYTHM_BEATS] > (12 if s[VERSION] == FIRST_VERSION else 3)
