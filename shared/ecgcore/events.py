"""What detectors report, and the outbox they report it in.

Every detector has this shape, and allocates nothing once built:

    detector = Detector(table, fs_mhz, outbox, ...)   # raises TableError; fs in millihertz
    position = detector.feed(samples, start, stop)    # may stop short, if the outbox fills
    detector.finish()                                 # the input has ended

`samples` holds 16-bit two's-complement values, read as unsigned, with MISSING for a gap. The
first sample ever fed has index 0.

The outbox is an `array("i")`: word 0 counts the rows, and row r starts at word 1 + ROW * r.
A row is the kind, a sample index, and five values that fit 16 signed bits. The caller takes the
rows and zeroes word 0 after each call.

| Kind    | Index           | Values                                                         |
|---------|-----------------|----------------------------------------------------------------|
| BEAT    | R peak          | label (into BEAT_LABELS), RR in ms (0 if unknown)              |
| ALERT   | onset, or end   | type (into ALERT_NAMES), phase, priority, measure, delay       |
| QUALITY | where it begins | cause (into QUALITY_NAMES)                                     |

An alert's delay is the time from its index to its report, in tenths of a second.

A measurement of the average beat is up to three rows, whose index is its last beat's QRS onset:

| INTERVALS    | PR (0 without a clear P wave), QRS, QT, QTc in ms; confidence in percent |
| PEAK_TIMES   | P, Q, R, S and T, in ms from the index; ABSENT for a wave that is absent |
| PEAK_HEIGHTS | the same peaks, in counts above the level at the QRS onset               |
"""

from array import array
from typing import Any

MISSING = 0x8000
ABSENT = -32768
ROW = 7
MIN_OUTBOX_ROWS = 32

BEAT = 1
ALERT = 2
QUALITY = 3
INTERVALS = 4
PEAK_TIMES = 5
PEAK_HEIGHTS = 6

BEAT_LABELS = "NSVQ"
N = BEAT_LABELS.index("N")
S = BEAT_LABELS.index("S")
V = BEAT_LABELS.index("V")
Q = BEAT_LABELS.index("Q")

ONSET = 0
END = 1
INSTANT = 2

LOW = 0
MEDIUM = 1
HIGH = 2

ALERT_NAMES = (
    "anomaly",
    "pvc",
    "pac",
    "couplet",
    "ventricular_run",
    "bigeminy",
    "trigeminy",
    "supraventricular_run",
    "bradycardia",
    "tachycardia",
    "pause",
    "atrial_fibrillation",
    "ventricular_fibrillation",
    "long_qtc",
    "wide_qrs",
)
ALERT_TYPES = len(ALERT_NAMES)
ANOMALY = ALERT_NAMES.index("anomaly")
PVC = ALERT_NAMES.index("pvc")
PAC = ALERT_NAMES.index("pac")
COUPLET = ALERT_NAMES.index("couplet")
VENTRICULAR_RUN = ALERT_NAMES.index("ventricular_run")
BIGEMINY = ALERT_NAMES.index("bigeminy")
TRIGEMINY = ALERT_NAMES.index("trigeminy")
SUPRAVENTRICULAR_RUN = ALERT_NAMES.index("supraventricular_run")
BRADYCARDIA = ALERT_NAMES.index("bradycardia")
TACHYCARDIA = ALERT_NAMES.index("tachycardia")
PAUSE = ALERT_NAMES.index("pause")
ATRIAL_FIBRILLATION = ALERT_NAMES.index("atrial_fibrillation")
VENTRICULAR_FIBRILLATION = ALERT_NAMES.index("ventricular_fibrillation")
LONG_QTC = ALERT_NAMES.index("long_qtc")
WIDE_QRS = ALERT_NAMES.index("wide_qrs")

QUALITY_NAMES = ("readable", "gap", "flat", "clipping", "mains", "motion")
GAP = QUALITY_NAMES.index("gap")
FLAT = QUALITY_NAMES.index("flat")
CLIPPING = QUALITY_NAMES.index("clipping")
MAINS = QUALITY_NAMES.index("mains")
MOTION = QUALITY_NAMES.index("motion")


def new_outbox(rows: int = MIN_OUTBOX_ROWS) -> "array[int]":
    return array("i", bytes(4 * (1 + ROW * rows)))


def zeros(words: int, kept: "list | None") -> Any:
    """A detector's large state. A board passes one `kept` to each detector that it builds, which
    so takes over the last one's: a used heap may have no gap for another, and would grow."""
    if kept is None:
        return array("i", bytes(4 * words))
    if not kept:
        kept.append(array("i", range(words)))  # from `bytes` it would take twice the room
    state = kept[0]
    for at in range(words):
        state[at] = 0
    return state
