"""The per-sample work: resampling to 120 Hz, filtering, the QRS envelope, and signal faults."""

from ecgcore.native import const, micropython, ptr16, ptr32

# From the layout, by tools.monitor_slots.
_MISSING = const(32768)
_GAP = const(1)
_FLAT = const(2)
_CLIPPING = const(3)
_PHASE = const(48)
_TOTAL = const(49)
_BASE = const(50)
_HELD = const(51)
_LOST = const(52)
_FS_MHZ = const(53)
_TICK = const(54)
_EVENTS = const(55)
_NOW = const(56)
_BOXCAR = const(57)
_SMOOTH = const(58)
_HIGH_PASS = const(59)
_MUTE = const(60)
_LAST_LEVEL = const(61)
_STEPS = const(62)
_PER_TICK = const(67)
_BRIDGE = const(68)
_ANCHOR = const(69)
_STILL = const(70)
_PINNED = const(71)
_PINNED_AT = const(72)
_CLIP_LEVEL = const(73)
_SKIP_BELOW = const(74)
_HUM = const(75)
_BENDS = const(76)
_FAULT = const(84)
_AROUND = const(196)
_TEXTURE = const(663)
_SIGNAL = const(1237)
_ENVELOPE = const(1493)
_LAGGED = const(0)
_QUIET = const(8)
_BUSY = const(9)
_CREST = const(10)
_TROUGH = const(11)
_MEAN_ENVELOPE = const(12)
_ON_PEAK = const(1)
_ON_CLOCK = const(2)
_ON_SECOND = const(4)
_LOOK_AHEAD = const(36)

_TICK_MHZ = const(120000)
_STEP_BIAS = const(1 << 20)
_MIDDLE = const(1 << 28)
_FLAT_TICKS = const(210)
_CLIP_TICKS = const(12)
_DROPOUT_TICKS = const(72)
_PEAK_REACH = const(13)


# `s[i] = s[i] + x` is a third the cost of `s[i] += x` in viper.
#
# A tick's level is the mean of the input over it, in 1/8 counts (19 bits). The steps between
# levels pass a symmetric six-tap filter of gain 256, with zeros at 50 and 60 Hz, into a leaky sum
# (0.6 Hz) that is masked to 29 bits. So SIGNAL and ENVELOPE hold 21 bits, whatever comes in.
@micropython.viper
def listen(s: ptr32, samples: ptr16, position: int, stop: int) -> int:
    """Take samples until one raises an event; return the position after it."""
    s[_NOW] = s[_NOW] + stop - position
    phase = s[_PHASE]
    total = s[_TOTAL] - _STEP_BIAS
    held = s[_HELD]
    lost = s[_LOST]
    while position < stop:
        x = samples[position]
        position += 1
        if x == _MISSING:
            lost += 1
        else:
            lost = 0
            held = x ^ 0x8000
        x = held - s[_BASE]
        total += x
        phase += _TICK_MHZ
        if phase < s[_FS_MHZ]:
            continue
        phase -= s[_FS_MHZ]
        x = (total << 8) - x * (phase * 140 >> 16)  # less the part that is the next tick's
        level = (s[_BASE] << 3) + ((x >> 5) * s[_PER_TICK] >> 10)
        if level < 0:  # by rounding, on a leap to the lowest count
            level = 0
        s[_BASE] = held
        total = 0
        step = level - s[_LAST_LEVEL]
        s[_LAST_LEVEL] = level

        fault = 0
        if step:
            s[_PINNED] = 0
        else:
            s[_PINNED] = s[_PINNED] + 1
            if s[_PINNED] >= _DROPOUT_TICKS:
                s[_PINNED_AT] = s[_NOW] - stop + position
            if s[_FAULT] == _CLIPPING:
                fault = _CLIPPING
            elif s[_PINNED] == _CLIP_TICKS:
                x = (s[_HIGH_PASS] - _MIDDLE) >> 8
                if x > s[_CLIP_LEVEL] or x + s[_CLIP_LEVEL] < 0:
                    fault = _CLIPPING
        x = level - s[_ANCHOR]
        s[_STILL] = s[_STILL] + 1
        if x > 8 or x < -8:
            s[_ANCHOR] = level
            s[_STILL] = 0
        if s[_STILL] >= _FLAT_TICKS:
            fault = _FLAT
        if lost > s[_BRIDGE]:
            fault = _GAP
            s[_STILL] = 0
        events = 0
        if fault != s[_FAULT]:
            s[_FAULT] = fault
            events = _ON_CLOCK
        if fault:
            s[_MUTE] = 3  # so that the jump at its end is no beat
        if s[_MUTE]:
            s[_MUTE] = s[_MUTE] - 1
            step = 0

        step += _STEP_BIAS
        x = step - s[_STEPS] + (held << 4) - (level << 1)  # both phases of a hum at 60 Hz
        if x < 0:
            x = 0 - x
        s[_HUM] = s[_HUM] + x - (s[_HUM] >> 5)
        x = 130 * (s[_STEPS + 1] + s[_STEPS + 2]) + 19 * (s[_STEPS] + s[_STEPS + 3])
        x += s[_HIGH_PASS] - 21 * (step + s[_STEPS + 4]) - _MIDDLE
        s[_STEPS + 4] = s[_STEPS + 3]
        s[_STEPS + 3] = s[_STEPS + 2]
        s[_STEPS + 2] = s[_STEPS + 1]
        s[_STEPS + 1] = s[_STEPS]
        s[_STEPS] = step
        x = (x - ((s[_HIGH_PASS] - _MIDDLE) >> 5)) & (2 * _MIDDLE - 1)
        s[_HIGH_PASS] = x
        x >>= 8
        tick = (s[_TICK] + 1) & 255
        s[_TICK] = tick
        s[tick + _SIGNAL] = x

        x += s[((tick - 8) & 255) + _SIGNAL] - (s[((tick - 4) & 255) + _SIGNAL] << 1)
        if x < 0:
            x = 0 - x
        at = _BENDS + (tick & 7)
        s[_BOXCAR] = s[_BOXCAR] + x - s[at]
        s[at] = x
        x = (s[_SMOOTH] + (s[_BOXCAR] >> 4)) >> 1
        s[_SMOOTH] = x
        s[tick + _ENVELOPE] = x

        at = tick - _LOOK_AHEAD
        x = s[(at & 255) + _ENVELOPE]
        if x > s[_SKIP_BELOW]:
            step = 1
            while x > s[((at - step) & 255) + _ENVELOPE]:
                if x < s[((at + step) & 255) + _ENVELOPE]:
                    break
                step += 1
                if step > _PEAK_REACH:
                    events |= _ON_PEAK
                    break
        if tick & 31 == 0:
            events |= _ON_CLOCK
            if tick & 127 == 0:
                events |= _ON_SECOND
        if events:
            s[_EVENTS] = events
            break
    s[_NOW] = s[_NOW] - (stop - position)
    s[_PHASE] = phase
    s[_TOTAL] = total + _STEP_BIAS
    s[_HELD] = held
    s[_LOST] = lost
    return position


