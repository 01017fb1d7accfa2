"""Labelling THIS beat: the evidence for the beat network, its verdict, and what is learnt."""

from ecgcore.monitor.alerts import close, follow_beat, follow_rate, interval, milliseconds, report
from ecgcore.monitor.antidictionary import read_words
from ecgcore.monitor.rhythm import irregularity, pace
from ecgcore.monitor.shape import compare
from ecgcore.monitor.templates import blend, elect, enrol, match, move
from ecgcore.native import const, glue, ptr8, ptr32

# From the layout, by tools.monitor_slots.
_BEAT = const(1)
_IS_N = const(0)
_IS_S = const(1)
_IS_V = const(2)
_IS_Q = const(3)
_VENTRICULAR_RUN = const(4)
_ATRIAL_FIBRILLATION = const(11)
_VENTRICULAR_FIBRILLATION = const(12)
_MAINS = const(4)
_CLIP_LEVEL = const(73)
_SECOND = const(85)
_ENDED = const(87)
_PENDING = const(88)
_ACCEPTED = const(89)
_THIS_AT = const(91)
_LAST_AT = const(92)
_LAST_LABEL = const(93)
_RR_KNOWN = const(94)
_DROPOUT_AT = const(95)
_NORMAL_AT = const(96)
_MATCH_AT = const(97)
_RHYTHM_BEATS = const(108)
_ANSWER = const(109)
_CALM = const(112)
_SVT = const(113)
_FAULT_FROM = const(118)
_FAULT_TO = const(119)
_DISTURBANCE = const(120)
_OPEN = const(132)
_RUN = const(159)
_RATE_BEATS = const(166)
_BEAT_TIMES = const(172)
_ELAPSED = const(180)
_EXPECTED = const(184)
_RR_SUM = const(185)
_AF_ODDS = const(186)
_BEATS_SEEN = const(188)
_MATCH_NORMAL = const(189)
_MATCH_P = const(190)
_MATCH_OWN_P = const(191)
_NORMAL_OWN_P = const(192)
_NEXT_LAST = const(193)
_RR_MEDIAN = const(195)
_INTERVALS = const(211)
_SINUS_INTERVALS = const(219)
_NEXT = const(251)
_THIS = const(318)
_LAST = const(385)
_MATCH = const(452)
_NORMAL = const(487)
_FAST = const(522)
_SLOW = const(557)
_USUAL = const(592)
_RHYTHM = const(627)
_RHYTHM_FAST = const(639)
_RHYTHM_SLOW = const(651)
_ZEROS = const(689)
_HEIGHT = const(1)
_OWN_P = const(10)
_NORMAL_QRS = const(12)
_NORMAL_P = const(13)
_LAST_QRS = const(14)
_MISFIT = const(17)
_RR = const(18)
_RR_AFTER = const(19)
_EARLINESS = const(20)
_QRS_ODDS = const(30)
_V_BELIEF = const(31)
_S_BELIEF = const(32)
_SHARE = const(33)
_SHAPE = const(35)
_P_DOUBT = const(11)
_RECORD_WORDS = const(67)
_RHYTHM_WORDS = const(12)
_P_FROM = const(2)
_QRS_FROM = const(11)
_QRS_POINTS = const(12)
_SAME = const(1700)
_EVEN = const(2048)
_CREDIBLE = const(2560)
_REFRACTORY = const(1520)

_QRS = const(_SHAPE + _QRS_FROM)
_P = const(_SHAPE + _P_FROM)
_SVT_BEATS = const(5)
_SURE = const(512)  # log odds of 2: what a label needs to stand in motion


