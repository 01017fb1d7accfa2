"""A short history at 125 frames a second, and the aligned average of its ordinary beats.

Each beat is taken 3.5 s after its mark, when the monitor is sure to have reported it. So what
happens at a sample never depends on how the input was cut into pieces.
"""

from ecgcore.intervals.decode import step
from ecgcore.native import const, glue, micropython, ptr8, ptr16, ptr32

_ROW = const(7)
_BEAT_ROW = const(1)
_FRAMES = const(144)
_CENTRE = const(50)
_QRS_FIRST = const(38)
_QRS_STOP = const(63)
_QUEUE_BEATS = const(24)  # more than a heart can beat while one waits
_FEWEST_BEATS = const(5)
_CLEAR_WEIGHT = const(768)  # of a beat whose noise is 3% of its QRS complex

# Words of the state. `decode` lays out those before 30.
_STAGE = const(20)
_LAST_BEAT = const(24)
_BEATS = const(25)
_LAST_SERIAL = const(26)
_RR_MS = const(27)
_HEIGHT = const(28)
_CLARITY = const(29)
_NOW = const(30)
_SECOND = const(31)
_PER_SAMPLE = const(32)  # 4096ths of a frame
_CLOSE_AT = const(33)
_STEP_AT = const(34)
_PHASE = const(35)
_SUM = const(36)
_HELD = const(37)
_LOST = const(38)
_FRAME = const(39)
_SPAN = const(40)  # of the average's QRS complex
_COUNT = const(41)
_VOTES = const(42)
_WEIGHT = const(43)
_NEWEST = const(44)
_SERIAL = const(45)
_RR_SUM = const(46)
_RR_COUNT = const(47)
_OLDEST = const(48)
_WAITING = const(49)
_QUEUE = const(50)  # each beat's index, then twice its RR plus 1 if it is ordinary
_SHARE = const(98)  # of a beat that is aligned, but not yet blended in
_SHARE_AT = const(99)
_AVERAGE = const(100)

# The memory begins with the history's 512 half-words. Then come the frozen beat's.
_FROZEN = const(512)


# A frame is the mean of the samples that it covers, biased by 2**15, or 0 in a gap. Their weights
# add up to 4096, so the sum has 28 bits.
@micropython.viper
def _listen(s: ptr32, h: ptr16, samples: ptr16, position: int, stop: int) -> int:
    phase = s[_PHASE]
    total = s[_SUM]
    held = s[_HELD]
    lost = s[_LOST]
    weight = s[_PER_SAMPLE]
    while position < stop:
        x = samples[position & 0x3FFFFFFF] ^ 0x8000
        position += 1
        if x:
            held = x
            lost = 0
        elif lost <= 8192:  # a gap of up to two frames is bridged
            lost += weight
        phase += weight
        total += held * weight
        if phase >= 4096:
            phase -= 4096
            x = (total - held * phase + 2048) >> 12
            total = held * phase
            if lost > 8192:
                x = 0
            frame = s[_FRAME]
            h[frame] = x
            s[_FRAME] = (frame + 1) & 511
    s[_PHASE] = phase
    s[_SUM] = total
    s[_HELD] = held
    s[_LOST] = lost
    return 0


# The average is in sixteenths of a count, 20 bits, and `share` is at most 1024.
@micropython.viper
def _blend(s: ptr32, h: ptr16, at: int, first: int, stop: int, slowness: int, share: int) -> int:
    """Move frames of the average `share` / 1024 of the way to the beat that starts at `at`, in
    sixteenths of a frame. Return their high-passed distance, or 2**29 if the beat has a gap."""
    part = at & 15
    at >>= 4
    total = 0
    slow = 0
    low = 1 << 20
    high = 0
    for i in range(first & 255, stop):  # the mask tells numba that no index is negative
        a = h[(at + i) & 511]
        x = h[(at + i + 1) & 511]
        if a == 0 or x == 0:
            return 1 << 29
        x = (a << 4) + (x - a) * part
        a = s[_AVERAGE + i]
        x -= a
        if share:
            a += (x * share + 512) >> 10
            s[_AVERAGE + i] = a
            if _QRS_FIRST <= i < _QRS_STOP:
                if a < low:
                    low = a
                if a > high:
                    high = a
                s[_SPAN] = high - low
        if i == first:
            slow = x
        x -= slow
        slow += x >> slowness
        a = x >> 31
        total += (x ^ a) - a
    return total


# The frozen beat's QRS complex spans 4096, about 2**15.
@micropython.viper
def _freeze(s: ptr32, h: ptr16) -> int:
    """Set the average aside, so that the next can begin."""
    mean = 0
    for i in range(_FRAMES):
        mean += s[_AVERAGE + i]
    mean //= _FRAMES
    for i in range(_FRAMES):
        x = s[_AVERAGE + i]
        x = (x - mean) * 1024 // ((s[_SPAN] >> 2) + 1)
        if x > 16384:
            x = 16384
        if x < -16384:
            x = -16384
        h[_FROZEN + i] = x + 0x8000
    return 0


