"""The order of the monitor's work. Each stage gathers evidence for one network, or acts on its
answer; every loop over samples, ticks or templates is in a kernel.

Three beats are in hand. NEXT is the newest peak of the envelope. THIS is the beat that waits
for its label until NEXT proves to be a beat. LAST is the one before.
"""

from ecgcore.monitor.alerts import (
    alert,
    close,
    follow_beat,
    follow_quality,
    follow_rate,
    milliseconds,
    report,
    weigh,
)
from ecgcore.monitor.antidictionary import read_words
from ecgcore.monitor.front import listen, survey, texture
from ecgcore.monitor.network import infer
from ecgcore.monitor.rhythm import irregularity, pace
from ecgcore.monitor.shape import centre, compare, cut, outline
from ecgcore.monitor.templates import blend, elect, enrol, match, move
from ecgcore.native import const, glue, ptr8, ptr16, ptr32

# From the layout, by tools.monitor_slots.
_BEAT = const(1)
_ONSET = const(0)
_END = const(1)
_ROW = const(7)
_IS_N = const(0)
_IS_S = const(1)
_IS_V = const(2)
_IS_Q = const(3)
_PAUSE = const(10)
_ATRIAL_FIBRILLATION = const(11)
_VENTRICULAR_FIBRILLATION = const(12)
_FLAT = const(2)
_MAINS = const(4)
_MOTION = const(5)
_PHASE = const(0)
_LOST = const(4)
_FS_MHZ = const(5)
_TICK = const(6)
_EVENTS = const(7)
_NOW = const(8)
_STILL = const(22)
_PINNED_AT = const(24)
_CLIP_LEVEL = const(25)
_SKIP_BELOW = const(26)
_HUM = const(27)
_FAULT = const(36)
_SECOND = const(37)
_ASKED = const(38)
_ENDED = const(39)
_PENDING = const(40)
_ACCEPTED = const(41)
_NEXT_AT = const(42)
_THIS_AT = const(43)
_LAST_AT = const(44)
_LAST_LABEL = const(45)
_RR_KNOWN = const(46)
_DROPOUT_AT = const(47)
_NORMAL_AT = const(48)
_MATCH_AT = const(49)
_RHYTHM_BEATS = const(60)
_ANSWER = const(61)
_QUALITY = const(64)
_FAULT_FROM = const(67)
_FAULT_TO = const(68)
_DISTURBANCE = const(69)
_DISTURBED_AT = const(70)
_UNREADABLE_TO = const(72)
_AF_BEATS = const(73)
_PAUSE_MS = const(76)
_VF_SECONDS = const(80)
_OPEN = const(81)
_OPEN_AT = const(94)
_RATE_BEATS = const(115)
_AF_SUM = const(117)
_VF_SUM = const(119)
_BEAT_TIMES = const(121)
_ELAPSED = const(129)
_LEVEL = const(130)
_NOISE_LEVEL = const(131)
_RIVAL_SINCE = const(132)
_EXPECTED = const(133)
_RR_SUM = const(134)
_AF_ODDS = const(135)
_MOTION_ODDS = const(136)
_BEATS_SEEN = const(137)
_MATCH_NORMAL = const(138)
_NORMAL_OWN_P = const(140)
_MATCH_OWN_P = const(142)
_MATCH_P = const(144)
_NEXT_LAST = const(146)
_RR_MEDIAN = const(149)
_AROUND = const(150)
_INTERVALS = const(165)
_SINUS_INTERVALS = const(173)
_NEXT = const(205)
_THIS = const(325)
_LAST = const(445)
_MATCH = const(565)
_NORMAL = const(621)
_FAST = const(677)
_SLOW = const(733)
_USUAL = const(789)
_RHYTHM = const(845)
_RHYTHM_FAST = const(857)
_RHYTHM_SLOW = const(869)
_TEXTURE = const(881)
_TEXTURE_MEAN = const(896)
_ZEROS = const(911)
_ENVELOPE = const(2151)
_ENERGY = const(0)
_HEIGHT = const(1)
_FLOOR = const(2)
_RIVAL = const(3)
_HISS = const(4)
_OWN_QRS = const(21)
_BEND = const(23)
_OWN_P = const(25)
_OWN_T = const(27)
_NORMAL_QRS = const(29)
_NORMAL_P = const(31)
_NORMAL_PR = const(33)
_NORMAL_T = const(35)
_LAST_QRS = const(37)
_LAST_P = const(39)
_RR = const(42)
_RR_AFTER = const(43)
_EARLINESS = const(44)
_QRS_ODDS = const(51)
_V_BELIEF = const(52)
_S_BELIEF = const(53)
_SHARE = const(54)
_SHAPE = const(56)
_P_DOUBT = const(11)
_LAGGED = const(0)
_ASK_QRS = const(1)
_ASK_BEAT = const(2)
_ASK_RHYTHM = const(3)
_ASK_WINDOW = const(4)
_RECORD_WORDS = const(120)
_RHYTHM_WORDS = const(12)
_TEXTURE_WORDS = const(15)
_ON_PEAK = const(1)
_ON_CLOCK = const(2)
_LOOK_AHEAD = const(36)
_QRS_FROM = const(22)
_QRS_TICKS = const(24)
_EVEN = const(2048)

