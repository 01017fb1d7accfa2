"""The monitor's state, word by word: the one place where its slots are named and explained.

A kernel can read only its own module's constants, so `python -m tools.monitor_slots` copies into
each module of `ecgcore.monitor` the ones it uses. No word is ever negative. A tick is 1/120 s,
a level is 1/8 of an input count, and an interval is in 1/8 ms unless its name says otherwise.

Tables address the words from FIRST_EVIDENCE on, so a change there needs a new TABLE_VERSION.
"""


def _number(names: str, start: int = 0) -> tuple[dict[str, int], int]:
    """Offsets of NAME or NAME*WORDS entries laid end to end, and the offset after them."""
    offsets = {}
    for line in names.splitlines():
        for entry in line.partition("#")[0].split():
            name, _, words = entry.partition("*")
            offsets[name] = start
            start += int(words or 1)
    return offsets, start


# What is known of one beat. A template is the running mean of such records.
FIELDS, RECORD_WORDS = _number("""
    ENERGY HEIGHT                 # the envelope's peak; the QRS complex's mean deviation
    FLOOR RIVAL HISS              # noise: the envelope nearby, rejected peaks, the top octave
    UPRIGHT STEEPEST SPREAD       # the main wave's direction; the slope's peak, and its variance
    OWN_QRS BEND OWN_P OWN_T      # the mean slope of each part, and the complex's curvature
    NORMAL_QRS NORMAL_P LAST_QRS  # distances to the normal template, and to the beat before
    AREA T_WAVE                   # the levels of QRS and T, with the main wave turned upwards
    MISFIT                        # the distance to the nearest template
    RR RR_AFTER EARLINESS         # the last is RR over the expected interval, in 1/4096
    SURPRISE*6 FORBIDDEN V_WORDS S_WORDS
    QRS_ODDS V_BELIEF S_BELIEF    # the networks' verdicts, from 0 to 4095
    SHARE COUNT                   # of templates: how much use lately, and over a longer time
    SHAPE*32                      # the beat itself at every other tick, centred on point 16
""")

# How the supraventricular intervals vary, in 1/4096.
RHYTHM_FIELDS, RHYTHM_WORDS = _number("""
    CHANGE*3 STEADY*2 ALIKE*2 NEAREST LONGER TURNED PACE P_DOUBT
""")

# The texture of one second of signal.
TEXTURE_FIELDS, TEXTURE_WORDS = _number("""
    LAGGED*8 QUIET BUSY CREST TROUGH MEAN_ENVELOPE
""")

_STATS = FIELDS["SHAPE"]
TEMPLATES = 8

SLOTS, STATE_WORDS = _number(f"""
    PACKED*48                     # a layer's inputs, two to a word
    # The front end.
    PHASE TOTAL BASE HELD LOST FS_MHZ TICK EVENTS NOW BOXCAR SMOOTH HIGH_PASS MUTE LAST_LEVEL
    STEPS*5 PER_TICK BRIDGE ANCHOR STILL PINNED PINNED_AT CLIP_LEVEL SKIP_BELOW HUM BENDS*8
    FAULT                         # the cause that holds at this tick
    # The stages.
    SECOND ASKED ENDED PENDING ACCEPTED NEXT_AT THIS_AT LAST_AT LAST_LABEL RR_KNOWN DROPOUT_AT
    NORMAL_AT MATCH_AT RUNNER_UP SWEEP*3 ZONE_SLOPES*6 RHYTHM_BEATS ANSWER*3 CALM SVT WATCHING
    # Signal quality.
    QUALITY QUALITY_AT WAS_FAULT FAULT_FROM FAULT_TO DISTURBANCE DISTURBED_AT
    UNREADABLE_FROM UNREADABLE_TO
    # Alerts. The limits are in the order of `ecgcore.monitor.LIMITS`, sorted.
    AF_BEATS BRADY_BPM PATTERN_CYCLES PAUSE_MS S_RUN_BEATS TACHY_BPM V_RUN_BEATS VF_SECONDS
    OPEN*13 OPEN_AT*13            # by alert type: 1 + priority while it lasts; its last index
    LABEL RUN RUN_FROM SINCE_V V_AT CYCLE CYCLES CYCLES_FROM RATE_BEATS RATE_BPM
    AF_SUM AF_FROM VF_SUM VF_FROM BEAT_TIMES*8
    # Evidence.
    ELAPSED LEVEL NOISE_LEVEL RIVAL_SINCE EXPECTED RR_SUM AF_ODDS MOTION_ODDS BEATS_SEEN
    MATCH_NORMAL MATCH_P MATCH_OWN_P NORMAL_OWN_P NEXT_LAST RR_LONG RR_MEDIAN
    AROUND*15                     # the envelope's most, mean and least in five spans
    INTERVALS*8 SINUS_INTERVALS*32    # newest first
    NEXT*{RECORD_WORDS} THIS*{RECORD_WORDS} LAST*{RECORD_WORDS}
    MATCH*{_STATS} NORMAL*{_STATS} FAST*{_STATS} SLOW*{_STATS} USUAL*{_STATS}
    RHYTHM*{RHYTHM_WORDS} RHYTHM_FAST*{RHYTHM_WORDS} RHYTHM_SLOW*{RHYTHM_WORDS}
    TEXTURE*{TEXTURE_WORDS} TEXTURE_MEAN*{TEXTURE_WORDS}
    # Bulk.
    ZEROS*12 BANK*{TEMPLATES * RECORD_WORDS} SIGNAL*256 ENVELOPE*256 UNITS*96
    BASELINE                      # the level after the last beat, or the last swing
""")

NETWORKS = ("qrs", "beat", "rhythm", "window")

CONSTANTS = {
    **SLOTS,
    **FIELDS,
    **RHYTHM_FIELDS,
    **TEXTURE_FIELDS,
    **{f"ASK_{name.upper()}": number for number, name in enumerate(NETWORKS, 1)},
    "TABLE_VERSION": 1,
    "STATE_WORDS": STATE_WORDS,
    "RECORD_WORDS": RECORD_WORDS,
    "RHYTHM_WORDS": RHYTHM_WORDS,
    "TEXTURE_WORDS": TEXTURE_WORDS,
    "BANK_END": SLOTS["SIGNAL"],
    "FIRST_EVIDENCE": SLOTS["ELAPSED"],
    "END_OF_EVIDENCE": SLOTS["ZEROS"],
    "DICTIONARY_WORDS": 750,
    # Bits of EVENTS.
    "ON_PEAK": 1,
    "ON_CLOCK": 2,
    "ON_SECOND": 4,
    # A peak of the envelope is judged when it is this many ticks old.
    "LOOK_AHEAD": 36,
    # Where the P wave and the QRS complex lie within SHAPE.
    "P_FROM": 2,
    "QRS_FROM": 11,
    "QRS_POINTS": 12,
    # The largest misfit at which a beat joins a template.
    "SAME": 1700,
    # A network's answer is EVEN + 256 * log odds.
    "EVEN": 2048,
    # The least mean answer of the QRS network at which recent peaks are taken for a heart's.
    "CREDIBLE": 2048 + 512,
    # The bounds of an interval.
    "REFRACTORY": 8 * 190,
    "LONGEST": 8 * 4000,
}
