"""A short history of frames, and the aligned average of its ordinary beats.

Each beat is taken a fixed time after its mark, so what happens at a sample never depends on how the
input was cut into pieces.
"""

from ecgcore import events
from ecgcore.helpers import SIGN
from ecgcore.intervals.decode import step
from ecgcore.intervals.state import *
from ecgcore.native import glue, inline, micropython, ptr8, ptr16, ptr32

_WAIT_TENTHS = 35  # of a second: the monitor has reported the beat, and HISTORY still holds it
_BRIDGE = 2 * WHOLE_FRAME  # the longest gap that is filled in
_A_FRAME = 16  # a beat is aligned in sixteenths of one
_MOST_SHIFT = 4 * _A_FRAME
_HAS_GAP = 1 << 29  # as a distance
_FAR = 1 << 24
_QUIET_FIRST = 30  # frames that neighbouring beats seldom reach
_QUIET_STOP = 94
_FIRST_NOISE = 60  # in 1024ths of the QRS complex, for a beat that has nothing to be set against
_CLEAR_WEIGHT = 768  # of a beat whose noise is 3% of its QRS complex
_FEWEST_BEATS = 5
_SHORTEST_RR_MS = 200
_LONGEST_RR_MS = 3000
_WORK_MS = 6  # so that a tick of the firmware's loop gets one piece of work at most
_NEVER = 1 << 20