@glue
def _add(s: ptr32, h: ptr16, members: ptr32, index: int) -> None:
    """Align an ordinary beat, and give it a share of the average that falls with its noise."""
    weight = s[_PER_SAMPLE]
    at = 4096 * (s[_FRAME] - _CENTRE) + s[_PHASE] - (s[_NOW] - index) * weight
    at = marked = (at + (weight >> 1) - 1920) >> 8
    if s[_VOTES]:
        # Walk down the distance a frame at a time, then fit a V to the last three.
        early = _blend(s, h, at - 16, _QRS_FIRST, _QRS_STOP, 1, 0)
        least = _blend(s, h, at, _QRS_FIRST, _QRS_STOP, 1, 0)
        late = _blend(s, h, at + 16, _QRS_FIRST, _QRS_STOP, 1, 0)
        way = 16
        if early < late:
            early, late, way = late, early, -16
        while late < least and abs(at - marked) < 64:
            at += way
            early, least = least, late
            late = _blend(s, h, at + way, _QRS_FIRST, _QRS_STOP, 1, 0)
        if least <= late and least < early < 1 << 24:
            at += (way * (early - min(late, early)) // (early - least) + 1) >> 1
            least = _blend(s, h, at, _QRS_FIRST, _QRS_STOP, 1, 0)
        # A majority vote: an average that began with an odd beat is soon given up.
        if least > 2 * s[_SPAN]:
            s[_VOTES] -= least < 1 << 29
            return
    else:
        s[_COUNT] = s[_WEIGHT] = 0
    # The noise is taken where neighbouring beats seldom reach; the rest need only have no gap.
    noise = _blend(s, h, at, 30, 94, 3, 0)
    if noise | _blend(s, h, at, 0, 30, 0, 0) | _blend(s, h, at, 94, _FRAMES, 0, 0) < 1 << 29:
        # In 1024ths of the QRS complex. A first beat's is not known.
        noise = min(noise // ((s[_SPAN] >> 4) + 1), 1000) if s[_VOTES] else 60
        noise = (1 << 20) // (noise * noise + 256)
        s[_WEIGHT] += noise
        s[_SHARE] = 1024 * noise // s[_WEIGHT]
        s[_SHARE_AT] = at
        s[_VOTES] += 1
        s[_COUNT] += 1
        s[_SERIAL] = (s[_SERIAL] + 1) & 0xFFFF
        index += ((at - marked) * 256 + (weight >> 1)) // weight
        s[_NEWEST] = members[s[_SERIAL] % len(members)] = index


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
    second = s[_SECOND]
    pause = (6 * second + 999) // 1000  # so that a 6 ms tick gets one piece of work at most
    while True:
        while row < out[0] and s[_WAITING] < _QUEUE_BEATS:
            at = 1 + _ROW * row
            row += 1
            if out[at] == _BEAT_ROW:
                to = _QUEUE + 2 * ((s[_OLDEST] + s[_WAITING]) % _QUEUE_BEATS)
                s[to] = out[at + 1]
                s[to + 1] = 2 * out[at + 3] + (out[at + 2] == 0)
                s[_WAITING] += 1
        now = s[_NOW]
        at = _QUEUE + 2 * s[_OLDEST]
        until_beat = s[at] - now + 7 * second // 2 if s[_WAITING] else 1 << 20
        until_step = max(s[_STEP_AT], 0 if s[_STAGE] > 0 or s[_SHARE] else s[_CLOSE_AT]) - now
        if until_beat <= 0:
            s[_WAITING] -= 1
            s[_OLDEST] = (s[_OLDEST] + 1) % _QUEUE_BEATS
            if 400 < s[at + 1] < 6000:
                s[_RR_SUM] += s[at + 1] >> 1
                s[_RR_COUNT] += 1
            if s[at + 1] & 1 and not until_beat:
                _add(s, h, members, s[at])
                s[_STEP_AT] = now + pause
        elif until_step <= 0:
            s[_STEP_AT] = now + pause
            if s[_SHARE]:
                _blend(s, h, s[_SHARE_AT], 0, _FRAMES, 0, s[_SHARE])
                s[_SHARE] = 0
                continue
            if until_beat < pause:
                continue
            if s[_STAGE] > 0:
                step(s, h, b, waves, peaks)
                continue
            s[_CLOSE_AT] += 30 * second
            beats = s[_COUNT] if s[_VOTES] else 0
            # Motion can pass for beats, but few of them are alike, and those only roughly.
            most = 4 * beats if s[_WEIGHT] >= _CLEAR_WEIGHT * beats else 3 * beats // 2
            if beats >= _FEWEST_BEATS and 0 < s[_RR_COUNT] <= most:
                s[_LAST_BEAT] = s[_NEWEST]
                s[_BEATS] = beats
                s[_LAST_SERIAL] = s[_SERIAL]
                s[_RR_MS] = s[_RR_SUM] // s[_RR_COUNT]
                s[_HEIGHT] = s[_SPAN]
                s[_CLARITY] = s[_WEIGHT]
                _freeze(s, h)
                s[_STAGE] = 1
            s[_VOTES] = s[_RR_SUM] = s[_RR_COUNT] = 0
        elif position < stop:
            count = min(stop - position, min(until_beat, until_step))
            _listen(s, h, samples, position, position + count)
            position += count
            s[_NOW] += count
        else:
            return
