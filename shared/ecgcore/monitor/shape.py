"""Cutting NEXT out of the signal, and measuring its shape. Ages are in SUBTICKS."""

from ecgcore.monitor.front import signal_at
from ecgcore.monitor.state import *
from ecgcore.native import inline, micropython, ptr32

_NEW = NEXT + SHAPE
_PEAK_AGE_TICKS = LOOK_AHEAD + 9  # the envelope lags the signal
_CENTRE_REACH_TICKS = 10
_R_REACH_TICKS = 6
_STEEPEST_SLOPE = 1023  # so that a sum of squares fits
_MOST_DEVIATIONS = 15  # so that a point fits 15 bits
_SLOPE_ZERO = 2 * ZERO


@micropython.viper
def centre(s: ptr32) -> int:
    """The age of the centre of the squared slope, about the envelope's peak.

    Unlike the tallest wave, it cannot jump between an R and an S of like size.
    """
    shift = 0
    while s[NEXT + ENERGY] >> shift > _STEEPEST_SLOPE >> 3:
        shift += 1
    total = 0
    moment = 0
    for older in range(-_CENTRE_REACH_TICKS, _CENTRE_REACH_TICKS + 1):
        tick = s[TICK] - _PEAK_AGE_TICKS - older
        x = (signal_at(s, tick + 1) - signal_at(s, tick - 1)) >> shift
        if x > _STEEPEST_SLOPE or x < -_STEEPEST_SLOPE:
            x = _STEEPEST_SLOPE
        x *= x
        total += x
        moment += x * older
    return _PEAK_AGE_TICKS * SUBTICKS + moment // ((total >> SUBTICK_BITS) + 1)


@inline
def _interpolate(s: ptr32, first: int, stop: int, age: int) -> None:
    """Catmull-Rom, with weights in 1/128. The slope at each point is kept, for the fit."""
    t = -age & (SUBTICKS - 1)
    w0 = -(t * (SUBTICKS - t) * (SUBTICKS - t) >> 12)
    w3 = -(t * t * (SUBTICKS - t) >> 12)
    w2 = 2 * t + w0 - 2 * w3
    w1 = 128 - w0 - w2 - w3
    tick = s[TICK] + (-age >> SUBTICK_BITS) + 2 * (first - SHAPE_CENTRE) - 1
    even = signal_at(s, tick)
    odd = signal_at(s, tick + 1)
    for point in range(first, stop):
        tick += 2
        x = w0 * even + w1 * odd
        even = signal_at(s, tick)
        s[SLOPES + point] = even - odd + _SLOPE_ZERO
        odd = signal_at(s, tick + 1)
        s[_NEW + point] = ((w2 * even + w3 * odd + x) >> 7) + ZERO


@inline
def _qrs_mean(s: ptr32) -> int:
    total = 0
    for at in range(NEXT + QRS_PART, NEXT + QRS_PART + QRS_POINTS):
        total += s[at]
    return total // QRS_POINTS


@inline
def _qrs_height(s: ptr32, mean: int) -> int:
    total = 0
    for at in range(NEXT + QRS_PART, NEXT + QRS_PART + QRS_POINTS):
        total += abs(s[at] - mean)
    return total // QRS_POINTS + 1


