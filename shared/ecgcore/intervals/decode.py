"""Decodes the frozen average beat, a slice at a time
(docs/reference/sections.md has the tables' layout).

Both models are a small network under a lattice of seven states. With a score for every frame, the
lattice is Viterbi's for a semi-Markov chain (Hughes et al., equation 5). With a score only where
each state begins, it is the best parse of a right-linear grammar CRF. Scores are eighths of a nat.
"""

from ecgcore.native import const, glue, micropython, ptr8, ptr16, ptr32

_FRAMES = const(144)
_CENTRE = const(50)
_FINISH = const(6)

# Words of the state. Each of the first four is a run of five, by wave boundary or by peak.
_MARKS = const(0)  # 32nds of a frame, plus 16
_DOUBTS = const(5)  # 32nds of a frame
_ENTERED = const(10)  # the first frame after the boundary, or 0
_PEAKS = const(15)  # the peak's frame, or 0
_STAGE = const(20)
_AT = const(21)  # in the table
_PLACE = const(22)  # the next row or frame
_DONE = const(23)  # layers or arcs
_RR_MS = const(27)

# Stages. An even one runs a network, and the next its lattice.
_DECODED = const(-1)
_BEGIN = const(1)
_WAVE_NETWORK = const(2)
_WAVE_LATTICE = const(3)
_PEAK_NETWORK = const(4)

# The memory, in bytes but for the frozen beat. Layers alternate between two planes of 864 bytes;
# in the end one holds six scores a frame, and the other the lattice's nodes.
_FROZEN = const(512)
_PLANE = const(1312)
_PLANE_BYTES = const(864)
_TAPPED = const(3040)
_PEAK_INPUTS = const(3104)
_PEAK_UNITS = const(3120)

# A table.
_WINDOWS = const(4)
_LAYERS = const(25)


@micropython.viper
def _prepare(s: ptr32, h: ptr16, b: ptr8, first: int, stop: int) -> int:
    """Write the wave network's inputs for some frames, as bytes about 128."""
    for i in range(first, stop):
        x = h[_FROZEN + i] - 0x8000
        before = x
        if i:
            before = h[_FROZEN + i - 1] - 0x8000
        for channel in range(3):
            knee = 512
            value = x
            if channel == 1:
                knee = 96
                value = x - before
            if channel == 2:
                knee = 24
                value = i - _CENTRE
            if value < 0:
                knee -= value
            else:
                knee += value
            if channel == 2 and i & 1:
                knee = s[_RR_MS]
                value *= 800
            else:
                value *= 127
            value = (value + (knee >> 1)) // knee + 128
            if value < 1:
                value = 1
            if value > 255:
                value = 255
            b[_PLANE + 3 * i + channel] = value
    return 0


# A unit sums at most 64 products of 8 bits by 8, and its gain has 8 more: 30 bits.
@micropython.viper
def _convolve(b: ptr8, table: ptr8, at: int, source: int, row: int, target: int) -> int:
    """Compute one row of the layer at `at`. Return where the layer ends."""
    i = 0  # the first two locals get registers
    x = 0
    taps = table[at]
    spread = table[at + 1]
    inputs = table[at + 2]
    units = table[at + 3]
    at += 4
    target += row * units
    row -= (taps >> 1) * spread
    width = 0
    unbias = 0
    for _ in range(taps):
        start = source + row * inputs
        mask = 0
        if 0 <= row < _FRAMES // 2:
            mask = 255
        else:
            start = source
        start &= 0xFFFF
        width &= 0xFFFF
        for i in range(inputs):
            x = b[start + i] & mask
            b[_TAPPED + width + i] = x
            unbias += x
        width += inputs
        row += spread
    for unit in range(units):
        x = 0
        at = (at + 3) & 0xFFFF  # tells numba that no index is negative, which lets it vectorise
        for i in range(width):
            x += table[at + i] * b[_TAPPED + i]
        x = (x & 0x3FFFFF) - (unbias << 7)
        x = ((x * table[at - 3] >> 9) + table[at - 2] + (table[at - 1] << 8) - 0x8000) >> 3
        if x < 0:
            x = 0
        if x > 255:
            x = 255
        b[(target + unit) & 0xFFFF] = x
        at += width
    return at


