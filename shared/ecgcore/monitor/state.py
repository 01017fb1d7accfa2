"""The monitor's state, word by word, and the units that it is kept in.

The state is one array of 32-bit words, `s`. A name here is a word's number, and a field of a record
is an offset to add: `s[THIS + RR]`. Kernels take every name with `import *`, and the build writes
in the numbers. No word is negative, since a 64-bit viper would load it as positive.

Released tables address the words from FIRST_EVIDENCE to END_OF_EVIDENCE by number. Those never
move: new evidence goes after the last of them, and the records among them take no new fields.
"""

from ecgcore import events
from ecgcore.layout import FLAG, SAMPLES, Layout, Unit
from ecgcore.wire import HIGHEST_HZ

# Time. The input is averaged down to ticks.
TICK_HZ = 120
HISTORY = 256  # ticks that are kept
WINDOW_TICKS = 128  # between looks at the signal's texture
MOST_WINDOWS = 255  # that are counted
LOOK_AHEAD = 36  # a peak of the envelope is judged when it is this many ticks old
SUBTICK_BITS = 6
SUBTICKS = 1 << SUBTICK_BITS  # the age of a beat is in these parts of a tick
MS = 8  # an interval is in eighths of a millisecond: `560 * MS`
REFRACTORY = 190 * MS
LONGEST = 4000 * MS
RECENT = 8  # intervals and beat times that are kept
SINUS_RECENT = 32  # intervals between supraventricular beats that are kept

# Amplitude.
A_COUNT = 8  # levels are in eighths of an input count
ZERO = 1 << 20  # added to a level that can be negative
FILTER_ZERO = ZERO << 8  # the same within the filter, whose gain is 256

# A shape is a beat at every other tick. Whatever the gain, its QRS complex has a mean of SHAPE_ZERO
# and a mean deviation of SHAPE_UNIT.
SHAPE_POINTS = 32
SHAPE_CENTRE = 16
SHAPE_ZERO = 16384
SHAPE_UNIT = 1024
QRS_FROM = 11
QRS_POINTS = 12
WAVE_POINTS = 10  # of the P wave, and of the T wave
ATRIAL_POINTS = 14  # from the first, in which a P wave is looked for
SAME = 1700  # the largest distance at which a beat joins a template
TEMPLATES = 8

# Proportions.
ONE = 4096
RATE_BITS = 8
FULL_RATE = 1 << RATE_BITS  # of `blend`, which at this rate copies

# The networks. An answer is EVEN plus NAT times the log odds.
NETWORKS = ("qrs", "beat", "rhythm", "window")
ASK_QRS, ASK_BEAT, ASK_RHYTHM, ASK_WINDOW = range(1, 1 + len(NETWORKS))
TABLE_VERSION = 2
FIRST_VERSION = 1  # whose networks know nothing of the P wave, nor of silence
LITERAL = 0x8000  # marks an input's second word as a value, not a word's number
MOST_UNITS = 104
ANSWERS = bytes((1, 3, 1, 3))  # of each network; in the first version, the last has two
MOST_ANSWERS = max(ANSWERS)
LANES = 0x7F007F  # 7 bits in each half of a word
NAT = 256
EVEN = 2048
CERTAIN = 4095
SURE = 2 * NAT  # log odds, and the most that one answer counts for in a sum of them
MOST_TRUST = 12 * SURE
MOST_DOUBT = MOST_RUN_ODDS = 8 * SURE
LINGERING_DOUBT = 3 * SURE  # above this, a heart that stops may never have been one
CREDIBLE = EVEN + SURE  # the least mean answer at which recent peaks are taken for a heart's

# The antidictionary: in each zone of a beat, every word of three of five symbols.
ZONES = 6
ZONE_WORDS = 5**3
DICTIONARY_WORDS = ZONES * ZONE_WORDS
LEARNT_LABELS = 3  # N, S and V

# Bits of EVENTS.
ON_PEAK = 1
ON_CLOCK = 2
ON_WINDOW = 4