@glue
def describe_beat(s: ptr32, counts: ptr8) -> None:
    """Gather the evidence on THIS, with NEXT if that is a beat."""
    expected = s[_EXPECTED]
    # An interval that was not seen whole is taken to be the expected one.
    rr = interval(s, s[_THIS_AT] - s[_LAST_AT])
    s[_RR_KNOWN] = s[_LAST_AT] > s[_FAULT_TO] or s[_THIS_AT] < s[_FAULT_FROM]
    if not s[_LAST_AT] or (s[_LAST_AT] < s[_DROPOUT_AT] and 2 * rr > 3 * s[_RR_MEDIAN] > 0):
        s[_RR_KNOWN] = 0
    if not s[_INTERVALS]:  # nothing is expected yet
        expected = s[_EXPECTED] = max(rr if s[_RR_KNOWN] else s[_ELAPSED], _REFRACTORY)
    if not s[_RR_KNOWN]:
        rr = expected
    after = s[_ELAPSED]
    if not s[_ACCEPTED]:
        after = expected if s[_ENDED] else 8 * 2400
        move(s, _RECORD_WORDS, _NEXT, s[_NORMAL_AT])
    if s[_FAULT_TO] > s[_THIS_AT]:
        after = expected
    s[_THIS + _RR] = rr
    s[_THIS + _RR_AFTER] = after
    s[_THIS + _EARLINESS] = min(rr * 4096 // expected, 8192)
    s[_RR_SUM] = (rr + after) >> 1
    match(s, _THIS)
    normal = s[_NORMAL_AT]
    like = s[_MATCH_AT]
    move(s, _SHAPE, _MATCH, like)
    s[_THIS + _NORMAL_P] = compare(s, _THIS + _P, normal + _P, 10)
    s[_NORMAL_OWN_P] = compare(s, normal + _P, _ZEROS, 10)
    s[_MATCH_OWN_P] = compare(s, like + _P, _ZEROS, 10)
    s[_MATCH_P] = compare(s, like + _P, normal + _P, 10)
    s[_NEXT_LAST] = compare(s, _NEXT + _QRS, _LAST + _QRS, _QRS_POINTS)
    s[_MATCH_NORMAL] = compare(s, like + _QRS, normal + _QRS, _QRS_POINTS)
    read_words(s, counts, _IS_Q)


@glue
def _learn(s: ptr32, counts: ptr8, label: int) -> None:
    rate = enrol(s)
    at = s[_MATCH_AT]
    blend(s, _SHARE, at, _THIS, rate)
    blend(s, 32, at + _SHAPE, _THIS + _SHAPE, rate)
    elect(s)
    move(s, _SHAPE, _NORMAL, s[_NORMAL_AT])
    rate = 256 // s[_BEATS_SEEN]
    blend(s, _SHARE, _FAST, _THIS, max(rate, 48))
    blend(s, _SHARE, _SLOW, _THIS, max(rate, 8))
    s[_CLIP_LEVEL] = 4 * s[_SLOW + _HEIGHT]
    # An ectopic beat that was missed must not make the next one look ordinary.
    if label == _IS_N:
        if s[_ANSWER + 1] > _EVEN - 256 or (at != s[_NORMAL_AT] and s[_ANSWER] > _EVEN - 1024):
            return
        blend(s, _SHARE, _USUAL, _THIS, max(rate, 16))
    read_words(s, counts, label)


@glue
def take_interval(s: ptr32, rr: int) -> None:
    """Add an interval between supraventricular beats to the evidence on atrial fibrillation."""
    move(s, 31, _SINUS_INTERVALS + 1, _SINUS_INTERVALS)
    s[_SINUS_INTERVALS] = rr
    s[_RHYTHM_BEATS] = min(s[_RHYTHM_BEATS] + 1, 64)
    irregularity(s)
    rate = 256 // max(1, s[_RHYTHM_BEATS] - 8)
    blend(s, _RHYTHM_WORDS, _RHYTHM_FAST, _RHYTHM, max(rate, 32))
    blend(s, _RHYTHM_WORDS, _RHYTHM_SLOW, _RHYTHM, max(rate, 8))


@glue
def _in_tachycardia(s: ptr32) -> bool:
    """Whether THIS continues a paroxysmal tachycardia: one that began at once, and is steady.

    Each such beat is like the last, so only the memory of how they began marks them as ectopic.
    """
    rr = s[_THIS + _RR]
    count = s[_SVT]
    if s[_LAST_LABEL] != _IS_V:
        if rr > 8 * 560 or 5 * rr > 4 * s[_EXPECTED]:
            count = count >> 1 if count > 12 and s[_RR_KNOWN] else 0
        elif 10 * abs(rr - s[_INTERVALS]) > rr:
            count = max(count - 2, 0)
        elif count >= _SVT_BEATS or (s[_AF_ODDS] < _EVEN - 768 and s[_BEATS_SEEN] > 16):
            count = min(count + 1, 16)
    s[_SVT] = count
    return count >= _SVT_BEATS and 5 * rr < 4 * s[_EXPECTED]


@glue
def _racing(s: ptr32) -> bool:
    """Whether THIS is unlike the normal beat, and keeps the pace of a fast ventricular run."""
    rr = s[_THIS + _RR]
    if s[_THIS + _NORMAL_QRS] < 3 * _SAME:
        return False
    return s[_OPEN + _VENTRICULAR_RUN] != 0 and rr < 8 * 600 and 5 * rr < 4 * s[_EXPECTED]


@glue
def _decide(s: ptr32) -> int:
    """The network's label, unless a rule knows better."""
    rr = s[_THIS + _RR]
    if _racing(s):
        # The beats of a sustained run are like each other, and soon seem ordinary.
        if s[_THIS + _LAST_QRS] < _SAME:
            s[_ANSWER] = max(s[_ANSWER], s[_ANSWER + 1], _EVEN + _SURE)
    elif s[_MATCH_NORMAL] == 0 and s[_THIS + _MISFIT] < _SAME and 5 * rr >= 4 * s[_RR_MEDIAN]:
        # The normal beat, on time, is not ventricular however wide, as in bundle branch block.
        s[_ANSWER] = min(s[_ANSWER], _EVEN - _SURE)
    odds = max(s[_ANSWER], s[_ANSWER + 1])
    label = _IS_N if odds <= _EVEN else _IS_V if odds == s[_ANSWER] else _IS_S
    fresh = s[_BEATS_SEEN] < 4 or 0 <= s[_THIS_AT] - s[_FAULT_TO] < 2 * s[_SECOND]
    if label != _IS_V and _in_tachycardia(s):
        label = _IS_S
    elif label == _IS_S and (s[_OPEN + _ATRIAL_FIBRILLATION] or fresh):
        label = _IS_N  # no beat is early where there is no rhythm
    return label


@glue
def _keep_time(s: ptr32, rr: int, sinus: bool) -> None:
    move(s, 7, _INTERVALS + 1, _INTERVALS)
    move(s, 7, _BEAT_TIMES + 1, _BEAT_TIMES)
    s[_INTERVALS] = rr
    s[_BEAT_TIMES] = s[_THIS_AT]
    pace(s)
    # The expected interval follows sinus beats closely, and the others only at length.
    expected = s[_EXPECTED]
    rate = 4
    if s[_BEATS_SEEN] < 8:
        rate = 256 // s[_BEATS_SEEN]
    elif sinus and not s[_DISTURBANCE]:
        rate = 64 if 5 * rr > 4 * expected else 4 if s[_SVT] else 16
    if s[_SVT] < _SVT_BEATS and not _racing(s):
        s[_EXPECTED] += (min(rr, expected * 3 >> 1) - expected) * rate >> 8


@glue
def label_beat(s: ptr32, counts: ptr8, out: ptr32) -> bool:
    """Act on the beat network's answer. Return whether the rhythm has new evidence."""
    s[_PENDING] = 0
    index = s[_THIS_AT]
    if s[_ANSWER + 2] > _EVEN:  # an artefact after all
        s[_THIS_AT] = s[_LAST_AT]
        move(s, _RECORD_WORDS, _THIS, _LAST)
        return False
    label = _decide(s)
    rr = s[_THIS + _RR]
    calm = s[_THIS + _MISFIT] < _SAME and s[_THIS + _QRS_ODDS] > _EVEN + 1024
    s[_CALM] = min(s[_CALM] + 1, 8) if calm and s[_THIS + _RR] > 8 * 330 else 0
    s[_THIS + _V_BELIEF] = max(0, min(3 * s[_ANSWER] - 2 * _EVEN, 4095))
    s[_THIS + _S_BELIEF] = max(0, min(3 * s[_ANSWER + 1] - 2 * _EVEN, 4095))
    rr_ms = milliseconds(s, index - s[_LAST_AT]) if s[_RR_KNOWN] else 0
    margin = s[_SECOND] // 8
    broken = s[_FAULT_TO] > 0 and s[_FAULT_FROM] - margin < index < s[_FAULT_TO] + margin
    fibrillating = s[_OPEN + _VENTRICULAR_FIBRILLATION]
    sustained = label == _IS_V and s[_RUN] > 8 and _racing(s)
    if not (broken or fibrillating or sustained):
        _learn(s, counts, label)
    before = s[_LAST_LABEL]
    s[_LAST_LABEL] = label
    s[_LAST_AT] = index
    move(s, _RECORD_WORDS, _LAST, _THIS)
    if fibrillating:
        return False
    if rr_ms:
        _keep_time(s, rr, label + before == _IS_N)
    disturbed = s[_DISTURBANCE] != 0 or s[_FAST + _QRS_ODDS] < _CREDIBLE
    # Artefacts take any shape, so in motion a beat must have one that is known.
    odds = max(s[_ANSWER], s[_ANSWER + 1])
    doubtful = abs(odds - _EVEN) < _SURE or s[_THIS + _MISFIT] > _SAME * 3 // 2
    if broken or s[_DISTURBANCE] == _MAINS or (disturbed and doubtful):
        label = _IS_Q
    report(out, _BEAT, index, label, rr_ms)
    if broken or disturbed:
        close(s, out, index, False)
        return False
    if not rr_ms:
        close(s, out, index, False)
    follow_beat(s, out, label, index)
    if rr_ms:
        s[_RATE_BEATS] = min(s[_RATE_BEATS] + 1, 8)
        if s[_RATE_BEATS] == 8:
            follow_rate(s, out)
    if not rr_ms or label == _IS_V or before == _IS_V:
        return False
    doubt = s[_THIS + _NORMAL_P]
    p_wave = min(s[_NORMAL_OWN_P], s[_THIS + _OWN_P])
    s[_RHYTHM + _P_DOUBT] = 1 + doubt * 1024 // (doubt + p_wave + 1) * 4
    take_interval(s, rr)
    return s[_RHYTHM_BEATS] > 12
