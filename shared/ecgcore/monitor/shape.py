"""Cutting a beat out of the signal, and measuring its shape.

A shape is 64 ticks about the beat's centre. The QRS complex has mean _LEVEL_ZERO and a mean
deviation of 1024 whatever the gain, and no value passes 15 bits. Times are in 1/64 tick.
"""

from ecgcore.native import const, micropython, ptr32

# From the layout, by tools.monitor_slots.
_TICK = const(6)
_NORMAL_AT = const(48)
_NEXT = const(205)
_NORMAL = const(621)
_SIGNAL = const(1895)
_ENERGY = const(0)
_HEIGHT = const(1)
_PROFILE = const(5)
_STEEPEST = const(13)
_SPREAD = const(14)
_UPRIGHT = const(15)
_LOBES = const(16)
_SHAPE = const(56)
_LOOK_AHEAD = const(36)
_QRS_FROM = const(22)
_QRS_TICKS = const(24)

_LEVEL_ZERO = const(16384)
_NEW = const(_NEXT + _SHAPE)
_NEW_QRS = const(_NEW + _QRS_FROM)
_ENVELOPE_DELAY = const(9)


@micropython.viper
def centre(s: ptr32) -> int:
    """The age of the centre of the squared slope, about the envelope's peak.

    Unlike the tallest wave, it cannot jump between an R and an S of like size.
    """
    shift = 0
    while s[_NEXT + _ENERGY] >> shift > 127:
        shift += 1
    total = 0
    moment = 0
    for i in range(21):
        at = s[_TICK] - (_LOOK_AHEAD + _ENVELOPE_DELAY - 10) - i
        x = (s[_SIGNAL + ((at + 1) & 255)] - s[_SIGNAL + ((at - 1) & 255)]) >> shift
        if x > 1023 or x < -1023:
            x = 1023
        x *= x
        total += x
        moment += x * (i - 10)
    return (_LOOK_AHEAD + _ENVELOPE_DELAY) * 64 + moment // ((total >> 6) + 1)


@micropython.viper
def cut(s: ptr32, age: int, first: int, stop: int) -> int:
    """Fill NEXT's shape from `first` to `stop`. Return the age that fits the normal beat better.

    The interpolation is Catmull-Rom, with weights in 1/128; the fit is one Gauss-Newton step.
    """
    t = (0 - age) & 63
    at = s[_TICK] + ((0 - age) >> 6) - 33
    w0 = 0 - (t * (64 - t) * (64 - t) >> 12)
    w3 = 0 - (t * t * (64 - t) >> 12)
    w2 = 2 * t + w0 - 2 * w3
    w1 = 128 - w0 - w2 - w3
    b = s[_SIGNAL + ((at + first) & 255)]
    c = s[_SIGNAL + ((at + first + 1) & 255)]
    d = s[_SIGNAL + ((at + first + 2) & 255)]
    for i in range(first, stop):
        x = w0 * b + w1 * c + w2 * d
        b = c
        c = d
        d = s[_SIGNAL + ((at + i + 3) & 255)]
        s[_NEW + i] = ((x + w3 * d) >> 7) + (1 << 20)
    mean = 0
    for i in range(_NEW_QRS, _NEW_QRS + _QRS_TICKS):
        mean += s[i]
    mean //= _QRS_TICKS
    height = 0
    for i in range(_NEW_QRS, _NEW_QRS + _QRS_TICKS):
        x = s[i] - mean
        if x < 0:
            x = 0 - x
        height += x
    height = height // _QRS_TICKS + 1
    s[_NEXT + _HEIGHT] = height
    gain = (1 << 25) // height
    height *= 15
    for i in range(_NEW + first, _NEW + stop):
        x = s[i] - mean
        if x > height:
            x = height
        if x + height < 0:
            x = 0 - height
        s[i] = (x * gain >> 15) + _LEVEL_ZERO
    b = 0
    c = 0
    at = s[_NORMAL_AT] + _SHAPE + _QRS_FROM
    for i in range(_QRS_TICKS):
        d = (s[at + i + 1] - s[at + i - 1]) >> 4
        b += ((s[_NEW_QRS + i] - s[at + i]) >> 4) * d
        c += d * d
    x = b // ((c >> 7) + 1)
    if x > 64:
        x = 64
    if x < -64:
        x = -64
    age += x
    if age < 34 * 64:  # the shape must end in the past
        age = 34 * 64
    return age


@micropython.viper
def compare(s: ptr32, a: int, b: int, ticks: int, out: int) -> int:
    """The mean distance between two stretches: in level less offset, and in slope less drift."""
    a &= 0xFFF  # tells numba that no index is negative, which lets it vectorise
    b &= 0xFFF
    offset = 0
    for i in range(ticks):
        offset += s[a + i] - s[b + i]
    offset //= ticks
    ticks -= 2
    drift = (s[a + ticks] - s[b + ticks] - s[a] + s[b]) * 2 // ticks
    level = 0
    slope = 0
    for i in range(ticks):
        x = s[a + i] - s[b + i]
        y = s[a + i + 2] - s[b + i + 2] - x - drift
        x -= offset
        if x < 0:
            x = 0 - x
        if y < 0:
            y = 0 - y
        level += x
        slope += y
    s[out] = level >> 2
    s[out + 1] = slope >> 2
    return 0


@micropython.viper
def outline(s: ptr32) -> int:
    """Fill NEXT's profile and lobes. Return how long after its centre the R peak comes."""
    at = _NEW + 16
    total = 1
    moment = 0
    steepest = 0
    for k in range(8):
        part = 0
        for _ in range(4):
            x = s[at + 1] - s[at]
            at += 1
            if x < 0:
                x = 0 - x
            if x > steepest:
                steepest = x
            part += x
            x >>= 5
            x *= x
            total += x
            moment += (x >> 4) * (at - _NEW - 32) * (at - _NEW - 33)
        s[_NEXT + _PROFILE + k] = part
    s[_NEXT + _STEEPEST] = steepest
    s[_NEXT + _SPREAD] = moment // ((total >> 12) + 1) & 0xFFFFF

    top = _NEW + 32
    bottom = top
    for at in range(_NEW + 26, _NEW + 39):
        if s[at] > s[top]:
            top = at
        if s[at] < s[bottom]:
            bottom = at
    rest = (s[_NEW + 20] + s[_NEW + 22] + s[_NEW + 44]) // 3
    up = s[top] - rest
    down = rest - s[bottom]
    sign = 1
    if down > up:
        sign = -1
    for k in range(5):
        at = _NEW + 36 + 6 * k
        s[_NEXT + _LOBES + k] = ((s[at] + s[at + 2] >> 1) - rest) * sign + 2 * _LEVEL_ZERO
    # The wearer's usual direction wins unless the other is twice as tall, so that marks stay put.
    s[_NEXT + _UPRIGHT] = 2048 + 2047 * sign
    if s[_NORMAL + _UPRIGHT] < 2048:
        down *= 4
    if down > 2 * up:
        top = bottom
    x = (top - _NEW - 32) * 64
    bend = 2 * s[top] - s[top - 1] - s[top + 1]
    if bend:
        part = (s[top + 1] - s[top - 1]) * 32 // bend
        if part >= -32 and part <= 32:
            x += part
    return x
