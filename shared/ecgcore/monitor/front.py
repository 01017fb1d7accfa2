"""The per-sample work: resampling to 120 Hz, filtering, the QRS envelope, and signal faults."""

from ecgcore.native import const, micropython, ptr16, ptr32

# From the layout, by tools.monitor_slots.
_MISSING = const(32768)
_GAP = const(1)
_FLAT = const(2)
_CLIPPING = const(3)
_PHASE = const(0)
_TOTAL = const(1)
_BASE = const(2)
_HELD = const(3)
_LOST = const(4)
_FS_MHZ = const(5)
_TICK = const(6)
_EVENTS = const(7)
_NOW = const(8)
_BOXCAR = const(9)
_SMOOTH = const(10)
_HIGH_PASS = const(11)
_MUTE = const(12)
_LAST_LEVEL = const(13)
_STEPS = const(14)
_PER_TICK = const(19)
_BRIDGE = const(20)
_ANCHOR = const(21)
_STILL = const(22)
_PINNED = const(23)
_PINNED_AT = const(24)
_CLIP_LEVEL = const(25)
_SKIP_BELOW = const(26)
_HUM = const(27)
_BENDS = const(28)
_FAULT = const(36)
_AROUND = const(150)
_TEXTURE = const(881)
_SIGNAL = const(1895)
_ENVELOPE = const(2151)
_LAGGED = const(0)
_QUIET = const(10)
_BUSY = const(11)
_CREST = const(12)
_TROUGH = const(13)
_MEAN_ENVELOPE = const(14)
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


# A tick's level is the mean of the input over it, in 1/8 counts (19 bits). The steps between
# levels pass a symmetric six-tap filter of gain 256, with zeros at 50 and 60 Hz, into a leaky sum
# (0.6 Hz) that is masked to 29 bits. So SIGNAL and ENVELOPE hold 21 bits, whatever comes in.
@micropython.viper
def listen(s: ptr32, samples: ptr16, position: int, stop: int) -> int:
    """Take samples until one raises an event; return the position after it."""
    s[_NOW] += stop - position
    phase = s[_PHASE]
    total = s[_TOTAL]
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
        s[_BASE] = held
        total = 0
        step = level - s[_LAST_LEVEL]
        s[_LAST_LEVEL] = level

        fault = 0
        if step:
            s[_PINNED] = 0
        else:
            s[_PINNED] += 1
            if s[_PINNED] >= _DROPOUT_TICKS:
                s[_PINNED_AT] = s[_NOW] - stop + position
            if s[_FAULT] == _CLIPPING:
                fault = _CLIPPING
            elif s[_PINNED] == _CLIP_TICKS:
                x = (s[_HIGH_PASS] - _MIDDLE) >> 8
                if x > s[_CLIP_LEVEL] or x + s[_CLIP_LEVEL] < 0:
                    fault = _CLIPPING
        x = level - s[_ANCHOR]
        s[_STILL] += 1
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
            s[_MUTE] -= 1
            step = 0

        step += _STEP_BIAS
        x = step - s[_STEPS] + (held << 4) - (level << 1)  # both phases of a hum at 60 Hz
        if x < 0:
            x = 0 - x
        s[_HUM] += x - (s[_HUM] >> 5)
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
        s[_SIGNAL + tick] = x

        x += s[_SIGNAL + ((tick - 8) & 255)] - (s[_SIGNAL + ((tick - 4) & 255)] << 1)
        if x < 0:
            x = 0 - x
        at = _BENDS + (tick & 7)
        s[_BOXCAR] += x - s[at]
        s[at] = x
        x = (s[_SMOOTH] + (s[_BOXCAR] >> 4)) >> 1
        s[_SMOOTH] = x
        s[_ENVELOPE + tick] = x

        at = tick - _LOOK_AHEAD
        x = s[_ENVELOPE + (at & 255)]
        if x > s[_SKIP_BELOW]:
            step = 1
            while x > s[_ENVELOPE + ((at - step) & 255)]:
                if x < s[_ENVELOPE + ((at + step) & 255)]:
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
    s[_NOW] -= stop - position
    s[_PHASE] = phase
    s[_TOTAL] = total
    s[_HELD] = held
    s[_LOST] = lost
    return position


@micropython.viper
def survey(s: ptr32, age: int, ticks: int, out: int) -> int:
    """The most, mean and least of the envelope over `ticks` ticks back from `age`."""
    most = 0
    total = 0
    least = 1 << 21
    age = s[_TICK] - age
    for i in range(ticks):
        x = s[_ENVELOPE + ((age - i) & 255)]
        total += x
        if x > most:
            most = x
        if x < least:
            least = x
    s[out] = most
    s[out + 1] = total // ticks
    s[out + 2] = least
    return 0


@micropython.viper
def texture(s: ptr32) -> int:
    """Describe the last 128 ticks, once `survey` has covered them.

    Fibrillation is a wave of 3-8 Hz that never rests. Its rate shows in the mean difference at
    ten lags, and its restlessness in how seldom the slope and the envelope are small.
    """
    tick = s[_TICK]
    lag = 1
    for k in range(10):
        total = 0
        for i in range(43):
            at = tick - 3 * i
            x = s[_SIGNAL + (at & 255)] - s[_SIGNAL + ((at - lag) & 255)]
            if x < 0:
                x = 0 - x
            total += x
        s[_TEXTURE + _LAGGED + k] = total >> 6
        lag += k + 1
    quiet = 0
    busy = 0
    for i in range(64):
        at = tick - 2 * i
        x = (s[_SIGNAL + (at & 255)] - s[_SIGNAL + ((at - 2) & 255)]) << 1
        if x < 0:
            x = 0 - x
        if x < s[_TEXTURE + _LAGGED + 1]:
            quiet += 64
        if s[_ENVELOPE + (at & 255)] * 3 > s[_AROUND]:
            busy += 64
    s[_TEXTURE + _QUIET] = quiet
    s[_TEXTURE + _BUSY] = busy
    s[_TEXTURE + _CREST] = s[_AROUND]
    s[_TEXTURE + _MEAN_ENVELOPE] = s[_AROUND + 1]
    s[_TEXTURE + _TROUGH] = s[_AROUND + 2]
    return 0
