"""Decodes the frozen average beat, a slice at a time.

Both models are a small network under a lattice of seven states. With a score for every frame, the
lattice is Viterbi's for a semi-Markov chain (Hughes et al., equation 5). With a score only where
each state begins, it is the best parse of a right-linear grammar CRF.

Masks such as `& 0xFFFF` tell numba that an index is not negative, which lets it vectorise.
"""

from ecgcore.helpers import SIGN
from ecgcore.intervals.state import *
from ecgcore.native import glue, inline, micropython, ptr8, ptr16, ptr32
from ecgcore.tables import TableError

_ROWS = FRAMES // 2
_ROWS_A_STEP = 2
_FRAMES_A_STEP = 4
_SMOOTH_REACH = 3  # outside the QRS complex, turns are those of a five-frame mean
_START_SCORE = 4096  # a path gains at most FRAMES bytes, and loses at most MOST_ARCS

# Bits of `_link`'s mode.
_FIRST_ARC = 1  # into its state
_FOR_PEAKS = 2


@inline
def _window(state: int) -> int:
    return WINDOWS + WINDOW_BYTES * state


@inline
def _other_plane(plane: int) -> int:
    return 2 * PLANE + PLANE_BYTES - plane


def check(table: memoryview, peaks: bool) -> None:
    """Raise TableError unless the kernels stay inside a section and the memory, and end soon."""
    try:
        layers = table[LAYER_COUNT]
        sound = table[VERSION_AT] == TABLE_VERSION and table[DOUBT_MS] > 0
        sound = sound and (layers == 2 if peaks else 0 < layers <= MOST_LAYERS)
        sound = sound and table[WINDOWS + FIRST_FRAME] == 0 and table[WINDOWS + STOP_FRAME] == 1
        nodes = 0
        for at in range(_window(1), LAYERS, WINDOW_BYTES):
            first, stop = table[at + FIRST_FRAME], table[at + STOP_FRAME]
            sound = sound and 0 < first < stop and table[at + FIRST_NODE] == nodes
            sound = sound and (
                stop <= FRAMES if at < _window(FINISH) else first == FRAMES == stop - 1
            )
            nodes += stop - first
        sound = sound and nodes <= PLANE_BYTES // NODE_BYTES and table[ARC_COUNT] <= MOST_ARCS
        at = LAYERS
        inputs = PEAK_INPUTS if peaks else WAVE_INPUTS
        for _ in range(layers):
            width = table[at + TAPS] * inputs
            sound = sound and table[at + INPUT_COUNT] == inputs and 0 < width <= MOST_WEIGHTS
            inputs = table[at + UNIT_COUNT]
            sound = sound and inputs <= (MOST_PEAK_UNITS if peaks else MOST_WAVE_UNITS)
            sound = sound and (table[at + TAPS] == 1 or not peaks)
            at += LAYER_HEAD + inputs * (UNIT_HEAD + width)
        sound = sound and inputs == (POINTS if peaks else 2 * FINISH)
        state = 0
        for _ in range(table[ARC_COUNT]):
            sound = sound and table[at + FROM_STATE] < table[at + TO_STATE]
            sound = (
                sound and 0 <= table[at + TO_STATE] - state <= 1 and table[at + LONGEST_STAY] > 0
            )
            state = table[at + TO_STATE]
            at += ARC_HEAD + table[at + LONGEST_STAY]
        if sound and state == FINISH and at == len(table):
            return
    except IndexError:
        pass
    raise TableError("unsound WAVE or PEAK section")


@inline
def _as_byte(numerator: int, divisor: int) -> int:
    return (numerator + (divisor >> 1)) // divisor + BYTE_ZERO


