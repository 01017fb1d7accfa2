"""The per-sample work: resampling to ticks, signal faults, filtering, and the QRS envelope.

The filter's sum is masked to 29 bits, so SIGNAL and ENVELOPE hold 21 whatever comes in.
"""

from ecgcore.events import CLIPPING, FLAT, GAP, MISSING
from ecgcore.helpers import SIGN
from ecgcore.monitor.state import *
from ecgcore.native import inline, micropython, ptr16, ptr32

_TICK_MHZ = 1000 * TICK_HZ
_TO_256THS = ((256 << 16) + _TICK_MHZ // 2) // _TICK_MHZ  # times a phase, then >> 16
_FLAT_TICKS = 1750 * TICK_HZ // 1000
_CLIP_TICKS = 100 * TICK_HZ // 1000
_DROPOUT_TICKS = 600 * TICK_HZ // 1000
_MUTED_TICKS = 3
_CLOCK_TICKS = 32
_PEAK_REACH_TICKS = 13
SURVEY_STRIDE = 3  # ticks


@inline
def signal_at(s: ptr32, tick: int) -> int:
    return s[SIGNAL + (tick & (HISTORY - 1))]


@inline
def envelope_at(s: ptr32, tick: int) -> int:
    return s[ENVELOPE + (tick & (HISTORY - 1))]


@inline
def _level(s: ptr32, total: int, last: int, phase: int) -> int:
    """The input's mean over the tick, less the `phase` of the `last` sample that is the next's."""
    x = (total << 8) - last * (phase * _TO_256THS >> 16)
    # Rounding can take it below zero, on a leap to the lowest count.
    return max((s[BASE] << 3) + ((x >> 5) * s[PER_SAMPLE] >> 10), 0)


@inline
def _fault(s: ptr32, level: int, step: int, lost: int, unread: int) -> int:
    """Whether the signal is clipping, flat or missing at this tick."""
    fault = 0
    if step:
        s[PINNED] = 0
    else:
        s[PINNED] += 1
        if s[PINNED] >= _DROPOUT_TICKS:
            s[PINNED_AT] = s[NOW] - unread
        if s[FAULT] == CLIPPING:
            fault = CLIPPING
        else:
            x = abs((s[HIGH_PASS] - FILTER_ZERO) >> 8)
            if x > s[CLIP_LEVEL] and s[PINNED] <= _CLIP_TICKS:
                s[STUCK] += 64
                if s[PINNED] == _CLIP_TICKS:
                    fault = CLIPPING
    x = level - s[ANCHOR]
    s[STILL] += 1
    if x > A_COUNT or x < -A_COUNT:
        s[ANCHOR] = level
        s[STILL] = 0
    if s[STILL] >= _FLAT_TICKS:
        fault = FLAT
    if lost > s[BRIDGE]:
        fault = GAP
        s[STILL] = 0
    return fault


@inline
def _follow_hum(s: ptr32, step: int, level: int, held: int) -> None:
    """At 60 Hz, one phase of a hum alternates between ticks, and the other shows within each."""
    x = abs(step - s[STEPS] + (held << 4) - (level << 1))
    s[HUM] += x - (s[HUM] >> 5)


@inline
def _filter(s: ptr32, step: int) -> int:
    """Six symmetric taps of gain 256, with zeros at 50 and 60 Hz, into a leaky sum (0.6 Hz)."""
    x = 130 * (s[STEPS + 1] + s[STEPS + 2]) + 19 * (s[STEPS] + s[STEPS + 3])
    x += s[HIGH_PASS] - 21 * (step + s[STEPS + 4]) - FILTER_ZERO
    s[STEPS + 4] = s[STEPS + 3]
    s[STEPS + 3] = s[STEPS + 2]
    s[STEPS + 2] = s[STEPS + 1]
    s[STEPS + 1] = s[STEPS]
    s[STEPS] = step
    x = (x - ((s[HIGH_PASS] - FILTER_ZERO) >> 5)) & (2 * FILTER_ZERO - 1)
    s[HIGH_PASS] = x
    return x >> 8


@inline
def _extend_envelope(s: ptr32, tick: int, filtered: int) -> None:
    """The size of the second difference over 8 ticks, which peaks at 15 Hz, summed and smoothed."""
    x = abs(filtered + signal_at(s, tick - 8) - (signal_at(s, tick - 4) << 1))
    oldest = BENDS + (tick & 7)
    s[BOXCAR] += x - s[oldest]
    s[oldest] = x
    x = (s[SMOOTH] + (s[BOXCAR] >> 4)) >> 1
    s[SMOOTH] = x
    s[ENVELOPE + tick] = x


@inline
def _note_peak(s: ptr32, tick: int, due: int) -> int:
    """Add ON_PEAK if the envelope at `tick` is the highest within reach on either side."""
    height = envelope_at(s, tick)
    if height > s[SKIP_BELOW]:
        reach = 1
        while height > envelope_at(s, tick - reach) and height >= envelope_at(s, tick + reach):
            reach += 1
            if reach > _PEAK_REACH_TICKS:
                due |= ON_PEAK
                break
    return due


@inline
def _tick(s: ptr32, level: int, held: int, lost: int, unread: int) -> int:
    """Take one tick's level. Return the events that it raises."""
    step = level - s[LAST_LEVEL]
    s[LAST_LEVEL] = level
    due = 0
    fault = _fault(s, level, step, lost, unread)
    if fault != s[FAULT]:
        s[FAULT] = fault
        due = ON_CLOCK
    if fault:
        s[MUTE] = _MUTED_TICKS  # so that the jump at its end is no beat
    if s[MUTE]:
        s[MUTE] -= 1
        step = 0
    step += ZERO
    _follow_hum(s, step, level, held)
    filtered = _filter(s, step)
    tick = (s[TICK] + 1) & (HISTORY - 1)
    s[TICK] = tick
    s[SIGNAL + tick] = filtered
    _extend_envelope(s, tick, filtered)
    due = _note_peak(s, tick - LOOK_AHEAD, due)
    if tick & (_CLOCK_TICKS - 1) == 0:
        due |= ON_CLOCK
        if tick & (WINDOW_TICKS - 1) == 0:
            due |= ON_WINDOW
    return due


@micropython.viper
def listen(s: ptr32, samples: ptr16, position: int, stop: int) -> int:
    """Take samples until one raises an event; return the position after it."""
    s[NOW] += stop - position  # and what is left unread is taken off again
    phase = s[PHASE]
    total = s[TOTAL] - ZERO
    held = s[HELD]
    lost = s[LOST]
    while position < stop:
        x = samples[position]
        position += 1
        if x == MISSING:
            lost += 1
        else:
            lost = 0
            held = x ^ SIGN
        x = held - s[BASE]
        total += x
        phase += _TICK_MHZ
        if phase < s[FS_MHZ]:
            continue
        phase -= s[FS_MHZ]
        level = _level(s, total, x, phase)
        s[BASE] = held
        total = 0
        due = _tick(s, level, held, lost, stop - position)
        if due:
            s[EVENTS] = due
            break
    s[NOW] -= stop - position
    s[PHASE] = phase
    s[TOTAL] = total + ZERO
    s[HELD] = held
    s[LOST] = lost
    return position


@micropython.viper
def survey(s: ptr32, points: int, age: int, span: int) -> int:
    """Fill a span's record from points of the envelope, going back from `age` ticks ago."""
    most = 0
    total = 0
    least = 2 * ZERO
    tick = s[TICK] - age
    for _ in range(points):
        x = envelope_at(s, tick)
        tick -= SURVEY_STRIDE
        total += x
        most = max(most, x)
        least = min(least, x)
    s[span + MOST] = most
    s[span + MEAN] = total // points
    s[span + LEAST] = least
    return 0


@inline
def _difference(s: ptr32, tick: int, lag: int) -> int:
    total = 0
    at = tick
    while at > tick - WINDOW_TICKS:
        total += abs(signal_at(s, at) - signal_at(s, at - lag))
        at -= SURVEY_STRIDE
    return total >> 6


@micropython.viper
def find_cycle(s: ptr32, tick: int) -> int:
    """How well the window that ends at `tick` repeats itself, at 3 to 10 Hz."""
    best = 2 * ZERO - 1
    worst = 0
    for lag in range(TICK_HZ // 20, TICK_HZ // 3 + 1, 2):
        difference = _difference(s, tick, lag)
        # A dip counts only once the difference has risen, at half a cycle.
        if difference > worst:
            worst = difference
        elif difference < best:
            best = difference
            s[CYCLE_NOW + PERIOD] = lag
    if best > worst:
        best = worst
        s[CYCLE_NOW + PERIOD] = TICK_HZ // 2
    s[CYCLE_NOW + BEST_REPEAT] = best
    s[CYCLE_NOW + WORST_REPEAT] = worst
    s[CYCLE_NOW + TOP_OCTAVE] = min(s[HUM] >> 6, 2 * ZERO - 1)
    return 0


@micropython.viper
def texture(s: ptr32, tick: int) -> int:
    """Describe the window that ends at `tick`, once `survey` has covered it.

    Fibrillation is a wave of 3-8 Hz that never rests. Its rate shows in the mean difference at
    each lag, and its restlessness in how seldom the slope and the envelope are small.
    """
    lag = 2
    for k in range(LAGS):
        s[TEXTURE + LAGGED + k] = _difference(s, tick, lag)
        lag += k + 2
    quiet = 0
    busy = 0
    for _ in range(WINDOW_TICKS // 2):
        slope = abs(signal_at(s, tick) - signal_at(s, tick - 2))
        if slope * 3 < s[TEXTURE + LAGGED] << 1:
            quiet += ONE // (WINDOW_TICKS // 2)
        if envelope_at(s, tick) * 3 > s[WINDOW_SPAN + MOST]:
            busy += ONE // (WINDOW_TICKS // 2)
        tick -= 2
    s[TEXTURE + QUIET] = quiet
    s[TEXTURE + BUSY] = busy
    s[TEXTURE + CREST] = s[WINDOW_SPAN + MOST]
    s[TEXTURE + MEAN_ENVELOPE] = s[WINDOW_SPAN + MEAN]
    s[TEXTURE + TROUGH] = s[WINDOW_SPAN + LEAST]
    return 0