_TICKS = SAMPLES
_BEATS = SAMPLES
_INTERVAL = Unit(LONGEST)
_COUNTS = Unit(0xFFFF)  # an input sample, biased
_LEVEL = Unit((1 << 19) + 4096)  # the same in eighths, with room for rounding
_SIZE = Unit((1 << 21) - 1)  # eighths of a count: a magnitude, or a level plus ZERO
_SUM = Unit((1 << 29) - 1)  # of sizes
_POINT = Unit(2 * SHAPE_ZERO - 1)  # of a shape
_DISTANCE = Unit(1 << 18)  # between shapes, in their units
_SCORE = Unit((1 << 20) - 1)  # of no unit, for a network to weigh
_SHARE = Unit(ONE)
_ODDS = Unit(CERTAIN + NAT)
_ADDRESS = Unit(0x7FFF)  # of a word
_LABEL = Unit(events.Q)
_CAUSE = Unit(events.MOTION)  # of an unreadable signal, or 0
_LIMIT = Unit(10000)  # in the unit of its name

# What is known of one beat. A template is the running mean of such records.
_beat = Layout()
ENERGY = _beat.word(_SIZE)  # the envelope's peak
HEIGHT = _beat.word(_SIZE)  # the QRS complex's mean deviation
FLOOR = _beat.word(_SIZE)  # noise: the envelope on either side
RIVAL = _beat.word(_SIZE)  # noise: the highest peak rejected since the beat before
HISS = _beat.word(_SIZE)  # noise: the top octave
UPRIGHT = _beat.word(_SHARE)  # ONE if the main wave points up
STEEPEST = _beat.word(_SCORE)  # the greatest squared slope
SPREAD = _beat.word(_SCORE)  # the variance in time of the squared slope: the complex's width
OWN_QRS = _beat.word(_DISTANCE)  # from a flat line: the mean slope
BEND = _beat.word(_DISTANCE)  # from itself one point on: the curvature
OWN_P = _beat.word(_DISTANCE)
OWN_T = _beat.word(_DISTANCE)
NORMAL_QRS = _beat.word(_DISTANCE)  # from the normal template
NORMAL_P = _beat.word(_DISTANCE)
LAST_QRS = _beat.word(_DISTANCE)  # from the beat before
AREA = _beat.word(_POINT)  # the complex's mean above the PQ level, with the main wave turned up
T_WAVE = _beat.word(_POINT)  # the T wave's, likewise
MISFIT = _beat.word(_DISTANCE)  # from the nearest template
RR = _beat.word(_INTERVAL)
RR_AFTER = _beat.word(_INTERVAL)
EARLINESS = _beat.word(Unit(2 * ONE))  # RR over the expected interval
SURPRISE = _beat.word(_SCORE, ZONES)  # how rare each zone's words are in N beats
FORBIDDEN = _beat.word(_SCORE)  # words never seen in N beats, 256 each
V_WORDS = _beat.word(_SCORE)  # words that are rare in N beats and commoner in V beats
S_WORDS = _beat.word(_SCORE)
QRS_ODDS = _beat.word(_ODDS)  # that it is a beat at all
V_BELIEF = _beat.word(_ODDS)  # the beat network's answers, with the log odds trebled
S_BELIEF = _beat.word(_ODDS)
MEASURES = len(_beat)  # the words so far, which are what is averaged
SHARE = _beat.word(_SCORE)  # of a template: its use over about 32 beats, 1024 a beat
COUNT = _beat.word(_SCORE)  # the same over about 256 beats, and 0 if it is free
SUMMARY_WORDS = len(_beat)
SHAPE = _beat.word(_POINT, SHAPE_POINTS)
RECORD_WORDS = len(_beat)
P_PART = SHAPE + 2
QRS_PART = SHAPE + QRS_FROM
T_PART = SHAPE + SHAPE_POINTS - WAVE_POINTS

# How the newest supraventricular interval stands among those before it.
_rhythm = Layout()
CHANGE = _rhythm.word(_SHARE, 3)  # from one, two and three before; ONE is about a quarter of it
STEADY = _rhythm.word(_SHARE, 2)  # ONE if it barely changed, by a tight and a loose measure
ALIKE = _rhythm.word(_SHARE, 2)  # of intervals that are like it, and of pairs like its pair
NEAREST = _rhythm.word(_SHARE)  # the change from the most like pair
LONGER = _rhythm.word(_SHARE)  # of intervals that are clearly longer
TURNED = _rhythm.word(_SHARE)  # ONE if the one before was a turning point
PACE = _rhythm.word(_INTERVAL)  # the interval itself
P_DOUBT = _rhythm.word(_SHARE)  # how unlike the normal beat's its P wave is
RHYTHM_WORDS = len(_rhythm)

