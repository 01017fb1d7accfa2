"""The order of the monitor's work. Each stage gathers evidence for one network, or acts on its
answer; every loop over samples, ticks or templates is in a kernel.

Three beats are in hand. NEXT is the newest peak of the envelope. THIS is the beat that waits
for its label until NEXT proves to be a beat. LAST is the one before.
"""

from ecgcore.monitor.alerts import alert, close, follow_quality, interval, milliseconds, weigh
from ecgcore.monitor.front import listen, survey, texture
from ecgcore.monitor.labels import describe_beat, label_beat
from ecgcore.monitor.network import infer
from ecgcore.monitor.shape import centre, compare, cut, outline
from ecgcore.monitor.templates import blend, match, move
from ecgcore.native import const, glue, ptr8, ptr16, ptr32

# From the layout, by tools.monitor_slots.
_ONSET = const(0)
_END = const(1)
_ROW = const(7)
_PAUSE = const(10)
_ATRIAL_FIBRILLATION = const(11)
_VENTRICULAR_FIBRILLATION = const(12)
_FLAT = const(2)
_MAINS = const(4)
_MOTION = const(5)
_PHASE = const(48)
_LOST = const(52)
_FS_MHZ = const(53)
_TICK = const(54)
_EVENTS = const(55)
_NOW = const(56)
_LAST_LEVEL = const(61)
_STILL = const(70)
_PINNED_AT = const(72)
_SKIP_BELOW = const(74)
_HUM = const(75)
_FAULT = const(84)
_SECOND = const(85)
_ASKED = const(86)
_ENDED = const(87)
_PENDING = const(88)
_ACCEPTED = const(89)
_NEXT_AT = const(90)
_THIS_AT = const(91)
_DROPOUT_AT = const(95)
_NORMAL_AT = const(96)
_MATCH_AT = const(97)
_ANSWER = const(109)
_CALM = const(112)
_WATCHING = const(114)
_QUALITY = const(115)
_FAULT_TO = const(119)
_DISTURBANCE = const(120)
_DISTURBED_AT = const(121)
_UNREADABLE_TO = const(123)
_AF_BEATS = const(124)
_PAUSE_MS = const(127)
_VF_SECONDS = const(131)
_OPEN = const(132)
_OPEN_AT = const(145)
_AF_SUM = const(168)
_VF_SUM = const(170)
_BEAT_TIMES = const(172)
_ELAPSED = const(180)
_LEVEL = const(181)
_NOISE_LEVEL = const(182)
_RIVAL_SINCE = const(183)
_EXPECTED = const(184)
_AF_ODDS = const(186)
_MOTION_ODDS = const(187)
_BEATS_SEEN = const(188)
_AROUND = const(196)
_NEXT = const(251)
_THIS = const(318)
_MATCH = const(452)
_NORMAL = const(487)
_FAST = const(522)
_SLOW = const(557)
_RHYTHM_FAST = const(639)
_RHYTHM_SLOW = const(651)
_TEXTURE = const(663)
_TEXTURE_MEAN = const(676)
_ZEROS = const(689)
_ENVELOPE = const(1493)
_BASELINE = const(1845)
_ENERGY = const(0)
_HEIGHT = const(1)
_FLOOR = const(2)
_RIVAL = const(3)
_HISS = const(4)
_OWN_QRS = const(8)
_BEND = const(9)
_OWN_P = const(10)
_OWN_T = const(11)
_NORMAL_QRS = const(12)
_LAST_QRS = const(14)
_MISFIT = const(17)
_QRS_ODDS = const(30)
_SHARE = const(33)
_SHAPE = const(35)
_P_DOUBT = const(11)
_MEAN_ENVELOPE = const(12)
_ASK_QRS = const(1)
_ASK_BEAT = const(2)
_ASK_RHYTHM = const(3)
_ASK_WINDOW = const(4)
_RECORD_WORDS = const(67)
_TEXTURE_WORDS = const(13)
_ON_PEAK = const(1)
_ON_CLOCK = const(2)
_LOOK_AHEAD = const(36)
_P_FROM = const(2)
_QRS_FROM = const(11)
_QRS_POINTS = const(12)
_SAME = const(1700)
_EVEN = const(2048)
_CREDIBLE = const(2560)
_REFRACTORY = const(1520)
_LONGEST = const(32000)

_QRS = const(_SHAPE + _QRS_FROM)
_P = const(_SHAPE + _P_FROM)
_T = const(_SHAPE + 22)
_FILTER_DELAY = const(3 * 64 - 4)
_ROWS_A_SAMPLE = const(24)  # more than one sample can cause