@micropython.viper
def _prepare(s: ptr32, h: ptr16, b: ptr8, first: int, stop: int) -> int:
    """Write some frames' inputs to the wave network: level, slope, and time or phase by turns."""
    for frame in range(first, stop):
        level = h[FROZEN + frame] - SIGN
        before = level
        if frame:
            before = h[FROZEN + frame - 1] - SIGN
        for channel in range(WAVE_INPUTS // 2):
            knee = LEVEL_KNEE
            x = level
            if channel == 1:
                knee = SLOPE_KNEE
                x = level - before
            if channel == 2:
                knee = TIME_KNEE_FRAMES
                x = frame - CENTRE
            knee += abs(x)
            if channel == 2 and frame & 1:
                knee = s[RR_MS]
                x *= 100 * 1000 // FRAME_HZ  # percent of the cycle
            else:
                x *= 127
            b[PLANE + WAVE_INPUTS // 2 * frame + channel] = min(max(_as_byte(x, knee), 1), 255)
    return 0


@inline
def _tap(b: ptr8, table: ptr8, layer: int, source: int, row: int) -> int:
    """Gather a row's inputs in TAPPED, with zeros for rows past the ends. Return their sum."""
    inputs = table[layer + INPUT_COUNT]
    row -= (table[layer + TAPS] >> 1) * table[layer + TAP_SPREAD]
    to = TAPPED
    total = 0
    for _ in range(table[layer + TAPS]):
        start = source
        mask = 0
        if 0 <= row < _ROWS:
            start += row * inputs
            mask = 255
        start &= 0xFFFF
        to &= 0xFFFF
        for i in range(inputs):
            x = b[start + i] & mask
            b[to + i] = x
            total += x
        to += inputs
        row += table[layer + TAP_SPREAD]
    return total


@micropython.viper
def _convolve(b: ptr8, table: ptr8, at: int, source: int, row: int, target: int) -> int:
    """Compute one row of the layer at `at`. Return where the layer ends.

    A unit sums at most 64 products of 8 bits by 8, and its gain has 8 more: 30 bits.
    """
    excess = _tap(b, table, at, source, row)
    excess *= BYTE_ZERO  # the weights' bias
    width = table[at + TAPS] * table[at + INPUT_COUNT]
    units = table[at + UNIT_COUNT]
    target += row * units
    at += LAYER_HEAD
    for unit in range(units):
        x = 0
        weights = (at + UNIT_HEAD) & 0xFFFF
        for i in range(width):
            x += table[weights + i] * b[TAPPED + i]
        x = ((x & 0x3FFFFF) - excess) * table[at + GAIN] >> 9
        x = min(max((x + table[at + BIAS_LOW] + (table[at + BIAS_HIGH] << 8) - SIGN) >> 3, 0), 255)
        b[(target + unit) & 0xFFFF] = x
        at = weights + width
    return at


@micropython.viper
def _link(h: ptr16, b: ptr8, table: ptr8, arc: int, scores: int, frame: int, mode: int) -> int:
    """Try an arc into its state at `frame`, after each stay in the state that it comes from."""
    nodes = _other_plane(scores) >> 1
    state = table[arc + FROM_STATE]
    window = _window(state)
    first = table[window + FIRST_FRAME]
    stop = table[window + STOP_FRAME]
    sources = nodes + NODE_BYTES // 2 * (table[window + FIRST_NODE] - first)
    window = _window(table[arc + TO_STATE])
    node = nodes + NODE_BYTES // 2 * (
        frame + table[window + FIRST_NODE] - table[window + FIRST_FRAME]
    )
    if mode & _FIRST_ARC:
        h[node] = 0
    if (
        mode & _FOR_PEAKS
        and frame < FRAMES
        and b[scores + FINISH * frame + table[arc + TO_STATE]] == 0
    ):
        return 0  # the beat does not turn here
    longest = table[arc + LONGEST_STAY]
    stay = 0
    total = 0
    while frame > first:
        frame -= 1
        if stay < longest:
            stay += 1
        gain = b[(scores + FINISH * frame + state) & 0xFFFF]
        total += gain
        score = 0
        if frame < stop:
            score = _START_SCORE
            if state:
                score = h[(sources + NODE_BYTES // 2 * frame) & 0xFFFF]
        if mode & _FOR_PEAKS:
            total = gain - BYTE_ZERO
        if score:
            score += total - table[(arc + ARC_HEAD + stay - 1) & 0xFFFF]
            if score > h[node]:
                h[node] = score
                h[node + 1] = frame + (state << 8)
    return 0


@micropython.viper
def _leak(b: ptr8, at: int, rival: int, frames: int) -> int:
    """The subframes that the state `rival` places on would claim from that at `at`."""
    total = 0
    for _ in range(frames):
        own = b[at]
        claim = min(b[at + rival] + SUBFRAMES // 2 - own, SUBFRAMES)
        if claim > 0:
            total += claim
        at += FINISH
    return total


@inline
def _turn(s: ptr32, h: ptr16, frame: int) -> int:
    """1 at a top, -1 at a bottom, and otherwise 0."""
    at = FROZEN + frame
    reach = _SMOOTH_REACH
    if s[ENTERED + QRS_ONSET] <= frame < s[ENTERED + QRS_END]:
        reach = 1
    way = 0
    if h[at + reach - 1] > h[at - reach]:
        way = 1
    if h[at + reach] > h[at - reach + 1]:
        way -= 1
    return way


@micropython.viper
def _describe(s: ptr32, h: ptr16, b: ptr8, scores: int, frame: int) -> int:
    """Clear a frame's scores. If the beat turns there, write the peak network's inputs.

    They are its height over eight other frames, its time from each boundary, and its direction.
    """
    for i in range(FINISH):
        b[scores + i] = 0
    b[scores] = BYTE_ZERO
    if frame < _SMOOTH_REACH or frame >= FRAMES - _SMOOTH_REACH:
        return 0
    way = _turn(s, h, frame)
    if way == 0:
        return 0
    level = h[FROZEN + frame]
    reach = -1
    for i in range(PEAK_INPUTS - 1):
        if i < 8:
            other = frame + reach  # -1, 1, -3, 3, -9, 9
            reach = -reach
            if i & 1:
                reach *= 3
            if i >= 6:  # then the frames on either side of the QRS complex
                other = s[ENTERED + QRS_ONSET + i - 6] + i - 7
            other = min(max(other, 0), FRAMES - 1)
            x = way * (level - h[FROZEN + other])
            knee = LEVEL_KNEE
        else:
            x = 2 * (frame - s[ENTERED + i - 8]) + 1  # in half frames
            knee = 2 * NEAR_KNEE_FRAMES
        knee += abs(x)
        b[TURN + i] = _as_byte(127 * x, knee)
    b[TURN + PEAK_INPUTS - 1] = BYTE_ZERO + 64 * way
    return 1


@glue
def _trace(s: ptr32, b: ptr8, table: ptr8, scores: int, to: int) -> bool:
    """Follow the best path back, if there is one. Place wave boundaries between their frames."""
    state = FINISH
    frame = until = FRAMES
    while state:
        node = _window(state)
        node = int(table[node + FIRST_NODE]) + frame - int(table[node + FIRST_FRAME])
        node = _other_plane(scores) + NODE_BYTES * node
        if not b[node] | b[node + 1]:
            return False
        since = int(b[node + 2])
        before = int(b[node + 3])
        if state < FINISH:
            s[to + state - 1] = frame
            if to == ENTERED:
                # A boundary moves by what each side would claim of the two frames across it, and
                # is in doubt by what each would claim of the other's whole stay.
                at = scores + FINISH * frame
                rival = before - state
                near = min(2, frame - since)
                late = _leak(b, at + state, rival, min(2, until - frame))
                early = _leak(b, at + before - FINISH * near, -rival, near)
                s[MARKS + state - 1] = SUBFRAMES * frame + late - early
                late = _leak(b, at + state, rival, until - frame)
                early = _leak(b, scores + FINISH * since + before, -rival, frame - since)
                s[DOUBTS + state - 1] = late + early
        state = before
        until = frame
        frame = since
    return True


@inline
def _begin(s: ptr32, h: ptr16, b: ptr8) -> None:
    _prepare(s, h, b, s[PLACE], s[PLACE] + FRAMES // 2)
    s[PLACE] = (s[PLACE] + FRAMES // 2) % FRAMES
    if not s[PLACE]:
        for word in range(RESULT_WORDS):
            s[word] = 0
        s[STAGE] = WAVE_NETWORK
        s[TABLE_AT] = LAYERS
        s[DONE] = 0


@inline
def _run_wave_network(s: ptr32, b: ptr8, waves: ptr8) -> None:
    source = PLANE + PLANE_BYTES * (s[DONE] & 1)
    end = 0
    for row in range(s[PLACE], s[PLACE] + _ROWS_A_STEP):
        end = _convolve(b, waves, int(s[TABLE_AT]), source, row, _other_plane(source))
    s[PLACE] = (s[PLACE] + _ROWS_A_STEP) % _ROWS
    if not s[PLACE]:
        s[TABLE_AT] = end
        s[DONE] = (s[DONE] + 1) % int(waves[LAYER_COUNT])
        if not s[DONE]:
            s[STAGE] = WAVE_LATTICE


@inline
def _run_peak_network(s: ptr32, h: ptr16, b: ptr8, peaks: ptr8, scores: int) -> None:
    hidden = int(peaks[LAYERS + UNIT_COUNT])
    second = LAYERS + LAYER_HEAD + hidden * (UNIT_HEAD + PEAK_INPUTS)
    for frame in range(s[PLACE], s[PLACE] + _FRAMES_A_STEP):
        if _describe(s, h, b, scores + FINISH * frame, frame):
            _convolve(b, peaks, LAYERS, TURN, 0, TURN_UNITS)
            _convolve(b, peaks, second, TURN_UNITS, 0, scores + FINISH * frame + 1)
    s[PLACE] = (s[PLACE] + _FRAMES_A_STEP) % FRAMES
    if not s[PLACE]:
        s[TABLE_AT] = second + LAYER_HEAD + POINTS * (UNIT_HEAD + hidden)
        s[STAGE] = PEAK_LATTICE


@inline
def _run_arc(s: ptr32, h: ptr16, b: ptr8, table: ptr8, scores: int) -> None:
    arc = s[TABLE_AT]
    state = int(table[arc + TO_STATE])
    mode = _FOR_PEAKS * (s[STAGE] == PEAK_LATTICE) + _FIRST_ARC * (state != s[DONE])
    first = int(table[_window(state) + FIRST_FRAME]) + s[PLACE]
    stop = int(table[_window(state) + STOP_FRAME])
    for frame in range(first, min(first + _FRAMES_A_STEP, stop)):
        _link(h, b, table, arc, scores, frame, mode)
    s[PLACE] += _FRAMES_A_STEP
    if first + _FRAMES_A_STEP >= stop:
        s[TABLE_AT] += ARC_HEAD + int(table[arc + LONGEST_STAY])
        s[PLACE] = 0
        s[DONE] = state


@glue
def step(s: ptr32, h: ptr16, b: ptr8, waves: ptr8, peaks: ptr8) -> None:
    """Do the next slice: a few rows of a network, or a few frames of an arc."""
    stage = s[STAGE]
    scores = PLANE + PLANE_BYTES * (int(waves[LAYER_COUNT]) & 1)
    table = waves if stage == WAVE_LATTICE else peaks
    if stage == BEGIN:
        _begin(s, h, b)
    elif stage == WAVE_NETWORK:
        _run_wave_network(s, b, waves)
    elif stage == PEAK_NETWORK:
        _run_peak_network(s, h, b, peaks, scores)
    elif s[TABLE_AT] < len(table):
        _run_arc(s, h, b, table, scores)
    elif stage == WAVE_LATTICE:
        s[DONE] = 0
        s[STAGE] = PEAK_NETWORK if len(peaks) else DECODED
        if not _trace(s, b, table, scores, ENTERED):
            s[STAGE] = IDLE
    else:
        _trace(s, b, table, scores, PEAKS)
        s[STAGE] = DECODED
