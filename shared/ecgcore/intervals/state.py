"""The state, memory and tables of the interval measurements, declared as the monitor's are.

The state is `s`, of 32-bit words. The memory is one buffer, seen as half-words `h` and bytes `b`.
A word that can be negative is for bytecode alone.
"""

from ecgcore.layout import FLAG, SAMPLES, Layout, Unit

# Time. The input is averaged down to frames, and a beat is FRAMES of them about the monitor's mark.
FRAME_HZ = 125
FRAMES = 144
CENTRE = 50
QRS_FIRST = CENTRE - 12  # the frames that are taken for the QRS complex before it is decoded
QRS_STOP = CENTRE + 13
HISTORY = 512  # frames that are kept
FRAME_BITS = 12
WHOLE_FRAME = 1 << FRAME_BITS  # in PHASE and PER_SAMPLE
SUBFRAMES = 32  # a boundary is placed to these parts of a frame
PERIOD_S = 30  # between readings

# Amplitude. The frozen beat has a mean of 2**15, and its QRS complex spans QRS_SPAN.
QRS_SPAN = 4096
# A network's input is 128 + 127 x / (|x| + knee), so that a P wave counts beside a QRS complex.
BYTE_ZERO = 128
LEVEL_KNEE = QRS_SPAN // 8
SLOPE_KNEE = QRS_SPAN * 3 // 128
TIME_KNEE_FRAMES = 24
NEAR_KNEE_FRAMES = 4

# A path through a lattice enters state 0 at frame 0, and FINISH at FRAMES. Between them, the wave
# lattice crosses these boundaries, and the peak lattice meets P, Q, R, S and T.
POINTS = 5
P_ONSET, P_END, QRS_ONSET, QRS_END, T_END = range(POINTS)
R_PEAK = 2
FINISH = POINTS + 1
WAVE_INPUTS = 6  # for a row of two frames
PEAK_INPUTS = 14  # for one turn of the beat
STEPS_A_NAT = 8  # of scores and costs

# A WAVE or PEAK section, by byte. Its layers follow the head, and its arcs the layers.
TABLE_VERSION = 1
MOST_LAYERS = 12
MOST_ARCS = 12
MOST_WAVE_UNITS = 2 * FINISH
MOST_PEAK_UNITS = 32
MOST_WEIGHTS = 64  # of a unit
PLANE_BYTES = FRAMES * FINISH
NODE_BYTES = 4  # its best score as a half-word, or 0 if none; the frame and the state before it
VERSION_AT, LAYER_COUNT, ARC_COUNT, DOUBT_MS, WINDOWS = range(5)
FIRST_FRAME, STOP_FRAME, FIRST_NODE, WINDOW_BYTES = range(4)  # of each state
LAYERS = WINDOWS + WINDOW_BYTES * (FINISH + 1)
TAPS, TAP_SPREAD, INPUT_COUNT, UNIT_COUNT, LAYER_HEAD = range(5)
GAIN, BIAS_LOW, BIAS_HIGH, UNIT_HEAD = range(4)  # then its weights
FROM_STATE, TO_STATE, LONGEST_STAY, ARC_HEAD = range(4)  # then the cost of each stay

# The memory. The history of frames comes first, as half-words.
_BYTE = Unit(0xFF)
_memory = Layout()
_memory.word(_BYTE, 2 * HISTORY)
FROZEN = _memory.word(_BYTE, 2 * FRAMES) // 2  # the average being decoded, as half-words
# Layers alternate between two planes. In the end one holds the scores, and the other the nodes.
PLANE = _memory.word(_BYTE, 2 * PLANE_BYTES)
TAPPED = _memory.word(_BYTE, MOST_WEIGHTS)  # the inputs of one row
TURN = _memory.word(_BYTE, 16)  # the peak network's inputs
TURN_UNITS = _memory.word(_BYTE, MOST_PEAK_UNITS)
MEMORY_BYTES = len(_memory)

# The stages of decoding.
DECODED, IDLE, BEGIN, WAVE_NETWORK, WAVE_LATTICE, PEAK_NETWORK, PEAK_LATTICE = range(-1, 6)

QUEUE_BEATS = 24  # more than a heart can beat while one waits