@micropython.viper
def survey(s: ptr32, n: int, age: int, out: int) -> int:
    """The most, mean and least of the envelope at `n` points, three ticks apart from `age` back."""
    most = 0
    total = 0
    least = 1 << 21
    points = n
    age = s[_TICK] - age
    while n > 0:
        n -= 1
        x = s[((age - 3 * n) & 255) + _ENVELOPE]
        total += x
        if x > most:
            most = x
        if x < least:
            least = x
    s[out] = most
    s[out + 1] = total // points
    s[out + 2] = least
    return 0


@micropython.viper
def texture(s: ptr32, at: int) -> int:
    """Describe the 128 ticks up to `at`, once `survey` has covered them.

    Fibrillation is a wave of 3-8 Hz that never rests. Its rate shows in the mean difference at
    eight lags, and its restlessness in how seldom the slope and the envelope are small.
    """
    lag = 2
    for k in range(8):
        total = 0
        n = 129
        while n > 0:
            n -= 3
            x = s[((at - n) & 255) + _SIGNAL] - s[((at - n - lag) & 255) + _SIGNAL]
            if x < 0:
                x = 0 - x
            total += x
        s[k + (_TEXTURE + _LAGGED)] = total >> 6
        lag += k + 2
    quiet = 0
    busy = 0
    for _ in range(64):
        x = (s[(at & 255) + _SIGNAL] - s[((at - 2) & 255) + _SIGNAL]) * 3
        if x < 0:
            x = 0 - x
        if x < s[_TEXTURE + _LAGGED] << 1:
            quiet += 64
        if s[(at & 255) + _ENVELOPE] * 3 > s[_AROUND]:
            busy += 64
        at -= 2
    s[_TEXTURE + _QUIET] = quiet
    s[_TEXTURE + _BUSY] = busy
    s[_TEXTURE + _CREST] = s[_AROUND]
    s[_TEXTURE + _MEAN_ENVELOPE] = s[_AROUND + 1]
    s[_TEXTURE + _TROUGH] = s[_AROUND + 2]
    return 0