# Whether that interval keeps a pattern, as ectopy and breathing do, and fibrillation does not.
_pattern = Layout()
UNBALANCED = _pattern.word(_SHARE)  # the change in the sum of two intervals
ROUGH = _pattern.word(_SHARE)  # the change of the change
MADE_UP = _pattern.word(_SHARE)  # how far a short interval was followed by a long one
OVERDUE = _pattern.word(_SHARE)  # how much longer it is than any of the last few
CLOSEST = _pattern.word(_SHARE)  # the change from the most like of them
PATTERN_WORDS = len(_pattern)

# The texture of a window of signal.
LAGS = 8
_texture = Layout()
LAGGED = _texture.word(_SIZE, LAGS)  # two thirds of the mean difference, at lags from 2 to 37 ticks
QUIET = _texture.word(_SHARE)  # of the time that the slope is small
BUSY = _texture.word(_SHARE)  # of the time that the envelope is above a third of its crest
CREST = _texture.word(_SIZE)  # of the envelope
TROUGH = _texture.word(_SIZE)
MEAN_ENVELOPE = _texture.word(_SIZE)
TEXTURE_WORDS = len(_texture)

# How a window of signal repeats itself, by the mean difference at each lag that a ventricular
# rhythm could have.
_cycle = Layout()
PERIOD = _cycle.word(Unit(WINDOW_TICKS))  # ticks: the lag at which it is least
BEST_REPEAT = _cycle.word(_SIZE)  # the difference there
WORST_REPEAT = _cycle.word(_SIZE)
TOP_OCTAVE = _cycle.word(_SIZE)  # as HISS
CYCLE_WORDS = len(_cycle)

# The tallest bump before the QRS complex of a mean shape, and THIS at the same place.
_p_wave = Layout()
P_HEIGHT = _p_wave.word(_DISTANCE)
P_PLACE = _p_wave.word(Unit(ATRIAL_POINTS))
P_OWN = _p_wave.word(_DISTANCE)  # THIS's height plus the mean's: 0 if it points the other way
P_ERROR = _p_wave.word(_DISTANCE)  # between the two heights
P_WORDS = len(_p_wave)

# The two steepest flanks of a peak, up and down. An electrode's pop has only one.
_flanks = Layout()
STEEPER = _flanks.word(_DISTANCE)
GENTLER = _flanks.word(_DISTANCE)
EARLIER = _flanks.word(_DISTANCE)  # whichever of them comes first
FLANK_WORDS = len(_flanks)

# The envelope over a span of ticks.
_span = Layout()
MOST = _span.word(_SIZE)
MEAN = _span.word(_SIZE)
LEAST = _span.word(_SIZE)

# Page's cumulative sum of the odds against an episode's present state.
_cusum = Layout()
AGAINST = _cusum.word(Unit(SURE * 200))
SINCE = _cusum.word(SAMPLES)  # where it began to grow