_FRAME = Unit(FRAMES)
_SUBFRAME = Unit(SUBFRAMES * (FRAMES + 2))
_LEVEL = Unit(1 << 20)  # sixteenths of a count, biased
_COUNT = Unit(0xFFFF)
_WEIGHT = Unit(1 << 20)  # of beats: 4096 for one without noise
_LIMIT = Unit(1000)  # in the unit of its name

_waiting = Layout()
MARK_AT = _waiting.word(SAMPLES)
RR_AND_ORDINARY = _waiting.word(Unit(0xFFFF))  # twice its RR in ms, plus 1 if it is N
WAITING_WORDS = len(_waiting)

_episode = Layout()
OPEN = _episode.word(FLAG)
AGAINST = _episode.word(_COUNT)  # readings in a row that say otherwise
SINCE = _episode.word(SAMPLES)  # the first of those
LIMIT_MS = _episode.word(_LIMIT)

STATE = Layout()

# The decoder's results, each by boundary or by peak.
MARKS = STATE.word(_SUBFRAME, POINTS)  # plus half a frame
DOUBTS = STATE.word(_SUBFRAME, POINTS)
ENTERED = STATE.word(_FRAME, POINTS)  # the first after the boundary, or 0
PEAKS = STATE.word(_FRAME, POINTS)  # or 0
RESULT_WORDS = len(STATE)

# Where it has got to.
STAGE = STATE.word(Unit(PEAK_LATTICE, DECODED))
TABLE_AT = STATE.word(_COUNT)  # the layer or arc in hand
PLACE = STATE.word(_FRAME)  # its next row or frame
DONE = STATE.word(Unit(MOST_LAYERS))  # layers; or the state that the arc before led to

# The frozen average.
LAST_BEAT = STATE.word(SAMPLES)
BEATS = STATE.word(_COUNT)
LAST_SERIAL = STATE.word(_COUNT)
RR_MS = STATE.word(Unit(3000))
HEIGHT = STATE.word(_LEVEL)  # its SPAN
CLARITY = STATE.word(_WEIGHT)  # its WEIGHT

# The history.
NOW = STATE.word(SAMPLES)  # the next sample's index
SECOND = STATE.word(SAMPLES)
PER_SAMPLE = STATE.word(Unit(WHOLE_FRAME))  # the part of a frame
CLOSE_AT = STATE.word(SAMPLES)  # when the average is next frozen
STEP_AT = STATE.word(SAMPLES)  # the earliest for the next piece of work
PHASE = STATE.word(Unit(WHOLE_FRAME - 1))  # how far into the frame the input is
SUM = STATE.word(Unit(1 << 28))  # of the frame's samples, each times its part of it
HELD = STATE.word(_COUNT)  # the last sample that was not missing, biased
LOST = STATE.word(Unit(4 * WHOLE_FRAME))  # the time for which they have been missing
FRAME = STATE.word(Unit(HISTORY - 1))  # where the next goes

# The average being made.
SPAN = STATE.word(_LEVEL)  # of its QRS complex
COUNT = STATE.word(_COUNT)  # its beats
VOTES = STATE.word(_COUNT)  # those, less the ordinary beats that were unlike it
WEIGHT = STATE.word(_WEIGHT)
NEWEST = STATE.word(SAMPLES)  # its last beat's index, once aligned
SERIAL = STATE.word(_COUNT)  # counts every beat that is averaged, and wraps
RR_SUM = STATE.word(Unit(1 << 20))  # ms
RR_COUNT = STATE.word(_COUNT)
OLDEST = STATE.word(Unit(QUEUE_BEATS - 1))  # in QUEUE, a ring of the beats that are not yet due
WAITING = STATE.word(Unit(QUEUE_BEATS))
QUEUE = STATE.record(_waiting, QUEUE_BEATS)
SHARE = STATE.word(Unit(1024))  # of a beat that is aligned, but not yet blended in
SHARE_AT = STATE.word(Unit(16 * HISTORY, -16 * HISTORY))  # its start, in sixteenths of a frame
AVERAGE = STATE.word(_LEVEL, FRAMES)

# Readings and their alerts.
UNTIL_READING = STATE.word(SAMPLES)
SILENT = STATE.word(SAMPLES)  # readings in a row that were withheld
READINGS = STATE.word(_LIMIT)  # that begin or end an episode
LONG_QTC = STATE.record(_episode)
WIDE_QRS = STATE.record(_episode)
STATE_WORDS = len(STATE)
