"""From labels, rates and the networks' odds to alerts and signal quality. Nothing here loops
over samples or beats, so it is bytecode on the board, which is a third the size of native code.
"""

from ecgcore.native import const, glue, ptr32

# From the layout, by tools.monitor_slots.
_ALERT = const(2)
_ONSET = const(0)
_END = const(1)
_INSTANT = const(2)
_ROW = const(7)
_LOW = const(0)
_MEDIUM = const(1)
_HIGH = const(2)
_QUALITY_ROW = const(3)
_IS_N = const(0)
_IS_S = const(1)
_IS_V = const(2)
_IS_Q = const(3)
_PVC = const(1)
_PAC = const(2)
_COUPLET = const(3)
_VENTRICULAR_RUN = const(4)
_BIGEMINY = const(5)
_TRIGEMINY = const(6)
_SUPRAVENTRICULAR_RUN = const(7)
_BRADYCARDIA = const(8)
_TACHYCARDIA = const(9)
_PAUSE = const(10)
_ATRIAL_FIBRILLATION = const(11)
_VENTRICULAR_FIBRILLATION = const(12)
_GAP = const(1)
_CLIPPING = const(3)
_LOST = const(52)
_FS_MHZ = const(53)
_NOW = const(56)
_STILL = const(70)
_FAULT = const(84)
_SECOND = const(85)
_ENDED = const(87)
_PENDING = const(88)
_QUALITY = const(115)
_QUALITY_AT = const(116)
_WAS_FAULT = const(117)
_FAULT_FROM = const(118)
_FAULT_TO = const(119)
_DISTURBANCE = const(120)
_DISTURBED_AT = const(121)
_UNREADABLE_FROM = const(122)
_UNREADABLE_TO = const(123)
_BRADY_BPM = const(125)
_PATTERN_CYCLES = const(126)
_S_RUN_BEATS = const(128)
_TACHY_BPM = const(129)
_V_RUN_BEATS = const(130)
_OPEN = const(132)
_OPEN_AT = const(145)
_LABEL = const(158)
_RUN = const(159)
_RUN_FROM = const(160)
_SINCE_V = const(161)
_V_AT = const(162)
_CYCLE = const(163)
_CYCLES = const(164)
_CYCLES_FROM = const(165)
_RATE_BEATS = const(166)
_RATE_BPM = const(167)
_AF_SUM = const(168)
_BEAT_TIMES = const(172)
_EVEN = const(2048)
_LONGEST = const(32000)

_RATE_MARGIN_BPM = const(5)
_FAST_RUN_BPM = const(100)
_HOLD_SECONDS = const(10)


@glue
def milliseconds(s: ptr32, samples: int) -> int:
    return max(0, min(samples, 32 * s[_SECOND])) * 16000 // (s[_FS_MHZ] * 2 // 125)


@glue
def interval(s: ptr32, samples: int) -> int:
    """In 1/8 ms."""
    return min(8 * milliseconds(s, samples), _LONGEST)


@glue
def report(out: ptr32, kind: int, index: int, a: int, b: int) -> int:
    """Add a row, and return where it starts. `feed` has made sure of the room."""
    at = 1 + _ROW * out[0]
    out[0] += 1
    out[at] = kind
    out[at + 1] = index
    out[at + 2] = a
    out[at + 3] = b
    out[at + 4] = out[at + 5] = out[at + 6] = 0
    return at


@glue
def alert(s: ptr32, out: ptr32, kind: int, phase: int, index: int, measure: int) -> None:
    """Report an alert, unless it is the onset of an open episode or the end of none."""
    if phase != _INSTANT and (s[_OPEN + kind] != 0) == (phase == _ONSET):
        return
    priority = _MEDIUM
    if kind <= _PAC or kind == _TRIGEMINY:
        priority = _LOW
    elif kind == _PAUSE or kind == _VENTRICULAR_FIBRILLATION:
        priority = _HIGH
    if phase == _END:
        priority = s[_OPEN + kind] - 1
        s[_OPEN + kind] = 0
    elif phase == _ONSET:
        if kind == _VENTRICULAR_RUN and measure >= _FAST_RUN_BPM:
            priority = _HIGH
        s[_OPEN + kind] = priority + 1
    now = s[_ENDED] or s[_NOW]
    index = s[_OPEN_AT + kind] = min(max(index, s[_OPEN_AT + kind]), max(now - 1, 0))
    at = report(out, _ALERT, index, kind, phase)
    out[at + 4] = priority
    out[at + 5] = min(measure, 32767)
    out[at + 6] = min(now - index, 3000 * s[_SECOND]) * 10 // s[_SECOND]