@glue
def _describe_peak(s: ptr32) -> bool:
    """Gather the evidence on a peak of the envelope. Return whether it leaves any doubt."""
    energy = s[_NEXT + _ENERGY] = s[_ENVELOPE + ((s[_TICK] - _LOOK_AHEAD) & 255)]
    elapsed = interval(s, s[_NOW] - s[_THIS_AT] - s[_SECOND] * 2 // 5)
    expected = s[_EXPECTED]
    if 6 * energy < min(s[_LEVEL], s[_THIS + _ENERGY]) and 8 * elapsed < 7 * expected:
        return False
    age = cut(s, 32, 0, cut(s, _QRS_POINTS, _QRS_FROM, centre(s)))
    age = outline(s, age) + _FILTER_DELAY + s[_PHASE] * 64 // s[_FS_MHZ]
    index = s[_NOW] - 1 - age * (s[_FS_MHZ] // 60) // 128000
    s[_ELAPSED] = interval(s, index - s[_THIS_AT]) if s[_BEATS_SEEN] else _LONGEST
    if s[_ELAPSED] < _REFRACTORY or index < 0 or 0 < s[_ENDED] <= index:
        return False
    s[_NEXT_AT] = index
    survey(s, 4, 0, _AROUND)
    survey(s, 5, 48, _AROUND + 6)
    s[_NEXT + _FLOOR] = (s[_AROUND + 1] + s[_AROUND + 7]) >> 1
    # Hiss far above the noise that passes the filter is hum, which does no harm.
    s[_NEXT + _HISS] = min(s[_HUM] >> 6, 2 * s[_NEXT + _FLOOR])
    s[_NEXT + _RIVAL] = s[_RIVAL_SINCE]
    s[_NEXT + _OWN_QRS] = compare(s, _NEXT + _QRS, _ZEROS, _QRS_POINTS)
    s[_NEXT + _BEND] = compare(s, _NEXT + _QRS, _NEXT + _QRS + 1, _QRS_POINTS)
    s[_NEXT + _OWN_P] = compare(s, _NEXT + _P, _ZEROS, 10)
    s[_NEXT + _OWN_T] = compare(s, _NEXT + _T, _ZEROS, 10)
    s[_NEXT + _LAST_QRS] = compare(s, _NEXT + _QRS, _THIS + _QRS, _QRS_POINTS)
    misfit = compare(s, _NEXT + _QRS, s[_NORMAL_AT] + _QRS, _QRS_POINTS)
    s[_NEXT + _NORMAL_QRS] = s[_NEXT + _MISFIT] = misfit
    usual = s[_NORMAL + _ENERGY]
    if (
        misfit < _SAME * 2 // 3
        and usual < 2 * energy < 4 * usual
        and 3 * s[_ELAPSED] > 2 * expected
    ):
        s[_NEXT + _QRS_ODDS] = 4095  # the normal beat, on time: no need to ask
        s[_ACCEPTED] = 1
        return False
    survey(s, 4, 13, _AROUND + 3)
    survey(s, 9, 63, _AROUND + 9)
    survey(s, 50, 90, _AROUND + 12)
    match(s, _NEXT)
    move(s, _SHAPE, _MATCH, s[_MATCH_AT])
    return True


@glue
def _watch_pause(s: ptr32, out: ptr32, index: int) -> None:
    """Alert if no beat came between THIS and `index`, and all of that time could be read."""
    since = s[_THIS_AT]
    heard = s[_BEATS_SEEN] > 2 and s[_FAST + _QRS_ODDS] >= _CREDIBLE
    if heard and not s[_QUALITY] + s[_OPEN + _VENTRICULAR_FIBRILLATION] + s[_VF_SUM]:
        if s[_UNREADABLE_TO] > since or s[_PINNED_AT] > since:
            since = max(s[_UNREADABLE_TO], s[_PINNED_AT])
        silence_ms = milliseconds(s, index - since)
        if silence_ms >= s[_PAUSE_MS] and s[_STILL] < 120:
            alert(s, out, _PAUSE, _ONSET, since, silence_ms)


@glue
def _promote(s: ptr32, out: ptr32) -> None:
    """NEXT becomes THIS."""
    index = s[_NEXT_AT]
    _watch_pause(s, out, index)
    alert(s, out, _PAUSE, _END, index, milliseconds(s, index - s[_OPEN_AT + _PAUSE]))
    move(s, _RECORD_WORDS, _THIS, _NEXT)
    s[_THIS_AT] = index
    s[_DROPOUT_AT] = s[_PINNED_AT]
    s[_BASELINE] = s[_LAST_LEVEL]
    s[_PENDING] = 1
    s[_ACCEPTED] = s[_RIVAL_SINCE] = 0
    seen = s[_BEATS_SEEN] = min(s[_BEATS_SEEN] + 1, 256)
    energy = s[_THIS + _ENERGY]
    if seen > 1:
        energy = min(energy, 3 * s[_LEVEL] + 8)
    s[_LEVEL] += (energy - s[_LEVEL]) // min(seen, 8)
    s[_SKIP_BELOW] = 8 + (s[_LEVEL] >> 5)


@glue
def _judge_window(s: ptr32, out: ptr32) -> None:
    """Act on the window network's answer, and on the hum."""
    second = s[_SECOND]
    index = max(0, s[_NOW] - 2 * second)
    was = s[_OPEN + _VENTRICULAR_FIBRILLATION]
    hum = s[_HUM] >> 5
    mains = hum > max(12 * s[_TEXTURE + _MEAN_ENVELOPE], 6 * s[_SLOW + _HEIGHT], 64)
    odds = 0 if mains or s[_FAULT] == _FLAT or s[_LOST] > second else s[_ANSWER]
    weigh(s, out, _VENTRICULAR_FIBRILLATION, _VF_SUM, odds, index, 8 if was else s[_VF_SECONDS])
    s[_MOTION_ODDS] = s[_ANSWER + 1]
    explained = s[_FAULT_TO] > s[_THIS_AT] or s[_STILL] > 60  # by a fault, or one on its way
    swing = 0 if explained else abs(s[_LAST_LEVEL] - s[_BASELINE])
    cause = 0
    if s[_OPEN + _VENTRICULAR_FIBRILLATION]:
        close(s, out, s[_OPEN_AT + _VENTRICULAR_FIBRILLATION], True)
    elif mains:
        cause = _MAINS
    elif s[_ANSWER + 1] > (_EVEN - 384 if s[_DISTURBANCE] else _EVEN):
        cause = _MOTION
    elif s[_BEATS_SEEN] > 4 and s[_FAST + _QRS_ODDS] < _CREDIBLE and s[_ELAPSED] < 8 * 3000:
        cause = _MOTION  # beats are coming, but barely pass for beats
    elif s[_BEATS_SEEN] > 4 and s[_ELAPSED] > 8 * 1500 and swing > 4 * s[_SLOW + _HEIGHT]:
        # No beats, and the baseline swings further than they reach: a saturated amplifier
        # recovers so. Once it is still, a silence counts as a pause again.
        s[_BASELINE] = s[_LAST_LEVEL]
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
        else:
            s[_NOISE_LEVEL] += (s[_NEXT + _ENERGY] - s[_NOISE_LEVEL]) >> 3
            s[_RIVAL_SINCE] = max(s[_RIVAL_SINCE], s[_NEXT + _ENERGY])
    elif asked == _ASK_BEAT:
        if label_beat(s, counts, out):
            return _ASK_RHYTHM
    elif asked == _ASK_RHYTHM:
        # The intervals are weighed by a network, and a P wave that keeps its shape by this rule.
        doubt = (3 * s[_RHYTHM_FAST + _P_DOUBT] + s[_RHYTHM_SLOW + _P_DOUBT]) >> 2
        odds = s[_AF_ODDS] = max(0, s[_ANSWER] + min((doubt - 2850) * 3 >> 1, 256))
        weigh(s, out, _ATRIAL_FIBRILLATION, _AF_SUM, odds, s[_BEAT_TIMES + 5], s[_AF_BEATS])
    elif asked == _ASK_WINDOW:
        _judge_window(s, out)

    if s[_EVENTS] & _ON_PEAK:
        s[_EVENTS] -= _ON_PEAK
        if _describe_peak(s):
            return _ASK_QRS
    if s[_ACCEPTED]:
        if s[_PENDING]:
            describe_beat(s, counts)
            return _ASK_BEAT
        _promote(s, out)
    if s[_EVENTS] & _ON_CLOCK:
        s[_EVENTS] -= _ON_CLOCK
        if not s[_ENDED]:
            follow_quality(s, out)
            _watch_pause(s, out, s[_NOW] - s[_SECOND] // 2)
        s[_ELAPSED] = interval(s, s[_NOW] - s[_THIS_AT])
        if s[_PENDING] and (s[_ELAPSED] > 8 * 2700 or s[_NOW] - s[_SECOND] > s[_ENDED] > 0):
            describe_beat(s, counts)
            return _ASK_BEAT
    due = s[_EVENTS] != 0 and not s[_ENDED]
    s[_EVENTS] = 0
    if not due:
        return 0
    # While familiar beats keep coming, there is neither fibrillation nor motion to look for.
    calm = s[_CALM] >= (8 if s[_DISTURBANCE] else 4) and s[_ELAPSED] < s[_EXPECTED] + 8 * 800
    if calm and not s[_OPEN + _VENTRICULAR_FIBRILLATION]:
        s[_VF_SUM] = s[_MOTION_ODDS] = s[_DISTURBANCE] = s[_WATCHING] = 0
        s[_DISTURBED_AT] = s[_NOW] - s[_SECOND]
        return 0
    survey(s, 43, 0, _AROUND)
    texture(s, s[_TICK])
    blend(s, _TEXTURE_WORDS, _TEXTURE_MEAN, _TEXTURE, 96 if s[_WATCHING] else 256)
    s[_WATCHING] = 1
    return _ASK_WINDOW


@glue
def run(
    s: ptr32,
    counts: ptr8,
    weights: ptr32,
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
                infer(s, s[_ASKED], words, weights)
    return position