@inline
def _shift_to_fit(s: ptr32, gain: int, limit: int) -> int:
    """One Gauss-Newton step, of at most a tick, towards the normal beat's QRS complex."""
    error = 0
    power = 0
    normal = s[NORMAL_AT] + SHAPE
    for point in range(QRS_FROM, QRS_FROM + QRS_POINTS):
        x = s[SLOPES + point] - _SLOPE_ZERO
        if x < limit and x > -limit:
            x = x * gain >> 19
            error += ((s[_NEW + point] - s[point + normal]) >> 4) * x
            power += x * x
    return max(min(error // ((power >> SUBTICK_BITS) + 1), SUBTICKS), -SUBTICKS)


@micropython.viper
def cut(s: ptr32, points: int, first: int, age: int) -> int:
    """Fill some points of NEXT's shape, centred on `age`. Unless that is all of them, return the
    age that best fits the normal beat."""
    stop = first + points
    _interpolate(s, first, stop, age)
    mean = _qrs_mean(s)
    height = _qrs_height(s, mean)
    s[NEXT + HEIGHT] = height
    gain = (SHAPE_UNIT << 15) // height
    limit = height * _MOST_DEVIATIONS
    for at in range(_NEW + first, _NEW + stop):
        s[at] = (max(min(s[at] - mean, limit), -limit) * gain >> 15) + SHAPE_ZERO
    if first == 0:
        return age
    age += _shift_to_fit(s, gain, limit)
    return max(age, SHAPE_POINTS * SUBTICKS)  # the shape must end in the past


@inline
def add_change(total: int, difference: int, before: int) -> int:
    """Distances are between slopes, which a wandering baseline spares."""
    if difference > before:
        total += difference - before
    else:
        total += before - difference
    return total


@micropython.viper
def compare(s: ptr32, at: int, other: int, points: int) -> int:
    """The distance between two stretches."""
    total = 0
    before = s[at] - s[other]
    apart = other - at
    last = at + points - 1
    while at < last:
        at += 1
        difference = s[at] - s[at + apart]
        total = add_change(total, difference, before)
        before = difference
    return total >> 1


@inline
def qrs_distance(s: ptr32, beat: int, other: int) -> int:
    return compare(s, beat + QRS_PART, other + QRS_PART, QRS_POINTS)


@inline
def p_distance(s: ptr32, beat: int, other: int) -> int:
    return compare(s, beat + P_PART, other + P_PART, WAVE_POINTS)


@inline
def wave_size(s: ptr32, wave: int) -> int:
    """Of a P or T wave: its distance from a flat line."""
    return compare(s, wave, ZEROS, WAVE_POINTS)


@inline
def _measure_slopes(s: ptr32) -> None:
    total = 0
    moment = 0
    up = 0
    down = 0
    earlier = 0
    for point in range(-8, 8):
        x = s[_NEW + SHAPE_CENTRE + point + 1] - s[_NEW + SHAPE_CENTRE + point]
        if x > up:
            up = x
            earlier = down
        elif x + down < 0:
            down = -x
            earlier = up
        x = x * x >> 10
        total += x
        moment += (x >> 2) * point * (point + 1)
    x = max(up, down)
    s[NEXT_FLANKS + STEEPER] = x
    s[NEXT_FLANKS + GENTLER] = up + down - x
    s[NEXT_FLANKS + EARLIER] = earlier
    s[NEXT + STEEPEST] = x * x >> 10
    s[NEXT + SPREAD] = moment // ((total >> 12) + 1) & 0xFFFFF


@inline
def _measure_levels(s: ptr32, up: int, down: int) -> None:
    """From the PQ segment, as they would be if the main wave pointed up."""
    pq = (s[NEXT + QRS_PART - 2] + s[NEXT + QRS_PART - 1]) >> 1
    t_wave = s[NEXT + T_PART + 2] + s[NEXT + T_PART + 4]
    t_wave = ((t_wave + s[NEXT + T_PART + 6] + s[NEXT + T_PART + 8]) >> 2) - pq
    area = SHAPE_ZERO - pq
    s[NEXT + UPRIGHT] = ONE
    if up < down:
        s[NEXT + UPRIGHT] = 0
        area = -area
        t_wave = -t_wave
    s[NEXT + AREA] = (area >> 1) + SHAPE_ZERO
    s[NEXT + T_WAVE] = (t_wave >> 1) + SHAPE_ZERO


@inline
def _apex(s: ptr32, tick: int) -> int:
    """How far after `tick` the parabola through it and its neighbours turns, if it does so near."""
    after = signal_at(s, tick + 1)
    before = signal_at(s, tick - 1)
    x = 2 * signal_at(s, tick) - after - before
    if x:
        x = (after - before) * (SUBTICKS // 2) // x
        if x > SUBTICKS // 2 or x < -SUBTICKS // 2:
            x = 0
    return x


@micropython.viper
def outline(s: ptr32, age: int) -> int:
    """Measure NEXT's slopes and levels. Return the age of its R peak, given that of its centre."""
    _measure_slopes(s)
    middle = s[TICK] - ((age + SUBTICKS // 2) >> SUBTICK_BITS)
    rest = (2 * signal_at(s, middle - QRS_POINTS + 1) + signal_at(s, middle + QRS_POINTS)) // 3
    up = 0
    down = 0
    top = middle
    bottom = middle
    for tick in range(middle - _R_REACH_TICKS, middle + _R_REACH_TICKS + 1):
        x = signal_at(s, tick) - rest
        if x > up:
            up = x
            top = tick
        if x + down < 0:
            down = -x
            bottom = tick
    _measure_levels(s, up, down)
    # The wearer's usual direction wins unless the other is twice as tall, so that marks stay put.
    if s[NORMAL + COUNT] == 0:
        down *= 2
    elif s[NORMAL + UPRIGHT] < ONE // 2:
        down *= 4
    if down > 2 * up:
        top = bottom
    return (s[TICK] - top) * SUBTICKS - _apex(s, top)