@glue
def follow_beat(s: ptr32, out: ptr32, label: int, index: int) -> None:
    """Runs and patterns. A lone ectopic beat is reported once the next shows that it was alone."""
    before = s[_LABEL]
    run = s[_RUN]
    if label != before:
        start = s[_RUN_FROM]
        if before != _IS_N and run > 2:
            s[_RATE_BEATS] = 0  # a run's rate is the run's affair
        if before == _IS_V:
            if s[_OPEN + _VENTRICULAR_RUN]:
                alert(s, out, _VENTRICULAR_RUN, _END, index, run)
            elif run > 1:
                alert(s, out, _COUPLET, _INSTANT, start, run)
            elif not s[_OPEN + _BIGEMINY] + s[_OPEN + _TRIGEMINY]:
                alert(s, out, _PVC, _INSTANT, start, 1)
        elif before == _IS_S:
            if s[_OPEN + _SUPRAVENTRICULAR_RUN]:
                alert(s, out, _SUPRAVENTRICULAR_RUN, _END, index, run)
            elif not s[_OPEN + _ATRIAL_FIBRILLATION]:
                alert(s, out, _PAC, _INSTANT, start, run)
        s[_LABEL] = label
        s[_RUN_FROM] = index
        run = 0
    s[_RUN] = run = min(run + 1, 30000)

    # CYCLE is the beats from one V to the next, and CYCLES how many V beats have kept it.
    since = s[_SINCE_V] = 9 if label == _IS_Q else min(s[_SINCE_V] + 1, 9)
    cycle = s[_CYCLE]
    if (label == _IS_V) != (since == cycle) or label == _IS_Q:
        alert(s, out, _BIGEMINY, _END, index, s[_CYCLES])
        alert(s, out, _TRIGEMINY, _END, index, s[_CYCLES])
        s[_CYCLE] = 0
    if label == _IS_V:
        if since != s[_CYCLE]:
            s[_CYCLE] = since
            s[_CYCLES] = 1
            s[_CYCLES_FROM] = s[_V_AT]
        s[_CYCLES] += 1
        s[_SINCE_V] = 0
        s[_V_AT] = index
        if 2 <= since <= 3 and s[_CYCLES] >= s[_PATTERN_CYCLES]:
            alert(s, out, _BIGEMINY - 2 + since, _ONSET, s[_CYCLES_FROM], s[_CYCLES])

    kind = 0
    if label == _IS_V and run == s[_V_RUN_BEATS]:
        kind = _VENTRICULAR_RUN
    elif label == _IS_S and run == s[_S_RUN_BEATS] and not s[_OPEN + _ATRIAL_FIBRILLATION]:
        kind = _SUPRAVENTRICULAR_RUN
    if kind:
        span_ms = milliseconds(s, index - s[_RUN_FROM])
        alert(s, out, kind, _ONSET, s[_RUN_FROM], 60000 * (run - 1) // (span_ms + 1))


@glue
def follow_rate(s: ptr32, out: ptr32) -> None:
    """Bradycardia and tachycardia, dated to the middle of the eight intervals that showed them."""
    bpm = s[_RATE_BPM]
    index = s[_BEAT_TIMES + 4]
    if bpm >= s[_BRADY_BPM] + _RATE_MARGIN_BPM:
        alert(s, out, _BRADYCARDIA, _END, index, bpm)
    if bpm <= s[_TACHY_BPM] - 2 * _RATE_MARGIN_BPM:
        alert(s, out, _TACHYCARDIA, _END, index, bpm)
    if bpm < s[_BRADY_BPM]:
        alert(s, out, _BRADYCARDIA, _ONSET, index, bpm)
    if bpm > s[_TACHY_BPM] and not s[_OPEN + _VENTRICULAR_RUN] + s[_OPEN + _SUPRAVENTRICULAR_RUN]:
        alert(s, out, _TACHYCARDIA, _ONSET, index, bpm)


@glue
def weigh(s: ptr32, out: ptr32, kind: int, at: int, odds: int, index: int, enough: int) -> None:
    """Page's cumulative sum: an episode begins or ends once the odds against the present state
    add up to `enough`, and is dated to where they began to. `at` holds the sum, then that index.
    """
    phase = _END if s[_OPEN + kind] else _ONSET
    if s[at] == 0:
        s[at + 1] = index
    odds = max(-512, min(odds - _EVEN, 512))
    s[at] = max(0, s[at] + (odds if phase == _ONSET else -odds))
    if s[at] >= 512 * enough:
        s[at] = 0
        alert(s, out, kind, phase, s[at + 1], s[_RATE_BPM] if kind == _ATRIAL_FIBRILLATION else 0)


@glue
def close(s: ptr32, out: ptr32, index: int, lasting: bool) -> None:
    """The beats can no longer be followed: end runs and patterns, and `lasting` rhythms too."""
    follow_beat(s, out, _IS_Q, index)
    alert(s, out, _PAUSE, _END, index, milliseconds(s, index - s[_OPEN_AT + _PAUSE]))
    s[_RATE_BEATS] = 0
    if lasting:
        alert(s, out, _BRADYCARDIA, _END, index, 0)
        alert(s, out, _TACHYCARDIA, _END, index, 0)
        alert(s, out, _ATRIAL_FIBRILLATION, _END, index, 0)
        s[_AF_SUM] = 0


@glue
def follow_quality(s: ptr32, out: ptr32) -> None:
    """Report changes of quality. Faults less than half a second apart are one."""
    now = s[_NOW]
    second = s[_SECOND]
    cause = s[_FAULT]
    index = s[_DISTURBED_AT]
    if cause:
        index = now - (s[_LOST] if cause == _GAP else min(s[_STILL] + 1, 240) * second // 120)
        if not _GAP <= s[_QUALITY] <= _CLIPPING:
            s[_FAULT_FROM] = max(index, 0)
    if cause or s[_WAS_FAULT]:
        s[_FAULT_TO] = now
    s[_WAS_FAULT] = cause
    if not cause:
        cause = s[_DISTURBANCE]
        if _GAP <= s[_QUALITY] <= _CLIPPING:
            index = s[_FAULT_TO]
            if now - index < second // 2:
                cause = s[_QUALITY]
    if cause != s[_QUALITY]:
        index = s[_QUALITY_AT] = max(index, s[_QUALITY_AT])
        if not s[_QUALITY]:
            s[_UNREADABLE_FROM] = index
        s[_QUALITY] = cause
        report(out, _QUALITY_ROW, index, cause, 0)
    if cause:
        s[_UNREADABLE_TO] = s[_FAULT_TO] if cause <= _CLIPPING else now
        if not s[_PENDING]:
            close(s, out, s[_UNREADABLE_FROM], now - s[_UNREADABLE_FROM] > _HOLD_SECONDS * second)