STATE = Layout()
PACKED = STATE.word(Unit(LANES), MOST_UNITS // 2)  # a layer's inputs, two to a word
VERSION = STATE.word(Unit(TABLE_VERSION))  # of the table

# The front end.
PHASE = STATE.word(Unit(1000 * HIGHEST_HZ))  # how far into the tick the input is, out of FS_MHZ
TOTAL = STATE.word(_SIZE)  # counts: the sum of the tick's samples, each less BASE; plus ZERO
BASE = STATE.word(_COUNTS)  # the sample that ended the last tick
HELD = STATE.word(_COUNTS)  # the last sample that was not missing
LOST = STATE.word(SAMPLES)  # missing in a row
FS_MHZ = STATE.word(Unit(1000 * HIGHEST_HZ))
TICK = STATE.word(Unit(HISTORY - 1))  # the newest one's place in SIGNAL and ENVELOPE
EVENTS = STATE.word(Unit(ON_PEAK | ON_CLOCK | ON_WINDOW))  # what the stages have yet to act on
NOW = STATE.word(SAMPLES)  # the next sample's index
BOXCAR = STATE.word(_SUM)  # of BENDS
SMOOTH = STATE.word(_SIZE)  # the newest point of the envelope
HIGH_PASS = STATE.word(_SUM)  # the filter's output, plus FILTER_ZERO
MUTE = STATE.word(_TICKS)  # for which the filter is shown no change
LAST_LEVEL = STATE.word(_LEVEL)  # the input's mean over the last tick
STEPS_KEPT = 5
STEPS = STATE.word(_SIZE, STEPS_KEPT)  # from level to level, newest first
PER_SAMPLE = STATE.word(Unit(1024))  # ticks a sample, in 1/1024
BRIDGE = STATE.word(SAMPLES)  # the most that may be missing without being a gap
ANCHOR = STATE.word(_LEVEL)  # where the level last came to rest
STILL = STATE.word(_TICKS)  # within a count of ANCHOR
PINNED = STATE.word(_TICKS)  # at exactly one level
PINNED_AT = STATE.word(SAMPLES)  # the last time that this had lasted long enough to hide a beat
CLIP_LEVEL = STATE.word(_SUM)  # how far from the baseline a pinned level is clipping
SKIP_BELOW = STATE.word(_SIZE)  # the envelope's peaks under this are not looked at
HUM = STATE.word(_SUM)  # what alternates from tick to tick, summed over about 32
BENDS = STATE.word(_SIZE, 8)  # the signal's latest second differences
FAULT = STATE.word(_CAUSE)  # at this tick

# The stages.
SECOND = STATE.word(Unit(HIGHEST_HZ))  # in samples
ASKED = STATE.word(Unit(ASK_WINDOW))  # the network whose answer is awaited, or 0
ENDED = STATE.word(SAMPLES)  # where the input did, or 0
PENDING = STATE.word(FLAG)  # THIS has no label yet
ACCEPTED = STATE.word(FLAG)  # NEXT is a beat
NEXT_AT = STATE.word(SAMPLES)  # the R peaks of the three beats in hand
THIS_AT = STATE.word(SAMPLES)
LAST_AT = STATE.word(SAMPLES)
LAST_LABEL = STATE.word(_LABEL)
RR_KNOWN = STATE.word(FLAG)  # the interval before THIS was seen whole
DROPOUT_AT = STATE.word(SAMPLES)  # PINNED_AT, as it was when THIS came
NORMAL_AT = STATE.word(_ADDRESS)  # the normal template
MATCH_AT = STATE.word(_ADDRESS)  # the template nearest to the beat in question
RUNNER_UP = STATE.word(_ADDRESS)  # another that is as good as the same shape, or 0
SWEEP = STATE.word(Unit(DICTIONARY_WORDS), LEARNT_LABELS)  # the words that each label fades next
ZONE_SLOPES = STATE.word(_POINT, ZONES)  # usual in N beats: the quantizer's scales
ANSWER = STATE.word(_ODDS, MOST_ANSWERS)  # of the last network asked, which are:
QRS_ANSWER = AF_ANSWER = V_ANSWER = VF_ANSWER = ANSWER
S_ANSWER = MOTION_ANSWER = ANSWER + 1
ARTEFACT_ANSWER = SILENCE_ANSWER = ANSWER + 2
CALM = STATE.word(_BEATS)  # in a row that were familiar, up to 8
WATCHING = STATE.word(FLAG)  # the last window was looked at

# Signal quality.
QUALITY = STATE.word(_CAUSE)  # as last reported
QUALITY_AT = STATE.word(SAMPLES)
WAS_FAULT = STATE.word(_CAUSE)  # FAULT, when quality was last looked at
FAULT_FROM = STATE.word(SAMPLES)  # the last gap, flat or clipped stretch
FAULT_TO = STATE.word(SAMPLES)
DISTURBANCE = STATE.word(_CAUSE)  # mains or motion
DISTURBED_AT = STATE.word(SAMPLES)  # when that last changed
UNREADABLE_FROM = STATE.word(SAMPLES)  # the last unreadable stretch, of any cause
UNREADABLE_TO = STATE.word(SAMPLES)

# The wearer's limits, which `ecgcore.monitor.LIMITS` names.
AF_BEATS = STATE.word(_LIMIT)
BRADY_BPM = STATE.word(_LIMIT)
PATTERN_CYCLES = STATE.word(_LIMIT)
PAUSE_MS = STATE.word(_LIMIT)
S_RUN_BEATS = STATE.word(_LIMIT)
TACHY_BPM = STATE.word(_LIMIT)
V_RUN_BEATS = STATE.word(_LIMIT)
VF_SECONDS = STATE.word(_LIMIT)

# Runs, patterns and rates.
LABEL = STATE.word(_LABEL)  # of the present run of beats
RUN = STATE.word(_BEATS)
RUN_FROM = STATE.word(SAMPLES)
NO_PATTERN = 9
SINCE_V = STATE.word(Unit(NO_PATTERN))  # beats since the last V
V_AT = STATE.word(SAMPLES)
CYCLE = STATE.word(Unit(NO_PATTERN))  # beats from one V to the next
CYCLES = STATE.word(_BEATS)  # V beats that have kept to CYCLE
CYCLES_FROM = STATE.word(SAMPLES)
RATE_BEATS = STATE.word(Unit(RECENT))  # INTERVALS that the rate can rely on
RATE_BPM = STATE.word(Unit(60_000 * MS * RECENT))  # absurd until RATE_BEATS is RECENT
AF_SUM = STATE.record(_cusum)
VF_SUM = STATE.record(_cusum)
BEAT_TIMES = STATE.word(SAMPLES, RECENT)  # newest first

# Evidence: what the networks may be shown. Each word has at most 21 bits.
FIRST_EVIDENCE = STATE.skip_to(180)
ELAPSED = STATE.word(_INTERVAL)  # since THIS
BEAT_ENERGY = STATE.word(_SIZE)  # the ENERGY of recent beats
NOISE_ENERGY = STATE.word(_SIZE)  # the ENERGY of recent peaks that were not beats
RIVAL_SINCE = STATE.word(_SIZE)  # the highest of those since THIS
EXPECTED = STATE.word(_INTERVAL)  # between sinus beats
RR_MEAN = STATE.word(_INTERVAL)  # the mean of those before and after THIS
AF_ODDS = STATE.word(_ODDS)
MOTION_ODDS = STATE.word(_ODDS)
BEATS_SEEN = STATE.word(Unit(FULL_RATE))  # up to that many
MATCH_NORMAL = STATE.word(_DISTANCE)  # between the QRS complexes of MATCH and NORMAL
MATCH_P = STATE.word(_DISTANCE)  # between their P waves
MATCH_OWN_P = STATE.word(_DISTANCE)  # of each of those from a flat line
NORMAL_OWN_P = STATE.word(_DISTANCE)
NEXT_LAST = STATE.word(_DISTANCE)  # between the QRS complexes on either side of THIS
RR_LONG = STATE.word(_INTERVAL)  # the second longest of INTERVALS
RR_MEDIAN = STATE.word(_INTERVAL)
WELL_AFTER = WINDOW_SPAN = STATE.record(_span)  # spans about NEXT; the first serves the window too
JUST_AFTER = STATE.record(_span)
JUST_BEFORE = STATE.record(_span)
WELL_BEFORE = STATE.record(_span)
LONG_BEFORE = STATE.record(_span)
INTERVALS = STATE.word(_INTERVAL, RECENT)  # newest first
SINUS_INTERVALS = STATE.word(_INTERVAL, SINUS_RECENT)
NEXT = STATE.record(_beat)  # the newest peak of the envelope
THIS = STATE.record(_beat)  # the beat that waits for its label until NEXT proves to be a beat
LAST = STATE.record(_beat)  # the beat before
MATCH = STATE.record(_beat, words=SUMMARY_WORDS)  # a copy of the template at MATCH_AT
NORMAL = STATE.record(_beat, words=SUMMARY_WORDS)  # and of that at NORMAL_AT
FAST = STATE.record(_beat, words=SUMMARY_WORDS)  # the mean of about 5 beats
SLOW = STATE.record(_beat, words=SUMMARY_WORDS)  # of about 32
USUAL = STATE.record(_beat, words=SUMMARY_WORDS)  # of about 16 that were surely N
RHYTHM = STATE.record(_rhythm)
RHYTHM_FAST = STATE.record(_rhythm)  # the mean of about 8 intervals
RHYTHM_SLOW = STATE.record(_rhythm)  # of about 32
TEXTURE = STATE.record(_texture)
TEXTURE_MEAN = STATE.record(_texture)  # of about 3 windows
RHYTHM_BEATS = STATE.word(Unit(2 * SINUS_RECENT))  # intervals that RHYTHM has seen, up to that many
P_NORMAL = STATE.record(_p_wave)  # of the normal template
P_RECENT = STATE.record(_p_wave)  # of ATRIAL_SHAPE
P_FAST = STATE.record(_p_wave)  # the mean of that over about 8 beats
P_SLOW = STATE.record(_p_wave)  # over about 32
NEXT_FLANKS = STATE.record(_flanks)
THIS_FLANKS = STATE.record(_flanks)
PATTERN = STATE.record(_pattern)
PATTERN_FAST = STATE.record(_pattern)  # the mean of about 8 intervals
PATTERN_SLOW = STATE.record(_pattern)  # of about 32
CYCLE_NOW = STATE.record(_cycle)  # of the last window
CYCLE_MEAN = STATE.record(_cycle)  # of about 3
SVT = STATE.word(Unit(16))  # beats that kept a sudden, steady, fast pace
HURRY = STATE.word(Unit(64))  # beats since the last that was not early against BEFORE_RR
BEFORE_RR = STATE.word(_INTERVAL)  # the expected interval, held while beats hurry
RESTED = STATE.word(_SHARE)  # ONE if THIS has the shape of the template at RESTED_AT
TRUST = STATE.word(Unit(MOST_TRUST))  # the sum of recent log odds that peaks were beats
STUCK = STATE.word(_SCORE)  # ticks lately at one level far from the baseline, 64 each
SWING = STATE.word(_SIZE)  # of the level since the last beat
VF_MEMORY = STATE.word(_SHARE)  # of fibrillation or a long, fast run; fades over about 8 windows
END_OF_EVIDENCE = len(STATE)

# Whether there is a heart.
HEARD = STATE.word(FLAG)
SILENT = STATE.word(FLAG)  # if no beat is found now, that is the heart's doing
DOUBT = STATE.word(Unit(MOST_DOUBT))  # the further TRUST that it will take to be HEARD
MOTION_MEMORY = STATE.word(_SHARE)  # of about the last 8 windows, in which there was motion
AGE = STATE.word(Unit(MOST_WINDOWS))  # windows since the start, or a dead stretch
BEATLESS = STATE.word(Unit(MOST_WINDOWS))  # since the last beat, or the templates' clearing
STOPPED = STATE.word(FLAG)  # a pause has been alerted since the last beat
OPENING = STATE.word(FLAG)  # THIS is the first peak, and came in the first window
RECOVERED_AT = STATE.word(SAMPLES)  # when a saturated amplifier will have, or 0

# Fast rhythms.
FIRST_RR = STATE.word(_INTERVAL)  # of the first beat that hurried
RESTED_AT = STATE.word(_ADDRESS)  # the last normal template that was seen at a resting rate
RUN_ODDS = STATE.word(Unit(MOST_RUN_ODDS))  # the sum of the log odds of a V run's beats

ZEROS = STATE.word(Unit(0), QRS_POINTS)  # a flat line
ATRIAL_SHAPE = STATE.word(_POINT, ATRIAL_POINTS)  # the mean of about 8 beats that were not V
BANK = STATE.record(_beat, TEMPLATES)
BANK_END = len(STATE)
SIGNAL = STATE.word(_SIZE, HISTORY)  # filtered, plus ZERO: a ring, by tick
ENVELOPE = STATE.word(_SIZE, HISTORY)  # of the QRS complexes, likewise
UNITS = SLOPES = STATE.word(_SUM, MOST_UNITS)  # scratch, for a network or for fitting a shape
BASELINE = STATE.word(_LEVEL)  # after the last beat, or the last swing

# By kind of alert.
OPEN = STATE.word(Unit(1 + events.HIGH), len(events.ALERT_NAMES))  # 1 + an episode's priority
OPEN_AT = STATE.word(SAMPLES, len(events.ALERT_NAMES))  # the index that was last reported
STATE_WORDS = len(STATE)