# A node is its best score, or 0 if it cannot be reached, then the frame and the state before it.
# A path starts at 4096, gains at most 144 bytes, and loses at most twelve.
@micropython.viper
def _link(h: ptr16, b: ptr8, table: ptr8, at: int, scores: int, frame: int, mode: int) -> int:
    """Try the arc at `at` into its state at `frame`. Mode 1: the state's first arc; 2: peaks."""
    nodes = (2 * _PLANE + _PLANE_BYTES - scores) >> 1
    state = table[at]
    first = table[_WINDOWS + 3 * state]
    stop = table[_WINDOWS + 3 * state + 1]
    sources = nodes + 2 * (table[_WINDOWS + 3 * state + 2] - first)
    node = _WINDOWS + 3 * table[at + 1]
    node = nodes + 2 * (frame + table[node + 2] - table[node])
    if mode & 1:
        h[node] = 0
    if mode & 2 and frame < _FRAMES and b[scores + 6 * frame + table[at + 1]] == 0:
        return 0
    longest = table[at + 2]
    length = 0
    total = 0
    while frame > first:
        frame -= 1
        if length < longest:
            length += 1
        gain = b[(scores + 6 * frame + state) & 0xFFFF]
        total += gain
        score = 0
        if frame < stop:
            score = 4096
            if state:
                score = h[(sources + 2 * frame) & 0xFFFF]
        if mode & 2:
            total = gain - 128
        if score:
            score += total - table[(at + 2 + length) & 0xFFFF]
            if score > h[node]:
                h[node] = score
                h[node + 1] = frame + (state << 8)
    return 0


@micropython.viper
def _leak(b: ptr8, at: int, rival: int, frames: int) -> int:
    """How many 32nds of these frames the state `rival` places on would claim from that at `at`."""
    total = 0
    for _ in range(frames):
        own = b[at]
        x = b[at + rival] + 16 - own
        if x > 32:
            x = 32
        if x > 0:
            total += x
        at += 6
    return total


@micropython.viper
def _describe(s: ptr32, h: ptr16, b: ptr8, scores: int, frame: int) -> int:
    """Clear a frame's scores. If the beat turns there, write the peak network's inputs."""
    for i in range(6):
        b[scores + i] = 0
    b[scores] = 128
    if frame < 3 or frame >= _FRAMES - 3:
        return 0
    at = _FROZEN + frame
    reach = 3
    if s[_ENTERED + 2] <= frame < s[_ENTERED + 3]:
        reach = 1
    way = 0
    if h[at + reach - 1] > h[at - reach]:
        way = 1
    if h[at + reach] > h[at - reach + 1]:
        way -= 1
    if way == 0:
        return 0
    level = h[at]
    reach = -1
    for i in range(13):
        if i < 8:
            other = frame + reach  # -1, 1, -3, 3, -9, 9; then either side of the QRS complex
            reach = 0 - reach
            if i & 1:
                reach *= 3
            if i >= 6:
                other = s[_ENTERED - 4 + i] + i - 7
            if other < 0:
                other = 0
            if other >= _FRAMES:
                other = _FRAMES - 1
            value = way * (level - h[_FROZEN + other])
            knee = 512
        else:
            value = 2 * (frame - s[_ENTERED - 8 + i]) + 1
            knee = 8
        if value < 0:
            knee -= value
        else:
            knee += value
        b[_PEAK_INPUTS + i] = (127 * value + (knee >> 1)) // knee + 128
    b[_PEAK_INPUTS + 13] = 128 + 64 * way
    return 1