@micropython.viper
def _listen(s: ptr32, h: ptr16, samples: ptr16, position: int, stop: int) -> int:
    """A frame is the mean of the samples that it covers, biased, or 0 in a gap."""
    phase = s[PHASE]
    total = s[SUM]
    held = s[HELD]
    lost = s[LOST]
    weight = s[PER_SAMPLE]
    while position < stop:
        x = samples[position & 0x3FFFFFFF] ^ SIGN  # the mask tells numba that it is not negative
        position += 1
        if x:
            held = x
            lost = 0
        elif lost <= _BRIDGE:
            lost += weight
        phase += weight
        total += held * weight
        if phase >= WHOLE_FRAME:
            phase -= WHOLE_FRAME
            x = (total - held * phase + WHOLE_FRAME // 2) >> FRAME_BITS
            total = held * phase
            if lost > _BRIDGE:
                x = 0
            frame = s[FRAME]
            h[frame] = x
            s[FRAME] = (frame + 1) & (HISTORY - 1)
    s[PHASE] = phase
    s[SUM] = total
    s[HELD] = held
    s[LOST] = lost
    return 0


@micropython.viper
def _blend(s: ptr32, h: ptr16, at: int, first: int, stop: int, slowness: int, share: int) -> int:
    """Move frames of the average `share` / 1024 of the way to the beat that starts at `at`.

    Return their distance, less a baseline that follows at 1 / 2**`slowness` a frame; or _HAS_GAP.
    """
    part = at & (_A_FRAME - 1)
    at >>= 4
    total = 0
    baseline = 0
    low = 1 << 20
    high = 0
    for i in range(first & 255, stop):  # the mask tells numba that no index is negative
        level = h[(at + i) & (HISTORY - 1)]
        x = h[(at + i + 1) & (HISTORY - 1)]
        if level == 0 or x == 0:
            return _HAS_GAP
        x = (level << 4) + (x - level) * part
        level = s[AVERAGE + i]
        x -= level
        if share:
            level += (x * share + 512) >> 10
            s[AVERAGE + i] = level
            if QRS_FIRST <= i < QRS_STOP:
                low = min(low, level)
                high = max(high, level)
                s[SPAN] = high - low
        if i == first:
            baseline = x
        x -= baseline
        baseline += x >> slowness
        total += abs(x)
    return total


@micropython.viper
def freeze(s: ptr32, h: ptr16) -> int:
    """Set the average aside, scaled, so that the next can begin."""
    mean = 0
    for i in range(FRAMES):
        mean += s[AVERAGE + i]
    mean //= FRAMES
    for i in range(FRAMES):
        x = (s[AVERAGE + i] - mean) * (QRS_SPAN >> 2) // ((s[SPAN] >> 2) + 1)
        h[FROZEN + i] = max(min(x, 4 * QRS_SPAN), -4 * QRS_SPAN) + SIGN
    return 0


@inline
def _distance(s: ptr32, h: ptr16, at: int, first: int, stop: int, slowness: int) -> int:
    return _blend(s, h, at, first, stop, slowness, 0)


@inline
def _qrs_distance(s: ptr32, h: ptr16, at: int) -> int:
    return _distance(s, h, at, QRS_FIRST, QRS_STOP, slowness=1)


@inline
def _start_of(s: ptr32, index: int) -> int:
    """Where in the history the beat with this mark starts, in sixteenths of a frame."""
    at = WHOLE_FRAME * (s[FRAME] - CENTRE) + s[PHASE] - (s[NOW] - index) * s[PER_SAMPLE]
    # From the sample's start to its middle, and the frame's middle to its start; then rounded.
    return (at + (s[PER_SAMPLE] >> 1) - WHOLE_FRAME // 2 + 128) >> 8


@inline
def _admit(s: ptr32, h: ptr16, members: ptr32, index: int, at: int, marked: int) -> None:
    """Unless it has a gap, give a beat a share of the average that falls with its noise."""
    noise = _distance(s, h, at, _QUIET_FIRST, _QUIET_STOP, slowness=3)
    rest = _distance(s, h, at, 0, _QUIET_FIRST, 0) | _distance(s, h, at, _QUIET_STOP, FRAMES, 0)
    if noise | rest < _HAS_GAP:
        noise = min(noise // ((s[SPAN] >> 4) + 1), 1000) if s[VOTES] else _FIRST_NOISE
        weight = (1 << 20) // (noise * noise + 256)
        s[WEIGHT] += weight
        s[SHARE] = 1024 * weight // s[WEIGHT]
        s[SHARE_AT] = at
        s[VOTES] += 1
        s[COUNT] += 1
        s[SERIAL] = (s[SERIAL] + 1) & 0xFFFF
        shift = (at - marked) * (WHOLE_FRAME // _A_FRAME) + (s[PER_SAMPLE] >> 1)
        s[NEWEST] = members[s[SERIAL] % len(members)] = index + shift // s[PER_SAMPLE]


@glue
def _add(s: ptr32, h: ptr16, members: ptr32, index: int) -> None:
    """Align an ordinary beat with the average, and admit it if they are alike."""
    marked = _start_of(s, index)
    at = marked
    if s[VOTES]:
        # Walk down the distance a frame at a time, then fit a V to the last three.
        early = _qrs_distance(s, h, at - _A_FRAME)
        least = _qrs_distance(s, h, at)
        late = _qrs_distance(s, h, at + _A_FRAME)
        way = _A_FRAME
        if early < late:
            early, late, way = late, early, -_A_FRAME
        while late < least and abs(at - marked) < _MOST_SHIFT:
            at += way
            early, least = least, late
            late = _qrs_distance(s, h, at + way)
        if least <= late and least < early < _FAR:
            at += (way * (early - min(late, early)) // (early - least) + 1) >> 1
            least = _qrs_distance(s, h, at)
        # A majority vote: an average that began with an odd beat is soon given up.
        if least > 2 * s[SPAN]:
            s[VOTES] -= least < _HAS_GAP
            return
    else:
        s[COUNT] = s[WEIGHT] = 0
    _admit(s, h, members, index, at, marked)


@inline
def _queue_beats(s: ptr32, out: ptr32, row: int) -> int:
    """Take the beats among the rows from `row` on, while there is room. Return the next row."""
    while row < out[0] and s[WAITING] < QUEUE_BEATS:
        at = 1 + events.ROW * row
        row += 1
        if out[at] == events.BEAT:
            beat = QUEUE + WAITING_WORDS * ((s[OLDEST] + s[WAITING]) % QUEUE_BEATS)
            s[beat + MARK_AT] = out[at + 1]
            s[beat + RR_AND_ORDINARY] = 2 * out[at + 3] + (out[at + 2] == events.N)
            s[WAITING] += 1
    return row


@inline
def _close(s: ptr32, h: ptr16) -> None:
    """Have the average decoded, if it is of a heart, and begin another."""
    s[CLOSE_AT] += PERIOD_S * s[SECOND]
    beats = s[COUNT] if s[VOTES] else 0
    # Motion can pass for beats, but few of them are alike, and those only roughly.
    most = 4 * beats if s[WEIGHT] >= _CLEAR_WEIGHT * beats else 3 * beats // 2
    if beats >= _FEWEST_BEATS and 0 < s[RR_COUNT] <= most:
        s[LAST_BEAT] = s[NEWEST]
        s[BEATS] = beats
        s[LAST_SERIAL] = s[SERIAL]
        s[RR_MS] = s[RR_SUM] // s[RR_COUNT]
        s[HEIGHT] = s[SPAN]
        s[CLARITY] = s[WEIGHT]
        freeze(s, h)
        s[STAGE] = BEGIN
    s[VOTES] = s[RR_SUM] = s[RR_COUNT] = 0


@glue
def follow(
    s: ptr32,
    h: ptr16,
    b: ptr8,
    waves: ptr8,
    peaks: ptr8,
    members: ptr32,
    out: ptr32,
    row: int,
    samples: ptr16,
    position: int,
    stop: int,
) -> None:
    """Take the samples that the monitor has just read, and the rows that it made from `row` on."""
    second = s[SECOND]
    rest = (_WORK_MS * second + 999) // 1000
    while True:
        row = _queue_beats(s, out, row)
        now = s[NOW]
        beat = QUEUE + WAITING_WORDS * s[OLDEST]
        until_beat = s[beat + MARK_AT] - now + _WAIT_TENTHS * second // 10 if s[WAITING] else _NEVER
        until_step = max(s[STEP_AT], 0 if s[STAGE] > IDLE or s[SHARE] else s[CLOSE_AT]) - now
        if until_beat <= 0:
            s[WAITING] -= 1
            s[OLDEST] = (s[OLDEST] + 1) % QUEUE_BEATS
            if 2 * _SHORTEST_RR_MS < s[beat + RR_AND_ORDINARY] < 2 * _LONGEST_RR_MS:
                s[RR_SUM] += s[beat + RR_AND_ORDINARY] >> 1
                s[RR_COUNT] += 1
            if s[beat + RR_AND_ORDINARY] & 1 and not until_beat:
                _add(s, h, members, s[beat + MARK_AT])
                s[STEP_AT] = now + rest
        elif until_step <= 0:
            s[STEP_AT] = now + rest
            if s[SHARE]:
                _blend(s, h, s[SHARE_AT], 0, FRAMES, 0, s[SHARE])
                s[SHARE] = 0
            elif until_beat < rest:
                pass  # that beat has this tick
            elif s[STAGE] > IDLE:
                step(s, h, b, waves, peaks)
            else:
                _close(s, h)
        elif position < stop:
            count = min(stop - position, min(until_beat, until_step))
            _listen(s, h, samples, position, position + count)
            position += count
            s[NOW] += count
        else:
            return