_QRS = const(_SHAPE + _QRS_FROM)
_P = const(_SHAPE + 3)
_PR = const(_SHAPE + 13)
_T = const(_SHAPE + 44)
_REFRACTORY = const(8 * 190)
_LONGEST = const(8 * 4000)
_FILTER_DELAY = const(3 * 64)
_ROWS_A_SAMPLE = const(24)  # more than one sample can cause
_SURE = const(512)  # log odds of 2: what a label needs to stand in motion


@glue
def interval(s: ptr32, samples: int) -> int:
    return min(8 * milliseconds(s, max(samples, 0)), _LONGEST)


@glue
def describe_peak(s: ptr32) -> bool:
    """Gather the evidence on a peak of the envelope, unless it is plainly no beat."""
    energy = s[_NEXT + _ENERGY] = s[_ENVELOPE + ((s[_TICK] - _LOOK_AHEAD) & 255)]
    elapsed = interval(s, s[_NOW] - s[_THIS_AT] - s[_SECOND] * 2 // 5)
    if 6 * energy < min(s[_LEVEL], s[_THIS + _ENERGY]) and 8 * elapsed < 7 * s[_EXPECTED]:
        return False
    age = cut(s, centre(s), _QRS_FROM, _QRS_FROM + _QRS_TICKS)
    cut(s, age, 0, 64)
    age += _FILTER_DELAY + s[_PHASE] * 64 // s[_FS_MHZ] - outline(s)
    index = s[_NEXT_AT] = s[_NOW] - 1 - age * (s[_FS_MHZ] // 60) // 128000
    s[_ELAPSED] = interval(s, index - s[_THIS_AT]) if s[_BEATS_SEEN] else _LONGEST
    if s[_ELAPSED] < _REFRACTORY or index < 0 or 0 < s[_ENDED] <= index:
        return False
    survey(s, 0, 12, _AROUND)
    survey(s, 12, 12, _AROUND + 3)
    survey(s, 48, 14, _AROUND + 6)
    survey(s, 62, 28, _AROUND + 9)
    survey(s, 90, 150, _AROUND + 12)
    s[_NEXT + _FLOOR] = (s[_AROUND + 1] + s[_AROUND + 7]) >> 1
    s[_NEXT + _HISS] = s[_HUM] >> 6
    s[_NEXT + _RIVAL] = s[_RIVAL_SINCE]
    compare(s, _NEXT + _QRS, _ZEROS, _QRS_TICKS, _NEXT + _OWN_QRS)
    compare(s, _NEXT + _QRS, _NEXT + _QRS + 1, _QRS_TICKS, _NEXT + _BEND)
    compare(s, _NEXT + _P, _ZEROS, 20, _NEXT + _OWN_P)
    compare(s, _NEXT + _T, _ZEROS, 20, _NEXT + _OWN_T)
    compare(s, _NEXT + _QRS, s[_NORMAL_AT] + _QRS, _QRS_TICKS, _NEXT + _NORMAL_QRS)
    compare(s, _NEXT + _QRS, _THIS + _QRS, _QRS_TICKS, _NEXT + _LAST_QRS)
    match(s, _NEXT)
    move(s, _MATCH, s[_MATCH_AT], _SHAPE)
    return True


@glue
def describe_beat(s: ptr32, counts: ptr8) -> None:
    """Gather the evidence on THIS, with NEXT if that is a beat."""
    expected = s[_EXPECTED]
    # An interval that was not seen whole is taken to be the expected one.
    rr = interval(s, s[_THIS_AT] - s[_LAST_AT])
    s[_RR_KNOWN] = s[_LAST_AT] > s[_FAULT_TO] or s[_THIS_AT] < s[_FAULT_FROM]
    if not s[_LAST_AT] or (s[_LAST_AT] < s[_DROPOUT_AT] and 2 * rr > 3 * s[_RR_MEDIAN] > 0):
        s[_RR_KNOWN] = 0
    if not s[_RR_KNOWN]:
        rr = expected
    after = s[_ELAPSED]
    if not s[_ACCEPTED]:
        after = expected if s[_ENDED] else 8 * 2400
        move(s, _NEXT, s[_NORMAL_AT], _RECORD_WORDS)
    if s[_FAULT_TO] > s[_THIS_AT]:
        after = expected
    s[_THIS + _RR] = rr
    s[_THIS + _RR_AFTER] = after
    s[_THIS + _EARLINESS] = min(rr * 4096 // expected, 8192)
    s[_RR_SUM] = (rr + after) >> 1
    match(s, _THIS)
    normal = s[_NORMAL_AT]
    like = s[_MATCH_AT]
    move(s, _MATCH, like, _SHAPE)
    compare(s, _THIS + _P, normal + _P, 20, _THIS + _NORMAL_P)
    compare(s, _THIS + _PR, normal + _PR, 12, _THIS + _NORMAL_PR)
    compare(s, _THIS + _T, normal + _T, 20, _THIS + _NORMAL_T)
    compare(s, _THIS + _P, _LAST + _P, 20, _THIS + _LAST_P)
    compare(s, _NEXT + _P, normal + _P, 20, _NEXT + _NORMAL_P)
    compare(s, _NEXT + _QRS, _LAST + _QRS, _QRS_TICKS, _NEXT_LAST)
    compare(s, like + _QRS, normal + _QRS, _QRS_TICKS, _MATCH_NORMAL)
    compare(s, like + _P, normal + _P, 20, _MATCH_P)
    compare(s, normal + _P, _ZEROS, 20, _NORMAL_OWN_P)
    compare(s, like + _P, _ZEROS, 20, _MATCH_OWN_P)
    read_words(s, counts, _IS_Q)


@glue
def belief(odds: int) -> int:
    return max(0, min(3 * odds - 2 * _EVEN, 4095))


@glue
def learn(s: ptr32, counts: ptr8, label: int) -> None:
    rate = enrol(s)
    at = s[_MATCH_AT]
    blend(s, at, _THIS, _SHARE, rate)
    blend(s, at + _SHAPE, _THIS + _SHAPE, 64, rate)
    elect(s)
    move(s, _NORMAL, s[_NORMAL_AT], _SHAPE)
    rate = 256 // s[_BEATS_SEEN]
    blend(s, _FAST, _THIS, _SHARE, max(rate, 48))
    blend(s, _SLOW, _THIS, _SHARE, max(rate, 8))
    if label == _IS_N:
        blend(s, _USUAL, _THIS, _SHARE, max(rate, 16))
    read_words(s, counts, label)
    s[_CLIP_LEVEL] = 4 * s[_SLOW + _HEIGHT]


@glue
def take_interval(s: ptr32, rr: int) -> None:
    """Add an interval between supraventricular beats to the evidence on atrial fibrillation."""
    move(s, _SINUS_INTERVALS, _SINUS_INTERVALS + 1, 31)
    s[_SINUS_INTERVALS + 31] = rr
    s[_RHYTHM_BEATS] = min(s[_RHYTHM_BEATS] + 1, 64)
    irregularity(s)
    rate = 256 // max(1, s[_RHYTHM_BEATS] - 8)
    blend(s, _RHYTHM_FAST, _RHYTHM, _RHYTHM_WORDS, max(rate, 32))
    blend(s, _RHYTHM_SLOW, _RHYTHM, _RHYTHM_WORDS, max(rate, 8))


@glue
def label_beat(s: ptr32, counts: ptr8, out: ptr32) -> bool:
    """Act on the beat network's answer. Return whether the rhythm has new evidence."""
    s[_PENDING] = 0
    index = s[_THIS_AT]
    if s[_ANSWER + 2] > _EVEN:  # an artefact after all
        s[_THIS_AT] = s[_LAST_AT]
        move(s, _THIS, _LAST, _RECORD_WORDS)
        return False
    odds = max(s[_ANSWER], s[_ANSWER + 1])
    label = _IS_N if odds <= _EVEN else _IS_V if odds == s[_ANSWER] else _IS_S
    s[_THIS + _V_BELIEF] = belief(s[_ANSWER])
    s[_THIS + _S_BELIEF] = belief(s[_ANSWER + 1])
    rr = s[_THIS + _RR]
    rr_ms = milliseconds(s, index - s[_LAST_AT]) if s[_RR_KNOWN] else 0
    margin = s[_SECOND] // 8
    broken = s[_FAULT_TO] > 0 and s[_FAULT_FROM] - margin < index < s[_FAULT_TO] + margin
    fibrillating = s[_OPEN + _VENTRICULAR_FIBRILLATION]
    if not broken and not fibrillating:
        learn(s, counts, label)
    before = s[_LAST_LABEL]
    s[_LAST_LABEL] = label
    s[_LAST_AT] = index
    move(s, _LAST, _THIS, _RECORD_WORDS)
    if fibrillating:
        return False
    if rr_ms:
        move(s, _INTERVALS, _INTERVALS + 1, 7)
        move(s, _BEAT_TIMES, _BEAT_TIMES + 1, 7)
        s[_INTERVALS + 7] = rr
        s[_BEAT_TIMES + 7] = index
        pace(s)
        # The expected interval follows sinus beats closely, and the others only at length.
        rate = 64 if label + before == _IS_N else 4
        s[_EXPECTED] += (rr - s[_EXPECTED]) * max(rate, 512 // max(s[_BEATS_SEEN] ** 2, 4)) >> 8
    disturbed = s[_DISTURBANCE] != 0
    if broken or s[_DISTURBANCE] == _MAINS or (disturbed and abs(odds - _EVEN) < _SURE):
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
    doubt = s[_THIS + _NORMAL_P + 1]
    s[_RHYTHM + _P_DOUBT] = 1 + doubt * 1024 // (doubt + s[_NORMAL_OWN_P + 1] + 1) * 4
    take_interval(s, rr)
    return s[_RHYTHM_BEATS] > 12


@glue
def watch_pause(s: ptr32, out: ptr32, index: int) -> None:
    """Alert if no beat came between THIS and `index`, and all of that time could be read."""
    since = s[_THIS_AT]
    if s[_BEATS_SEEN] and not s[_QUALITY] + s[_OPEN + _VENTRICULAR_FIBRILLATION] + s[_VF_SUM]:
        if s[_UNREADABLE_TO] > since or s[_PINNED_AT] > since:
            since = max(s[_UNREADABLE_TO], s[_PINNED_AT])
        silence_ms = milliseconds(s, max(0, index - since))
        if silence_ms >= s[_PAUSE_MS] and s[_STILL] < 120:
            alert(s, out, _PAUSE, _ONSET, since, silence_ms)


@glue
def promote(s: ptr32, out: ptr32) -> None:
    """NEXT becomes THIS."""
    index = s[_NEXT_AT]
    watch_pause(s, out, index)
    alert(s, out, _PAUSE, _END, index, milliseconds(s, max(0, index - s[_OPEN_AT + _PAUSE])))
    move(s, _THIS, _NEXT, _RECORD_WORDS)
    s[_THIS_AT] = index
    s[_DROPOUT_AT] = s[_PINNED_AT]
    s[_PENDING] = 1
    s[_ACCEPTED] = s[_RIVAL_SINCE] = 0
    seen = s[_BEATS_SEEN] = min(s[_BEATS_SEEN] + 1, 256)
    energy = s[_THIS + _ENERGY]
    if seen > 1:
        energy = min(energy, 3 * s[_LEVEL] + 8)
    s[_LEVEL] += (energy - s[_LEVEL]) // min(seen, 8)
    s[_SKIP_BELOW] = 8 + (s[_LEVEL] >> 5)


@glue
def judge_window(s: ptr32, out: ptr32) -> None:
    """Act on the window network's answer, and on the hum."""
    second = s[_SECOND]
    index = max(0, s[_NOW] - 2 * second)
    was = s[_OPEN + _VENTRICULAR_FIBRILLATION]
    hum = s[_HUM] >> 5
    drowned = s[_HEIGHT + _SLOW] * (40 if s[_ELAPSED] < 8 * 2500 else 4)
    mains = hum > 16 * s[_TEXTURE + _LAGGED] and hum > drowned and hum > 64
    odds = 0 if mains or s[_FAULT] == _FLAT or s[_LOST] > second else s[_ANSWER]
    weigh(s, out, _VENTRICULAR_FIBRILLATION, _VF_SUM, odds, index, 8 if was else s[_VF_SECONDS])
    s[_MOTION_ODDS] = s[_ANSWER + 1]
    cause = 0
    if s[_OPEN + _VENTRICULAR_FIBRILLATION]:
        close(s, out, s[_OPEN_AT + _VENTRICULAR_FIBRILLATION], True)
    elif mains:
        cause = _MAINS
    elif s[_ANSWER + 1] > (_EVEN - 384 if s[_DISTURBANCE] else _EVEN):
        cause = _MOTION
    if cause != s[_DISTURBANCE]:
        s[_DISTURBANCE] = cause
        s[_DISTURBED_AT] = max(0, s[_NOW] - second)
    if s[_ELAPSED] >= 8 * 3000:
        # Nothing has been heard for a while: the electrodes may come back somewhere else.
        s[_LEVEL] -= s[_LEVEL] >> 3
        s[_SKIP_BELOW] = 8 + (s[_LEVEL] >> 5)
        s[s[_NORMAL_AT] + _SHARE] -= s[s[_NORMAL_AT] + _SHARE] >> 2


@glue
def advance(s: ptr32, counts: ptr8, out: ptr32) -> int:
    """Act on the answer just given, then on the events. Return the network to ask, or 0."""
    asked = s[_ASKED]
    if asked == _ASK_QRS:
        s[_NEXT + _QRS_ODDS] = s[_ANSWER]
        if s[_ANSWER] > _EVEN:
            s[_ACCEPTED] = 1
            if s[_PENDING]:
                describe_beat(s, counts)
                return _ASK_BEAT
        else:
            s[_NOISE_LEVEL] += (s[_NEXT + _ENERGY] - s[_NOISE_LEVEL]) >> 3
            s[_RIVAL_SINCE] = max(s[_RIVAL_SINCE], s[_NEXT + _ENERGY])
    elif asked == _ASK_BEAT:
        if label_beat(s, counts, out):
            return _ASK_RHYTHM
    elif asked == _ASK_RHYTHM:
        s[_AF_ODDS] = s[_ANSWER]
        weigh(s, out, _ATRIAL_FIBRILLATION, _AF_SUM, s[_ANSWER], s[_BEAT_TIMES + 2], s[_AF_BEATS])
    elif asked == _ASK_WINDOW:
        judge_window(s, out)
    if s[_ACCEPTED]:
        promote(s, out)

    if s[_EVENTS] & _ON_PEAK:
        s[_EVENTS] -= _ON_PEAK
        if describe_peak(s):
            return _ASK_QRS
    if s[_EVENTS] & _ON_CLOCK:
        s[_EVENTS] -= _ON_CLOCK
        if not s[_ENDED]:
            follow_quality(s, out)
            watch_pause(s, out, s[_NOW] - s[_SECOND] // 2)
        s[_ELAPSED] = interval(s, s[_NOW] - s[_THIS_AT])
        if s[_PENDING] and (s[_ELAPSED] > 8 * 2700 or s[_NOW] - s[_SECOND] > s[_ENDED] > 0):
            describe_beat(s, counts)
            return _ASK_BEAT
    if s[_EVENTS] and not s[_ENDED]:
        s[_EVENTS] = 0
        survey(s, 0, 128, _AROUND)
        texture(s)
        blend(s, _TEXTURE_MEAN, _TEXTURE, _TEXTURE_WORDS, 96)
        return _ASK_WINDOW
    s[_EVENTS] = 0
    return 0


@glue
def run(
    s: ptr32,
    counts: ptr8,
    weights: ptr8,
    words: ptr16,
    out: ptr32,
    samples: ptr16,
    position: int,
    stop: int,
) -> int:
    """Work until the samples end or the outbox is nearly full; return the position reached."""
    while position < stop and _ROW * (out[0] + _ROWS_A_SAMPLE) < len(out):
        position = listen(s, samples, position, stop)
        while s[_EVENTS] or s[_ASKED]:
            s[_ASKED] = advance(s, counts, out)
            if s[_ASKED]:
                infer(s, weights, words, s[_ASKED])
    return position