@glue
def _trace(s: ptr32, b: ptr8, table: ptr8, scores: int, to: int) -> bool:
    """Follow the best path back, if there is one. Place wave boundaries between their frames."""
    state = _FINISH
    frame = until = _FRAMES
    while state:
        node = _WINDOWS + 3 * state
        node = int(table[node + 2]) + frame - int(table[node])
        node = 2 * _PLANE + _PLANE_BYTES - scores + 4 * node
        if not b[node] | b[node + 1]:
            return False
        since = int(b[node + 2])
        before = int(b[node + 3])
        if state < _FINISH:
            s[to + state - 1] = frame
            if to == _ENTERED:
                at = scores + 6 * frame
                rival = before - state
                near = min(2, frame - since)
                late = _leak(b, at + state, rival, min(2, until - frame))
                early = _leak(b, at + before - 6 * near, 0 - rival, near)
                s[_MARKS + state - 1] = 32 * frame + late - early
                late = _leak(b, at + state, rival, until - frame)
                early = _leak(b, scores + 6 * since + before, 0 - rival, frame - since)
                s[_DOUBTS + state - 1] = late + early
        state = before
        until = frame
        frame = since
    return True


@glue
def step(s: ptr32, h: ptr16, b: ptr8, waves: ptr8, peaks: ptr8) -> None:
    """Do the next slice: two rows of a network, or four frames of an arc."""
    stage = s[_STAGE]
    at = s[_AT]
    place = s[_PLACE]
    done = s[_DONE]
    scores = _PLANE + _PLANE_BYTES * (int(waves[1]) & 1)
    if stage == _BEGIN:
        _prepare(s, h, b, place, place + _FRAMES // 2)
        place = (place + _FRAMES // 2) % _FRAMES
        if not place:
            for word in range(_STAGE):
                s[word] = 0
            stage = _WAVE_NETWORK
            at = _LAYERS
            done = 0
    elif stage == _WAVE_NETWORK:
        source = _PLANE + _PLANE_BYTES * (done & 1)
        end = at
        for row in range(place, place + 2):
            end = _convolve(b, waves, at, source, row, 2 * _PLANE + _PLANE_BYTES - source)
        place = (place + 2) % (_FRAMES // 2)
        if not place:
            at = end
            done = (done + 1) % int(waves[1])
            stage += not done
    elif stage == _PEAK_NETWORK:
        at = _LAYERS + 4 + int(peaks[_LAYERS + 3]) * 17
        for frame in range(place, place + 4):
            if _describe(s, h, b, scores + 6 * frame, frame):
                _convolve(b, peaks, _LAYERS, _PEAK_INPUTS, 0, _PEAK_UNITS)
                _convolve(b, peaks, at, _PEAK_UNITS, 0, scores + 6 * frame + 1)
        place = (place + 4) % _FRAMES
        if not place:
            at += 4 + 5 * (3 + int(peaks[at + 2]))
            stage += 1
    else:
        # Here `done` is the state that the arc before led to.
        table = waves if stage == _WAVE_LATTICE else peaks
        if at < len(table):
            state = int(table[at + 1])
            place += int(table[_WINDOWS + 3 * state])
            stop = int(table[_WINDOWS + 3 * state + 1])
            for frame in range(place, min(place + 4, stop)):
                _link(h, b, table, at, scores, frame, stage - _WAVE_LATTICE + (state != done))
            if place + 4 < stop:
                place = s[_PLACE] + 4
            else:
                at += 3 + int(table[at + 2])
                place = 0
                done = state
        elif stage == _WAVE_LATTICE:
            done = 0
            stage = _PEAK_NETWORK if len(peaks) else _DECODED
            if not _trace(s, b, table, scores, _ENTERED):
                stage = 0
        else:
            _trace(s, b, table, scores, _PEAKS)
            stage = _DECODED
    s[_STAGE] = stage
    s[_AT] = at
    s[_PLACE] = place
    s[_DONE] = done
