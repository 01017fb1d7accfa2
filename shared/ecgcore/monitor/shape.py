"""Cutting a beat out of the signal, and measuring its shape.

A shape is 32 points, two ticks apart, about the beat's centre. The QRS complex has mean
_LEVEL_ZERO and a mean deviation of 1024 whatever the gain, and no value passes 15 bits. Ages are
in 1/64 tick.
"""

from ecgcore.native import const, micropython, ptr32

# From the layout, by tools.monitor_slots.
_TICK = const(54)
_NORMAL_AT = const(96)
_NEXT = const(251)
_NORMAL = const(487)
_SIGNAL = const(1237)
_UNITS = const(1749)
_ENERGY = const(0)
_HEIGHT = const(1)
_UPRIGHT = const(5)
_STEEPEST = const(6)
_SPREAD = const(7)
_AREA = const(15)
_T_WAVE = const(16)
_COUNT = const(34)
_SHAPE = const(35)
_LOOK_AHEAD = const(36)
_QRS_FROM = const(11)
_QRS_POINTS = const(12)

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
def cut(s: ptr32, n: int, first: int, age: int) -> int:
    """Fill `n` points of NEXT's shape from `first`. Return the age that best fits the normal beat.

    The interpolation is Catmull-Rom, with weights in 1/128; the fit is one Gauss-Newton step.
    """
    t = (0 - age) & 63
    w0 = 0 - (t * (64 - t) * (64 - t) >> 12)
    w3 = 0 - (t * t * (64 - t) >> 12)
    w2 = 2 * t + w0 - 2 * w3
    w1 = 128 - w0 - w2 - w3
    stop = n + first
    at = s[_TICK] + ((0 - age) >> 6) - 33 + 2 * first
    c = s[(at & 255) + _SIGNAL]
    d = s[((at + 1) & 255) + _SIGNAL]
    for n in range(first, stop):
        at += 2
        x = w0 * c + w1 * d
        c = s[(at & 255) + _SIGNAL]
        s[n + _UNITS] = c - d + (1 << 21)  # the slope here, kept for the fit
        d = s[((at + 1) & 255) + _SIGNAL]
        s[n + _NEW] = ((w2 * c + w3 * d + x) >> 7) + (1 << 20)
    mean = 0
    for n in range(_NEW_QRS, _NEW_QRS + _QRS_POINTS):
        mean += s[n]
    mean //= _QRS_POINTS
    height = 0
    for n in range(_NEW_QRS, _NEW_QRS + _QRS_POINTS):
        x = s[n] - mean
        if x < 0:
            x = 0 - x
        height += x
    height = height // _QRS_POINTS + 1
    s[_NEXT + _HEIGHT] = height
    gain = (1 << 25) // height
    height *= 15
    for n in range(_NEW + first, _NEW + stop):
        x = s[n] - mean
        if x > height:
            x = height
        if x + height < 0:
            x = 0 - height
        s[n] = (x * gain >> 15) + _LEVEL_ZERO
    if first == 0:
        return age
    c = 0
    d = 0
    at = s[_NORMAL_AT] + _SHAPE
    for n in range(_QRS_FROM, _QRS_FROM + _QRS_POINTS):
        x = s[n + _UNITS] - (1 << 21)
        if x < height and x + height > 0:
            x = x * gain >> 19
            c += ((s[n + _NEW] - s[n + at]) >> 4) * x
            d += x * x
    x = c // ((d >> 6) + 1)
    if x > 64:
        x = 64
    if x < -64:
        x = -64
    age += x
    if age < 32 * 64:  # the shape must end in the past
        age = 32 * 64
    return age


@micropython.viper
def compare(s: ptr32, a: int, b: int, points: int) -> int:
    """The distance between the slopes of two stretches, which a wandering baseline spares."""
    total = 0
    before = s[a] - s[b]
    b -= a
    points -= 1
    while points > 0:
        points -= 1
        a += 1
        x = s[a] - s[a + b]
        if x > before:
            total += x - before
        else:
            total += before - x
        before = x
    return total >> 1


@micropython.viper
def outline(s: ptr32, n: int) -> int:
    """Measure NEXT's slopes. Return the age of its R peak, given that of its centre."""
    centre = s[_TICK] - ((n + 32) >> 6)
    total = 0
    moment = 0
    steepest = 0
    for n in range(-8, 8):
        x = s[n + (_NEW + 17)] - s[n + (_NEW + 16)]
        x = x * x >> 10
        if x > steepest:
            steepest = x
        total += x
        moment += (x >> 2) * n * (n + 1)
    s[_NEXT + _STEEPEST] = steepest
    s[_NEXT + _SPREAD] = moment // ((total >> 12) + 1) & 0xFFFFF

    x = s[((centre - 11) & 255) + _SIGNAL]
    rest = (2 * x + s[((centre + 12) & 255) + _SIGNAL]) // 3
    up = 0
    down = 0
    top = centre
    bottom = centre
    for n in range(centre - 6, centre + 7):
        x = s[(n & 255) + _SIGNAL] - rest
        if x > up:
            up = x
            top = n
        if x + down < 0:
            down = 0 - x
            bottom = n
    rest = (s[_NEW + 9] + s[_NEW + 10]) >> 1
    x = ((s[_NEW + 24] + s[_NEW + 26] + s[_NEW + 28] + s[_NEW + 30]) >> 2) - rest
    rest = _LEVEL_ZERO - rest
    s[_NEXT + _UPRIGHT] = 4096
    if up < down:
        s[_NEXT + _UPRIGHT] = 0
        rest = 0 - rest
        x = 0 - x
    s[_NEXT + _AREA] = (rest >> 1) + _LEVEL_ZERO
    s[_NEXT + _T_WAVE] = (x >> 1) + _LEVEL_ZERO
    # The wearer's usual direction wins unless the other is twice as tall, so that marks stay put.
    if s[_NORMAL + _COUNT] == 0:
        down *= 2
    elif s[_NORMAL + _UPRIGHT] < 2048:
        down *= 4
    if down > 2 * up:
        top = bottom
    up = s[((top + 1) & 255) + _SIGNAL]
    down = s[((top - 1) & 255) + _SIGNAL]
    x = 2 * s[(top & 255) + _SIGNAL] - up - down
    if x:
        x = (up - down) * 32 // x  # the apex of a parabola
        if x > 32 or x < -32:
            x = 0
    return (s[_TICK] - top) * 64 - x
